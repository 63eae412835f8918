"""Where disasters happen: a Poisson regression that selects its own terms, by Gibbs sampling.

A run's expected count is its pair's rate times a few factors. Each factor is a shape (a trend or a
step) along one feature, or is absent. Pair rates have a gamma prior, so they can be drawn exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaln

from tuner.methods.history import Floats

Indices = NDArray[np.intp]

_BINS = 32
_CENTRES = (np.arange(_BINS) + 0.5) / _BINS
_FACTORS = 4
# The prior chance that a factor is present, and that it then follows the first feature.
_PRESENT, _FIRST_FEATURE = 0.15, 0.3
_WARM_UP, _DRAWS = 6, 18
# Gamma shapes for the pairs' rates: from a few pairs having all disasters, to all being alike.
_PAIR_SHAPES = np.array([0.1, 0.3, 1, 4, 50])[:, None]


def _shapes() -> tuple[Floats, Floats]:
    """The logarithm of each shape in each bin, and its prior probability."""
    x = _CENTRES
    trends = [slope * (x - 1) for slope in (1, 2, 4, 8)]
    trends += [power * np.log(x) for power in (0.5, 1, 2)]
    steps = [-size * (x < edge) for edge in np.arange(1, _BINS) / _BINS for size in (1.2, 2.5, 5)]
    prior = np.r_[np.full(len(trends), 0.6 / len(trends)), np.full(len(steps), 0.4 / len(steps))]
    rising = np.array([*trends, *steps])
    return np.vstack([rising, rising[:, ::-1]]), np.tile(prior, 2) / 2


_LOG_SHAPES, _SHAPE_PRIOR = _shapes()
_SHAPES, _RISING = np.exp(_LOG_SHAPES), len(_LOG_SHAPES) // 2


class Factor(NamedTuple):
    feature: int
    shape: int


class Draw(NamedTuple):
    """One sample of the posterior.

    Attributes:
        rate: The mean over pairs at the lowest first feature, where every factor is 1.
        trend: Its growth with the first feature, bin by bin. It is not among the `factors`.
    """

    rate: float
    factors: tuple[Factor, ...]
    trend: Floats


class RiskRegression:
    """Features lie between 0 and 1. The chain goes on from one fit to the next.

    The first feature is the rank model's score. That poorer configurations have more disasters is
    no news, so that trend is kept apart from the other factors.

    Attributes:
        draws: Samples of the posterior.
        rivals: Samples in which one more factor is forced to be present. They are causes to test.
        pair_rates: The posterior mean of each pair's rate, relative to the mean of all.
    """

    def __init__(self) -> None:
        self._factors: list[Factor | None] = [None] * _FACTORS
        self.draws: list[Draw] = []
        self.rivals: list[Draw] = []
        self.pair_rates: Floats = np.zeros(0)

    def fit(
        self,
        features: Floats,
        rows: Indices,
        pairs: Indices,
        counts: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`rows`, `pairs` and `counts` have an entry for each run. Counts may be fractions."""
        self._bins, self._rng = _binned(features), rng
        self._cells = (self._bins + _BINS * np.arange(features.shape[1])).ravel()
        self._total = float(counts.sum())
        observed = self._by_bin(_sums(rows, counts, len(features)))
        chosen = np.full(features.shape[1], (1 - _FIRST_FEATURE) / (features.shape[1] - 1))
        chosen[0] = _FIRST_FEATURE
        self._support = observed @ _LOG_SHAPES.T + np.log(_PRESENT * np.outer(chosen, _SHAPE_PRIOR))
        on_pair = _sums(pairs, counts)
        self.draws, self.rivals, self.pair_rates = [], [], np.zeros(len(on_pair))
        for sweep in range(_WARM_UP + _DRAWS):
            exposure = _sums(pairs, _product(self._factors, self._bins)[rows])
            rates, means = self._pair_rates(on_pair, exposure)
            base = _sums(rows, rates[pairs], len(features))
            for place in range(_FACTORS):
                self._factors[place] = None
                likely, absent = self._conditional(base)
                rival, present = self._choose(likely)
                self._factors[place] = rival
                others = list(self._factors)
                if rng.random() < expit(absent - present):
                    self._factors[place] = None
            if sweep >= _WARM_UP:
                self.draws.append(self._draw(self._factors, base, rates))
                self.rivals.append(self._draw([*others[:-1], rival], base, rates))
                self.pair_rates += means / means.mean() / _DRAWS

    @property
    def has_evidence(self) -> bool:
        """Whether the rate more likely than not depends on the features."""
        return 4 * sum(bool(draw.factors) for draw in self.draws) > 3 * len(self.draws)

    def _by_bin(self, values: Floats) -> Floats:
        width = self._bins.shape[1]
        return _sums(self._cells, values.repeat(width), width * _BINS).reshape(width, _BINS)

    def _pair_rates(self, counts: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """A draw of each pair's rate, and its mean. The counts are negative binomial."""
        shapes, prior_rates = _PAIR_SHAPES, _PAIR_SHAPES * exposure.sum() / self._total
        likely = gammaln(shapes + counts) - gammaln(shapes) + shapes * np.log(prior_rates)
        likely -= (shapes + counts) * np.log(prior_rates + exposure)
        pick = np.argmax(likely.sum(axis=1) + self._rng.gumbel(size=len(shapes)))
        shape, scale = shapes[pick] + counts, 1 / (prior_rates[pick] + exposure)
        return self._rng.gamma(shape, scale) + 1e-300, shape * scale

    def _conditional(self, base: Floats) -> tuple[Floats, float]:
        """The log posterior of each further factor and of none, with the level integrated out."""
        expected = base * _product(self._factors, self._bins)
        likely = self._support - self._total * np.log(self._by_bin(expected) @ _SHAPES.T)
        return likely, float(np.log(1 - _PRESENT) - self._total * np.log(expected.sum()))

    def _choose(self, likely: Floats) -> tuple[Factor, float]:
        """A draw, and the logarithm of the total that it was drawn from."""
        cumulative = np.exp(likely - (most := likely.max())).cumsum()
        place = np.searchsorted(cumulative, self._rng.random() * cumulative[-1])
        return Factor(*divmod(int(place), likely.shape[1])), float(most + np.log(cumulative[-1]))

    def _draw(self, factors: list[Factor | None], base: Floats, rates: Floats) -> Draw:
        rate = self._total / (base @ _product(factors, self._bins)) * rates.mean()
        best, trend, kept = self._bins[:, 0].min(), np.ones(_BINS), []
        for factor in filter(None, factors):
            if factor.feature == 0 and factor.shape < _RISING:
                trend *= _SHAPES[factor.shape]
            else:
                kept.append(factor)
        return Draw(float(rate * trend[best]), tuple(kept), trend / trend[best])


def mean_trend(draws: list[Draw], first_feature: Floats) -> Floats:
    """By how much the rate grows with the first feature, on a geometric mean."""
    logs = np.mean([np.log(draw.trend) for draw in draws], axis=0)
    return np.asarray(np.exp(np.interp(first_feature, _CENTRES, logs)))


def mean_rate(draws: list[Draw], features: Floats) -> Floats:
    bins = _binned(features)
    return np.asarray(np.mean([d.rate * _product(list(d.factors), bins) for d in draws], axis=0))


def _binned(features: Floats) -> Indices:
    return np.minimum(features * _BINS, _BINS - 1).astype(np.intp)


def _product(factors: list[Factor | None], bins: Indices) -> Floats:
    product = np.ones(len(bins))
    for feature, shape in filter(None, factors):
        product *= _SHAPES[shape, bins[:, feature]]
    return product


def _sums(groups: Indices, values: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(groups, values, count), dtype=float)
