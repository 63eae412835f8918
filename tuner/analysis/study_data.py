"""A study's runs as arrays, and the estimate of each trial's cost that they give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from tuner.analysis.findings import single_winner_of
from tuner.formats import stored_space
from tuner.methods import Floats, Objective, mid_ranks, normal_scores
from tuner.records import InstanceSeed, Status
from tuner.space import Space
from tuner.store import IncumbentRow, InstanceRow, StudyReader, TrialRow

# A record for each run, in the order of their numbers. A missing cost is NaN.
Runs: TypeAlias = NDArray[Any]
_RECENT = 5000
_FAILED = np.array([status.failed for status in Status])
_CODES = {status.value: code for code, status in enumerate(Status)}
_RECORD = np.dtype(
    [
        *((name, np.int64) for name in ("number", "phase", "trial", "instance", "repeat")),
        *((name, np.float64) for name in ("cost", "seconds")),
        ("status", np.int8),
    ]
)
_Indices = NDArray[np.intp]
_ROUNDS, _SETTLED = 12, 0.01
_GRID = 400
# The origin of the trials with which `per` explores one class or one range of its feature.
_RULE_SEARCH = "rule"


class StudyData:
    """All that the figures draw on, each part worked out once and only when asked for.

    It is valid while `stored` is open. `known` are the runs of an earlier look at the same study.
    """

    def __init__(self, stored: StudyReader, known: Runs | None = None) -> None:
        self.stored, self.runs = stored, load_runs(stored, known)
        self.settings = stored.study.settings
        self.winner: int | None = stored.winner
        self.default: int | None = stored.study.default_trial

    @cached_property
    def space(self) -> Space:
        return stored_space(self.settings)

    @cached_property
    def instances(self) -> Sequence[InstanceRow]:
        return self.stored.all_instances()

    @cached_property
    def training(self) -> Runs:
        """The runs on training instances that have a say in the answer."""
        uncounted = np.isin(self.runs["phase"], self.stored.uncounted_phases())
        uncounted |= self.runs["status"] == _CODES[Status.STOPPED]
        return self.runs[~uncounted & (self.runs["instance"] < self.stored.training_instances)]

    @cached_property
    def tuning(self) -> Runs:
        """The runs that the budget paid for."""
        phases = [phase.number for phase in self.stored.tuning_phases()]
        return self.runs[np.isin(self.runs["phase"], phases)]

    @cached_property
    def cost_estimates(self) -> CostEstimates:
        objective, maximize = self.settings.objective, self.settings.maximize
        return estimate_costs(
            self.training, objective=objective, maximize=maximize, best_known=self.stored.best_known
        )

    @cached_property
    def incumbents(self) -> list[IncumbentRow]:
        uncounted = self.stored.uncounted_phases()
        return [row for row in self.stored.incumbents() if row.phase not in uncounted]

    @property
    def higher_is_better(self) -> bool:
        return self.cost_estimates.sign < 0

    @cached_property
    def single_winner(self) -> int | None:
        return single_winner_of(self.stored)

    @cached_property
    def rule_trials(self) -> set[int]:
        """Those whose costs do not show what their `params` do over all instances.

        A rule ran with other values. The trials that led to it ran only where they looked good.
        """
        trials = self.stored.trials() if self.settings.per else ()
        return {trial.number for trial in trials if trial.rule or trial.origin == _RULE_SEARCH}

    def sample(self, count: int) -> list[TrialRow]:
        """The single winner, the default, the earliest, the most run, and any of the rest.

        Only the first two may be among `rule_trials`.
        """
        table = self.cost_estimates
        is_plain = ~np.isin(table.trials, list(self.rule_trials))
        trials, most_run = table.trials[is_plain], table.most_run[is_plain[table.most_run]]
        spread = np.linspace(0, len(trials) - 1, min(count, len(trials))).astype(int)
        ends = [*trials[: count // 4].tolist(), *table.trials[most_run[: count // 4]].tolist()]
        rest = trials[np.random.default_rng(0).permutation(spread)].tolist()
        named = [t for t in (self.single_winner, self.default) if t and t in table.trials]
        numbers = dict.fromkeys([*named, *ends, *rest])
        return self.stored.trials_numbered(list(numbers)[:count])

    def estimates(self, trials: Sequence[int]) -> list[float]:
        """NaN for those that have none."""
        table = self.cost_estimates
        entries = np.where(np.isin(trials, table.trials), np.searchsorted(table.trials, trials), -1)
        return [float(table.estimates[entry]) if entry >= 0 else np.nan for entry in entries]


def load_runs(stored: StudyReader, known: Runs | None = None) -> Runs:
    """Those `known` from an earlier call, at the study's present `revision`, are not read again."""
    known = np.zeros(0, _RECORD) if known is None else known
    # Runs end in any order, so a gap may have been filled since. An old one seldom is.
    whole = int(np.count_nonzero(known["number"] == np.arange(len(known))))
    if whole < len(known) - _RECENT:
        runs = _read_from(stored, known, len(known) - _RECENT)
        if len(runs) == stored.stored_runs():
            return runs
    return _read_from(stored, known, whole)


def _read_from(stored: StudyReader, known: Runs, count: int) -> Runs:
    """The first `count` of the known runs, and all that are stored after them."""
    first = int(known["number"][count - 1]) + 1 if count else 0
    rows = stored.run_columns(_RECORD.names or (), first=first)
    new = np.fromiter(((*row[:-1], _CODES[row[-1]]) for row in rows), _RECORD, len(rows))
    return np.concatenate([known[:count], new])


def failed(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(_FAILED[runs["status"]])


def capped(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(runs["status"] == _CODES[Status.CAPPED])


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
    """One scale for trials that ran on different instances.

    A trial's mean over easy instances says nothing beside another's over hard ones. So each trial
    gets a standing from its ranks within instances, and where it did not run it is given the cost
    that trials of that standing had there. A trial that ran on every instance keeps its plain mean,
    unless a run failed or was capped.
    """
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
        before, standing = standing, ndtri(mid_ranks(means) / trials)
        if np.abs(standing - before).max() < _SETTLED:
            break
        ranked = np.sort(standing[rows] + shift) - shift
        worth[by_cost] = (np.bincount(ties, ranked) / np.bincount(ties))[ties]
    return standing
