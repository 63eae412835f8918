"""The paired tests behind a verdict. Each gives an interval, and finds only what that shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean
from typing import Any, Literal

from tuner.analysis.distributions import fair_tail, least_share, t_critical, t_tails

LEVEL = 0.05
# Two differences agree by chance too often: up to 1 time in 16 if costs take few values.
LEAST_T_PAIRS = 3
# Past this the sign-flip test is slow, and the t test agrees with it.
MOST_FLIPPED_PAIRS = 500
_LISTED_PAIRS = 12
Scale = Literal["cost", "gap", "wins", "failures"]
Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Significance:
    """A two-sided paired test of one configuration against another.

    Attributes:
        method: ``"t"``, ``"sign-flip"`` or ``"sign"``.
        scale: What is estimated. ``"cost"``, ``"gap"`` and ``"failures"`` are mean differences in
            cost, in relative gap and in the share of runs that fail. ``"wins"`` is the share of the
            untied pairs that the first configuration wins.
        estimate: The estimate on that scale.
        interval: Its confidence interval, or `None` if there are too few pairs.
        confidence: The interval's level. It is 0.95, or more where Bonferroni's correction allows
            for several tests.
        p_value: It has the same correction, so the result is clear when this is at most 0.05.
        pairs: How many pairs were tested.
        pairs_needed: With fewer pairs than this, no result could be clear.
        wins: The pairs in which the first configuration is better.
        ties: The pairs in which the two are equal.
        losses: The pairs in which the second is better.
        result: ``"better"`` or ``"worse"`` if `interval` leaves out 0, or one half on the scale of
            wins. Otherwise ``"inconclusive"``.
    """

    method: Literal["t", "sign-flip", "sign"]
    scale: Scale
    estimate: float | None
    interval: Interval | None
    confidence: float
    p_value: float | None
    pairs: int
    pairs_needed: int
    wins: int
    ties: int
    losses: int
    result: Literal["better", "worse", "inconclusive"]


def t_test(differences: Sequence[float], scale: Scale, *, sign: int, tests: int) -> Significance:
    """Student's t test. `sign` is 1 if lower is better, and `tests` is how many are made.

    Equal differences d show only that the spread is below their size, not that there is none.
    They are given that of rounding to steps of d, which is d / sqrt(12).
    """
    count, interval, p_value = len(differences), None, None
    if count >= LEAST_T_PAIRS:
        mean = fmean(differences)
        # `hypot` cannot overflow, and is far quicker than `stdev`.
        spread = math.hypot(*(d - mean for d in differences)) / math.sqrt(count - 1)
        if spread <= 1e-6 * abs(mean):
            spread = abs(mean) / math.sqrt(12)
        margin = t_critical(LEVEL / tests, count - 1) * spread / math.sqrt(count)
        interval = mean - margin, mean + margin
        p_value = t_tails(mean / spread * math.sqrt(count), count - 1) if spread else 1
    return _significance("t", differences, scale, sign, tests, interval, p_value)


def sign_flip_test(
    differences: Sequence[float], scale: Scale, *, sign: int, tests: int
) -> Significance:
    """Fisher's randomisation test of the mean, which is exact for any symmetric differences.

    Flipping the signs of a subset raises the mean exactly when the subset's own mean is negative.
    So the interval's ends are quantiles of the subsets' means.
    """
    interval, p_value = None, None
    if len(differences) >= signs_needed(tests):
        # Ties go last. Those past the limit only add to a subset's size, as half of them would.
        flipped = sorted(differences, key=lambda d: not d)[:MOST_FLIPPED_PAIRS]
        members, sizes = _subsets(len(flipped))
        means = members @ flipped / (sizes + (len(differences) - len(flipped)) / 2)
        means.sort()
        flips = len(means) + 1
        p_value = 2 * (1 + min((means >= 0).sum(), (means <= 0).sum())) / flips
        if tail := int(flips * LEVEL / tests / 2):
            interval = float(means[tail - 1]), float(means[-tail])
    return _significance("sign-flip", differences, scale, sign, tests, interval, p_value)


def needs_flips(differences: Sequence[float]) -> bool:
    """Whether there are ties. They shrink the spread, and a t test takes that for evidence."""
    untied = sum(map(bool, differences))
    return 0 < untied < len(differences) and untied <= MOST_FLIPPED_PAIRS


def mean_test(differences: Sequence[float], *, sign: int, tests: int) -> Significance:
    """The t test of costs, unless some tie, or a few differences dwarf the rest, as timeouts do.

    Those swell the spread so much that it could find nothing even if all signs agreed. The
    choice ignores the signs, so the sign-flip test that takes its place stays exact.
    """
    if needs_flips(differences):
        return sign_flip_test(differences, "cost", sign=sign, tests=tests)
    sizes = [abs(d) for d in differences]
    can_flip = any(sizes) and signs_needed(tests) <= len(differences) <= MOST_FLIPPED_PAIRS
    if can_flip and t_test(sizes, "cost", sign=sign, tests=tests).result == "inconclusive":
        flipped = sign_flip_test(differences, "cost", sign=sign, tests=tests)
        if flipped.interval:
            return flipped
    return t_test(differences, "cost", sign=sign, tests=tests)


def sign_test(differences: Sequence[float], *, sign: int, tests: int) -> Significance:
    """The exact binomial test of wins against losses, with Clopper and Pearson's interval."""
    (wins, losses), tail = _tally(differences, sign), LEVEL / tests / 2
    interval, p_value = None, None
    if wins or losses:
        interval = least_share(wins, losses, tail), 1 - least_share(losses, wins, tail)
        p_value = 2 * fair_tail(min(wins, losses), wins + losses)
    return _significance("sign", differences, "wins", sign, tests, interval, p_value)


