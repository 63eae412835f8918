"""Warnings where irace, which compares choices as text, decides a comparison differently."""

from __future__ import annotations

import warnings
from decimal import Decimal

from tuner.errors import quoted
from tuner.formats.scenarios.lines import Places
from tuner.space import Categorical, Ordinal, Space, Value, format_value
from tuner.space.operations import ORDERINGS, as_number, compare, equal


def warn_of_differences(space: Space, places: Places) -> None:
    for key, expression in space.expressions.items():
        reasons = (
            _difference(parameter, symbol, constant)
            for parameter, symbol, constant in expression.comparisons
            if isinstance(parameter, Categorical)
            and (symbol in ORDERINGS or not isinstance(constant, str))
        )
        if (reason := next(filter(None, reasons), None)) and (place := places.locate(key)):
            path, line = place
            warnings.warn(f"{path}, line {line}: {reason}", stacklevel=2)


def _difference(parameter: Categorical, symbol: str, constant: Value) -> str | None:
    text = constant if isinstance(constant, str) else _as_r_prints(float(constant or 0))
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
    decimal = Decimal(f"{number:.15g}").normalize()
    scientific = f"{number:.{max(len(decimal.as_tuple().digits) - 1, 0)}e}"
    return min(format(decimal, "f"), scientific, key=len)
