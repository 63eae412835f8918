"""Where a table is in a file: its sheet, its columns, and which of its rows are items."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from tuner.errors import InputError, quoted
from tuner.formats.sheets import (
    MOST_ROWS,
    UNSPLIT,
    Row,
    Sheet,
    Sum,
    Uncalculated,
    as_number,
    is_number,
    too_long,
)

HEADER_WITHIN = 100

_LONGEST_HEADING = 100
_DECORATION = re.compile(r"\(.*?\)|\[.*?\]|[ _.:*#'\u0300-\u036f-]")

_ZERO_FRACTION = re.compile(r"\d+,0+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[, ]\d{3}")

_TOTAL = re.compile(
    r"\b((grand|sub)[ -]?)?(total(s|e|es|en)?|totaal|sum(me|a|ma)?|somme|soma|gesamt\w*|razem)\b",
    re.I,
)


@dataclass(frozen=True)
class Column:
    """A wanted column, and other headings that mean it, the likeliest first.

    A column of names that `leads` is the first one, unless a heading says otherwise.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    leads: bool = False


class _Wanted(NamedTuple):
    """The column of names, and those of numbers."""

    names: Column
    numbers: Sequence[Column]

    @property
    def fix(self) -> str:
        header = ",".join(column.name for column in (self.names, *self.numbers))
        return f"Start the table with the header '{header}'."


@dataclass(frozen=True)
class Layout:
    """The rows of a table, and the positions in them of the names and of each number."""

    sheet: Sheet
    rows: list[Row]
    name_at: int | None
    numbers_at: tuple[int, ...]
    header: Row | None = None


def find_layout(sheets: Iterable[Sheet], names: Column, *numbers: Column) -> Layout:
    """Where these columns are, among a workbook's sheets or the ways to split a text."""
    wanted, seen, headed = _Wanted(names, numbers), [], []
    for sheet in sheets:
        seen.append(sheet)
        if found := _find_header(sheet, wanted):
            headed.append((*found, sheet))
            if found[0] == 0 and sheet.delimiter:  # no other split could be better
                break
    if headed:
        _, header, sheet = min(headed, key=lambda candidate: candidate[0])
        rivals = [other for *_, other in headed]
    elif seen[0].delimiter:
        header, sheet, rivals = None, _likeliest_split(seen), []
    else:
        rivals = [s for s in seen if any(is_number(c) for row in s.rows for c in row.cells)]
        header, sheet = None, (rivals or seen)[0]
    if sheet.fault:
        raise sheet.fault
    layout = _below(header, sheet, wanted) if header else _without_header(sheet, wanted)
    if others := [rival.title for rival in rivals if rival.title != sheet.title]:
        sheet.warn(
            f"this sheet is read, and not {quoted(others[0])}. "
            "To read another, save the workbook with that sheet open."
        )
    return layout


def _find_header(sheet: Sheet, wanted: _Wanted) -> tuple[int, Row] | None:
    """The row that heads every column of numbers, after its rank: 0 if nothing could beat it."""
    found: list[tuple[int, Row]] = []
    for row in sheet.rows[:HEADER_WITHIN]:
        # The commas below a lone heading are decimal commas, not delimiters.
        lone = len(row.cells) == 1 and sheet.delimiter not in (None, UNSPLIT)
        if not all(positions(row, column) for column in wanted.numbers):
            continue
        if positions(row, wanted.names):
            if not row.is_comment:
                return 0, row
            found.append((1, row))
        elif not row.is_comment and not any(map(is_number, row.cells)):
            found.append((3 if lone else 2, row))
    # Of two candidates of one rank, the narrower is a title.
    return min(found, key=lambda pair: (pair[0], -len(pair[1].filled)), default=None)


def _below(header: Row, sheet: Sheet, wanted: _Wanted) -> Layout:
    """The table that `header` heads."""
    index = sheet.rows.index(header)
    rows = sheet.rows[index + 1 :]
    if not rows:
        raise sheet.error("there is nothing below the header. Add a row for each item.", header)
    if sheet.delimiter == " " and header.cells[0] == "#" and not is_number(rows[0].cells[0]):
        header = Row(header.number, header.cells[1:])
    numbers_at = tuple(_only_position(sheet, header, column) for column in wanted.numbers)
    if index and (above := sheet.rows[index - 1]).number == header.number - 1:
        looks_like_item = all(is_number(above.cell(position)) for position in numbers_at)
        if looks_like_item and not above.is_comment:
            fix = "Move it below the header, or start it with '# ' if it is a title."
            raise sheet.error(
                f"{shown(above)} looks like an item, but is above the header. {fix}", above
            )
    named = positions(header, wanted.names)
    name_at = named[0] if named else _unheaded_names(sheet, header, rows, wanted.names, numbers_at)
    return Layout(sheet, rows, name_at, numbers_at, header)


def positions(row: Row, column: Column) -> list[int]:
    """Where the row has the column's own name, or else its synonyms, the likeliest first."""
    ranks = _ranks(column)
    found = [(ranks[key], at) for at, cell in enumerate(row.cells) if (key := _key(cell)) in ranks]
    return [at for rank, at in found if rank == 0] or [at for _, at in sorted(found)]


def shown(row: Row) -> str:
    """A row as it appears in a message."""
    return quoted(", ".join(row.filled))


def _filled_positions(rows: Iterable[Row]) -> list[int]:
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
    filled = _filled_positions(row for row in rows if not row.is_comment)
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


