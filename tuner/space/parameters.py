"""The four kinds of parameter."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import ClassVar, TypeGuard, cast

from tuner.errors import InputError, checks_keywords, quoted, unknown
from tuner.space.values import Scale, Value, as_written, format_value, scale_of

# Past these, floats no longer hold every whole number, or a range's width.
_LARGEST_INTEGER = 2**53
_LARGEST_REAL = 1e300


class Unset(Enum):
    """The lack of a default, where `None` would name a choice."""

    NO_DEFAULT = "no default"


NO_DEFAULT = Unset.NO_DEFAULT


def is_number(value: object) -> TypeGuard[float]:
    """Whether a value is a finite number. `True` is not."""
    value = as_written(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return bool(-_LARGEST_REAL < cast(float, value) < _LARGEST_REAL)


def is_whole(value: object) -> TypeGuard[int]:
    """Whether a value is an `int`. `True` is not."""
    return isinstance(value, int) and not isinstance(value, bool)


@dataclass(frozen=True)
class Parameter(ABC):
    """What every kind of parameter has.

    Attributes:
        default: The value used today, against which the winner is tested. `None` gives no default,
            unless it is one of the parameter's choices.
        when: An expression over other parameters. This one is active only where it holds.
        switch: What precedes the value on a command line. It is ``"--NAME "`` unless given.
    """

    kind: ClassVar[str]

    name: str
    _: KW_ONLY
    default: Value | Unset = NO_DEFAULT
    when: str | None = None
    switch: str | None = None

    def __post_init__(self) -> None:
        name = self.name
        if not (isinstance(name, str) and name.strip() and name.isprintable() and "`" not in name):
            raise self._error(None, "a name is printable text with no backtick")
        for option in ("when", "switch"):
            if not isinstance(text := getattr(self, option), str | None):
                raise self._error(option, f"{option} must be text, not {quoted(text)}")
        self._check_domain()
        if not self.has_default:
            object.__setattr__(self, "default", NO_DEFAULT if self.takes_none else None)
        else:
            try:
                object.__setattr__(self, "default", self.parse(self.default))
            except InputError as error:
                raise InputError(
                    f"the default of {error.problem}", key=("parameters", name, "default")
                ) from None

    @property
    def takes_none(self) -> bool:
        """Whether `None` is one of its values."""
        return False

    @property
    def has_default(self) -> bool:
        """Whether a default was given."""
        return self.default is not NO_DEFAULT and (self.default is not None or self.takes_none)

    @abstractmethod
    def parse(self, value: object) -> Value:
        """Return a user's `value` in this parameter's own type.

        Raises:
            InputError: The parameter cannot take this value.
        """

    @abstractmethod
    def _check_domain(self) -> None: ...

    def _error(self, option: str | None, problem: str) -> InputError:
        key = ("parameters", str(self.name), *([option] if option else []))
        return InputError(f"parameter {quoted(self.name)}: {problem}", key=key)


@dataclass(frozen=True)
class Numeric(Parameter):
    """A range with both ends included. A bound may be an expression over other parameters."""

    low: float | str
    high: float | str
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    @property
    def dependent(self) -> bool:
        """Whether a bound depends on other parameters."""
        return isinstance(self.low, str) or isinstance(self.high, str)

    def scale(self, low: float, high: float) -> Scale:
        """Return this parameter's values between `low` and `high`, its bounds as numbers."""
        origin = 0.0 if isinstance(self.low, str) else float(self.low)
        return scale_of(float(low), float(high), self._grid_step(), origin, self.log)

    def cast(self, number: float) -> float:
        """Return `number` in this parameter's own type."""
        return float(number)

    def parse(self, value: object) -> float:
        number = value = as_written(value)
        if isinstance(value, str):
            try:
                number = float(value)
            except ValueError:
                number = None
        if not is_number(number):
            raise self._error(None, f"{quoted(value)} is not a number. Write one such as 0.5 or 12")
        if self.cast(number) != number:
            raise self._error(None, f"{quoted(value)} is not a whole number")
        if not isinstance(self.low, str) and not isinstance(self.high, str):
            self.check_within(float(number), self.scale(self.low, self.high))
        return self.cast(number)

    def check_within(self, number: float, scale: Scale) -> None:
        """Raise `InputError` unless `number` is one of the values of `scale`."""
        if not scale.low <= number <= scale.high:
            low, high = format_value(scale.low), format_value(scale.high)
            raise self._error(None, f"{format_value(number)} is outside its range, {low} to {high}")
        if self.step is not None and (nearest := scale.nearest(number)) != number:
            raise self._error(
                None,
                f"{format_value(number)} is not on its grid of step {format_value(self.step)}. "
                f"Use {format_value(nearest)}, or a finer step",
            )

    def _grid_step(self) -> float | None:
        return None if self.step is None else float(self.step)

    def _check_domain(self) -> None:
        for option in ("low", "high", "step", "log"):
            object.__setattr__(self, option, as_written(getattr(self, option)))
        if not isinstance(self.log, bool):
            raise self._error("log", f"log must be true or false, not {quoted(self.log)}")
        if self.step is not None and not (is_number(self.step) and self.step > 0):
            raise self._error("step", f"step must be a number above 0, not {quoted(self.step)}")
        for option in ("low", "high", "step"):
            number = getattr(self, option)
            if isinstance(number, str) or (option == "step" and number is None):
                continue
            if not is_number(number):
                raise self._error(option, f"{option} must be a finite number, not {quoted(number)}")
            self._check_number(option, number)
            object.__setattr__(self, option, self.cast(number))
        if isinstance(self.low, str) or isinstance(self.high, str):
            if self.log:
                end = "low" if isinstance(self.low, str) else "high"
                problem = f"a log scale needs plain numbers, not {quoted(getattr(self, end))}"
                raise self._error(end, f"{problem}. Write a number without quotes, or remove log")
        elif self.low > self.high:
            raise self._error("low", f"low ({self.low}) is above high ({self.high}). Swap them")
        elif self.log and self.low <= 0:
            raise self._error("low", f"a log scale needs low above 0, not {self.low}")

    def _check_number(self, option: str, number: float) -> None:
        if 0 < abs(number) < 1 / _LARGEST_REAL:
            raise self._error(option, f"{option} ({number}) is too close to 0. Use 0 or 1e-300")