def signs_needed(tests: int) -> int:
    """The fewest wins in a row that chance does not explain: six, for one test."""
    return math.ceil(math.log2(2 * tests / LEVEL))


def _tally(differences: Sequence[float], sign: int) -> tuple[int, int]:
    """Wins and losses."""
    return sum(sign * d < 0 for d in differences), sum(sign * d > 0 for d in differences)


def _significance(
    method: Literal["t", "sign-flip", "sign"],
    differences: Sequence[float],
    scale: Scale,
    sign: int,
    tests: int,
    interval: Interval | None,
    p_value: float | None,
) -> Significance:
    wins, losses = _tally(differences, sign)
    if scale == "wins":
        estimate = wins / (wins + losses) if interval else None
        gains = [end - 0.5 for end in interval or [0.5]]
    else:
        estimate = fmean(differences) if differences else None
        gains = [-sign * end for end in interval or [0]]
    return Significance(
        method=method,
        scale=scale,
        estimate=estimate,
        interval=interval,
        confidence=1 - LEVEL / tests,
        p_value=None if p_value is None else min(1.0, float(p_value) * tests),
        pairs=len(differences),
        pairs_needed=LEAST_T_PAIRS if method == "t" else signs_needed(tests),
        wins=wins,
        ties=len(differences) - wins - losses,
        losses=losses,
        result="better" if min(gains) > 0 else "worse" if max(gains) < 0 else "inconclusive",
    )


@lru_cache(maxsize=2)
def _subsets(count: int) -> tuple[Any, Any]:
    """A row of 0s and 1s for each subset, and its size.

    The first twelve pairs are in every combination, and any others in a fixed sample.
    """
    import numpy as np

    listed = min(count, _LISTED_PAIRS)
    members = np.random.RandomState(0).randint(2, size=(2**listed - 1, count))
    members[:, :listed] = np.arange(1, 2**listed)[:, None] >> np.arange(listed) & 1
    return members.astype(float), members.sum(axis=1)
