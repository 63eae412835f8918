"""A search space, and its mapping to the unit cube in which the methods work."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from tuner.errors import InputError, about, quoted, unknown
from tuner.space.expression import Expression, Values
from tuner.space.grammar import written_value
from tuner.space.operations import as_number
from tuner.space.parameters import NO_DEFAULT, Categorical, Numeric, Ordinal, Parameter
from tuner.space.values import Configuration, Scale, Value, scale_of

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from tuner.space.sampling import Region

# A coordinate between 0 and 1 for each parameter, in the order declared.
Point: TypeAlias = "Sequence[float] | NDArray[np.float64]"

MAX_PARAMETERS = 5000


class Space:
    """A search space: parameters, and the combinations of them that must never run.

    A `Solver` declares one, and a `Method` searches one. A `Study` builds its own from `parameters`
    and `forbidden`.

    A configuration is an immutable mapping from the names of the active parameters to their values.
    A method may work in the unit cube, where a point has a coordinate from 0 to 1 for each
    parameter, in the order declared. `decode` and `encode` convert between the two.

    Args:
        parameters: Up to 5,000 of `Real`, `Integer`, `Categorical` and `Ordinal`.
        forbidden: Expressions. A configuration for which one holds is not allowed.

    Attributes:
        default: The defaults as a configuration, or `None` if an active parameter has none.
        by_name: The parameters, by name.

    Raises:
        InputError: A name is declared twice, an expression cannot be read, parameters depend on
            each other in a circle, or the default is forbidden.

    Example:
        >>> import tuner
        >>> a, b = tuner.Integer("a", 0, 10, default=1), tuner.Integer("b", 0, 10, default=2)
        >>> space = tuner.Space([a, b], forbidden=["a + b > 15"])
        >>> dict(space.check({"a": 7}))
        {'a': 7, 'b': 2}
        >>> dict(space.decode([0.5, 1.0]))
        {'a': 5, 'b': 10}
        >>> space.decode([1.0, 1.0]) is None
        True
    """

    def __init__(self, parameters: Iterable[Parameter], *, forbidden: Iterable[str] = ()) -> None:
        self.parameters = tuple(parameters)
        self.forbidden = tuple(forbidden)
        if len(self.parameters) > MAX_PARAMETERS:
            raise InputError(f"a space may have {MAX_PARAMETERS:,} parameters at most")
        self.by_name: dict[str, Parameter] = {}
        for parameter in self.parameters:
            if parameter.name in self.by_name:
                raise InputError(
                    f"parameter {quoted(parameter.name)} is declared twice. Rename or remove one",
                    key=("parameters", parameter.name),
                )
            self.by_name[parameter.name] = parameter
        self.expressions: dict[tuple[str, ...], Expression] = {}
        self._conditions: dict[str, Expression] = {}
        self._bounds: dict[str, tuple[Expression, ...]] = {}
        self._scales: dict[str, Scale] = {}
        self._casts: dict[str, Callable[[float], Value]] = {}  # from a number on a scale
        self.parents = {parameter.name: self._compile(parameter) for parameter in self.parameters}
        self.rules = [
            self._expression(text, "forbidden", str(index))
            for index, text in enumerate(self.forbidden)
        ]
        self.in_order_of_dependence = self._dependency_order()
        self.default = self._default()

    def __len__(self) -> int:
        return len(self.parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash((self.parameters, self.forbidden))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (self.parameters, self.forbidden)

    def __repr__(self) -> str:
        return f"Space({list(self.parameters)!r}, forbidden={list(self.forbidden)!r})"

    def decode(self, point: Point) -> Configuration | None:
        """Return the configuration at a `point` of the unit cube, or `None` if it is forbidden."""
        return self.build(lambda index: float(point[index]))

    def build(self, coordinate: Callable[[int], float]) -> Configuration | None:
        """As `decode`, but call `coordinate` with the index of each active parameter in turn."""
        values = self._values_at(coordinate)
        return None if values is None or self.violated(values) else self._in_order(values)

    def rules_broken(self, point: Point) -> float:
        """Count the forbidden combinations at a `point`. It is infinite if a range is empty."""
        values = self._values_at(lambda index: float(point[index]))
        return math.inf if values is None else sum(rule.holds(values) for rule in self.rules)

    def encode(self, configuration: Values, *, inactive: float = 0.5) -> list[float]:
        """Return the point of the unit cube at which a configuration lies.

        Args:
            configuration: The values of the active parameters.
            inactive: The coordinate to give to every other parameter.
        """
        point = [inactive] * len(self)
        for index, parameter in self.in_order_of_dependence:
            if parameter.name in configuration and (scale := self._range(parameter, configuration)):
                value = configuration[parameter.name]
                number = (
                    parameter.values.index(value) if isinstance(parameter, Categorical) else value
                )
                point[index] = scale.unit(cast(float, number))
        return point

    def sample(self, rng: np.random.Generator) -> Configuration:
        """Draw an allowed configuration uniformly from the unit cube, with the generator `rng`.

        Raises:
            InputError: None can be found, and there is no default to return in its place.
        """
        while all(region.points for region in self.regions):
            point = rng.random(len(self))
            for region in self.regions:
                point[region.indices] = region.draw(rng)
            if (configuration := self.decode(point)) is not None:
                return configuration
        if self.default is not None:
            return self.default
        raise InputError(
            "no allowed configuration was found. Loosen the forbidden combinations, narrow the "
            "ranges, or give every parameter a default",
            key=("forbidden",),
        )

    @cached_property
    def regions(self) -> list[Region[Space]]:
        """If the space is mostly forbidden, its groups of parameters that constraints tie."""
        if not self.rules and not self._bounds:
            return []
        import numpy as np

        from tuner.space.sampling import Region, is_mostly_forbidden

        regions = []
        for names in self._tied_groups() if is_mostly_forbidden(self) else ():
            indices = [index for index, name in enumerate(self.by_name) if name in names]
            with warnings.catch_warnings(action="ignore"):  # given for the whole space
                part = Space(
                    (replace(self.parameters[index], default=NO_DEFAULT) for index in indices),
                    forbidden=(rule.text for rule in self.rules if rule.names <= names),
                )
            default = None if self.default is None else np.array(self.encode(self.default))[indices]
            regions.append(Region(part, indices, default))
        return regions

    def check(self, given: Mapping[str, object]) -> Configuration:
        """Turn a user's values into a configuration.

        Args:
            given: Values by name. Defaults stand for those left out.

        Returns:
            The values of the active parameters, each in its parameter's own type.

        Raises:
            InputError: A name is unknown, a value is illegal or missing, or the combination is
                forbidden.
        """
        configuration = self.complete(given)
        if rule := self.violated(configuration):
            raise InputError(f"{configuration} is forbidden by {quoted(rule)}")
        return configuration

    def complete(self, given: Mapping[str, object]) -> Configuration:
        """As `check`, but the `given` values may be a forbidden combination."""
        for name in given:
            if name not in self.by_name:
                raise InputError(unknown("parameter", name, self.by_name), key=("parameters", name))
        values: dict[str, Value] = {}
        for _, parameter in self.in_order_of_dependence:
            scale = self.scale(parameter, values)
            if scale is None:
                continue
            value = given.get(parameter.name, parameter.default)
            if value is NO_DEFAULT or (value is None and not parameter.takes_none):
                if scale.count != 1:
                    raise InputError(
                        f"parameter {quoted(parameter.name)} is active, so needs a value",
                        key=("parameters", parameter.name),
                    )
                value = self._casts[parameter.name](scale.low)
            values[parameter.name] = parsed = parameter.parse(value)
            if isinstance(parameter, Numeric):
                parameter.check_within(float(cast(float, parsed)), scale)
        return self._in_order(values)

    def allows(self, configuration: Values) -> bool:
        """Return whether a `configuration`, exactly as it is, belongs to this space."""
        try:
            return self.check(configuration) == configuration
        except InputError:
            return False

    def covers(self, configuration: Values) -> bool:
        """Return whether each value of a `configuration` lies in its range.

        This is quicker than `allows`. It ignores steps, conditions and forbidden combinations.
        """
        for name, value in configuration.items():
            parameter = self.by_name[name]
            if isinstance(parameter, Categorical):
                if value not in parameter.values:
                    return False
            elif (scale := self._scales.get(name)) and (
                value is None or not scale.low <= float(value) <= scale.high
            ):
                return False
        return True

    def violated(self, values: Values) -> str | None:
        """Return the first forbidden combination that `values` meet, or `None`."""
        return next((rule.text for rule in self.rules if rule.holds(values)), None)

    def scale(self, parameter: Parameter, values: Values) -> Scale | None:
        """Return the range of a `parameter` given the others' `values`, or `None` if inactive.

        The range of a choice is that of its positions.
        """
        condition = self._conditions.get(parameter.name)
        if condition and not condition.holds(values):
            return None
        return self._range(parameter, values)

    def value_at(self, parameter: Parameter, scale: Scale, coordinate: float) -> Value:
        """Return the value of a `parameter` at a `coordinate` from 0 to 1 along its `scale`."""
        return self._casts[parameter.name](scale.value(float(coordinate)))

    def fixed_scale(self, index: int) -> Scale | None:
        """Return the range of the parameter at `index`, or `None` if it depends on others."""
        return self._scales.get(self.parameters[index].name)

    def count(self, parameter: Parameter) -> float:
        """Return how many values a `parameter` can take: infinite if it has no fixed grid."""
        scale = self._scales.get(parameter.name)
        if scale:
            return scale.count
        low, high = self._bounds[parameter.name]
        return 1 if low.text == high.text else math.inf  # 1: it is computed from the others

    def resolution(self, index: int, unit: float) -> float:
        """Return how far coordinate `index` must move from `unit` for its value to change."""
        scale = self.fixed_scale(index)
        return scale.resolution(unit) if scale else 1e-3

    @property
    def free(self) -> list[int]:
        """The coordinates of the parameters that have more than one value."""
        return [i for i, parameter in enumerate(self.parameters) if self.count(parameter) > 1]

    def counts(self) -> dict[str, int]:
        """Count the ``parameters``, the ``conditional`` ones and the ``forbidden`` combinations."""
        return {
            "parameters": len(self),
            "conditional": len(self._conditions),
            "forbidden": len(self.forbidden),
        }

    @cached_property
    def choices(self) -> dict[int, int]:
        """The coordinates whose values have no order, and how many values each has."""
        return {
            index: len(parameter.values)
            for index, parameter in enumerate(self.parameters)
            if isinstance(parameter, Categorical) and not isinstance(parameter, Ordinal)
        }

    def _values_at(self, coordinate: Callable[[int], float]) -> Values | None:
        values: dict[str, Value] = {}
        for index, parameter in self.in_order_of_dependence:
            scale = self.scale(parameter, values)
            if scale is None:
                continue
            if scale.empty:
                return None
            values[parameter.name] = self.value_at(parameter, scale, coordinate(index))
        return values

    def _tied_groups(self) -> list[set[str]]:
        """The parameters of each rule or dependent range with their ancestors, merged if shared."""
        lineage: dict[str, set[str]] = {}
        for _, parameter in self.in_order_of_dependence:
            ancestors = (lineage[parent] for parent in self.parents[parameter.name])
            lineage[parameter.name] = {parameter.name}.union(*ancestors)
        # A rule that names no parameter holds for all or for none.
        ties = [rule.names or {self.parameters[0].name} for rule in self.rules]
        groups: list[set[str]] = []
        for names in [*ties, *({name} for name in self._bounds)]:
            group = set().union(*(lineage[name] for name in names))
            joined = group.union(*(other for other in groups if other & group))
            groups = [*(other for other in groups if not other & group), joined]
        return groups

    def _range(self, parameter: Parameter, values: Values) -> Scale | None:
        if scale := self._scales.get(parameter.name):
            return scale
        assert isinstance(parameter, Numeric)
        bounds = self._bounds[parameter.name]
        if any(name not in values for bound in bounds for name in bound.names):
            return None
        low, high = (as_number(bound.evaluate(values)) for bound in bounds)
        if low is None or high is None or not math.isfinite(high - low):
            return parameter.scale(1, 0)
        return parameter.scale(low, high)

    def _in_order(self, values: Values) -> Configuration:
        return Configuration({name: values[name] for name in self.by_name if name in values})

    def _expression(self, text: str, *key: str) -> Expression:
        with about(*key):
            if not isinstance(text, str):
                raise InputError(f"an expression must be text, not {quoted(text)}")
            expression = self.expressions[key] = Expression(text, self.by_name)
        for message in expression.impossible_values():
            warnings.warn(message, stacklevel=2)
        return expression

    def _compile(self, parameter: Parameter) -> set[str]:
        """Prepare a parameter's range and condition, and name the parameters that they read."""
        name = parameter.name
        if isinstance(parameter, Categorical):
            self._casts[name] = lambda position: parameter.values[int(position)]
            self._scales[name] = scale_of(0.0, len(parameter.values) - 1.0, 1.0, 0.0, False)
        elif isinstance(parameter, Numeric):
            self._casts[name] = parameter.cast
            if parameter.dependent:
                self._bounds[name] = tuple(
                    self._expression(str(getattr(parameter, end)), "parameters", name, end)
                    for end in ("low", "high")
                )
            else:
                self._scales[name] = parameter.scale(float(parameter.low), float(parameter.high))
        read = list(self._bounds.get(name, ()))
        if parameter.when is not None:
            self._conditions[name] = self._expression(parameter.when, "parameters", name, "when")
            read.append(self._conditions[name])
        return {parent for expression in read for parent in expression.names}

    def _dependency_order(self) -> list[tuple[int, Parameter]]:
        index_of = {name: index for index, name in enumerate(self.by_name)}
        graph = {name: sorted(parents) for name, parents in self.parents.items()}
        try:
            order = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise InputError(
                f"parameters depend on each other in a circle: {' -> '.join(cycle)}. "
                "Remove one of these conditions or bounds",
                key=("parameters", cycle[0], *["when"] * (cycle[0] in self._conditions)),
            ) from None
        return [(index_of[name], self.by_name[name]) for name in order]

    def _default(self) -> Configuration | None:
        """The defaults as a configuration, if every active parameter has one."""
        values: dict[str, Value] = {}
        for _, parameter in self.in_order_of_dependence:
            if scale := self.scale(parameter, values):
                if parameter.has_default:
                    values[parameter.name] = cast(Value, parameter.default)
                elif scale.count == 1:
                    values[parameter.name] = self._casts[parameter.name](scale.low)
                else:
                    return None
        try:
            return self.check(values)
        except InputError as error:
            rule = self.violated(values)
            key = ("forbidden", str(self.forbidden.index(rule))) if rule else error.key
            raise InputError(f"the default is not allowed: {error.problem}", key=key) from None


