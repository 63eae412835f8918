"""A table of instances and their best known costs, or their features.

Costs may also be a published list: TSPLIB's `name : cost`, or SCIP's and MIPLIB's .solu.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tuner.errors import InputError, quoted
from tuner.files import without_code_fence
from tuner.formats.solution_files import has_extension, solution_costs
from tuner.formats.tables.items import item_rows
from tuner.formats.tables.layout import Column, Layout
from tuner.formats.tables.numbers import as_number, decimal_mark, real_number
from tuner.formats.tables.reading import distinct_names, find_layout, read_content
from tuner.formats.tables.sheet import MOST_ROWS, Row, Sheet, tidy, too_long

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
_NOT_KNOWN = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "?", "na", "n/a", "#n/a", "nan")

_WITH_COST = ("=opt=", "=best=")
_WITHOUT_COST = ("=inf=", "=unkn=", "=unbd=", "=feas=", "=bestdual=")
_TAG = re.compile(r"=[a-z]+= ", re.I)
# In `set:1,25` and `set:1 25`, the colon is part of a name in a table.
_PAIR = re.compile(r"[^;,|:]+:( +[-+\[\d]| *\[|[-+]?\d[^ ;,|]*( *\(.*)?$)")
_BOUNDS = re.compile(r"\[([^,;]*)[,;]([^,;]*)\]")


def read_costs(path: Path, *, maximize: bool = False) -> dict[str, float]:
    """From a table or a published list. A row without a cost is left out."""
    content = read_content(path)
    if isinstance(content, str) and (sheet := _list_sheet(content, path, maximize=maximize)):
        return _values(sheet, sheet.rows, 0, 1, "cost")
    return _column(find_layout(content, path, _INSTANCE, _COST), "cost")


def gather_costs(files: Sequence[Path], *, maximize: bool) -> dict[str, float]:
    """The best that the .sol and .solu files among these have for each instance."""
    found = [(name, cost) for name, cost, _ in solution_costs(files)]
    for file in files:
        if has_extension(file, ".solu"):
            found += read_costs(file, maximize=maximize).items()
    return dict(sorted(found, key=lambda pair: pair[1], reverse=not maximize))


def read_feature(path: Path, name: str) -> dict[str, float]:
    """One column of a table of features, such as AClib's. A row without a value is left out."""
    names = replace(_INSTANCE, leads=True)
    return _column(find_layout(read_content(path), path, names, Column(name)), name)


def _column(layout: Layout, what: str) -> dict[str, float]:
    sheet, rows = layout.sheet, item_rows(layout)
    if layout.name_at is None or not rows:
        raise sheet.error(f"it needs a row for each instance, under the header 'instance,{what}'.")
    return _values(sheet, rows, layout.name_at, layout.numbers_at[0], what)


def _values(sheet: Sheet, rows: list[Row], name_at: int, at: int, what: str) -> dict[str, float]:
    # Published files repeat some rows, which is harmless if they agree.
    firsts: dict[tuple[str, object], Row] = {}
    for row in rows:
        firsts.setdefault((row.cell(name_at), as_number(row.cell(at)) or row.cell(at)), row)
    rows = list(firsts.values())
    names = distinct_names(sheet, rows, name_at, _INSTANCE)
    # A star marks an optimum.
    cells = [
        cell[:-1].rstrip() if cell.endswith("*") else cell for cell in (r.cell(at) for r in rows)
    ]
    # Where commas are decimal marks, spreadsheets separate cells with semicolons.
    mark, may_group = decimal_mark(cells), sheet.delimiter == ";"
    costs = {}
    for name, row, cell in zip(names, rows, cells, strict=True):
        try:
            if cell.casefold() not in _NOT_KNOWN:
                costs[name] = real_number(cell, mark, point_may_group=may_group)
        except InputError as error:
            raise sheet.error(f"the {what} of {quoted(name)} is {error}", row) from None
    return costs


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
