"""What the operators and functions of an expression mean. `None` is an inactive parameter."""

from __future__ import annotations

import math
import operator
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tuner.errors import InputError, quoted
from tuner.space.values import Value, format_value

Operand = Value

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
    "%/%": operator.floordiv,
    "^": math.pow,
    "**": math.pow,
}
UNARY_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "ceil": math.ceil,
    "ceiling": math.ceil,
    "trunc": math.trunc,
    "as.numeric": float,
    "as.double": float,
    "as.integer": math.trunc,
    "sign": lambda number: (number > 0) - (number < 0),
    **{
        name: getattr(math, name)
        for name in ("floor", "sqrt", "exp", "log2", "log10", "sin", "cos", "tan")
    },
}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **UNARY_FUNCTIONS,
    "min": lambda *numbers: min(numbers),
    "max": lambda *numbers: max(numbers),
    "sum": lambda *numbers: math.fsum(numbers),
    "prod": lambda *numbers: math.prod(numbers),
    "log": math.log,
    "round": lambda number, places=0: round(number, max(-300, min(300, int(places)))),
}

MOST_REPEATS, MOST_GROUPS, LONGEST_TEXT = 3, 2, 100

_CLASSES = {
    "[:digit:]": "0-9",
    "[:lower:]": "a-z",
    "[:upper:]": "A-Z",
    "[:alpha:]": "a-zA-Z",
    "[:alnum:]": "a-zA-Z0-9",
    "[:space:]": r"\s",
}


class _NoneChoice(str):
    """The choice `None` as an operand. It equals its spelling, is false, and has no size."""

    __slots__ = ()


NONE = _NoneChoice("None")


def as_number(value: Operand) -> float | None:
    """The number that a value is or spells, if any."""
    try:
        return None if value is None else float(value)
    except (ValueError, OverflowError):
        return None


def calculate(function: Callable[..., float], operands: Iterable[Operand]) -> float | None:
    """A function of numbers, rounded so that 0.1 + 0.2 is 0.3. `None` where it is undefined."""
    numbers = [*map(as_number, operands)]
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


def _of_texts(function: Callable[..., Operand]) -> Callable[..., Operand]:
    return lambda *values: None if None in values else function(*map(format_value, values))


def _xor(left: Operand, right: Operand) -> bool | None:
    return None if None in (pair := (truth(left), truth(right))) else pair[0] != pair[1]


def _if_else(test: Operand, yes: Operand, no: Operand) -> Operand:
    return None if (verdict := truth(test)) is None else yes if verdict else no


# R's functions of values that need not be numbers, each with its number of arguments.
VALUE_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Operand]]] = {
    "is.na": (1, lambda value: value is None),
    "isTRUE": (1, lambda value: value is True),
    "isFALSE": (1, lambda value: value is False),
    "as.logical": (1, truth),
    "xor": (2, _xor),
    "ifelse": (3, _if_else),
    "any": (None, lambda *values: combine(True, values)),
    "all": (None, lambda *values: combine(False, values)),
    "as.character": (1, _of_texts(str)),
    "nchar": (1, _of_texts(len)),
    "startsWith": (2, _of_texts(str.startswith)),
    "endsWith": (2, _of_texts(str.endswith)),
}


def matching(
    pattern: str, values: Sequence[Value], *, ignore_case: bool, fixed: bool
) -> set[Value]:
    """The values in which a pattern is found. It is spelled as in R, with doubled backslashes."""
    pattern = pattern.replace("\\\\", "\\")
    texts = {value: format_value(value) for value in values}
    if fixed:
        return {value for value, text in texts.items() if pattern in text}
    if max(map(len, [pattern, *texts.values()])) > LONGEST_TEXT:
        raise InputError(f"a pattern and its values may have {LONGEST_TEXT} characters. Use %in%")
    compiled = _compiled(pattern, re.IGNORECASE if ignore_case else re.NOFLAG)
    return {value for value, text in texts.items() if compiled.search(text)}


def _compiled(pattern: str, flags: re.RegexFlag) -> re.Pattern[str]:
    ours = re.sub(r"\[:\w+:\]", lambda match: _CLASSES.get(match[0], match[0]), pattern)
    marks = re.sub(r"\\[^0-9<>]", "x", ours)
    if (
        len(re.findall("[*+?{]", marks)) > MOST_REPEATS
        or marks.count("(") > MOST_GROUPS
        or re.search(r"\)[*+{]|\(\?|\\|\[:", marks)
    ):
        raise InputError(
            f"the pattern {quoted(pattern)} is too complex. It may have {MOST_REPEATS} repeats, "
            f"{MOST_GROUPS} groups that are not repeated, and no back-references. Use %in%"
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # of sets that Python may read otherwise
            return re.compile(ours, flags)
    except (re.error, OverflowError) as error:
        raise InputError(f"{quoted(pattern)} is no regular expression: {error}") from None
