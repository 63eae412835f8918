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

from tuner.methods.auto.params import AutoParams
from tuner.methods.history import Floats, Indices
from tuner.methods.phase import Phase, Task
from tuner.methods.significance import normal_scores

# How far an instance's log spread may pull the fit of units beyond what its level explains.
_LARGEST_MISFIT = 1.5
# From this many equal costs, an instance is taken to have no other.
_FEWEST_EQUAL = 4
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
    """What the model has predicted so far: each run's score, and the variance of its error."""

    means: Floats
    variance: float


def scores_of(runs: Outcomes, expected: Expected, task: Task, params: AutoParams) -> Floats:
    """Half from each run's rank on its pair, which is robust, and half from its log cost."""
    pairs, costs, failed = runs.pairs, runs.costs, np.isnan(runs.costs)
    if failed.all():
        return np.zeros(len(costs))
    if task.cutoff or runs.capped.any():
        logs = _log_times(runs, expected, task.cutoff)
        costs = np.where(runs.capped, np.exp(logs), costs)
    else:
        excess = np.minimum(
            excess_in_units(runs.instances[~failed], costs[~failed])[0], params.largest_excess
        )
        logs = np.full(len(costs), np.log1p(excess.max()))
        logs[~failed] = np.log1p(excess)
    # Without the level, the worst of five good configurations would score like that of five poor.
    level = _by_pair(pairs, expected.means)
    variance = _by_pair(pairs, (expected.means - level) ** 2) + expected.variance
    level -= level.mean()
    ranks = normal_scores(pairs, _untied(np.where(failed, np.inf, costs), runs.ties))
    by_rank = _standard(level + ranks * np.sqrt(variance))
    if task.objective == "rank":
        return by_rank
    by_cost = _standard(level + _standard(logs - _by_pair(pairs, logs)))
    return np.asarray((by_rank + np.clip(by_cost, -params.largest_score, params.largest_score)) / 2)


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
    guessed = logs + is_bound * np.log(2)  # a first guess
    behind = expected.means - _by_pair(pairs, expected.means)
    for _ in range(3):
        level = _by_pair(pairs, guessed)
        unit = np.sqrt(np.mean((guessed - level) ** 2)) + _TINY
        mean, deviation = level + unit * behind, unit * np.sqrt(expected.variance)
        hazard = np.sqrt(2 / np.pi) / erfcx((logs - mean) / deviation / np.sqrt(2))
        guessed = np.where(is_bound, mean + deviation * hazard, logs)
    return np.asarray(guessed)


def excess_in_units(
    instances: Indices, costs: Floats, is_bound: NDArray[np.bool_] | None = None
) -> tuple[Floats, Floats]:
    """By how many units each cost exceeds its instance's lowest, and those units.

    An instance's own spread would grow with its disasters. So units follow a power of the
    instances' lowest costs, and are scaled so that a typical instance's median excess is 1.

    However large it is, a cost that never varies gets no larger unit than the others. Timeouts and
    caps, which `is_bound` marks, may hide a cost that does vary.
    """
    instances = np.unique(instances, return_inverse=True)[1]
    counts = np.bincount(instances)
    ordered, first = costs[np.lexsort((costs, instances))], counts.cumsum() - counts
    levels, spreads = np.abs(ordered[first]), ordered[first + counts // 2] - ordered[first]
    units, least = np.ones(len(counts)), 1e-30  # with less of the largest cost, ratios overflow
    if (known := (levels > 0) & (spreads > 0)).sum() > 1:
        x, y = np.log(levels[known]), np.log(spreads[known])
        x = x - np.median(x)
        y = np.clip(y - np.median(y), -np.abs(x) - _LARGEST_MISFIT, np.abs(x) + _LARGEST_MISFIT)
        # Where levels hardly differ, the data cannot tell, and costs are taken as proportional.
        power = np.clip((x @ y + 1) / (x @ x + 1), 0, 1)
        units = np.maximum(levels, max(levels[known].min(), least * np.abs(costs).max())) ** power
    is_constant = (ordered[first + counts - 1] == ordered[first]) & (counts >= _FEWEST_EQUAL)
    if is_bound is not None:
        is_constant[instances[is_bound]] = False
    if not is_constant.all():
        units = np.minimum(units, units[~is_constant].max())
    excess = (costs - ordered[first][instances]) / units[instances]
    typical = (spreads / units)[spreads > 0] if spreads.any() else excess[excess > 0]
    median = max(np.median(typical), least * excess.max()) if len(typical) else 1.0
    return excess / median, units[instances] * median


def log_sizes(amounts: Floats, weights: Floats, params: AutoParams) -> Floats:
    """Each instance's log amount, less its mean over the instances as the objective weighs them."""
    logs = np.log(amounts + amounts.max() / 1e4 + np.finfo(float).tiny)
    centre = np.average(logs, weights=weights / weights.max())
    unit, smallest = params.sizes
    return np.asarray(np.maximum((logs - centre) / unit, smallest))


def stakes(phase: Phase) -> Floats:
    """How much each instance moves the objective. One that no run has solved counts as typical."""
    history = phase.history
    solved = [each for each in sorted(history.solved_on) if history.costs_on[each]]
    if phase.task.objective != "mean" or not solved:
        return np.ones(len(history.costs_on))
    recent = [*map(history.recent_costs, solved)]
    instances = np.repeat(solved, [*map(len, recent)])
    is_bound = np.add(history.unsolved_on, history.largest_cap)[instances] > 0
    units = excess_in_units(instances, np.concatenate(recent), is_bound)[1]
    found = np.full(len(history.costs_on), np.nan)
    found[instances] = units
    return np.asarray(np.nan_to_num(found, nan=np.nanmedian(found)))


def instance_sizes(phase: Phase, params: AutoParams) -> Floats:
    """For each instance, its log size in units of cost, and in seconds if those are the budget."""
    history, at_stake = phase.history, stakes(phase)
    sizes, seen = np.zeros((len(at_stake), 2)), np.isfinite(history.lowest)
    if seen.any() and not (phase.is_timed and phase.task.cutoff):  # or the two would be the same
        sizes[seen, 0] = log_sizes(at_stake[seen], at_stake[seen], params)
    if seen.any() and phase.is_timed:
        sizes[seen, 1] = log_sizes(np.array(history.seconds_on)[seen], at_stake[seen], params)
    return sizes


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
