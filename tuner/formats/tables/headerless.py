"""Where the wanted columns are in a sheet that has no header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from tuner.errors import InputError
from tuner.formats.tables.layout import (
    HEADER_WITHIN,
    Column,
    Layout,
    filled_positions,
    positions,
    shown,
)
from tuner.formats.tables.numbers import is_number
from tuner.formats.tables.sheet import MOST_ROWS, Row, Sheet, Uncalculated, too_long

_ZERO_FRACTION = re.compile(r"\d+,0+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[, ]\d{3}")


def likeliest_split(sheets: Sequence[Sheet]) -> Sheet:
    """Of the ways to split a text file, the one that its author meant."""
    unsplit = sheets[-1]
    lines = _body(unsplit)
    if len(lines) > 1 and all(is_number(line.cells[0]) for line in lines):
        texts = [line.cells[0] for line in lines]
        if all(map(_ZERO_FRACTION.fullmatch, texts)):
            return unsplit
        if all(map(_THOUSANDS.fullmatch, texts)):
            raise unsplit.error(
                f"{shown(lines[0])} could be one number, or a name and a number. "
                "Add a header, or write the numbers without separators.",
                lines[0],
            )
        if not all("," in text or " " in text for text in texts):
            return unsplit
    for sheet in sheets:
        rows = _body(sheet)
        if rows and 2 * sum(len(row.cells) > 1 for row in rows) >= len(rows):
            return sheet
    return unsplit


def layout_without_header(sheet: Sheet, names: Column, numbers: Sequence[Column]) -> Layout:
    """A list of numbers, down or across, or one column of names beside one of numbers."""
    rows = _body(sheet)
    if not rows:
        raise sheet.error(f"there is no data. {_header_fix(names, numbers)}")
    first, filled = rows[0], filled_positions(rows)
    has_value = any(is_number(cell) or isinstance(cell, Uncalculated) for cell in first.cells)
    if len(numbers) > 1 or not has_value or (len(rows) > 1 and len(filled) > 2):
        raise _no_header(sheet, rows, names, numbers)
    for title in sheet.rows[: sheet.rows.index(first)]:
        if not title.is_comment:
            sheet.warn(f"{shown(title)} is left out as a title. Start it with '# '.", title)
    if len(filled) == 1:
        return Layout(sheet, rows, None, (filled[0],))
    if len(rows) == 1 and (len(filled) > 2 or is_number(first.cell(filled[0]))):
        cells = first.cells[filled[0] : filled[-1] + 1]
        if len(cells) > MOST_ROWS:
            raise sheet.error(too_long())
        return Layout(sheet, [Row(first.number, [cell]) for cell in cells], None, (0,))

    left, right = filled
    n_left, n_right = (sum(is_number(row.cell(at)) for row in rows) for at in filled)
    if n_left > n_right:
        left, right = right, left
    if n_left == n_right == len(rows):
        if _numbers_the_rows(rows, right) and not _numbers_the_rows(rows, left):
            problem = f"in {shown(first)}, either number could be the {numbers[0].name}."
            raise sheet.error(f"{problem} Add a header that names the two columns.", first)
        sheet.warn(
            f"{shown(first)} is read as a {names.name} and then a {numbers[0].name}. "
            + _header_fix(names, numbers),
            first,
        )
    # Comments go back in, so that one which looks like an item is reported.
    return Layout(sheet, sheet.rows[sheet.rows.index(first) :], left, (right,))


def _numbers_the_rows(rows: list[Row], at: int) -> bool:
    cells = [row.cell(at) for row in rows]
    return any(cells == [str(first + n) for n in range(len(rows))] for first in (0, 1))


def _body(sheet: Sheet) -> list[Row]:
    """The rows without comments, and without titles that an empty row sets apart."""
    rows = [row for row in sheet.rows if not row.is_comment]
    start = 0
    for index, (row, following) in enumerate(pairwise(rows[:HEADER_WITHIN]), start=1):
        is_words = sheet.delimiter == " " and not is_number(row.filled[-1])
        if (len(row.filled) > 1 and not is_words) or is_number(row.first):
            break
        if following.number > row.number + 1 and not re.search(r"[,;\t|] *\d+$", row.first):
            start = index
    return rows[start:]


def _no_header(
    sheet: Sheet, rows: list[Row], names: Column, numbers: Sequence[Column]
) -> InputError:
    def resemblance(row: Row) -> tuple[int, bool]:
        return sum(bool(positions(row, column)) for column in numbers), bool(positions(row, names))

    nearest = max(rows[:HEADER_WITHIN], key=resemblance)
    missing = [column.name for column in numbers if not positions(nearest, column)]
    if not missing:
        problem = f"{shown(nearest)} runs across the page, but each item needs a row of its own."
    else:
        problem = f"found {shown(nearest)}, but no column headed {missing[0]!r}."
    return sheet.error(f"{problem} {_header_fix(names, numbers)}", nearest)


def _header_fix(names: Column, numbers: Sequence[Column]) -> str:
    return f"Start the table with the header '{','.join(c.name for c in (names, *numbers))}'."
