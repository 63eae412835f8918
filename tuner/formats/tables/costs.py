"""A table of instances and their best known costs, or their features."""

from __future__ import annotations

from pathlib import Path

from tuner.errors import InputError, quoted
from tuner.formats.tables.items import item_rows
from tuner.formats.tables.layout import Column
from tuner.formats.tables.numbers import decimal_mark, real_number
from tuner.formats.tables.reading import distinct_names, read_layout

_INSTANCE = Column("instance", ("instance name", "name", "file", "file name", "problem", "model"))
_COST = Column(
    "best known",
    (
        *("best known cost", "best known value", "best known solution", "bks", "bkv", "best"),
        *("optimum", "optimal", "opt", "cost", "objective", "obj", "value", "upper bound", "ub"),
    ),
)
_NOT_KNOWN = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "?", "na", "n/a", "#n/a", "nan")


def read_costs(path: Path) -> dict[str, float]:
    """A row without a cost is left out. A star after a cost, which marks an optimum, is ignored."""
    return _read_column(path, _COST, "cost")


def read_feature(path: Path, name: str) -> dict[str, float]:
    """One column of a table of features, such as AClib's. A row without a value is left out."""
    return _read_column(path, Column(name), name)


def _read_column(path: Path, column: Column, what: str) -> dict[str, float]:
    layout = read_layout(path, _INSTANCE, column)
    sheet, rows, (at,) = layout.sheet, item_rows(layout), layout.numbers_at
    if layout.name_at is None or not rows:
        raise sheet.error(f"it needs a row for each instance, under the header 'instance,{what}'.")
    names = distinct_names(sheet, rows, layout.name_at, _INSTANCE)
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
