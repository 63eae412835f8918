"""A text file or a workbook as a grid of cells, and the numbers that people write in them."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tuner.errors import InputError, located, quoted
from tuner.files import MEGABYTE, decode, without_code_fence
from tuner.formats.instance_sets import read_unpacked

_Value = TypeVar("_Value")

LARGEST_FILE = 8 * MEGABYTE
MOST_LINES = 1_048_576  # A spreadsheet's height: files may be padded with empty rows up to it.
MOST_ROWS = 100_000

_ZERO_WIDTH = "\ufeff\u200b\u200e\u200f\u2060"
_ODD_SPACE = re.compile(r"[^\S ]")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")
SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])")
NOT_KNOWN = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "?", "na", "n/a", "#n/a", "nan")

_LONGEST_LINE = 500_000
# From the least likely to occur inside a cell to the most.
_DELIMITERS = "\t;,| "
# Decoded text has no control characters, so splitting at this one leaves each line whole.
UNSPLIT = "\x01"
_DECLARATION = re.compile(r'\s*"?sep=(?P<delimiter>[^\w\n"]|\\t)"?[,;\t ]*$', re.I | re.M)
_RULE = re.compile(r"[|+: \t]*[-=]{3}[-=|+:,; \t]*\n")
_BRACKETED_LIST = re.compile(r"\s*[\[(][\d\s,.;+-]*[\])]\s*")
_PROTECTED_TEXT = re.compile(r'="([^"]*)"')

MOST_UNPACKED = 16 * MEGABYTE
MOST_CELLS = 2_000_000

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_SAVE_AS_XLSX = "Save it as .xlsx or CSV."
_SUM = re.compile(r"=(?:SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)", re.I)

_MOST_DIGITS = 18  # What a 64-bit integer always holds.
_LONGEST_NUMBER = 100
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?")
_GROUPED_NUMBER = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[., '\u2019_])\d{3}((?P=mark)\d{3})*)"
    r"((?!(?P=mark))[.,](?P<fraction>\d+))?"
)
_AMBIGUOUS = re.compile(r"([1-9]\d{0,2})[.,](\d{3})")
_SIGNS = "'+-\N{MINUS SIGN}"


def too_long(rows: int = MOST_ROWS) -> str:
    return f"the table is too long: the limit is {rows:,} filled rows within {MOST_LINES:,} lines."


class Number(str):
    """The text of a cell that a workbook stores as a number, so its point is a decimal point."""


class Sum(Number):
    """A number that a formula adds up from its own column."""


class Uncalculated(str):
    """A formula that was saved without its result."""

    @property
    def explanation(self) -> str:
        return (
            f"{quoted(self)}, a formula with no saved result. "
            "Open the workbook in a spreadsheet program and save it again."
        )


class Row(NamedTuple):
    """A row's cells, and its number in the user's editor."""

    number: int
    cells: Sequence[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def is_comment(self) -> bool:
        """Whether it starts with `#`, unlike a row for an item named `#1`, or Excel's `#N/A`."""
        first = self.first
        if not first.startswith("#") or SPREADSHEET_ERROR.fullmatch(first):
            return False
        return first[1:2] in ("", " ", "#") or len(self.filled) == 1


@dataclass(frozen=True)
class Sheet:
    """A worksheet, which has a title, or a text file split at one delimiter."""

    path: Path
    rows: list[Row]
    title: str | None = None
    delimiter: str | None = None
    # Raised only if this turns out to be the right way to split the file.
    fault: InputError | None = None

    def error(self, problem: str, row: Row | None = None) -> InputError:
        if self.title is None:
            return InputError(problem, path=self.path, line=row.number if row else None)
        place = f"sheet {self.title!r}" + (f", row {row.number}" if row else "")
        return InputError(f"{place}: {problem}", path=self.path)

    def warn(self, problem: str, row: Row | None = None) -> None:
        warnings.warn(str(self.error(problem, row)), UserWarning, stacklevel=2)

    def column(
        self, rows: list[Row], at: int, read: Callable[[str], _Value], subject: Callable[[int], str]
    ) -> list[_Value]:
        """Each row's cell, read. An error completes "... is", after its row's `subject`."""
        values: list[_Value] = []
        read = lru_cache(maxsize=None, typed=True)(read)
        for row in rows:
            try:
                values.append(read(row.cell(at)))
            except InputError as error:
                raise self.error(f"{subject(len(values))} is {error}", row) from None
        return values


def read_content(path: Path, limit: int = LARGEST_FILE) -> str | list[Sheet]:
    """A file's text, or a workbook's sheets."""
    content = read_unpacked(path, limit=limit)
    return workbook_sheets(content, path) if is_workbook(content) else decode(content, path)


def sheets_in(
    content: str | list[Sheet], path: Path, most_rows: int = MOST_ROWS
) -> Iterable[Sheet]:
    """The sheets that a table may be on. There is at least one."""
    return text_sheets(content, path, most_rows=most_rows) if isinstance(content, str) else content


