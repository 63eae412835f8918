"""A table of named items and their whole numbers, from any supported file."""

from __future__ import annotations

import string
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice, product
from pathlib import Path

from tuner.errors import InputError, quoted
from tuner.files import MEGABYTE, decode
from tuner.formats.packed import read_unpacked
from tuner.formats.tables.delimited import text_sheets
from tuner.formats.tables.items import item_rows
from tuner.formats.tables.layout import (
    Column,
    Layout,
    find_header,
    layout_below,
    layout_without_header,
    likeliest_split,
    shown,
)
from tuner.formats.tables.numbers import is_number, whole_number
from tuner.formats.tables.sheet import Row, Sheet, Uncalculated
from tuner.formats.tables.workbook import is_workbook, workbook_sheets

LARGEST_FILE = 8 * MEGABYTE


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
    layout = find_layout(read_content(path), path, names, *numbers)
    sheet, rows = layout.sheet, item_rows(layout)
    if not rows:
        raise sheet.error("the table has no items. Add a row for each.")
    if layout.name_at is None:
        labels = tuple(islice(_letter_names(), len(rows)))
    else:
        labels = distinct_names(sheet, rows, layout.name_at, names)
    values = {
        column.name: tuple(_whole_numbers(sheet, rows, at, column, labels))
        for column, at in zip(numbers, layout.numbers_at, strict=True)
    }
    headings = [layout.header.cell(at) for at in layout.numbers_at] if layout.header else []
    return Table(labels, values, headings, sheet, rows)


def read_content(path: Path) -> str | list[Sheet]:
    """A file's text, or a workbook's sheets."""
    content = read_unpacked(path, limit=LARGEST_FILE)
    return workbook_sheets(content, path) if is_workbook(content) else decode(content, path)


def find_layout(content: str | list[Sheet], path: Path, names: Column, *numbers: Column) -> Layout:
    """Where a file's content has these columns."""
    if isinstance(content, str):
        return _text_layout(text_sheets(content, path), names, numbers)
    return _workbook_layout(content, path, names, numbers)


def _text_layout(splits: Iterable[Sheet], names: Column, numbers: Sequence[Column]) -> Layout:
    sheets, headed = [], []
    for sheet in splits:
        sheets.append(sheet)
        if found := find_header(sheet, names, numbers):
            headed.append((*found, sheet))
            if found[0] == 0:
                break
    if headed:
        _, header, sheet = min(headed, key=lambda candidate: candidate[0])
    else:
        header, sheet = None, likeliest_split(sheets)
    if sheet.fault:
        raise sheet.fault
    if header:
        return layout_below(sheet, header, names, numbers)
    return layout_without_header(sheet, names, numbers)


def _workbook_layout(
    sheets: list[Sheet], path: Path, names: Column, numbers: Sequence[Column]
) -> Layout:
    if not sheets:
        raise InputError("the workbook's visible sheets are empty.", path=path)
    headed = [(*found, sheet) for sheet in sheets if (found := find_header(sheet, names, numbers))]
    if headed:
        _, header, sheet = min(headed, key=lambda candidate: candidate[0])
        layout = layout_below(sheet, header, names, numbers)
        rivals = [other for *_, other in headed]
    else:
        rivals = [s for s in sheets if any(is_number(c) for row in s.rows for c in row.cells)]
        layout = layout_without_header((rivals or sheets)[0], names, numbers)
    if others := [rival.title for rival in rivals if rival is not layout.sheet]:
        layout.sheet.warn(
            f"this sheet is read, and not {quoted(others[0])}. "
            "To read another, save the workbook with that sheet open."
        )
    return layout


def _letter_names() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(string.ascii_uppercase, repeat=length))


def distinct_names(sheet: Sheet, rows: list[Row], at: int, column: Column) -> tuple[str, ...]:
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


def _whole_numbers(
    sheet: Sheet, rows: list[Row], at: int, column: Column, names: Sequence[str]
) -> Iterator[int]:
    for row, name in zip(rows, names, strict=True):
        try:
            yield whole_number(row.cell(at))
        except InputError as error:
            raise sheet.error(f"the {column.name} of {quoted(name)} is {error}", row) from None
