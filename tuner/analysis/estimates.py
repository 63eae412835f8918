"""One scale for trials that ran on different instances.

A trial's mean over easy instances says nothing beside another's over hard ones. So each trial gets
a standing from its ranks within instances, and where it did not run it is given the cost that
trials of that standing had there. A trial that ran on every instance keeps its plain mean,
unless a run failed or was capped.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from tuner.analysis.runs import Runs, capped, failed
from tuner.methods import Floats, Objective, normal_scores
from tuner.records import InstanceSeed

_Indices = NDArray[np.intp]
_ROUNDS, _SETTLED = 12, 0.01
_GRID = 400


class Cells(NamedTuple):
    """An entry for each trial on each of its instances: its mean score, and over how many runs."""

    trials: _Indices
    instances: _Indices
    scores: Floats
    runs: _Indices

    def where(self, chosen: NDArray[np.bool_]) -> Cells:
        return Cells._make(column[chosen] for column in self)


@dataclass(frozen=True, kw_only=True)
class CostEstimates:
    """Arrays with an entry for each trial that has a training run, in the order of `trials`.

    Attributes:
        sign: What turns an estimate into one that is minimised.
        estimates: The objective over all instances run so far; NaN if no run gave a cost.
        complete: Whether the trial ran on all of them.
        exact: Whether it did, and no cost stands in for a run that failed or was capped.
        cells: What the estimates were made from, on their scale.
    """

    sign: int
    trials: _Indices
    estimates: Floats
    complete: NDArray[np.bool_]
    exact: NDArray[np.bool_]
    runs: _Indices
    failures: _Indices
    cells: Cells

    @cached_property
    def order(self) -> _Indices:
        """Entries from best to worst. Those with failures come after those without."""
        return np.lexsort((self.sign * self.estimates, self.failures > 0))

    @property
    def most_run(self) -> _Indices:
        """Entries by how much is known of them, and then from best to worst."""
        return self.order[np.argsort(-self.runs[self.order], kind="stable")]

    def between(self, first: int, end: int) -> CostEstimates:
        """Those of a range of trials, numbered from its start."""
        own = (first <= self.trials) & (self.trials < end)
        names = ("estimates", "complete", "exact", "runs", "failures")
        arrays = {name: getattr(self, name)[own] for name in names}
        cells = self.cells.where((first <= self.cells.trials) & (self.cells.trials < end))
        cells = cells._replace(trials=cells.trials - first)
        return replace(self, trials=self.trials[own] - first, cells=cells, **arrays)


def estimate_costs(
    runs: Runs, *, objective: str, maximize: bool, best_known: Mapping[int, float] | None = None
) -> CostEstimates:
    trials, rows, counts = np.unique(runs["trial"], return_inverse=True, return_counts=True)
    sign = -1 if maximize else 1
    usable = np.isin(runs["instance"], runs["instance"][np.isfinite(runs["cost"])])
    estimates, complete = np.full(len(trials), np.nan), np.zeros(len(trials), dtype=bool)
    row = column = cell_of = np.zeros(0, dtype=np.intp)
    means = np.zeros(0)
    if usable.any():
        instances, columns = np.unique(runs["instance"][usable], return_inverse=True)
        best = [sign * best_known[i] for i in instances.tolist()] if best_known else []
        costs = _scores(columns, sign * runs["cost"][usable], capped(runs)[usable], objective, best)
        cells, cell_of = np.unique(columns * len(trials) + rows[usable], return_inverse=True)
        means = np.bincount(cell_of, costs) / np.bincount(cell_of)
        column, row = np.divmod(cells, len(trials))
        complete = np.bincount(row, minlength=len(trials)) == column[-1] + 1
        estimates = _completed(row, column, means, len(trials))
        estimates[np.bincount(rows, np.isfinite(runs["cost"])) == 0] = np.nan
    failures = np.bincount(rows, failed(runs), minlength=len(trials)).astype(np.intp)
    stand_ins = np.bincount(rows, np.isnan(runs["cost"]) | capped(runs), minlength=len(trials))
    sign = sign if objective == "mean" else 1
    return CostEstimates(
        sign=sign,
        trials=trials,
        estimates=estimates * sign,
        complete=complete,
        exact=complete & (stand_ins == 0),
        runs=counts,
        failures=failures,
        cells=Cells(trials[row], column, means * sign, np.bincount(cell_of)),
    )


def _scores(
    columns: _Indices, costs: Floats, stopped: NDArray[np.bool_], kind: str, best_known: list[float]
) -> Floats:
    """On the objective's scale. A failure is the worst, and a capped run at best the median."""
    members = np.split(np.argsort(columns, kind="stable"), np.cumsum(np.bincount(columns))[:-1])
    finite = [runs[np.isfinite(costs[runs])] for runs in members]
    # A cap is no cost that anything reached, so it must not become an instance's lowest.
    known = [costs[runs if stopped[runs].all() else runs[~stopped[runs]]] for runs in finite]
    lowest, highest = np.array([(each.min(), each.max()) for each in known]).T
    seen = SimpleNamespace(costs_on=known, lowest=lowest, highest=highest)
    objective = Objective(kind, seen, best_known)
    scores = np.where(np.isnan(costs), highest[columns], costs)
    for column, runs in enumerate(members):
        if len(cut := runs[stopped[runs]]):
            scores[cut] = np.maximum(scores[cut], np.median(known[column]))
        scores[runs] = objective.scores([InstanceSeed(column, 0)], scores[runs, None])[:, 0]
    return scores


