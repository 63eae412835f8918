"""Costs on one scale for all instances: about standard normal, and lower for better.

A run's score is the mean of two parts. One is the normal quantile of its rank on its pair. The
other is its standardised log cost. Both are adjusted for how strong the model thinks the other
configurations on that pair are.

A capped run gives only a lower bound b on its log time. If the model expects a normal distribution
with mean mu and standard deviation s, the bound is replaced by the mean above it::

    mu + s * pdf(z) / (1 - cdf(z)),  z = (b - mu) / s

Source, for capped runs:
    Hutter, Hoos and Leyton-Brown. Bayesian optimization with censored response data.
    arXiv:1310.1947.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

from tuner.methods.auto.risk import Indices
from tuner.methods.auto.sizes import excess_in_units
from tuner.methods.history import Floats
from tuner.methods.phase import Task
from tuner.methods.significance import normal_scores

# The model's predictions are uncertain too, by about this variance.
_MODEL_VARIANCE = 0.1
# The first guess of how far beyond its bound a run lies, as a logarithm.
_FIRST_GUESS, _ROUNDS = 0.7, 3
# Beyond these a cost is a disaster, which `Tail` accounts for. Here it would dominate the fit.
_LARGEST_EXCESS, _LARGEST_SCORE = 30, 3
_TINY = 1e-9


class Outcomes(NamedTuple):
    """Arrays with an entry for each run.

    Attributes:
        rows: Its configuration's place in the model.
        pairs: A number for its instance and seed.
        costs: NaN if it failed, a lower bound if it was `capped`, a penalty if it `timed_out`.
        ties: The measure that orders equal costs, if there is one.
    """

    rows: Indices
    pairs: Indices
    instances: Indices
    costs: Floats
    capped: NDArray[np.bool_]
    timed_out: NDArray[np.bool_]
    ties: Floats | None = None


class Expected(NamedTuple):
    """What the model has predicted so far: each run's score, and the noise of one."""

    means: Floats
    noise: float


def scores_of(runs: Outcomes, expected: Expected, task: Task) -> Floats:
    """Half from each run's rank on its pair, which is robust, and half from its log cost."""
    pairs, costs, failed = runs.pairs, runs.costs, np.isnan(runs.costs)
    if failed.all():
        return np.zeros(len(costs))
    if task.cutoff or runs.capped.any():
        logs = _log_times(runs, expected, task.cutoff)
        costs = np.where(runs.capped, np.exp(logs), costs)
    else:
        excess = np.minimum(
            excess_in_units(runs.instances[~failed], costs[~failed])[0], _LARGEST_EXCESS
        )
        logs = np.full(len(costs), np.log1p(excess.max()))
        logs[~failed] = np.log1p(excess)
    # Without the level, the worst of five good configurations would score like that of five poor.
    level = _by_pair(pairs, expected.means)
    variance = _by_pair(pairs, (expected.means - level) ** 2) + expected.noise + _MODEL_VARIANCE
    level -= level.mean()
    ranks = normal_scores(pairs, _untied(np.where(failed, np.inf, costs), runs.ties))
    by_rank = _standard(level + ranks * np.sqrt(variance))
    if task.objective == "rank":
        return by_rank
    by_cost = _standard(level + _standard(logs - _by_pair(pairs, logs)))
    return np.asarray((by_rank + np.clip(by_cost, -_LARGEST_SCORE, _LARGEST_SCORE)) / 2)


def tells_apart(runs: Outcomes) -> NDArray[np.bool_]:
    """For each pair, whether its runs differ by more than their caps.

    A pair on which all runs fail, time out or tie is left out. Otherwise the model would conclude
    that no parameter matters on instances of that size.
    """
    ranks = normal_scores(runs.pairs, _untied(np.nan_to_num(runs.costs, nan=np.inf), runs.ties))
    has_ended = np.bincount(runs.pairs, ~runs.capped & ~runs.timed_out) > 0
    among_timeouts = normal_scores(2 * runs.pairs + runs.timed_out, np.nan_to_num(runs.costs))
    differs = np.where(has_ended[runs.pairs], ranks, among_timeouts * runs.timed_out) != 0
    return np.asarray(np.bincount(runs.pairs, differs) > 0)


def beyond_bounds(
    pairs: Indices, logs: Floats, is_bound: NDArray[np.bool_], expected: Expected
) -> Floats:
    """Replace each bound by the mean above it of the normal distribution that the model expects."""
    guessed = logs + is_bound * _FIRST_GUESS
    behind = expected.means - _by_pair(pairs, expected.means)
    for _ in range(_ROUNDS):
        level = _by_pair(pairs, guessed)
        unit = np.sqrt(np.mean((guessed - level) ** 2)) + _TINY
        mean, deviation = level + unit * behind, unit * np.sqrt(expected.noise + _MODEL_VARIANCE)
        hazard = np.sqrt(2 / np.pi) / erfcx((logs - mean) / deviation / np.sqrt(2))
        guessed = np.where(is_bound, mean + deviation * hazard, logs)
    return guessed


def _log_times(runs: Outcomes, expected: Expected, cutoff: float | None) -> Floats:
    """A run that did not end lies beyond its cap or the time limit."""
    unsolved = np.isnan(runs.costs) | runs.timed_out
    times = np.where(unsolved, cutoff or np.nanmax(runs.costs), runs.costs)
    least = times[times > 0].min() if (times > 0).any() else 1.0
    bounds = np.log(np.maximum(times, least / 2))
    logs = beyond_bounds(runs.pairs, bounds, runs.capped | unsolved, expected)
    return np.where(runs.capped, np.minimum(logs, np.log(cutoff or np.inf)), logs)


def _untied(costs: Floats, ties: Floats | None) -> Floats:
    """Numbers in the order of the costs, and among equal costs in that of the ties."""
    if ties is None:
        return costs
    keys = np.column_stack([costs, np.nan_to_num(ties, nan=np.inf)])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel().astype(float)


def _by_pair(pairs: Indices, values: Floats) -> Floats:
    """For each run, the mean on its pair."""
    return np.asarray(np.bincount(pairs, values)[pairs] / np.bincount(pairs)[pairs])


def _standard(values: Floats) -> Floats:
    return np.asarray(values / (np.sqrt(np.mean(values**2)) + _TINY))
