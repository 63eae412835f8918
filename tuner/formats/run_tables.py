"""A table of past runs, as a source: a user's own, our export, or Optuna's data frame."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.files import MEGABYTE
from tuner.formats.sheets import (
    NOT_KNOWN,
    SPREADSHEET_ERROR,
    Reals,
    Row,
    Sheet,
    read_content,
    sheets_in,
)
from tuner.formats.table_layout import HEADER_WITHIN, Column, Layout, item_rows, positions, shown
from tuner.records import EarlierRun, Result, Status
from tuner.space import Categorical, Integer, Parameter, Space, Value, format_value

MOST_RUNS = 200_000
_LARGEST_FILE = 64 * MEGABYTE
_ROWS_FOR_MARK = 200

_ROLES = (
    Column("cost", ("value", "objective")),
    Column("instance", ("instance name", "instance id")),
    Column("seed"),
    Column("status", ("state",)),
)
# Our export is known by the first four. In it, a parameter with any of these names has a prefix.
_OUR_COLUMNS = (
    *("run", "phase", "trial", "set", "instance", "seed", "status", "cost"),
    *("seconds", "cap", "attempts", "message"),
)
_NOT_TUNING = {"set": ("test",), "phase": ("test", "later test", "ablation")}
# Our export and Optuna's have these, and nobody expects them to count.
_UNREMARKED = re.compile(
    f"{'|'.join(_OUR_COLUMNS)}|in_test|is_winner|is_default"
    "||gap|number|duration|unnamed: 0|datetime_.*|(user|system)_attrs_.*"
)
_PREFIXES = ("params.", "params_")
_NAMED_OBJECTIVE = re.compile(r"values?_.+")
# A run with the status `None` did not end.
_STATUSES: dict[str, Status | None] = {
    **{status.value: status for status in Status},
    **dict.fromkeys(("", "complete", "success", "solved", "optimal", "feasible"), Status.OK),
    **dict.fromkeys(("fail", "failed", "error", "crashed"), Status.CRASH),
    **dict.fromkeys(("stopped", "pruned", "running", "waiting"), None),
}
_WITH_COST = (Status.OK, Status.CAPPED, Status.TIMEOUT)
_TRUTHS = {"yes": True, "no": False, "on": True, "off": False}


@dataclass
class PastRuns:
    """What a source holds. Costs are in the sign that is minimised.

    Attributes:
        answer: The values that it recommends, if it does.
        left_out: How many runs are not among `runs`, by the reason.
        remarks: What else its user should be told.
    """

    runs: list[EarlierRun] = field(default_factory=list)
    answer: Mapping[str, Value] | None = None
    left_out: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)


def counted_names(names: Sequence[str]) -> str:
    """As in "7 (a, b, c, d, e, ...)"."""
    return f"{len(names)} ({', '.join([*map(quoted, names[:5]), *['...'] * (len(names) > 5)])})"


def typed_value(parameter: Parameter, value: Any) -> Value:
    """A source's value in a parameter's type. It raises as `float` does, if that must be a number.

    A choice goes by its text or else its worth, so "5", 5 and 5.0 are one. An unknown one stays.
    """
    if not isinstance(parameter, Categorical):
        return round(float(value)) if isinstance(parameter, Integer) else float(value)
    alike = (choice for choice in parameter.values if format_value(choice) == format_value(value))
    return next(chain(alike, (choice for choice in parameter.values if choice == value)), value)


def read_runs(path: Path, space: Space, *, maximize: bool) -> PastRuns:
    """Only the columns of the `space` are read. A table does not say whether to `maximize`."""
    near = []
    for sheet in sheets_in(read_content(path, _LARGEST_FILE), path, MOST_RUNS):
        for header in sheet.rows[:HEADER_WITHIN]:
            table = _RunTable(sheet, header, space)
            if table.parameters and "cost" in table.roles:
                return table.read(maximize)
            near.append(table)
    if not near:
        raise InputError("the file is empty", path=path)
    table = max(near, key=lambda t: (len(t.parameters) + len(t.roles), len(t.header.cells)))
    lacking = "no column 'cost'"
    if "cost" in table.roles:
        lacking = f"no column for any of this study's parameters, {counted_names([*space.by_name])}"
    problem = f"the header {shown(table.header)} has {lacking}"
    fix = "A table of runs needs a column for each parameter, and one for the cost"
    raise table.sheet.error(f"{problem}. {fix}", table.header)


class _RunTable:
    """A sheet, read below one of its rows.

    Attributes:
        parameters: The position of each that has a column.
        roles: Likewise for the cost, instance, seed and status.
    """

    def __init__(self, sheet: Sheet, header: Row, space: Space) -> None:
        self.sheet, self.header, self._space = sheet, header, space
        self._is_ours = {*_OUR_COLUMNS[:4]} <= {*header.cells}
        self._is_optunas = not self._is_ours and any(
            cell.startswith("params_") and cell not in space.by_name for cell in header.cells
        )
        self._headings = [cell.removeprefix("'") for cell in header.cells]
        if header.cells[0].startswith("#"):  # as NumPy writes a header
            first = header.cells[0].lstrip("# ")
            self._headings[:1] = [first] if first or sheet.delimiter != " " else []
        self.parameters = {
            name: at for name in space.by_name if (at := self._column_of(name)) is not None
        }
        self._texts = {
            at: {choice for choice in parameter.values if isinstance(choice, str)}
            for name, at in self.parameters.items()
            if isinstance(parameter := space.by_name[name], Categorical)
        }
        taken = set(self.parameters.values())
        rest = Row(0, ["" if at in taken else cell for at, cell in enumerate(self._headings)])
        self._candidates = {role.name: positions(rest, role) for role in _ROLES}
        if self._is_optunas and not self._candidates["cost"]:
            named = [at for at, cell in enumerate(rest.cells) if _NAMED_OBJECTIVE.fullmatch(cell)]
            self._candidates["cost"] = [
                at for at in named if rest.cell(at)[6:] == "_cost"
            ] or named[:1]
        self.roles = {role: found[0] for role, found in self._candidates.items() if found}

    def _column_of(self, name: str) -> int | None:
        spellings = [prefix + name for prefix in _PREFIXES]
        is_reserved = name == "cost" or (self._is_ours and name in _OUR_COLUMNS)
        if not (is_reserved or self._is_optunas):
            others = (h for h in self._headings if h not in self._space.by_name)
            spellings += [name, *(h for h in others if h.casefold() == name.casefold())]
        return next((self._headings.index(s) for s in spellings if s in self._headings), None)

    def read(self, maximize: bool) -> PastRuns:
        past, rows, sign = PastRuns(), self._rows(), -1 if maximize else 1
        # A column that was never filled in is like one that is not there.
        columns = self.parameters.items()
        self.parameters = {name: at for name, at in columns if any(row.cell(at) for row in rows)}
        reals = Reals(
            self.sheet,
            (
                row.cell(at)
                for row in rows[:_ROWS_FOR_MARK]
                for at in (self.roles["cost"], *self.parameters.values())
                if not self._has_text_choice(row, at)  # such as the version 1.2, or the sizes 8,16
            ),
        )
        values = [
            self._column(rows, at, partial(_value, self._space.by_name[name], reals))
            for name, at in self.parameters.items()
        ]
        costs = self._column(rows, self.roles["cost"], partial(_cost, reals))
        statuses = self._column(rows, self.roles.get("status"), _status)
        instances = self._column(rows, self.roles.get("instance"), _text)
        seeds = self._column(rows, self.roles.get("seed"), _text)
        for cost, status, instance, seed, *cells in zip(
            costs, statuses, instances, seeds, *values, strict=True
        ):
            params = {n: v for n, v in zip(self.parameters, cells, strict=True) if v is not _EMPTY}
            if isinstance(cost, Status):
                cost, status = None, cost
            if status is None:
                past.left_out["did not end"] += 1
            elif cost is None and status in (Status.OK, Status.CAPPED):
                past.left_out["had no cost"] += 1
            elif (len(params) < len(cells) and not self._completes(params)) or not params:
                past.left_out["lacked a parameter's value"] += 1
            else:
                result = Result(status, cost and sign * cost if status in _WITH_COST else None)
                past.runs.append(EarlierRun(params, instance, seed, result))
        used = {*self.roles.values(), *self.parameters.values()}
        ignored = [h for at, h in enumerate(self._headings) if at not in used]
        if ignored := [h for h in ignored if not _UNREMARKED.fullmatch(h.casefold())]:
            past.remarks.append(f"Unknown columns, which are ignored: {counted_names(ignored)}")
        return past

    def _rows(self) -> list[Row]:
        sheet, header = self.sheet, self.header
        if sheet.fault:
            raise sheet.fault
        repeated = [self._headings[at] for at in self.parameters.values()]
        repeated = [heading for heading in repeated if self._headings.count(heading) > 1]
        # In our export, a later column of that name is a measure.
        if not self._is_ours and (repeated or self._candidates["cost"][1:]):
            what = repeated[0] if repeated else "cost"
            raise sheet.error(f"two columns could be {quoted(what)}. Rename one", header)
        # Files that were joined repeat their header.
        below = sheet.rows[sheet.rows.index(header) + 1 :]
        below = [row for row in below if row.cells != header.cells]
        rows = item_rows(Layout(sheet, below, None, (self.roles["cost"],), header), self._is_run)
        for at, heading in enumerate(self._headings):
            if heading in _NOT_TUNING and at not in self.parameters.values():
                rows = [row for row in rows if row.cell(at) not in _NOT_TUNING[heading]]
        return rows

    def _has_text_choice(self, row: Row, at: int) -> bool:
        return row.cell(at) in self._texts.get(at, ())

    def _is_run(self, row: Row) -> bool:
        """A choice or an instance may have a name such as "sum"."""
        filled = [at for at in self.parameters.values() if row.cell(at)]
        has_instance = "instance" in self.roles and row.cell(self.roles["instance"])
        return any(has_instance or self._has_text_choice(row, at) for at in filled)

    def _column(self, rows: list[Row], at: int | None, read: Callable[[str], Any]) -> list[Any]:
        if at is None:
            return [read("")] * len(rows)
        return self.sheet.column(rows, at, read, lambda _: quoted(self._headings[at]))

    def _completes(self, params: dict[str, Value]) -> bool:
        """Whether each empty cell is that of an inactive parameter, or stands for `None`."""
        for name in [name for name in self.parameters if name not in params]:
            parameter = self._space.by_name[name]
            if parameter.when and self._space.scale(parameter, params) is None:
                continue
            if parameter.takes_none and not self._is_ours:
                params[name] = None
            elif not (self._is_ours or self._is_optunas):  # which had conditions of their own
                return False
        return True


_EMPTY = object()


def _is_empty(cell: str) -> bool:
    return cell.casefold() in NOT_KNOWN or bool(cell[0] == "#" and SPREADSHEET_ERROR.match(cell))


def _text(cell: str) -> str | None:
    return cell.removeprefix("'") or None


def _number(reals: Reals, cell: str) -> float:
    if reals.is_plain:
        with suppress(ValueError):
            return float(cell)  # many times as quick
    return reals.read(cell)


def _cost(reals: Reals, cell: str) -> float | Status | None:
    """People also write how a run failed in place of its cost."""
    if _is_empty(cell):
        return None
    word = cell.casefold().lstrip("'+-")
    if (status := _STATUSES.get(word)) and status.failed:
        return status
    cost = math.inf if word in ("inf", "infinity") else _number(reals, cell)
    return cost if math.isfinite(cost) else Status.INFINITE


def _status(cell: str) -> Status | None:
    if (word := cell.casefold().removeprefix("trialstate.")) not in _STATUSES:
        raise InputError(f"an {unknown('status', cell, (status.value for status in Status))}")
    return _STATUSES[word]


def _value(parameter: Parameter, reals: Reals, cell: str) -> object:
    if not isinstance(parameter, Categorical):
        return _EMPTY if _is_empty(cell) else _number(reals, cell)
    texts = {format_value(choice): choice for choice in parameter.values}
    for text in (cell, cell.removeprefix("'")):
        if text in texts:
            return texts[text]
    for text, choice in texts.items():
        if text.casefold() == cell.casefold():
            return choice
    if _is_empty(cell):
        return _EMPTY
    with suppress(InputError):
        word = cell.casefold()
        return typed_value(parameter, _TRUTHS[word] if word in _TRUTHS else _number(reals, cell))
    return cell
