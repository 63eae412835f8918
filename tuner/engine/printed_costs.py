"""Studies with `bound_par`: a run prints its own cost, which may or may not be its time."""

from __future__ import annotations

import math

import numpy as np

from tuner.engine.seeds import derive
from tuner.methods import Phase
from tuner.records import Request, Result, Status

_PROBE_PAIRS, _MOST_PROBES = 3, 3


def is_time(cost: float, seconds: float) -> bool:
    """Whether a cost is the run's time, allowing for a runner that rounds one of the two."""
    return math.isclose(cost, seconds, rel_tol=0.02, abs_tol=0.01)


def with_bound_par(result: Result, limit: float, par: float) -> Result:
    """irace's rule: a cost of `limit` or more becomes `par` times the limit, unless `par` is 1."""
    if result.cost is None or result.cost < limit:
        return result
    if par > 1:
        message = (
            f"its cost of {result.cost:g} reached the time limit of {limit:g} s, so it counts as "
            "a timeout. If the cost is not a time, set boundPar (bound_par in a study file) to 1"
        )
        return result._replace(status=Status.TIMEOUT, cost=par * limit, message=message)
    if is_time(result.cost, result.seconds):
        message = f"it reached the limit of {limit:g} s"
        return result._replace(status=Status.TIMEOUT, message=message)
    return result


def costs_are_times(phase: Phase, seed: int) -> bool:
    """Whether capping is sound. It takes a few full runs, the same ones in every phase."""
    task, rng = phase.task, np.random.default_rng(derive(seed, "probe"))
    assert task.cutoff is not None
    pairs = task.pairs(_PROBE_PAIRS)
    drawn = [task.space.sample(rng) for _ in range(_MOST_PROBES)]
    for probe in [*task.starts, *drawn][:_MOST_PROBES]:
        phase.run([Request(probe, pair) for pair in pairs], "start")
        results = [phase.history.results[probe][pair] for pair in pairs]
        # At the limit, a runner may print a penalty in place of its time.
        solved = [(r.cost, r.seconds) for r in results if r.solved and r.cost is not None]
        if telling := [figures for figures in solved if min(figures) < task.cutoff]:
            return all(is_time(*figures) for figures in telling)
        if any(r.timed_out for r in results):
            return True
    return False
