"""What the operators and functions of an expression mean. `None` is an inactive parameter."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

from tuner.space.configuration import Value, format_value

Operand = Value


class _NoneChoice(str):
    """The choice `None` as an operand. It equals its spelling, is false, and has no size."""

    __slots__ = ()


NONE = _NoneChoice("None")

ORDERINGS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "%%": operator.mod,
    "^": math.pow,
    "**": math.pow,
}
UNARY_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "ceil": math.ceil,
    "ceiling": math.ceil,
    "trunc": math.trunc,
    "as.numeric": float,
    "as.integer": math.trunc,
    **{
        name: getattr(math, name)
        for name in ("floor", "sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan")
    },
}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **UNARY_FUNCTIONS,
    "min": lambda *numbers: min(numbers),
    "max": lambda *numbers: max(numbers),
    "round": lambda number, places=0: round(number, max(-300, min(300, int(places)))),
}


def as_number(value: Operand) -> float | None:
    """The number that a value is or spells, if any."""
    try:
        return None if value is None else float(value)
    except (ValueError, OverflowError):
        return None


def calculate(function: Callable[..., float], operands: Iterable[Operand]) -> float | None:
    """A function of numbers, rounded so that 0.1 + 0.2 is 0.3. `None` where it is undefined."""
    numbers = [as_number(operand) for operand in operands]
    if None in numbers:
        return None
    try:
        result = float(function(*numbers))
    except (ArithmeticError, ValueError):
        return None
    if not math.isfinite(result):
        return None
    return result if result.is_integer() else float(f"{result:.15g}")


def equal(left: Value, right: Value) -> bool:
    """Text matches text exactly, and matches a number or truth value that it spells."""
    if left is None or right is None:
        return format_value(left) == format_value(right)
    if isinstance(left, str) == isinstance(right, str):
        return left == right
    if isinstance(left, bool) or isinstance(right, bool):
        spelled = format_value(left).lower() == format_value(right).lower()
        return spelled or as_number(left) == as_number(right)
    return as_number(left) == as_number(right)


def compare(symbol: str, left: Operand, right: Operand) -> bool | None:
    """A comparison: by number if both sides are numbers, otherwise by text."""
    if left is None or right is None:
        return None
    if symbol not in ORDERINGS:
        return equal(left, right) == (symbol == "==")
    if left is NONE or right is NONE:
        return None
    numbers = as_number(left), as_number(right)
    if None in numbers:
        return ORDERINGS[symbol](format_value(left), format_value(right))
    return ORDERINGS[symbol](*numbers)


def truth(value: Operand) -> bool | None:
    """A value as true, false or unknown."""
    if value is NONE:
        return False
    if isinstance(value, str):
        number = as_number(value)
        return {"true": True, "false": False}.get(value.lower()) if number is None else number != 0
    return None if value is None else bool(value)


def combine(decisive: bool, operands: Iterable[Operand]) -> bool | None:
    """Three-valued "or" (when `decisive` is true) or "and"."""
    result: bool | None = not decisive
    for operand in operands:
        verdict = truth(operand)
        if verdict is decisive:
            return decisive
        if verdict is None:
            result = None
    return result
