"""Where irace decides an expression differently: it compares choices as text, and divides by 0."""

from __future__ import annotations

import math
import warnings
from decimal import Decimal

from tuner.errors import InputError, quoted
from tuner.formats.scenarios.lines import Places
from tuner.space import Categorical, Numeric, Ordinal, Parameter, Space, Value, format_value
from tuner.space.operations import ORDERINGS, as_number, compare, equal


def check_differences(space: Space, places: Places) -> None:
    """Our comparison is what its author meant. Our division by 0 would allow what they forbade."""
    tested = {p.name for each in space.expressions.values() for p, *_ in each.comparisons}
    for key, expression in space.expressions.items():
        path, line = places.locate(key) or (None, None)
        reasons = [_difference(*comparison) for comparison in expression.comparisons]
        for name in sorted(expression.divisors):
            if _may_be_zero(space.by_name[name]):
                reasons.append(f"where {name} is 0, this is unknown here, but infinite in irace")
                if name not in tested:
                    fix = (
                        f"Add a test such as {name} == 0 or {name} > 0, or leave 0 out of its range"
                    )
                    raise InputError(f"{reasons[-1]}. {fix}", path=path, line=line)
        if path and (reason := next(filter(None, reasons), None)):
            warnings.warn(f"{path}, line {line}: {reason}", stacklevel=2)


def _may_be_zero(parameter: Parameter) -> bool:
    if not isinstance(parameter, Numeric):
        return False
    low, high = as_number(parameter.low), as_number(parameter.high)
    return low is not None and high is not None and low <= 0 <= high


def _difference(parameter: Parameter, symbol: str, constant: Value) -> str | None:
    if not isinstance(parameter, Categorical):
        if isinstance(constant, str) and symbol in ORDERINGS:
            shown = f"{parameter.name} is compared with {quoted(constant)}"
            return f"{shown} by its value here, but alphabetically in irace"
        return None
    assert constant is not None
    text = constant if isinstance(constant, str) else _as_r_prints(constant)
    values = list(map(str, parameter.values))
    if symbol not in ORDERINGS:
        if missed := [value for value in values if value != text and equal(value, constant)]:
            return (
                f"{parameter.name} = {missed[0]} matches {format_value(constant)} here, "
                f"but not in irace, which compares it with the text {quoted(text)}"
            )
        return None
    for value, below in zip(values, _below(parameter, constant), strict=True):
        if below != (value.lower() < text.lower()):
            return (
                f"{parameter.name} = {value} is compared with {format_value(constant)} by its "
                "value or position here, but alphabetically in irace"
            )
    return None


def _below(parameter: Categorical, constant: Value) -> list[bool]:
    """Which values come before a constant, by our rules."""
    numbers = [n for value in parameter.values if (n := as_number(value)) is not None]
    rising = len(numbers) == len(parameter.values) and numbers == sorted(numbers)
    if isinstance(parameter, Ordinal) and not rising:
        position = [equal(value, constant) for value in parameter.values].index(True)
        return [index < position for index in range(len(parameter.values))]
    return [bool(compare("<", value, constant)) for value in parameter.values]


def _as_r_prints(number: float) -> str:
    """R uses an exponent whenever that is shorter."""
    if isinstance(number, bool):
        return str(number).upper()
    if math.isinf(number):
        return "Inf"
    decimal = Decimal(f"{number:.15g}").normalize()
    scientific = f"{number:.{max(len(decimal.as_tuple().digits) - 1, 0)}e}"
    return min(format(decimal, "f"), scientific, key=len)
