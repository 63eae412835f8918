"""A search space, and its mapping to the unit cube in which the methods work."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, TypeAlias, cast

from tuner.errors import InputError, quoted, unknown
from tuner.space.configuration import Configuration, Value
from tuner.space.expression import Expression, Values
from tuner.space.operations import as_number
from tuner.space.parameters import NO_DEFAULT, Categorical, Numeric, Ordinal, Parameter
from tuner.space.scale import Scale, scale_of

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from tuner.space.sampling import Region

# A coordinate between 0 and 1 for each parameter, in the order declared.
Point: TypeAlias = "Sequence[float] | NDArray[np.float64]"

MAX_PARAMETERS = 5000


@contextmanager
def _blame(*key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.key = key
        raise


class Space:
    """Parameters, with expressions for the combinations that must never run."""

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
        """The configuration at a point of the unit cube, or `None` if it is not allowed."""
        return self.build(lambda index: float(point[index]))

    def build(self, coordinate: Callable[[int], float]) -> Configuration | None:
        """As `decode`, but asks for coordinates one by one, and only for active parameters."""
        values = self._values_at(coordinate)
        return None if values is None or self.violated(values) else self._in_order(values)

    def rules_broken(self, point: Point) -> float:
        """How many forbidden combinations a point meets. Infinite if a range is empty there."""
        values = self._values_at(lambda index: float(point[index]))
        return math.inf if values is None else sum(rule.holds(values) for rule in self.rules)

    def encode(self, configuration: Values, *, inactive: float = 0.5) -> list[float]:
        """The point of the unit cube at which a configuration lies."""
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
        """An allowed configuration, drawn uniformly from the unit cube."""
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
    def regions(self) -> list[Region]:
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
        """A user's values as a configuration: defaults filled in, inactive values left out."""
        configuration = self.complete(given)
        if rule := self.violated(configuration):
            raise InputError(f"{configuration} is forbidden by {quoted(rule)}")
        return configuration

    def complete(self, given: Mapping[str, object]) -> Configuration:
        """As `check`, but the result may be a forbidden combination."""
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
                value = self._value(parameter, scale.low)
            values[parameter.name] = parsed = parameter.parse(value)
            if isinstance(parameter, Numeric):
                parameter.check_within(float(cast(float, parsed)), scale)
        return self._in_order(values)

    def allows(self, configuration: Values) -> bool:
        """Whether a configuration, exactly as it is, belongs to this space."""
        try:
            return self.check(configuration) == configuration
        except InputError:
            return False

    def covers(self, configuration: Values) -> bool:
        """Whether each value lies in its range. Quicker than `allows`, and ignores the grid."""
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
        """The first forbidden combination that the values meet."""
        return next((rule.text for rule in self.rules if rule.holds(values)), None)

    def scale(self, parameter: Parameter, values: Values) -> Scale | None:
        """A parameter's range given the others (positions, for a choice); `None` if inactive."""
        condition = self._conditions.get(parameter.name)
        if condition and not condition.holds(values):
            return None
        return self._range(parameter, values)

    def value_at(self, parameter: Parameter, scale: Scale, coordinate: float) -> Value:
        return self._value(parameter, scale.value(float(coordinate)))

    def fixed_scale(self, index: int) -> Scale | None:
        """The range of a coordinate's parameter, unless it depends on others."""
        return self._scales.get(self.parameters[index].name)

    def count(self, parameter: Parameter) -> float:
        """How many values a parameter can take: infinite when there is no fixed grid."""
        scale = self._scales.get(parameter.name)
        if scale:
            return scale.count
        low, high = self._bounds[parameter.name]
        return 1 if low.text == high.text else math.inf  # 1: it is computed from the others

    def resolution(self, index: int, unit: float) -> float:
        """How far a coordinate must move for its parameter's value to change."""
        scale = self.fixed_scale(index)
        return scale.resolution(unit) if scale else 1e-3

    @property
    def free(self) -> list[int]:
        """The coordinates of the parameters that have more than one value."""
        return [i for i, parameter in enumerate(self.parameters) if self.count(parameter) > 1]

    def counts(self) -> dict[str, int]:
        """How many parameters, conditional parameters and forbidden combinations it has."""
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

    @staticmethod
    def _value(parameter: Parameter, number: float) -> Value:
        if isinstance(parameter, Categorical):
            return parameter.values[int(number)]
        assert isinstance(parameter, Numeric)
        return parameter.cast(number)

    def _in_order(self, values: Values) -> Configuration:
        return Configuration({name: values[name] for name in self.by_name if name in values})

    def _expression(self, text: str, *key: str) -> Expression:
        with _blame(*key):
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
            self._scales[name] = scale_of(0.0, len(parameter.values) - 1.0, 1.0, 0.0, False)
        elif isinstance(parameter, Numeric) and parameter.dependent:
            self._bounds[name] = tuple(
                self._expression(str(getattr(parameter, end)), "parameters", name, end)
                for end in ("low", "high")
            )
        elif isinstance(parameter, Numeric):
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
                    values[parameter.name] = self._value(parameter, scale.low)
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
