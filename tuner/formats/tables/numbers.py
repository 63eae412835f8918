"""Whole numbers as people and spreadsheets in any locale write them."""

from __future__ import annotations

import re
from decimal import Decimal

from tuner.errors import InputError, quoted
from tuner.formats.tables.sheet import Number, Uncalculated

_MOST_DIGITS = 18  # What a 64-bit integer always holds.
_LONGEST_NUMBER = 100
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[., '\u2019_])\d{3}((?P=mark)\d{3})*)"
    r"((?!(?P=mark))[.,](?P<fraction>\d+))?"
)
_AMBIGUOUS = re.compile(r"([1-9]\d{0,2})[.,](\d{3})")


def as_number(cell: str) -> Decimal | None:
    """The value of a cell, or None if it is not a number. `1,234` counts as a fraction."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    # An apostrophe in front is how spreadsheets mark a number typed as text.
    text = cell.removeprefix("'").replace("\N{MINUS SIGN}", "-")
    if _PLAIN.fullmatch(text) and not text.endswith(","):
        return Decimal(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return Decimal(
            f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['fraction'] or 0}"
        )
    return None


def is_number(cell: str) -> bool:
    return as_number(cell) is not None


def whole_number(cell: str) -> int:
    """The value of a cell that must be whole and not negative. Errors complete "it is ..."."""
    if cell.isdecimal() and len(cell) <= _MOST_DIGITS:
        return int(cell)
    if not cell:
        raise InputError("missing. Fill it in, or delete the row.")
    if isinstance(cell, Uncalculated):
        raise InputError(cell.explanation)
    value = as_number(cell)
    if value is None:
        problem = "is not a number. Write a whole number, such as 12"
    elif not isinstance(cell, Number) and (parts := _AMBIGUOUS.fullmatch(cell.lstrip("'+"))):
        problem = (
            f"could mean {parts[1]}{parts[2]} or {float(value):g}. Write it without separators"
        )
    elif value < 0:
        problem = "is negative. Write a whole number from 0 up"
    elif value >= 10**_MOST_DIGITS:
        problem = f"is too large: the limit is {_MOST_DIGITS} digits"
    elif value != int(value):
        problem = "is not a whole number. Round it, or change the unit"
    else:
        return int(value)
    raise InputError(f"{quoted(cell)}, which {problem}.")
