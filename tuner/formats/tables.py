"""Tables in CSV, TSV and xlsx: read as people save them, and written for spreadsheets.

Best known costs may also be a published list: TSPLIB's `name : cost`, or a .solu file.
"""

from __future__ import annotations

import csv
import io
import math
import re
import string
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, product
from numbers import Integral, Real
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.files import without_code_fence, write_atomically
from tuner.formats.instance_sets import has_extension, solution_costs
from tuner.formats.sheets import (
    MOST_LINES,
    MOST_ROWS,
    NOT_KNOWN,
    Reals,
    Row,
    Sheet,
    Uncalculated,
    as_number,
    read_content,
    sheets_in,
    tidy,
    too_long,
    whole_number,
)
from tuner.formats.table_layout import (
    Column,
    Layout,
    find_layout,
    item_rows,
    says_only_total,
    shown,
)

_INSTANCE = Column(
    "instance", ("instance name", "name", "file", "file name", "problem", "model", "instance id")
)
_COST = Column(
    "best known",
    (
        *("best known cost", "best known value", "best known solution", "bks", "bkv", "best"),
        *("optimum", "optimal", "opt", "cost", "objective", "obj", "value", "upper bound", "ub"),
    ),
)

_WITH_COST = ("=opt=", "=best=")
_WITHOUT_COST = ("=inf=", "=unkn=", "=unbd=", "=feas=", "=bestdual=")
_TAG = re.compile(r"=[a-z]+= ", re.I)
# In `set:1,25` and `set:1 25`, the colon is part of a name in a table.
_PAIR = re.compile(r"[^;,|:]+:( +[-+\[\d]| *\[|[-+]?\d[^ ;,|]*( *\(.*)?$)")
_BOUNDS = re.compile(r"\[([^,;]*)[,;]([^,;]*)\]")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_CELL = 32_767
_EXACT_INTEGERS = 10**15


@dataclass(frozen=True)
class Table:
    """The items' distinct names, and their numbers by column name, in the file's order."""

    names: tuple[str, ...]
    numbers: Mapping[str, tuple[int, ...]]
    headings: Sequence[str]
    _sheet: Sheet
    _rows: Sequence[Row]

    def error(self, problem: str, item: int | None = None) -> InputError:
        """An error that names the file and, given an item's index, its row."""
        return self._sheet.error(problem, None if item is None else self._rows[item])


def read_table(path: Path, names: Column, *numbers: Column) -> Table:
    """Read a column of names and one or more of whole numbers from 0 up.

    Without names the items are called A, B, ... Z, AA. A table with a single column of numbers
    needs no header. Whatever is a guess comes with a `UserWarning`.
    """
    layout = find_layout(sheets_in(read_content(path), path), names, *numbers)
    sheet, rows = layout.sheet, item_rows(layout)
    if not rows:
        raise sheet.error("the table has no items. Add a row for each.")
    if layout.name_at is None:
        labels = tuple(islice(_letter_names(), len(rows)))
    else:
        labels = _distinct_names(sheet, rows, layout.name_at, names)
    values = {
        column.name: tuple(sheet.column(rows, at, whole_number, _subject(column.name, labels)))
        for column, at in zip(numbers, layout.numbers_at, strict=True)
    }
    headings = [layout.header.cell(at) for at in layout.numbers_at] if layout.header else []
    return Table(labels, values, headings, sheet, rows)


def _subject(what: str, names: Sequence[str]) -> Callable[[int], str]:
    return lambda item: f"the {what} of {quoted(names[item])}"


def _letter_names() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(string.ascii_uppercase, repeat=length))


def _distinct_names(sheet: Sheet, rows: list[Row], at: int, column: Column) -> tuple[str, ...]:
    first_rows: dict[str, Row] = {}
    for row in rows:
        name = row.cell(at)
        if not name:
            raise sheet.error(
                f"the {column.name} is missing beside {shown(row)}. Fill it in, or delete the row.",
                row,
            )
        if isinstance(name, Uncalculated):
            raise sheet.error(f"the {column.name} is {name.explanation}", row)
        # An accented letter has two spellings in Unicode, and both look the same.
        first = first_rows.setdefault(unicodedata.normalize("NFC", str(name)), row)
        if first is not row:
            raise sheet.error(
                f"the {column.name} {quoted(name)} is already used in row {first.number}. "
                "Rename one of the two, or merge them.",
                row,
            )
    return tuple(first_rows)


def read_costs(path: Path, *, maximize: bool = False) -> dict[str, float]:
    """From a table or a published list. A row without a cost is left out."""
    content = read_content(path)
    if isinstance(content, str) and (sheet := _list_sheet(content, path, maximize=maximize)):
        return _numbers_by_name(sheet, sheet.rows, 0, 1, "cost")
    return _instance_column(find_layout(sheets_in(content, path), _INSTANCE, _COST), "cost")


def gather_costs(files: Sequence[Path], *, maximize: bool) -> dict[str, float]:
    """The best that the .sol and .solu files among these have for each instance."""
    found = [(name, cost) for name, cost, _ in solution_costs(files)]
    for file in files:
        if has_extension(file, ".solu"):
            found += read_costs(file, maximize=maximize).items()
    return dict(sorted(found, key=lambda pair: pair[1], reverse=not maximize))


def read_feature(path: Path, name: str) -> dict[str, float]:
    """One column of a table of features, such as AClib's. A row without a value is left out."""
    sheets = sheets_in(read_content(path), path)
    return _instance_column(find_layout(sheets, replace(_INSTANCE, leads=True), Column(name)), name)


