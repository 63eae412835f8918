"""The statistical tests by which races drop configurations.

They are written out on SciPy's distribution functions, as `scipy.stats` has no Conover comparison.

Sources:
    Conover (1999). Practical Nonparametric Statistics, 3rd edition. Wiley.

    Birattari, Stützle, Paquete and Varrentrapp (2002). A racing algorithm for configuring
    metaheuristics. GECCO. This F-Race drops configurations by Friedman's test.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri, stdtrit

from tuner.methods.history import Floats


def clearly_lower(first: Floats, second: Floats, level: float) -> bool:
    """A one-sided paired t-test, over the pairs in which neither run failed.

    With n differences d = first - second, it holds if mean(d) < t(level) * sd(d) / sqrt(n). Here t
    is the quantile of Student's distribution with n - 1 degrees of freedom.
    """
    differences = first - second
    differences = differences[~np.isnan(differences)]
    if len(differences) < 2 or not differences.any():
        return False
    differences = differences / np.abs(differences).max()  # or their squares could overflow
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    return bool(differences.mean() < stdtrit(len(differences) - 1, level) * error)


def friedman_losers(costs: Floats, level: float, best: int | None = None) -> NDArray[np.bool_]:
    """The rows that Friedman's test, then Conover's comparison, find worse than row `best`.

    By default, `best` is the row with the lowest rank sum. The k rows are ranked within each of the
    b columns. With R for the rows' rank sums and A for the sum of all squared ranks, Friedman's
    statistic is::

        (k - 1) * sum((R - mean(R))^2) / (A - b * k * (k + 1)^2 / 4)

    It is compared with chi-squared on k - 1 degrees of freedom. If it is significant, two rank sums
    differ when they are further apart than::

        t(1 - level / 2) * sqrt(2 * (b * A - sum(R^2)) / ((b - 1) * (k - 1)))
    """
    rivals, blocks = costs.shape
    ranks = np.column_stack([mid_ranks(column) + 0.5 for column in costs.T])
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
    behind = sums - (sums.min() if best is None else sums[best])
    return np.asarray(behind > stdtrit(freedom, 1 - level / 2) * error)


def normal_scores(groups: NDArray[np.intp], values: Floats) -> Floats:
    """The normal quantile of each value's mid-rank within its group."""
    levels = np.unique(values, return_inverse=True)[1]
    keys = groups * len(values) + levels
    sizes = np.bincount(groups)
    return np.asarray(ndtri((mid_ranks(keys) - (sizes.cumsum() - sizes)[groups]) / sizes[groups]))


def mid_ranks(values: NDArray[Any]) -> Floats:
    """How many values are lower than each, and half of those that are equal, itself included."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[places])