def _rebuild(parameters: tuple[Parameter, ...], forbidden: tuple[str, ...]) -> Space:
    return Space(parameters, forbidden=forbidden)


def fixed_at(parameter: Any, value: Value) -> Parameter:
    """The parameter with this as its only value."""
    is_choice = isinstance(parameter, Categorical)
    domain = {"values": [value]} if is_choice else {"low": value, "high": value}
    return cast(Parameter, replace(parameter, **domain, default=value))


def fixed_values(parameters: Iterable[Parameter]) -> dict[str, Value]:
    fixed: dict[str, Value] = {}
    for p in parameters:
        if isinstance(p, Categorical) and len(p.values) == 1:
            fixed[p.name] = p.values[0]
        elif isinstance(p, Numeric) and not p.dependent and p.low == p.high:
            fixed[p.name] = p.low
    return fixed


def literal(value: Value) -> Value:
    """The number or truth value that text spells, since a command line gives only text."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def with_fixed(space: Space, values: Mapping[str, Any]) -> Space:
    """The space with these values, which hold for its default too."""
    parameters, forbidden = dict(space.by_name), list(space.forbidden)
    read = {name for expression in space.expressions.values() for name in expression.names}
    for name, given in values.items():
        with about("set"):
            if (parameter := parameters.get(name)) is None:
                raise InputError(unknown("parameter", name, parameters))
            if isinstance(parameter, Numeric):
                # Its range is only where to search, so the value may lie outside it.
                parameter = replace(parameter, low="0", log=False, step=None, default=NO_DEFAULT)
            value = parameter.parse(given)
            if isinstance(parameter, Ordinal) and name in read:
                # Expressions compare it by position, which takes the other values too.
                parameters[name] = replace(parameter, default=value)
                forbidden.append(f"`{name}` != {written_value(name, value)}")
            else:
                parameters[name] = fixed_at(parameter, value)
    return Space(parameters.values(), forbidden=forbidden)