def _likeliest_split(sheets: Sequence[Sheet]) -> Sheet:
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


def _without_header(sheet: Sheet, wanted: _Wanted) -> Layout:
    """A list of numbers, down or across, or one column of names beside one of numbers."""
    rows, (names, numbers) = _body(sheet), wanted
    if not rows:
        raise sheet.error(f"there is no data. {wanted.fix}")
    first, filled = rows[0], _filled_positions(rows)
    has_value = any(is_number(cell) or isinstance(cell, Uncalculated) for cell in first.cells)
    if len(numbers) > 1 or not has_value or (len(rows) > 1 and len(filled) > 2):
        raise _no_header(sheet, rows, wanted)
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
        guess = f"{shown(first)} is read as a {names.name} and then a {numbers[0].name}."
        sheet.warn(f"{guess} {wanted.fix}", first)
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


def _no_header(sheet: Sheet, rows: list[Row], wanted: _Wanted) -> InputError:
    names, numbers = wanted

    def resemblance(row: Row) -> tuple[int, bool]:
        return sum(bool(positions(row, column)) for column in numbers), bool(positions(row, names))

    nearest = max(rows[:HEADER_WITHIN], key=resemblance)
    missing = [column.name for column in numbers if not positions(nearest, column)]
    if not missing:
        problem = f"{shown(nearest)} runs across the page, but each item needs a row of its own."
    else:
        problem = f"found {shown(nearest)}, but no column headed {missing[0]!r}."
    return sheet.error(f"{problem} {wanted.fix}", nearest)


def item_rows(layout: Layout, is_item: Callable[[Row], object] = lambda _: False) -> list[Row]:
    """The rows that describe items. Leaving out one that might be an item gives a warning.

    A row of which `is_item` holds is not taken for a total by its label.
    """
    rows = _without_comments(layout)
    if layout.header and layout.sheet.delimiter:
        for row in rows:
            _check_width(layout, layout.header, row)
    return _without_totals(layout, rows, is_item)


def says_only_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.strip(" :*")))


def _without_comments(layout: Layout) -> list[Row]:
    rows = []
    for row in layout.rows:
        if not row.is_comment:
            rows.append(row)
        elif all(is_number(row.cell(at)) for at in layout.numbers_at):
            layout.sheet.warn(f"{shown(row)} is left out as a comment.", row)
    hashed = [row for row in rows if row.cells[0].startswith("#")]
    if 0 < len(hashed) < len(rows) and is_number(hashed[0].cell(layout.numbers_at[0])):
        fix = "To make it a comment, put a space after '#'."
        # `#7` is a usual name, but `#Van` is more often a row that was put aside.
        if row_aside := next((row for row in hashed if row.cells[0][1:2].isalpha()), None):
            problem = f"{shown(row_aside)} could be an item or a comment."
            raise layout.sheet.error(f"{problem} {fix} Otherwise remove the '#'.", row_aside)
        layout.sheet.warn(f"{shown(hashed[0])} is read as an item. {fix}", hashed[0])
    return rows


def _check_width(layout: Layout, header: Row, row: Row) -> None:
    """Refuse a row in which an unquoted delimiter has cut a name or a number in two."""
    is_cut = any(row.cells[len(header.cells) :])
    if layout.sheet.delimiter == "," and len(row.cells) > len(header.cells):
        is_cut |= any(
            row.cell(at + 1).isdecimal() and not header.cell(at + 1) for at in layout.numbers_at
        )
    if is_cut:
        delimiter = layout.sheet.delimiter or ""
        raise layout.sheet.error(
            f"{quoted(delimiter.join(row.cells))} has more cells than the header: "
            f"{len(row.cells)} against {len(header.cells)}. Give each column a heading, write "
            "numbers without separators, and put double quotes around "
            f"text that holds {delimiter!r}.",
            row,
        )


def _without_totals(layout: Layout, rows: list[Row], is_item: Callable[[Row], object]) -> list[Row]:
    sheet, name_at = layout.sheet, layout.name_at
    sums = {row.number for row in rows for at in layout.numbers_at if isinstance(row.cell(at), Sum)}
    labels = {
        index: label
        for index, row in enumerate(rows)
        for label in [(name_at is not None and row.cell(name_at)) or row.first]
        if row.number in sums or (_TOTAL.search(label) and not is_item(row))
    }
    if not labels:
        return rows
    values = [as_number(row.cell(layout.numbers_at[0])) or 0 for row in rows]
    plain = [value for index, value in enumerate(values) if index not in labels]
    everything = sum(plain)
    items: list[Row] = []
    above = group = Decimal(0)
    for index, (row, value) in enumerate(zip(rows, values, strict=True)):
        if index in labels:
            is_only_total = says_only_total(labels[index])
            if row.number in sums or (value and value in (above, group, everything)):
                sheet.warn(f"{shown(row)} is left out as a total of other rows.", row)
                group = Decimal(0)
                continue
            is_last = index == len(rows) - 1 and index
            if is_only_total and (is_last or (len(plain) > 1 and value > max(plain))):
                raise sheet.error(
                    f"{shown(row)} looks like a total, but the items add up to {everything:g}. "
                    "Delete the row, or rename it if it is an item.",
                    row,
                )
            if is_only_total:
                sheet.warn(f"{shown(row)} is read as an item. Delete it if it is a total.", row)
        items.append(row)
        above, group = above + value, group + value
    return items
