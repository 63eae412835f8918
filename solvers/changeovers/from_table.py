"""A table with a row for each product: its parts in cells of their own, or together in one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from tuner.errors import InputError, quoted
from tuner.formats import (
    SPREADSHEET_ERROR,
    Row,
    Sheet,
    Uncalculated,
    as_number,
    says_only_total,
    shown,
    whole_number,
)
from tuner_solvers.changeovers.headings import (
    Header,
    check_guesses,
    find_header,
    stated_machines,
    top_rows,
)
from tuner_solvers.changeovers.instance import IDLE_MARKS, Instance, new_instance

_SEPARATOR = re.compile(r"[,;|]")
_TICKS = frozenset(("", "0", "1", "x", "y", "n", "yes", "no", "true", "false"))
_MISSING = frozenset(("na", "n/a", "nan", "<na>", "null"))
_AS_FLOAT = re.compile(r"\d+\.0|[\d.]+[eE]\+\d+")
_FIX = "Start the file with a line such as 'machines,4'."

_Cells = list[Sequence[str]]


class _Doubt(NamedTuple):
    problem: str
    part: str
    is_mistake: bool


def from_table(sheet: Sheet, header: Header | None) -> Instance:
    rows, stated = _without_statements(sheet, header.row.number if header else 0)
    cells: _Cells = [row.cells for row in rows]
    names: list[str] = []
    if header:
        check_guesses(sheet, header)
        if header.count_at is not None:
            stated += [(count, row) for row in rows if (count := row.cell(header.count_at))]
        cells = _parts_below(sheet, header, rows)
        if header.name_at is not None:
            names = [row.cell(header.name_at) for row in rows]
            rows, names, cells = _products(sheet, header, rows, names, cells)
    elif _starts_with_names(cells):
        problem = "the first column is read as parts. If it holds names, add the header"
        sheet.warn(f"{problem} 'product,parts'.", rows[0])
    for row, parts in zip(rows, cells, strict=True) if sheet.title else ():
        if formula := next((part for part in parts if isinstance(part, Uncalculated)), None):
            raise sheet.error(f"a part is {formula.explanation}", row)
    products = [[*map(str, row)] for row in cells] if sheet.title else cells
    machines = len(header.parts_at) if header and header.kind == "machines" else 0
    if stated:
        machines = _stated_count(sheet, stated)
    elif products and not machines:
        machines = max(len({*row} - IDLE_MARKS) for row in products) or 1
        sheet.warn(f"machines is taken to be {machines:,}, the fewest that will do. {_FIX}")

    def blame(problem: str, product: int | None) -> InputError:
        return sheet.error(problem, None if product is None else rows[product])

    instance = new_instance(machines, products, names, blame)
    doubts = _doubtful_parts(map(str, instance.parts))
    if doubt := max(doubts, key=lambda doubt: doubt.is_mistake, default=None):
        having = (row for row, parts in zip(rows, cells, strict=True) if doubt.part in parts)
        if doubt.is_mistake:
            raise sheet.error(doubt.problem, next(having, None))
        sheet.warn(doubt.problem, next(having, None))
    return instance


def choose_sheet(sheets: Iterable[Sheet], path: Path) -> tuple[Sheet, Header | None]:
    """Of a workbook's sheets, or the ways to split a text, the first with a header.

    Without a header, it is the first in which a product has several cells.
    """
    chosen, header, is_split = None, None, False
    for sheet in sheets:
        if header := find_header(sheet):
            chosen = sheet
            break
        if not is_split:
            is_split = any(len(row.cells) > 1 for row in top_rows(sheet))
            chosen = sheet if is_split or not (chosen and sheet.title) else chosen
    if chosen is None:
        raise InputError("the workbook's visible sheets are empty.", path=path)
    if chosen.fault:
        raise chosen.fault
    return chosen, header


def _without_statements(sheet: Sheet, below: int) -> tuple[list[Row], list[tuple[str, Row]]]:
    """The products' rows, and what the others say that the number of machines is."""
    rows, stated = [], []
    for row in sheet.rows:
        if count := stated_machines(row):
            stated.append((count, row))
        elif not row.is_comment and row.number > below:
            rows.append(row)
    return rows, stated


def _stated_count(sheet: Sheet, stated: list[tuple[str, Row]]) -> int:
    counts: dict[int, Row] = {}
    for text, row in stated:
        try:
            counts.setdefault(whole_number(text), row)
        except InputError as error:
            raise sheet.error(f"the number of machines is {error}", row) from None
    first, *others = counts
    if others:
        problem = f"the number of machines is {others[0]} here, but {first} above. Keep one."
        raise sheet.error(problem, counts[others[0]])
    return first


