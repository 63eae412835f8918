"""Where the wanted columns are in a sheet that has a header."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from tuner.errors import quoted
from tuner.formats.tables.delimited import UNSPLIT
from tuner.formats.tables.numbers import is_number
from tuner.formats.tables.sheet import Row, Sheet

HEADER_WITHIN = 100

_LONGEST_HEADING = 100
_DECORATION = re.compile(r"\(.*?\)|\[.*?\]|[ _.:*#'\u0300-\u036f-]")


@dataclass(frozen=True)
class Column:
    """A wanted column, and other headings that mean it, the likeliest first.

    A column of names that `leads` is the first one, unless a heading says otherwise.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    leads: bool = False


@dataclass(frozen=True)
class Layout:
    """The rows of a table, and the positions in them of the names and of each number."""

    sheet: Sheet
    rows: list[Row]
    name_at: int | None
    numbers_at: tuple[int, ...]
    header: Row | None = None


def find_header(sheet: Sheet, names: Column, numbers: Sequence[Column]) -> tuple[int, Row] | None:
    """The row that heads every column of numbers, after its rank: 0 if nothing could beat it."""
    found: list[tuple[int, Row]] = []
    for row in sheet.rows[:HEADER_WITHIN]:
        # The commas below a lone heading are decimal commas, not delimiters.
        lone = len(row.cells) == 1 and sheet.delimiter not in (None, UNSPLIT)
        if not all(positions(row, column) for column in numbers):
            continue
        if positions(row, names):
            if not row.is_comment:
                return 0, row
            found.append((1, row))
        elif not row.is_comment and not any(map(is_number, row.cells)):
            found.append((3 if lone else 2, row))
    # Of two candidates of one rank, the narrower is a title.
    return min(found, key=lambda pair: (pair[0], -len(pair[1].filled)), default=None)


def layout_below(sheet: Sheet, header: Row, names: Column, numbers: Sequence[Column]) -> Layout:
    """The table that `header` heads."""
    index = sheet.rows.index(header)
    rows = sheet.rows[index + 1 :]
    if not rows:
        raise sheet.error("there is nothing below the header. Add a row for each item.", header)
    if sheet.delimiter == " " and header.cells[0] == "#" and not is_number(rows[0].cells[0]):
        header = Row(header.number, header.cells[1:])
    numbers_at = tuple(_only_position(sheet, header, column) for column in numbers)
    if index and (above := sheet.rows[index - 1]).number == header.number - 1:
        looks_like_item = all(is_number(above.cell(position)) for position in numbers_at)
        if looks_like_item and not above.is_comment:
            fix = "Move it below the header, or start it with '# ' if it is a title."
            raise sheet.error(
                f"{shown(above)} looks like an item, but is above the header. {fix}", above
            )
    if named := positions(header, names):
        name_at: int | None = named[0]
    else:
        name_at = _unheaded_names(sheet, header, rows, names, numbers_at)
    return Layout(sheet, rows, name_at, numbers_at, header)


def positions(row: Row, column: Column) -> list[int]:
    """Where the row has the column's own name, or else its synonyms, the likeliest first."""
    ranks = _ranks(column)
    found = [(ranks[key], at) for at, cell in enumerate(row.cells) if (key := _key(cell)) in ranks]
    return [at for rank, at in found if rank == 0] or [at for _, at in sorted(found)]


def shown(row: Row) -> str:
    """A row as it appears in a message."""
    return quoted(", ".join(row.filled))


def filled_positions(rows: Iterable[Row]) -> list[int]:
    return sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})


def _only_position(sheet: Sheet, header: Row, column: Column) -> int:
    first, *others = positions(header, column)
    if others:
        raise sheet.error(
            f"both {quoted(header.cells[first])} and {quoted(header.cells[others[0]])} could be "
            f"the {column.name}. Head one column {column.name!r}, and the other something else.",
            header,
        )
    return first


def _unheaded_names(
    sheet: Sheet, header: Row, rows: list[Row], names: Column, numbers_at: tuple[int, ...]
) -> int | None:
    filled = filled_positions(row for row in rows if not row.is_comment)
    others = [at for at in filled if at not in numbers_at]
    if not others:
        return None
    if names.leads and others[0] == filled[0]:
        return others[0]
    fix = f"Head the column of names {names.name!r}."
    if len(others) > 1:
        raise sheet.error(f"the header {shown(header)} has no {names.name!r}. {fix}", header)
    # A data frame's index comes first and has no heading.
    if (heading := header.cell(others[0])) or others[0] > min(numbers_at):
        source = f"the column {quoted(heading)}" if heading else "the column without a heading"
        sheet.warn(f"the names are taken from {source}. {fix}", header)
    return others[0]


@lru_cache
def _ranks(column: Column) -> dict[str, int]:
    headings = list(enumerate((column.name, *column.synonyms)))
    return {_key(heading) + end: rank for end in ("s", "") for rank, heading in reversed(headings)}


def _key(heading: str) -> str:
    """A heading without case, accents, punctuation or a unit in brackets."""
    if len(heading) > _LONGEST_HEADING:
        return ""
    return _DECORATION.sub("", unicodedata.normalize("NFKD", heading)).casefold()
