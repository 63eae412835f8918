"""The statistical tests by which races drop configurations."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri, stdtrit

from tuner.methods.history import Floats


def clearly_lower(first: Floats, second: Floats, level: float) -> bool:
    """A one-sided paired t-test, over the pairs in which neither run failed."""
    differences = first - second
    differences = differences[~np.isnan(differences)]
    if len(differences) < 2 or not differences.any():
        return False
    differences = differences / np.abs(differences).max()  # or their squares could overflow
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    return bool(differences.mean() < stdtrit(len(differences) - 1, level) * error)


def friedman_losers(costs: Floats, level: float) -> NDArray[np.bool_]:
    """The rows that Friedman's test, then Conover's comparison, find worse than the best."""
    rivals, blocks = costs.shape
    below, equal = (
        compare(costs[:, None], costs).sum(axis=1) for compare in (np.greater, np.equal)
    )
    ranks = below + (equal + 1) / 2
    sums = ranks.sum(axis=1)
    variation = (ranks**2).sum() - blocks * rivals * (rivals + 1) ** 2 / 4
    between = ((sums - sums.mean()) ** 2).sum()
    if (
        blocks < 2
        or not variation
        or chdtrc(rivals - 1, (rivals - 1) * between / variation) >= level
    ):
        return np.zeros(rivals, dtype=bool)
    freedom = (blocks - 1) * (rivals - 1)
    error = np.sqrt(2 * max(blocks * variation - between, 0) / freedom)
    return np.asarray(sums - sums.min() > stdtrit(freedom, 1 - level / 2) * error)


def normal_scores(groups: NDArray[np.intp], values: Floats) -> Floats:
    """The normal quantile of each value's mid-rank within its group."""
    levels = np.unique(values, return_inverse=True)[1]
    keys = groups * len(values) + levels
    ordered = np.sort(keys)
    middle = (np.searchsorted(ordered, keys) + np.searchsorted(ordered, keys, side="right")) / 2
    start = np.searchsorted(ordered, groups * len(values))
    return np.asarray(ndtri((middle - start) / np.bincount(groups)[groups]))