def _parts_below(sheet: Sheet, header: Header, rows: list[Row]) -> _Cells:
    """Parts may run on past the last heading, if that is one of theirs."""
    width = max(at for at, cell in enumerate(header.row.cells) if cell) + 1
    width = max(width, max(header.parts_at) + 1)
    runs_on = width - 1 in header.parts_at
    if wide := next((row for row in rows if not runs_on and any(row.cells[width:])), None):
        fix = "Put the parts last, or together in double quotes."
        raise sheet.error(f"{shown(wide)} has more cells than the header. {fix}", wide)
    cells: _Cells = [[*map(row.cell, header.parts_at), *row.cells[width:]] for row in rows]
    if header.kind == "unheaded" and rows and {c.lower() for row in cells for c in row} <= _TICKS:
        raise sheet.error(
            f"{shown(rows[0])} marks parts, and does not name them. In each cell write its part's "
            f"name, such as {quoted(header.row.cell(header.parts_at[0]))}, or nothing.",
            rows[0],
        )
    if header.kind not in ("list", "single") or any(any(row[1:]) for row in cells):
        return cells
    lists = [row[0].strip("[]{}") for row in cells]
    if any(map(_SEPARATOR.search, lists)):
        return [[word.strip(" '\"") for word in _SEPARATOR.split(text)] for text in lists]
    return [text.split() for text in lists] if header.kind == "list" else [r[:1] for r in cells]


def _products(
    sheet: Sheet, header: Header, rows: list[Row], names: list[str], cells: _Cells
) -> tuple[list[Row], list[str], _Cells]:
    """Under a heading `part`, a product goes on until another name, as merged cells show it."""
    is_one_each = all(len(parts) <= 1 for parts in cells)
    if is_one_each and header.kind == "single":
        for at in range(1, len(names)):
            names[at] = _continued_name(sheet, rows[at], names[at], names[at - 1])
        runs = [list(run) for _, run in groupby(range(len(rows)), key=names.__getitem__)]
        cells = [[part for at in run for part in cells[at]] for run in runs]
        return [rows[run[0]] for run in runs], [names[run[0]] for run in runs], cells
    if is_one_each and any(name in ("", above) for above, name in pairwise(names)):
        sheet.warn("each row is read as a product. For a row a part, head them 'part'.", header.row)
    idle = (row for row, parts in zip(rows, cells, strict=True) if IDLE_MARKS.issuperset(parts))
    if bare := next(idle, None):
        sheet.warn(f"{shown(bare)} is read as a product with no parts.", bare)
    if names[1:] and says_only_total(names[-1]):
        problem = f"{shown(rows[-1])} seems to be no product."
        raise sheet.error(f"{problem} Delete it if it is a total, or else rename it.", rows[-1])
    return rows, names, cells


def _continued_name(sheet: Sheet, row: Row, name: str, above: str) -> str:
    """The name above, if this row has none or only writes its accents in the other way."""
    if not name or name == above or normalize("NFC", name) == normalize("NFC", above):
        return above
    if _loosely(name) == _loosely(above):
        problem = f"{quoted(name)} is read as another product than {quoted(above)}."
        sheet.warn(f"{problem} If they are one, spell them alike.", row)
    return name


def _doubtful_parts(parts: Iterable[str]) -> Iterator[_Doubt]:
    """What programs write for a gap or for the same number, and names that differ only slightly."""
    spellings: dict[object, str] = {}
    for part in parts:
        loose = _loosely(part)
        if loose in _MISSING or SPREADSHEET_ERROR.fullmatch(part):
            fix = "For no part, leave the cell empty. If it is a part, rename it."
            yield _Doubt(f"{quoted(part)} marks a missing value. {fix}", part, is_mistake=True)
        # A data frame writes 8 as 8.0 in a column that has gaps.
        number = as_number(loose) if loose[:1].isdigit() else None
        if (first := spellings.setdefault(loose if number is None else number, part)) != part:
            # Parts numbered 1.1 and 1.10, or 7 and 007, may well be two.
            is_mistake = any(_AS_FLOAT.fullmatch(each) for each in (part, first))
            verb = "would be" if is_mistake else "is"
            problem = f"{quoted(part)} {verb} read as another part than {quoted(first)}."
            fix = "If they are one, spell them alike." + " If not, rename one." * is_mistake
            yield _Doubt(f"{problem} {fix}", part, is_mistake)


def _loosely(name: str) -> str:
    return normalize("NFKC", name).casefold().rstrip(".")


def _starts_with_names(cells: _Cells) -> bool:
    firsts = {row[0] for row in cells}
    is_apart = not any(part in firsts for row in cells for part in row[1:])
    return len(firsts) > 2 and all(len(row) > 1 for row in cells) and is_apart