def _completed(rows: _Indices, columns: _Indices, costs: Floats, trials: int) -> Floats:
    """Each trial's mean over all columns, from cells that are sorted by column."""
    instances, seen = columns[-1] + 1, np.bincount(rows, minlength=trials)
    total = np.bincount(rows, costs, minlength=trials)
    if (seen == instances).all():
        return np.asarray(total / instances)
    standing = _equated(rows, columns, costs, trials)
    grid = np.linspace(standing.min(), standing.max(), _GRID)
    cells = [slice(*ends) for ends in pairwise(np.searchsorted(columns, range(instances + 1)))]
    tables = [(np.sort(standing[rows[own]]), np.sort(costs[own])) for own in cells]
    most = max(len(places) for places, _ in tables)
    broad = [table for table in tables if 2 * len(table[0]) >= most]
    typical = sum((np.interp(grid, *table) for table in broad), np.zeros(_GRID)) / len(broad)
    proportional = costs.min() > 0 or costs.max() < 0
    everywhere, where_run = np.zeros(_GRID), np.zeros(len(rows))
    for own, (places, known) in zip(cells, tables, strict=True):
        # Only good trials reach some instances. Worse ones fall behind there as they do elsewhere.
        last = np.interp(places[-1], grid, typical)
        behind = np.maximum(typical - last, 0) * (known[-1] / last if proportional else 1)
        curve = np.interp(grid, places, known) + behind
        everywhere += curve
        where_run[own] = np.interp(standing[rows[own]], grid, curve)
    missing = np.interp(standing, grid, everywhere) - np.bincount(rows, where_run, minlength=trials)
    return np.asarray((total + np.where(seen < instances, missing, 0)) / instances)


def _equated(rows: _Indices, columns: _Indices, costs: Floats, trials: int) -> Floats:
    """Standings such that coming k-th on an instance is worth the k-th standing of those there.

    Plain ranks would punish a trial for reaching the instances on which only the best were run.
    """
    seen = np.maximum(np.bincount(rows, minlength=trials), 1)
    by_cost = np.lexsort((costs, columns))
    ties = np.cumsum(np.r_[0, (np.diff(costs[by_cost]) != 0) | (np.diff(columns) != 0)])
    # Standings are normal scores, so this shift keeps the columns apart in one sort.
    shift = 20.0 * columns
    standing = np.zeros(trials)
    worth = normal_scores(columns, costs)
    for _ in range(_ROUNDS):
        means = np.round(np.bincount(rows, worth, minlength=trials) / seen, 9)
        _, level, counts = np.unique(means, return_inverse=True, return_counts=True)
        before, standing = standing, ndtri((np.cumsum(counts) - counts / 2) / trials)[level]
        if np.abs(standing - before).max() < _SETTLED:
            break
        ranked = np.sort(standing[rows] + shift) - shift
        worth[by_cost] = (np.bincount(ties, ranked) / np.bincount(ties))[ties]
    return standing
