"""A page of a study's trials or runs, in a chosen order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner.analysis import StudyData, failed
from tuner.errors import InputError, unknown
from tuner.reporting import position
from tuner.space import Categorical
from tuner.store import TrialRow

ROWS_A_PAGE = 50
PARAMETER_PREFIX = "params."


@dataclass(frozen=True, kw_only=True)
class Page:
    """`sort` is a column, with a dash before it for descending order."""

    rows: list[Any]
    number: int
    pages: int
    total: int
    sort: str


class TrialLine(NamedTuple):
    trial: TrialRow
    estimate: float
    exact: bool
    runs: int
    failures: int


def trials_page(study_data: StudyData, sort: str, page: int) -> Page:
    table = study_data.cost_estimates
    columns: dict[str, NDArray[Any]] = {
        "standing": np.argsort(table.order),
        "trial": table.trials,
        "runs": table.runs,
        "failed": table.failures,
    }
    name = sort.removeprefix("-").removeprefix(PARAMETER_PREFIX)
    if name in study_data.space.by_name and PARAMETER_PREFIX in sort:
        columns[PARAMETER_PREFIX + name] = _positions(study_data, name)
    # Ties go by standing.
    places, frame = _paged(
        {key: column[table.order] for key, column in columns.items()}, sort, page
    )
    entries = table.order[places]
    trials = study_data.stored.trials_numbered(table.trials[entries].tolist())
    rows = [
        TrialLine(trial, table.estimates[i], table.exact[i], table.runs[i], table.failures[i])
        for trial, i in zip(trials, entries, strict=True)
    ]
    return Page(rows=rows, **frame)


def runs_page(
    study_data: StudyData, sort: str, page: int, *, trial: int | None, only_failed: bool
) -> Page:
    runs = study_data.runs if trial is None else study_data.runs[study_data.runs["trial"] == trial]
    runs = runs[failed(runs)] if only_failed else runs
    names = ("phase", "trial", "instance", "status", "cost", "seconds")
    entries, frame = _paged({"run": runs["number"]} | {n: runs[n] for n in names}, sort, page)
    return Page(rows=study_data.stored.runs_numbered(runs["number"][entries].tolist()), **frame)


def _paged(
    columns: dict[str, NDArray[Any]], sort: str, page: int
) -> tuple[NDArray[np.intp], dict[str, Any]]:
    """Missing values come last in either order. A page past the end is the last."""
    column = sort.removeprefix("-")
    if column not in columns:
        raise InputError(unknown("column", column, columns))
    values = columns[column].astype(float)
    order = np.argsort(values if column == sort else -values, kind="stable")
    pages = max(1, math.ceil(len(order) / ROWS_A_PAGE))
    page = min(max(page, 1), pages)
    frame = {"number": page, "pages": pages, "total": len(order), "sort": sort}
    return order[(page - 1) * ROWS_A_PAGE : page * ROWS_A_PAGE], frame


def _positions(study_data: StudyData, name: str) -> NDArray[np.float64]:
    parameter = study_data.space.by_name[name]
    found = {
        trial.number: position(parameter, trial.params[name])
        for trial in study_data.stored.trials()
        if name in trial.params
        and (not isinstance(parameter, Categorical) or trial.params[name] in parameter.values)
    }
    return np.array(
        [found.get(trial, np.nan) for trial in study_data.cost_estimates.trials.tolist()]
    )
