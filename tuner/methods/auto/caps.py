"""How long a run may take, where time is the cost."""

from __future__ import annotations

import math

import numpy as np

from tuner.methods.history import History
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed

# Caps, as multiples of the usual time. Those of the design's random configurations are tight. Later
# ones let nine in ten runs of a typical solver finish. Under a budget in seconds they are tighter,
# because the time saved buys more runs.
DESIGN_PATIENCE, _PATIENCE, _TIMED_PATIENCE, _LEAST_PATIENCE = 3, 8, 4, 2.5
# Under a budget in seconds, a run gets this share at most, unless its instance needs more. The
# study's first run gets more, to show how long runs take.
_LARGEST_SHARE, _FIRST_SHARE = 0.025, 0.25
_GROWTH = 4
_TINY = np.finfo(float).tiny.item()


def search_patience(phase: Phase) -> float:
    return _TIMED_PATIENCE if phase.is_timed else _PATIENCE


def cap(
    phase: Phase, pair: InstanceSeed, patience: float = math.inf, *, is_first: bool = False
) -> float | None:
    """`patience` times the lower quartile on its instance, or less if the budget is small."""
    cutoff = phase.task.cutoff
    if not cutoff:
        return None
    affordable = (_FIRST_SHARE if is_first else _LARGEST_SHARE) * phase.solver_seconds
    if len(recent := phase.history.recent_costs(pair.instance)):
        usual = max((1 + 1 / len(recent)) * float(np.quantile(recent, 0.25)), _TINY)
        seconds = min(patience * usual, max(affordable, _LEAST_PATIENCE * usual))
    elif phase.is_timed:
        seconds = _on_new_instance(phase.history, pair.instance, patience, affordable)
    else:
        return None
    return seconds if seconds < cutoff else None


def _on_new_instance(history: History, instance: int, patience: float, affordable: float) -> float:
    """A cap that is guessed from the other instances, and rises until a run ends on this one.

    Under a budget in seconds, a timeout on each new instance could use it all up.
    """
    if not history.solved_on:
        return max(affordable, _GROWTH * max(history.largest_cap))
    known = history.lowest[list(history.solved_on)]
    ample = min(affordable, _GROWTH * patience * max(float(known.max()), _TINY))
    least = _LEAST_PATIENCE * float(np.median(known))
    return max(ample, least, _GROWTH * history.largest_cap[instance])
