"""Numbers as people and spreadsheets in any locale write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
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
_SIGNS = "'+-\N{MINUS SIGN}"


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


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of a column, if the cells that can be read in only one way agree on it."""
    marks = set()
    for cell in cells:
        if isinstance(cell, Number) or not is_number(cell) or _ambiguous(cell):
            continue
        grouped = _GROUPED.fullmatch(cell.lstrip(_SIGNS))
        grouping = grouped["mark"] if grouped else None
        marks |= {mark for mark in ".," if mark in cell and mark != grouping}
        marks |= {mark for mark, other in (".,", ",.") if other == grouping}
    return marks.pop() if len(marks) == 1 else None


def real_number(cell: str, mark: str | None, *, point_may_group: bool) -> float:
    """The value of a cell in a column with this decimal mark. Errors complete "it is ..."."""
    if isinstance(cell, Uncalculated):
        raise InputError(cell.explanation)
    if (value := as_number(cell)) is None:
        raise InputError(f"{quoted(cell)}, which is not a number. Write one such as 7542 or 12.5.")
    if parts := _ambiguous(cell):
        if mark is None and ("," in cell or point_may_group):
            whole, fraction = f"{parts[1]}{parts[2]}", f"{parts[1]}.{parts[2]}"
            raise InputError(
                f"{quoted(cell)}, which could mean {whole} or {fraction}. "
                f"Write {whole} or {fraction}0."
            )
        if mark is not None and mark not in cell:
            value *= 1000
    return float(value)


def _ambiguous(cell: str) -> re.Match[str] | None:
    return None if isinstance(cell, Number) else _AMBIGUOUS.fullmatch(cell.lstrip(_SIGNS))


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
