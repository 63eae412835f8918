"""How long a run may take, where time is the cost."""

from __future__ import annotations

import math

import numpy as np

from tuner.methods.phase import Phase
from tuner.records import InstanceSeed

# Multiples of the usual time. They are tight on random configurations. Later they spare nine in ten
# runs of a typical solver, or fewer if the time saved buys more runs.
DESIGN_PATIENCE, _PATIENCE, _TIMED_PATIENCE, _LEAST_PATIENCE = 3, 8, 4, 2.5
# Under a budget in seconds, a run gets this share at most, unless its instance needs more.
_LARGEST_SHARE = 0.025
_GROWTH = 4
_RECENT_RUNS = 40
_TINY = np.finfo(float).tiny.item()


def search_patience(phase: Phase) -> float:
    return _TIMED_PATIENCE if phase.is_timed else _PATIENCE


def cap(phase: Phase, pair: InstanceSeed, patience: float = math.inf) -> float | None:
    """`patience` times the lower quartile on its instance, or less if the budget is small.

    On an instance where no run has ended, a budget in seconds starts from the other instances and
    rises until one does. A timeout on each new instance could otherwise use it all up.
    """
    history, cutoff = phase.history, phase.task.cutoff
    if not cutoff:
        return None
    affordable = _LARGEST_SHARE * phase.solver_seconds
    if recent := history.costs_on[pair.instance][-_RECENT_RUNS:]:
        usual = max((1 + 1 / len(recent)) * float(np.quantile(recent, 0.25)), _TINY)
        seconds = min(patience * usual, max(affordable, _LEAST_PATIENCE * usual))
    else:
        if phase.is_timed and history.solved_on:
            slowest = max(_TINY, *(float(history.lowest[known]) for known in history.solved_on))
            affordable = min(affordable, _GROWTH * patience * slowest)
        seconds = max(affordable, _GROWTH * history.largest_cap[pair.instance])
    return seconds if seconds < cutoff else None
