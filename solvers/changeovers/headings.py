"""The header of a table of products, if it has one, and what its columns hold."""

from __future__ import annotations

import re
from typing import NamedTuple

from tuner.errors import quoted
from tuner.formats import HEADER_WITHIN, Column, Row, Sheet, positions, shown

_NAME = Column(
    "product",
    (
        *("product name", "name", "product id", "model", "item", "sku", "job", "order", "step"),
        *("id", "producto", "produit", "produkt"),
    ),
)
_PARTS = Column(
    "parts", ("part list", "parts list", "components", "tools", "ingredients", "teile", "piezas")
)
_PART = Column("part", ("part id", "part name", "part number", "component", "tool", "ingredient"))
# The columns of the other problems' tables.
_NUMBERS = Column(
    "demand",
    (
        *("quantity", "qty", "processing", "processing time", "duration", "release"),
        *("release time", "release date", "due", "due date", "deadline"),
    ),
)
_COUNT = re.compile(r"(number[ _]of[ _]|n_?)?machines( count)?", re.I)
_MACHINE = re.compile(r"machine[ _#-]*(\d{1,9})", re.I)
_NUMBERED_PART = re.compile(r"(part|component|tool)[ _#-]*(\d{1,9})", re.I)
_STATEMENT = re.compile(rf"#? *{_COUNT.pattern}[ :=,;\t]+(?P<count>[\d.,+-]+?)[ ,;\t]*", re.I)


class Header(NamedTuple):
    """`kind` says how parts are headed: machines, cells, list, single or unheaded."""

    row: Row
    kind: str
    parts_at: list[int]
    name_at: int | None
    count_at: int | None


def stated_machines(row: Row) -> str | None:
    """The number in a row such as ``machines,3``."""
    found = _STATEMENT.fullmatch(" ".join(row.filled)) if row.first[0] in "#mMnN" else None
    return found["count"] if found else None


def top_rows(sheet: Sheet) -> list[Row]:
    rows = sheet.rows[:HEADER_WITHIN]
    return [row for row in rows if not row.is_comment and stated_machines(row) is None]


def find_header(sheet: Sheet) -> Header | None:
    """Below a row that could be a product, only an unmistakable header counts."""
    above: Row | None = None
    for row in top_rows(sheet):
        header = _as_header(row)
        if header and header.kind == "machines" and header.parts_at == [0] and len(row.filled) > 1:
            problem = (
                f"{shown(row)} gives a machine a row. Transpose the table: a row is a product."
            )
            raise sheet.error(problem, row)
        if header and above is None:
            return header
        if header and above and header.name_at == 0 and header.kind != "unheaded":
            sheet.warn(f"{shown(above)} is above the header, so it is left out.", above)
            return header
        above = above or (row if len(row.filled) > 1 else None)
    return None


def check_guesses(sheet: Sheet, header: Header) -> None:
    if header.kind == "unheaded" and {*header.parts_at} <= {*positions(header.row, _NUMBERS)}:
        problem = f"{shown(header.row)} heads no column of parts"
        raise sheet.error(f"{problem}. Use the header 'product,parts'.", header.row)
    unknown = [header.row.cell(at) for at in header.parts_at if header.kind == "unheaded"]
    if unknown := [heading for heading in unknown if heading and not heading[-1].isdigit()]:
        problem = f"the column {quoted(unknown[0])} is read as parts."
        sheet.warn(f"{problem} Head those that are 'parts', or 'part 1', 'part 2'...", header.row)


def _as_header(row: Row) -> Header | None:
    name_at = next(iter(positions(row, _NAME)), None)
    count_at = next((at for at, cell in enumerate(row.cells) if _COUNT.fullmatch(cell)), None)
    numbered = _numbered(row, _NUMBERED_PART)
    # Parts may themselves be called part1 and part2.
    is_spaced = all(" " in row.cell(at) for at in numbered)
    kinds = {
        "machines": _numbered(row, _MACHINE),
        "cells": numbered if name_at is not None or is_spaced else [],
        "list": positions(row, _PARTS)[:1],
        "single": positions(row, _PART) if name_at is not None or len(row.filled) == 1 else [],
    }
    for kind, parts_at in kinds.items():
        if parts_at:
            before = (at for at in range(min(parts_at)) if at != count_at)
            name_at = next(before, None) if name_at is None else name_at
            kind = "cells" if kind == "single" and parts_at[1:] else kind
            return Header(row, kind, parts_at, name_at, count_at)
    if name_at is None or len(row.filled) == 1:
        return None
    after = [at for at in range(name_at + 1, len(row.cells)) if at != count_at]
    return Header(row, "unheaded", after, name_at, count_at) if after else None


def _numbered(row: Row, pattern: re.Pattern[str]) -> list[int]:
    """In the order of their numbers."""
    found = ((pattern.fullmatch(cell), at) for at, cell in enumerate(row.cells))
    return [at for _, at in sorted((int(match.groups()[-1]), at) for match, at in found if match)]
