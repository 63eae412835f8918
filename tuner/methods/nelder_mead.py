"""SciPy's Nelder-Mead in the unit cube, restarted while the budget lasts.

With k ordered parameters, the method keeps a simplex of k + 1 trials. It reflects the worst one
through the centre of the others, and stretches or shrinks the simplex according to the result.

Source:
    Nelder and Mead (1965). A simplex method for function minimization. The Computer Journal 7.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize

from tuner.errors import InputError
from tuner.methods.history import Floats
from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.trials import Trials
from tuner.space import Configuration, Space

# The first simplex's edge, from a tuned start and from any other.
_NEAR_STEP, _WIDE_STEP = 0.15, 0.25
# Worse than any trial. A NaN vertex could become SciPy's answer.
_FORBIDDEN = 1e250
# Repeated configurations are free, so the budget alone would not end a descent that cycles.
_CALLS_PER_DIMENSION = 400


def minimum_runs(task: Task) -> int:
    ordered = _ordered(task.space)
    if not ordered:
        raise InputError(
            "nm moves real, integer and ordinal parameters, and this space has none. "
            "Choose another method",
            key=("method",),
        )
    return max(len(ordered) + 2, len(task.starts)) * task.trial_size


def default_runs(task: Task) -> int:
    return task.classic_runs


def search(phase: Phase) -> None:
    space = phase.space
    step = _WIDE_STEP if phase.incumbent is None else _NEAR_STEP
    trials = Trials(phase)
    starts = trials.starts
    if phase.incumbent is not None or len(starts) > 1:
        trials.score(starts, "start")
    start = trials.best or next(iter(starts), None) or space.decode([0.5] * len(space))
    start = start or space.sample(phase.rng)
    while start is not None:
        before = trials.best
        _descend(phase, trials, start, step)
        # A simplex that has shrunk or flattened may have stopped short, so go on while it gains.
        start = trials.best if trials.best != before else _elsewhere(phase, trials, start)
        step = _NEAR_STEP if trials.best != before else _WIDE_STEP
    phase.note = NOTHING_NEW


def _ordered(space: Space) -> list[int]:
    return [index for index in space.free if index not in space.choices]


def _descend(phase: Phase, trials: Trials, start: Configuration, step: float) -> None:
    """One descent. Categorical and inactive parameters stay as they are in `start`."""
    space = phase.space
    base = np.array(space.encode(start))
    moving = [index for index in _ordered(space) if space.parameters[index].name in start]
    if not moving:
        trials.score([start], "start")
        return

    def configuration_at(vertex: Floats) -> Configuration | None:
        if np.array_equal(vertex, base[moving]):
            return start  # which may lie between the values that decoding gives
        point = base.copy()
        point[moving] = vertex
        return space.decode(point)

    # SciPy's own simplex is too small to change an integer.
    resolutions = np.array([space.resolution(index, base[index]) for index in moving])
    edges = np.maximum(step, resolutions) * phase.rng.choice([-1, 1], len(moving))
    edges = np.where(np.abs(base[moving] + edges - 0.5) > 0.5, -edges, edges)
    simplex = np.clip(np.vstack([base[moving], base[moving] + np.diag(edges)]), 0, 1)
    trials.score(map(configuration_at, simplex), "simplex")
    objective = phase.objective()

    def value(vertex: Floats) -> float:
        configuration = configuration_at(vertex)
        if configuration is None:
            return _FORBIDDEN
        trials.score([configuration], "simplex move")
        return float(trials.values([configuration], objective)[0])

    options = {
        "initial_simplex": simplex,
        "xatol": resolutions.min() / 2,
        "fatol": math.inf,
        "maxfev": _CALLS_PER_DIMENSION * len(moving),
    }
    minimize(
        value, simplex[0], method="Nelder-Mead", bounds=[(0, 1)] * len(moving), options=options
    )


def _elsewhere(phase: Phase, trials: Trials, last: Configuration) -> Configuration | None:
    """An untried configuration with the best one's categorical values, or failing that any."""
    point = np.array(phase.space.encode(trials.best or last))
    ordered = _ordered(phase.space)

    def draw() -> Configuration | None:
        point[ordered] = phase.rng.random(len(ordered))
        return phase.space.decode(point)

    return trials.untried(draw) or trials.untried()
