"""Which runs are hopeless, learned from the curves of those that finished.

Runs are compared only on their own instance, where each has a standing from 0 (best) to 1 at every
checkpoint and at the end. Pooled over instances, these show how far behind a run must be at a
checkpoint before it hardly ever ends among the best. Where there is no such standing, as when the
best settings start slowly, the checkpoint stops nothing.

The envelope is after de Souza, Ritt and López-Ibáñez (Computers & Operations Research, 2022).
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tuner.methods.history import Floats
from tuner.records import Curve

# This share of the runs is never stopped, so that there is evidence against the rule too.
FINISHED_SHARE = 0.15
# As shares of the usual effort on the instance. From the last on, stopping would save too little.
_CHECKPOINTS = np.array([0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65])
_TOO_LATE = 0.8
_STANDINGS = np.array([0.3, 0.4, 0.5, 0.65, 0.8])
_RECENT_RUNS, _RECENT_INSTANCES, _FEWEST_FINISHED = 30, 60, 3
# A run's merit falls from 1, if it ends best, to 0 at this standing.
_GOOD = 0.3
# Those that are stopped may have this share of the usual merit. Until runs show otherwise, they
# are taken to have all of it, with the weight of so many runs.
_TOLERANCE, _PRIOR_RUNS = 0.2, 3


class _Run(NamedTuple):
    """`cost` is `None` if it was stopped."""

    efforts: Floats
    bests: Floats
    cost: float | None

    def at(self, efforts: Floats) -> Floats:
        """Infinite before its first point, and once it has been stopped."""
        known = np.r_[np.inf, self.bests][np.searchsorted(self.efforts, efforts, side="right")]
        return (
            known if self.cost is not None else np.where(efforts > self.efforts[-1], np.inf, known)
        )


class _Instance:
    """The recent runs on one instance."""

    def __init__(self, runs: list[_Run]) -> None:
        self.runs, self.finished = runs, [run for run in runs if run.cost is not None]

    def with_run(self, run: _Run) -> _Instance:
        runs = [*self.runs, run]
        if len(runs) > _RECENT_RUNS:
            may_go = len(self.finished) > _FEWEST_FINISHED
            del runs[next(n for n, old in enumerate(runs) if may_go or old.cost is None)]
        return _Instance(runs)

    @cached_property
    def usual_effort(self) -> float:
        return float(np.median([run.efforts[-1] for run in self.finished]))

    @cached_property
    def _final(self) -> Floats:
        return np.array([np.inf if run.cost is None else run.cost for run in self.runs])

    @cached_property
    def _early(self) -> Floats:
        """A row for each run, and a column for each checkpoint."""
        return np.array([run.at(_CHECKPOINTS * self.usual_effort) for run in self.runs])

    @cached_property
    def evidence(self) -> Floats:
        """How many finished runs were behind each standing at each checkpoint, and their merit."""
        finished = np.isfinite(self._final)
        merit = np.maximum(1 - _standings(self._final)[finished] / _GOOD, 0)
        behind = _standings(self._early)[finished, :, None] > _STANDINGS
        return np.array([behind.sum(axis=0), np.tensordot(merit, behind, 1)])

    def envelope(self, standings: Floats) -> Curve:
        """The costs at these standings, but never below those of the run that ended best."""
        places = np.minimum(standings * len(self.runs), len(self.runs) - 1).astype(int)
        costs = np.sort(self._early, axis=0)[places, np.arange(len(places))]
        costs = np.maximum(costs, self._early[np.argmin(self._final)])
        costs[standings >= 1] = np.inf
        if np.isinf(costs).all():
            return ()
        efforts = np.r_[_CHECKPOINTS, _TOO_LATE] * self.usual_effort
        return tuple(zip(efforts.tolist(), [*costs.tolist(), math.inf], strict=True))

    def likely_cost(self, stopped: _Run) -> float:
        """The final cost that has the rank which the run had among finished ones when it ended."""
        finals = np.sort(self._final[np.isfinite(self._final)])
        checkpoints = _CHECKPOINTS * self.usual_effort
        last = max(int(np.searchsorted(checkpoints, stopped.efforts[-1], side="right")) - 1, 0)
        early = np.sort(self._early[np.isfinite(self._final), last])
        early, cost = early[np.isfinite(early)], stopped.at(checkpoints)[last]
        if not len(early) or np.isinf(cost):
            return float(np.median(finals))
        # Beyond the worst, runs keep their order, and stay within the spread of the final costs.
        beyond = max(cost - early[-1], 0)
        share = beyond and beyond / (beyond + np.ptp(early))
        return float(np.interp(cost, early, finals[: len(early)]) + share * np.ptp(finals))


class EarlyStopping:
    """Costs are minimised. All that it says follows from the runs, in the order received."""

    def __init__(self) -> None:
        self._instances: dict[int, _Instance] = {}
        self._hopeless_from: Floats | None = None

    def add(self, instance: int, curve: Curve, cost: float | None) -> float | None:
        """Take in a run. If it was stopped, it has no `cost`, and gets an estimate."""
        efforts, bests = np.array(curve).T
        run, known = _Run(efforts, bests, cost), self._instances.pop(instance, _Instance([]))
        self._instances[instance], self._hopeless_from = known.with_run(run), None
        return known.likely_cost(run) if cost is None and known.finished else cost

    def envelope(self, instance: int) -> Curve:
        """Efforts, and the cost that a new run must have reached at each."""
        known = self._instances.get(instance)
        if known is None or len(known.finished) < _FEWEST_FINISHED or not known.usual_effort:
            return ()
        if self._hopeless_from is None:
            self._hopeless_from = self._learn()
        return known.envelope(self._hopeless_from)

    def _learn(self) -> Floats:
        """For each checkpoint, the standing from which a run is hopeless, or else 1."""
        known = [
            each for each in self._instances.values() if len(each.finished) >= _FEWEST_FINISHED
        ]
        runs, merit = np.sum([each.evidence for each in known[-_RECENT_INSTANCES:]], axis=0)
        lost = (merit / (_GOOD / 2) + _PRIOR_RUNS) / (runs + _PRIOR_RUNS)
        return np.asarray(np.where(lost <= _TOLERANCE, _STANDINGS, 1).min(axis=1))


def _standings(costs: Floats) -> Floats:
    """Within each column. Equal costs share the best of their places."""
    return np.asarray(((costs[None] < costs[:, None]).sum(axis=1) + 0.5) / len(costs))
