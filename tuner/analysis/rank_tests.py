"""Tests of several entrants over many instances.

They follow Demšar, "Statistical comparisons of classifiers over multiple data sets", JMLR 7, 2006.
They agree with those of `scipy.stats`, which would take longer to load than all else in a command.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import chdtrc, ndtr

from tuner.analysis.contest import Friedman, PairTest
from tuner.analysis.significance import LEVEL
from tuner.methods import Floats, mid_ranks

_MOST_EXACT_PAIRS = 50  # as in SciPy


def friedman_test(ranks: Floats) -> Friedman | None:
    """`ranks` has a row for each entrant, and a column for each instance."""
    if len(ranks) < 3 or ranks.shape[1] < 2:
        return None
    freedom, deviations = len(ranks) - 1, ranks - (len(ranks) + 1) / 2
    # Dividing by the ranks' own spread is the correction for ties.
    statistic = freedom * (deviations.sum(axis=1) ** 2).sum() / ((deviations**2).sum() or 1)
    return Friedman(statistic=float(statistic), p_value=float(chdtrc(freedom, statistic)))


def pair_tests(names: Sequence[str], differences: Floats, runs: Floats) -> list[PairTest]:
    """Each two entrants.

    Args:
        differences: By entrant, other entrant and instance. They are negative where the first wins.
        runs: Costs to minimise, by entrant, instance and seed. NaN is a run that was not made.
    """
    pairs = list(combinations(range(len(names)), 2))
    tests = [_signed_rank_test(differences[pair]) for pair in pairs]
    corrected = _holm([p_value for p_value, _ in tests])
    return [
        PairTest(
            entrant=names[one],
            other=names[other],
            wins=int((differences[one, other] < 0).sum()),
            ties=int((differences[one, other] == 0).sum()),
            losses=int((differences[one, other] > 0).sum()),
            effect=_vargha_delaney(runs[one], runs[other]),
            raw_p_value=raw,
            p_value=p_value,
            result="inconclusive" if p_value > LEVEL else "better" if leads else "worse",
        )
        for (one, other), (raw, leads), p_value in zip(pairs, tests, corrected, strict=True)
    ]


def _holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    raised = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(p_value)) for p_value in raised[np.argsort(order)]]


def _signed_rank_test(differences: Floats) -> tuple[float, bool]:
    """Wilcoxon's p-value, and whether the negative differences lead. Ties are left out."""
    untied = differences[differences != 0]
    doubled = (2 * mid_ranks(abs(untied)) + 1).astype(int)
    won, lost = doubled[untied < 0].sum(), doubled[untied > 0].sum()
    if len(untied) > _MOST_EXACT_PAIRS:
        return float(2 * ndtr(-abs(won - lost) / np.linalg.norm(doubled))), won > lost
    # Exact even where sizes tie. The normal approximation finds too many differences there.
    chances = np.ones(1)
    for rank in doubled:
        chances = (np.r_[chances, np.zeros(rank)] + np.r_[np.zeros(rank), chances]) / 2
    return min(1.0, 2 * float(chances[: min(won, lost) + 1].sum())), won > lost


def _vargha_delaney(own: Floats, other: Floats) -> float:
    """The mean over the instances."""
    shares = []
    for ours, theirs in zip(own, np.sort(other), strict=True):
        made = ours[~np.isnan(ours)]  # the other's NaN are sorted last, and so count in neither
        lost, not_won = theirs.searchsorted(made), theirs.searchsorted(made, "right")
        shares.append(1 - (lost + not_won).sum() / 2 / len(made) ** 2)
    return float(np.mean(shares))