def tidy(text: str) -> str:
    """A cell as the user sees it: no padding, and every kind of space a plain one."""
    if text.isprintable():
        return text.strip()
    return _ODD_SPACE.sub(" ", _TERMINAL_COLOUR.sub("", text)).strip(" " + _ZERO_WIDTH)


def text_sheets(text: str, path: Path, *, most_rows: int = MOST_ROWS) -> Iterator[Sheet]:
    """The text split at each delimiter that it holds, and lastly not split at all."""
    if text.count("\n") > MOST_LINES:
        raise InputError(too_long(most_rows), path=path)
    text = without_code_fence(text)
    if _BRACKETED_LIST.fullmatch(text):
        text = re.sub(r"[\[\]()]", "", text)
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in text] + [UNSPLIT]
    if declared := _DECLARATION.match(text):
        delimiters = [declared["delimiter"].replace("\\t", "\t")]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    # An empty line at the end comes out as a row of its own unless a quote is left open.
    lines = [line + "\n" for line in text.split("\n")] + ["\n"]
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        problem = f"the line is longer than the limit of {_LONGEST_LINE:,} characters."
        raise InputError(problem, path=path, line=lines.index(longest) + 1)
    if "---" in text or "===" in text:
        lines = ["\n" if _RULE.fullmatch(line) else line for line in lines]
    for delimiter in delimiters:
        yield _split(lines, delimiter, path, most_rows)


def _split(lines: list[str], delimiter: str, path: Path, most_rows: int) -> Sheet:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    number, problem = 1, None
    try:
        for cells in reader:
            if cells and reader.line_num == len(lines):
                problem = 'a quotation mark (") opens here and is never closed. Close or delete it.'
                break
            if any(cells) and any(cells := [_cell_text(cell) for cell in cells]):
                rows.append(Row(number, cells))
                if len(rows) > most_rows:
                    raise InputError(too_long(most_rows), path=path)
            number = reader.line_num + 1
    except csv.Error:
        problem = (
            f"a cell is longer than the limit of {csv.field_size_limit():,} characters. "
            'Look for a quotation mark (") that is never closed.'
        )
    fault = InputError(problem, path=path, line=number) if problem else None
    return Sheet(path, rows, delimiter=delimiter, fault=fault)


def _cell_text(cell: str) -> str:
    # Exporters write ="007" to keep spreadsheets from dropping the zeros.
    if cell[:1] == "=" and (protected := _PROTECTED_TEXT.fullmatch(cell)):
        cell = protected[1]
    return tidy(cell)


def is_workbook(content: bytes) -> bool:
    """Whether the content is some spreadsheet program's own format, whatever the extension."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    """The visible sheets, starting with the one that was open when the workbook was saved."""
    with located(path), warnings.catch_warnings():
        # openpyxl warns about styles and extensions that have no bearing on the values.
        warnings.simplefilter("ignore")
        try:
            return _visible_sheets(content, _unpacked_parts(content), path)
        except (InputError, ImportError):
            raise
        except Exception as error:  # A damaged file can make openpyxl raise nearly anything.
            raise InputError("the workbook is damaged. Save it again as .xlsx or CSV.") from error


def _unpacked_parts(content: bytes) -> bytes:
    """All the files inside an .xlsx workbook, joined. Any other container is refused."""
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            "this is an old .xls workbook, or one with a password. "
            "Save it as .xlsx or CSV, without a password."
        )
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(
                f"the workbook unpacks to more than the limit of {MOST_UNPACKED // MEGABYTE} MB. "
                "Save the table alone as CSV."
            )
        names = archive.namelist()
        if "content.xml" in names:
            raise InputError(f"this is an OpenDocument (.ods) file. {_SAVE_AS_XLSX}")
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in names):
            raise InputError("this is a zip archive, not an .xlsx workbook. Unpack it first.")
        if "xl/workbook.bin" in names:
            raise InputError(f"this is a binary .xlsb workbook. {_SAVE_AS_XLSX}")
        return b"\n".join(map(archive.read, archive.infolist()))


def _visible_sheets(content: bytes, parts: bytes, path: Path) -> list[Sheet]:
    # openpyxl gives either the formulas or their saved results, so formulas take a second pass.
    formulas = {}
    if re.search(rb"[<:]f[\s>]", parts):
        for place, cell in _stored_cells(content, results=False):
            if cell.data_type == "f":
                formulas[place] = str(getattr(cell.value, "text", cell.value))
    # Libraries that cannot calculate save 0 for every result, and ask for a calculation on opening.
    is_stale = bool(formulas and re.search(rb'fullCalcOnLoad="(1|true)"', parts))
    grids: dict[str, dict[int, list[str]]] = {}
    for place, cell in _stored_cells(content, results=True):
        if text := _stored_text(cell, formulas.get(place), is_stale=is_stale):
            title, row, column = place
            cells = grids.setdefault(title, {}).setdefault(row, [])
            cells += [""] * (column - 1 - len(cells)) + [text]
            if len(grids[title]) > MOST_ROWS:
                raise InputError(too_long())
    if not grids:
        raise InputError("the workbook's visible sheets are empty.")
    return [
        Sheet(path, [Row(*row) for row in grid.items()], title=title)
        for title, grid in grids.items()
    ]


def _stored_cells(content: bytes, *, results: bool) -> Iterator[tuple[tuple[str, int, int], Any]]:
    """Each stored cell, after its sheet, row and column."""
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import EMPTY_CELL

    book: Any = load_workbook(
        io.BytesIO(content), read_only=True, data_only=results, keep_links=False
    )
    n_cells = 0
    with closing(book):
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet is not book.active):
            if sheet.sheet_state != "visible":
                continue
            # Some programs declare a wrong size, which would cut the table short.
            sheet.reset_dimensions()
            for number, cells in enumerate(sheet.iter_rows(), start=1):
                n_cells += len(cells) or 1
                if number > MOST_LINES:
                    raise InputError(too_long())
                if n_cells > MOST_CELLS:
                    raise InputError(
                        f"the workbook spans more than the limit of {MOST_CELLS:,} cells. "
                        "Save the table alone as CSV."
                    )
                for cell in cells:
                    if cell is not EMPTY_CELL:
                        yield (sheet.title, number, cell.column), cell


def _stored_text(cell: Any, formula: str | None, *, is_stale: bool) -> str:
    value = None if formula and is_stale and cell.value == 0 else cell.value
    if value is None:
        # A formula whose saved result is the empty string has the type "str".
        return Uncalculated(formula) if formula and cell.data_type != "str" else ""
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return tidy(str(value).removesuffix(" 00:00:00") if cell.is_date else str(value))
    # Spreadsheets show 15 digits, which hides the rounding noise of formulas.
    text = str(value) if isinstance(value, int) else f"{value:.15g}"
    if text.isdecimal() and set(cell.number_format) == {"0"}:
        text = text.zfill(len(cell.number_format))
    added = _SUM.fullmatch(formula or "")
    return Sum(text) if added and added[1].upper() == cell.column_letter else Number(text)


def as_number(cell: str) -> Decimal | None:
    """The value of a cell, or None if it is not a number. `1,234` counts as a fraction."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    # An apostrophe in front is how spreadsheets mark a number typed as text.
    text = cell.removeprefix("'").replace("\N{MINUS SIGN}", "-")
    if _PLAIN_NUMBER.fullmatch(text) and not text.endswith(","):
        return Decimal(text.replace(",", "."))
    if grouped := _GROUPED_NUMBER.fullmatch(text):
        return Decimal(
            f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['fraction'] or 0}"
        )
    return None