@checks_keywords("option")
@dataclass(frozen=True)
class Real(Numeric):
    """A parameter that takes real values in a range, with both ends included.

    Args:
        name: The name under which the target gets the value.
        low: The least value, or an expression over other parameters, such as ``"size / 2"``.
        high: The greatest value, or such an expression.
        log: Search on a log scale. Both bounds must then be plain numbers above 0.
        step: The precision: values are `low` plus whole steps. Without it, values have about four
            significant digits.
        default: The value to beat. The winner is tested against the defaults only if every active
            parameter has one.
        when: A condition on other parameters, such as ``'mode == "tabu"'``. The parameter is
            active, and passed to the target, only where the condition holds.
        switch: What precedes the value on a command line. By default the study's `switch`, or
            ``"--NAME "``.

    Raises:
        InputError: The bounds or the step are illegal, or the default is not among the values.

    Example:
        >>> import tuner
        >>> cooling = tuner.Real("cooling", 0.5, 0.99, step=0.01, default=0.9)
        >>> heat = tuner.Real("heat", 1e-3, 1e3, log=True, default=1)
        >>> dict(tuner.Space([cooling, heat]).default)
        {'cooling': 0.9, 'heat': 1.0}
    """

    kind = "real"


@checks_keywords("option")
@dataclass(frozen=True)
class Integer(Numeric):
    """A parameter that takes whole numbers in a range, with both ends included.

    Args:
        name: The name under which the target gets the value.
        low: The least value, or an expression over other parameters, such as ``"size / 2"``.
        high: The greatest value, or such an expression.
        log: Search on a log scale. Both bounds must then be plain numbers above 0.
        step: Values are `low` plus whole steps. By default the step is 1.
        default: The value to beat. The winner is tested against the defaults only if every active
            parameter has one.
        when: A condition on other parameters, such as ``'mode == "tabu"'``. The parameter is
            active, and passed to the target, only where the condition holds.
        switch: What precedes the value on a command line. By default the study's `switch`, or
            ``"--NAME "``.

    Raises:
        InputError: The bounds or the step are illegal, or the default is not among the values.

    Example:
        >>> import tuner
        >>> size = tuner.Integer("size", 10, 100, step=10, default=50)
        >>> elites = tuner.Integer("elites", 1, "size / 2", default=5)
        >>> tuner.Space([size, elites]).allows({"size": 10, "elites": 6})
        False
    """

    kind = "integer"

    def cast(self, number: float) -> float:
        return int(number)

    def scale(self, low: float, high: float) -> Scale:
        return super().scale(math.trunc(low), math.trunc(high))

    def _grid_step(self) -> float:
        return float(self.step or 1)

    def _check_number(self, option: str, number: float) -> None:
        if int(number) != number:
            raise self._error(option, f"{option} must be a whole number, not {number}")
        if abs(number) > _LARGEST_INTEGER:
            raise self._error(option, f"{option} ({number}) is past the largest integer, 2^53")


