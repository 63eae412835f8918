"""How large each instance is: by how far costs vary on it, and by how long its runs take."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tuner.methods.auto.risk import Indices
from tuner.methods.history import Floats
from tuner.methods.phase import Phase

# A size of -1 is this many natural logarithms below the instances that dominate the objective.
_LOG_UNIT, _SMALLEST = 3.0, -2.0
_LARGEST_MISFIT = 1.5
# From this many equal costs, an instance is taken to have no other.
_FEWEST_EQUAL = 4
# Added to every amount, so that one of 0 has a logarithm.
_LEAST_SHARE = 1e-4
# No unit is a smaller share of the largest cost, or ratios could overflow.
_TINY = 1e-30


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
    units = np.ones(len(counts))
    if (known := (levels > 0) & (spreads > 0)).sum() > 1:
        x, y = np.log(levels[known]), np.log(spreads[known])
        x = x - np.median(x)
        y = np.clip(y - np.median(y), -np.abs(x) - _LARGEST_MISFIT, np.abs(x) + _LARGEST_MISFIT)
        # Where levels hardly differ, the data cannot tell, and costs are taken as proportional.
        power = np.clip((x @ y + 1) / (x @ x + 1), 0, 1)
        units = np.maximum(levels, max(levels[known].min(), _TINY * np.abs(costs).max())) ** power
    is_constant = (ordered[first + counts - 1] == ordered[first]) & (counts >= _FEWEST_EQUAL)
    if is_bound is not None:
        is_constant[instances[is_bound]] = False
    if not is_constant.all():
        units = np.minimum(units, units[~is_constant].max())
    excess = (costs - ordered[first][instances]) / units[instances]
    typical = (spreads / units)[spreads > 0] if spreads.any() else excess[excess > 0]
    median = max(np.median(typical), _TINY * excess.max()) if len(typical) else 1.0
    return excess / median, units[instances] * median


def log_sizes(amounts: Floats, weights: Floats) -> Floats:
    """Each instance's log amount, less its mean over the instances as the objective weighs them."""
    logs = np.log(amounts + _LEAST_SHARE * amounts.max() + np.finfo(float).tiny)
    centre = np.average(logs, weights=weights / weights.max())
    return np.asarray(np.maximum((logs - centre) / _LOG_UNIT, _SMALLEST))


def instance_sizes(
    phase: Phase, instances: Indices, costs: Floats, is_bound: NDArray[np.bool_]
) -> Floats:
    """For each instance, its log size in units of cost, and in seconds if those are the budget."""
    sizes, known = np.zeros((len(phase.history.costs_on), 2)), ~np.isnan(costs)
    seen, first = np.unique(instances[known], return_index=True)
    if not len(seen):
        return sizes
    weights = np.ones(len(seen))
    if phase.task.objective == "mean":
        weights = excess_in_units(instances[known], costs[known], is_bound[known])[1][first]
        if not (phase.is_timed and phase.task.cutoff):  # or the two would be the same
            sizes[seen, 0] = log_sizes(weights, weights)
    if phase.is_timed:
        sizes[seen, 1] = log_sizes(np.array(phase.history.seconds_on)[seen], weights)
    return sizes