def is_number(cell: str) -> bool:
    return as_number(cell) is not None


class Reals:
    """How a table writes real numbers, as some of its cells show.

    Attributes:
        mark: The decimal mark, if the cells that can be read in only one way agree on it.
        is_plain: Whether a point is certain to be a decimal point.
    """

    def __init__(self, sheet: Sheet, cells: Iterable[str]) -> None:
        marks = set()
        for cell in cells:
            if isinstance(cell, Number) or not is_number(cell) or _ambiguous(cell):
                continue
            grouped = _GROUPED_NUMBER.fullmatch(cell.lstrip(_SIGNS))
            grouping = grouped["mark"] if grouped else None
            marks |= {mark for mark in ".," if mark in cell and mark != grouping}
            marks |= {mark for mark, other in (".,", ",.") if other == grouping}
        self.mark = marks.pop() if len(marks) == 1 else None
        # Where commas are decimal marks, spreadsheets separate cells with semicolons.
        self.is_plain = self.mark == "." if self.mark else sheet.delimiter != ";"

    def read(self, cell: str) -> float:
        """Errors complete "it is ..."."""
        value = _required_number(cell, "Write one such as 7542 or 12.5")
        if parts := _ambiguous(cell):
            if self.mark is None and ("," in cell or not self.is_plain):
                whole, fraction = f"{parts[1]}{parts[2]}", f"{parts[1]}.{parts[2]}"
                raise InputError(
                    f"{quoted(cell)}, which could mean {whole} or {fraction}. "
                    f"Write {whole} or {fraction}0."
                )
            if self.mark is not None and self.mark not in cell:
                value *= 1000
        return float(value)


def _required_number(cell: str, fix: str) -> Decimal:
    if isinstance(cell, Uncalculated):
        raise InputError(cell.explanation)
    if (value := as_number(cell)) is None:
        raise InputError(f"{quoted(cell)}, which is not a number. {fix}.")
    return value


def _ambiguous(cell: str) -> re.Match[str] | None:
    return None if isinstance(cell, Number) else _AMBIGUOUS.fullmatch(cell.lstrip(_SIGNS))


def whole_number(cell: str) -> int:
    """The value of a cell that must be whole and not negative. Errors complete "it is ..."."""
    if cell.isdecimal() and len(cell) <= _MOST_DIGITS:
        return int(cell)
    if not cell:
        raise InputError("missing. Fill it in, or delete the row.")
    value = _required_number(cell, "Write a whole number, such as 12")
    if value >= 0 and (parts := _ambiguous(cell)):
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