@checks_keywords("option")
@dataclass(frozen=True)
class Categorical(Parameter):
    """A parameter that chooses among values with no order.

    Args:
        name: The name under which the target gets the value.
        values: The choices: text, numbers, truth values or `None`. A default of `None` names that
            choice if it is among them, and otherwise means no default.
        default: The value to beat. The winner is tested against the defaults only if every active
            parameter has one.
        when: A condition on other parameters, such as ``'mode == "tabu"'``. The parameter is
            active, and passed to the target, only where the condition holds.
        switch: What precedes the value on a command line. By default the study's `switch`, or
            ``"--NAME "``.

    Raises:
        InputError: There are no values, one is listed twice or has another type, or the default is
            not among them.

    Example:
        >>> import tuner
        >>> search = tuner.Categorical("search", ["descent", "tabu"], default="descent")
        >>> tenure = tuner.Integer("tenure", 1, 50, default=7, when='search == "tabu"')
        >>> dict(tuner.Space([search, tenure]).default)
        {'search': 'descent'}
    """

    kind = "categorical"

    values: Sequence[Value]

    @property
    def takes_none(self) -> bool:
        return None in self.values

    def parse(self, value: object) -> Value:
        value = as_written(value)
        if isinstance(value, bool | int | float | str | None):
            # Files and command lines lose types, so "5" and 5 name the same choice.
            for choice in self.values:
                if format_value(choice) == format_value(value):
                    return choice
        choices = [format_value(choice) for choice in self.values]
        raise self._error(None, unknown("value", value, choices))

    def _check_domain(self) -> None:
        if getattr(self.values, "ndim", 0):  # a NumPy array
            object.__setattr__(self, "values", list(self.values))
        if isinstance(self.values, str) or not isinstance(self.values, Sequence):
            raise self._error("values", f"values must be a list, not {quoted(self.values)}")
        if not self.values:
            raise self._error("values", "it has no values. Choose at least one")
        seen: set[Value] = set()
        values = tuple(map(as_written, self.values))
        for value in values:
            if not (type(value) in (bool, int, float, str, type(None)) and value == value):
                problem = f"{quoted(value)} is not text, a number, true/false or None"
                raise self._error("values", problem)
            if isinstance(value, float) and math.isinf(value):
                raise self._error("values", f"{value} is not finite. Write it as text")
            if value in seen or format_value(value) in seen:
                raise self._error("values", f"{quoted(value)} is listed twice. Remove one")
            seen |= {value, format_value(value)}
        object.__setattr__(self, "values", values)


@checks_keywords("option")
@dataclass(frozen=True)
class Ordinal(Categorical):
    """A parameter that chooses among ordered values.

    Methods take neighbouring values to be alike, and expressions compare them by position.

    Args:
        name: The name under which the target gets the value.
        values: The choices from least to greatest, of the types that `Categorical` takes.
        default: The value to beat. The winner is tested against the defaults only if every active
            parameter has one.
        when: A condition on other parameters, such as ``'mode == "tabu"'``. The parameter is
            active, and passed to the target, only where the condition holds.
        switch: What precedes the value on a command line. By default the study's `switch`, or
            ``"--NAME "``.

    Raises:
        InputError: There are no values, one is listed twice or has another type, or the default is
            not among them.

    Example:
        >>> import tuner
        >>> effort = tuner.Ordinal("effort", ["low", "medium", "high"], default="low")
        >>> tuner.Space([effort], forbidden=['effort > "medium"']).allows({"effort": "high"})
        False
    """

    kind = "ordinal"
