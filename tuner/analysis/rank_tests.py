"""Tests of several entrants over many instances.

They follow Demšar, "Statistical comparisons of classifiers over multiple data sets", JMLR 7, 2006.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from tuner.analysis.contest import Friedman, PairTest
from tuner.analysis.significance import LEVEL
from tuner.methods import Floats

_MOST_EXACT_PAIRS = 50  # as in SciPy


def friedman_test(ranks: Floats) -> Friedman | None:
    """`ranks` has a row for each entrant, and a column for each instance."""
    if len(ranks) < 3 or ranks.shape[1] < 2:
        return None
    if (ranks == ranks[0]).all():  # SciPy would divide by 0
        return Friedman(statistic=0.0, p_value=1.0)
    statistic, p_value = stats.friedmanchisquare(*ranks)
    # Rounding may leave equal mean ranks with a statistic just below 0.
    return Friedman(statistic=max(0.0, float(statistic)), p_value=float(p_value))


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
    doubled = (2 * stats.rankdata(abs(untied))).astype(int)
    won, lost = doubled[untied < 0].sum(), doubled[untied > 0].sum()
    if len(set(doubled)) == len(untied) > 0 or len(untied) > _MOST_EXACT_PAIRS:
        return float(stats.wilcoxon(np.sign(untied) * doubled).pvalue), won > lost
    # SciPy has no quick exact test where sizes tie. It takes up to half a second to try every set
    # of signs, and from 14 pairs uses the normal approximation, which finds too many differences.
    chances = np.ones(1)
    for rank in doubled:
        chances = (np.r_[chances, np.zeros(rank)] + np.r_[np.zeros(rank), chances]) / 2
    return min(1.0, 2 * float(chances[: min(won, lost) + 1].sum())), won > lost


def _vargha_delaney(own: Floats, other: Floats) -> float:
    """The mean over the instances."""
    made = ~np.isnan(own)
    seeds = made.sum(axis=1)
    # Runs that were not made rank last, and so move no other.
    both = np.nan_to_num(np.hstack([own, other]), nan=np.inf)
    ranks = stats.rankdata(both, axis=1)[:, own.shape[1] :]
    return float(np.mean((ranks.sum(axis=1, where=made) / seeds - (seeds + 1) / 2) / seeds))