def _instance_column(layout: Layout, what: str) -> dict[str, float]:
    def is_instance(row: Row) -> bool:
        """A file may be called subset-sum-3."""
        name = row.cell(layout.name_at or 0)
        return bool(name) and " " not in name and not says_only_total(name)

    sheet, rows = layout.sheet, item_rows(layout, is_instance)
    if layout.name_at is None or not rows:
        raise sheet.error(f"it needs a row for each instance, under the header 'instance,{what}'.")
    return _numbers_by_name(sheet, rows, layout.name_at, layout.numbers_at[0], what)


def _numbers_by_name(
    sheet: Sheet, rows: list[Row], name_at: int, at: int, what: str
) -> dict[str, float]:
    # Published files repeat some rows, which is harmless if they agree.
    firsts: dict[tuple[str, object], Row] = {}
    for row in rows:
        firsts.setdefault((row.cell(name_at), as_number(row.cell(at)) or row.cell(at)), row)
    rows = list(firsts.values())
    names = _distinct_names(sheet, rows, name_at, _INSTANCE)
    reals = Reals(sheet, (_without_star(row.cell(at)) for row in rows))

    def read(cell: str) -> float | None:
        cell = _without_star(cell)
        return None if cell.casefold() in NOT_KNOWN else reals.read(cell)

    numbers = zip(names, sheet.column(rows, at, read, _subject(what, names)), strict=True)
    return {name: number for name, number in numbers if number is not None}


def _without_star(cell: str) -> str:
    """A star marks an optimum."""
    return cell[:-1].rstrip() if cell.endswith("*") else cell


def _list_sheet(text: str, path: Path, *, maximize: bool) -> Sheet | None:
    """A row of a name and a cost for each entry, or `None` if the text is no such list."""
    numbered = enumerate(map(tidy, without_code_fence(text).split("\n")), start=1)
    lines = {number: line for number, line in numbered if line and not line.startswith("#")}
    if len(lines) > MOST_ROWS:
        raise InputError(too_long(), path=path)
    for form, mark in ((_TAG, "="), (_PAIR, ":")):
        entries = [number for number, line in lines.items() if form.match(line)]
        if entries and 2 * sum(mark in line for line in lines.values()) > len(lines):
            break
    else:
        return None
    rows = []
    for number, line in lines.items():
        if number < entries[0]:  # a title
            continue
        try:
            cells = _tagged(line) if form is _TAG else _paired(line, maximize)
        except InputError as error:
            raise InputError(f"{quoted(line)} {error}", path=path, line=number) from None
        if cells:
            rows.append(Row(number, cells))
    return Sheet(path, rows)


def _tagged(line: str) -> list[str]:
    tag, *cells = line.partition(" #")[0].split()
    if tag.lower() in _WITHOUT_COST:
        return []
    if tag.lower() not in _WITH_COST:
        raise InputError(f"must start with one of {', '.join(_WITH_COST + _WITHOUT_COST)}.")
    if len(cells) not in (1, 2):  # a model without an objective has only its name
        raise InputError(f"must have a name and a cost, as in '{tag} air05 26374'.")
    return cells if cells[1:] else []


def _paired(line: str, maximize: bool) -> list[str]:
    name, colon, rest = line.partition(":")
    if not colon:
        raise InputError("has no colon. Write 'name : cost', or start the line with '# '.")
    cost = re.split(r"\(| #", rest)[0].strip()
    # One bound is the cost of a solution, and the other only a proof.
    if bounds := _BOUNDS.fullmatch(cost):
        cost = bounds[1 if maximize else 2].strip()
    return [name.strip(), cost]


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write the rows, header first, as .csv, .tsv or .xlsx. No extension means CSV."""
    write_atomically(path, table_content(path, rows))


def table_content(path: Path, rows: Iterable[Sequence[object]]) -> str | bytes:
    extension = path.suffix.lower()
    if extension == ".xlsx":
        return _workbook(list(rows), path)
    if extension not in (".csv", ".tsv", ""):
        raise InputError(unknown("table format", extension, (".csv", ".tsv", ".xlsx")), path=path)
    text = csv_text(rows, delimiter="\t" if extension == ".tsv" else ",")
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    return "\ufeff" + text if extension and not text.isascii() else text


def csv_text(rows: Iterable[Sequence[object]], *, delimiter: str = ",") -> str:
    """The rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    lines: list[str] = []
    # With its default line ending, csv quotes cells that hold either of CR and LF.
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter)
    writer.writerows(map(_csv_cell, row) for row in rows)
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def _plain_cell(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float, str):  # far quicker than the tests below
        return value
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else str(value)


def _csv_cell(value: object) -> object:
    cell = _plain_cell(value)
    return "'" + cell if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _workbook(rows: Sequence[Sequence[object]], path: Path) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    values = [[_workbook_value(value) for value in row] for row in rows]
    longest = max((len(v) for row in values for v in row if isinstance(v, str)), default=0)
    if len(values) > MOST_LINES or longest > _LONGEST_CELL:
        raise InputError(
            f"a workbook holds at most {MOST_LINES:,} rows, and {_LONGEST_CELL:,} characters "
            "in a cell. Write a .csv file instead.",
            path=path,
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in values:
        for at, value in enumerate(row):
            if isinstance(value, str) and value.startswith(("=", "#")):
                row[at] = cell = WriteOnlyCell(sheet, value)
                cell.data_type = "s"  # openpyxl takes it for a formula or an error
        sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _workbook_value(value: object) -> object:
    cell = _plain_cell(value)
    if isinstance(cell, str):
        return _NOT_XML.sub("\ufffd", cell)
    # Spreadsheets have no infinity, and would round a long integer such as a seed.
    if isinstance(cell, float) and not math.isfinite(cell):
        return str(cell)
    return str(cell) if isinstance(cell, int) and abs(cell) >= _EXACT_INTEGERS else cell
