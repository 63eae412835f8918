"""Where disasters happen: a Poisson regression that selects its own terms, by Gibbs sampling.

A run's expected count is its pair's rate times a few factors. Each factor is a shape (a trend or a
step) along one feature, or is absent. Where many features each add a little risk, none stands out
alone, so their blend by ridge regression is one more feature. Pair rates have a gamma prior, so
they can be drawn exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, ndtr

from tuner.methods.auto.params import AutoParams
from tuner.methods.history import Floats, Indices

_BINS = 32
_CENTRES = (np.arange(_BINS) + 0.5) / _BINS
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
    """

    def __init__(self, params: AutoParams) -> None:
        self._params = params
        self._factors: list[Factor | None] = [None] * params.causes
        self.draws: list[Draw] = []
        self.rivals: list[Draw] = []

    def fit(
        self,
        features: Floats,
        rows: Indices,
        pairs: Indices,
        counts: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`rows`, `pairs` and `counts` have an entry for each run. Counts may be fractions."""
        features = np.column_stack([features, self._fit_blend(features[:, 1:], rows, counts)])
        self._bins, self._rng = _binned(features), rng
        self._cells = (self._bins + _BINS * np.arange(features.shape[1])).ravel()
        self._total = float(counts.sum())
        observed = self._by_bin(_sums(rows, counts, len(features)))
        presence, *special = self._params.cause_priors
        chosen = np.full(features.shape[1], (1 - special[0] - special[1]) / (features.shape[1] - 2))
        chosen[[0, -1]] = special
        self._support = observed @ _LOG_SHAPES.T + np.log(presence * np.outer(chosen, _SHAPE_PRIOR))
        # Leaving a row out lowers its blend if it had disasters, so a falling shape would fit.
        self._support[-1, _RISING:] = -np.inf
        on_pair = _sums(pairs, counts)
        self.draws, self.rivals = [], []
        for sweep in range(self._params.sweeps):
            exposure = _sums(pairs, _product(self._factors, self._bins)[rows])
            rates = self._pair_rates(on_pair, exposure)
            base = _sums(rows, rates[pairs], len(features))
            for place in range(len(self._factors)):
                self._factors[place] = None
                likely, absent = self._conditional(base)
                rival, present = self._choose(likely)
                self._factors[place] = rival
                others = list(self._factors)
                if rng.random() < expit(absent - present):
                    self._factors[place] = None
            if sweep >= self._params.sweeps // 4:
                self.draws.append(self._draw(self._factors, base, rates))
                self.rivals.append(self._draw([*others[:-1], rival], base, rates))

    @property
    def evidence(self) -> float:
        """The posterior chance that the rate depends on the features."""
        return sum(bool(draw.factors) for draw in self.draws) / len(self.draws)

    def mean_rate(self, draws: list[Draw], features: Floats) -> Floats:
        blend = ndtr((features[:, 1:] - self._middle) @ self._slopes)
        bins = _binned(np.column_stack([features, blend]))
        return np.asarray(np.mean([d.rate * _product([*d.factors], bins) for d in draws], axis=0))

    def _fit_blend(self, features: Floats, rows: Indices, counts: Floats) -> Floats:
        """Each row's value is fitted without its own runs, or the blend would explain anything."""
        expected = counts.mean() * np.bincount(rows, minlength=len(features))
        surplus = _sums(rows, counts, len(features)) - expected
        self._middle = np.average(features, axis=0, weights=expected)
        centred = features - self._middle
        ridge = (centred.T * expected) @ centred + np.eye(features.shape[1]) / 2
        influence = np.linalg.solve(ridge, centred.T)
        slopes, leverage = influence @ surplus, np.einsum("ij,ji->i", centred, influence)
        left_out = (centred @ slopes - leverage * surplus) / (1 - leverage * expected)
        scale = 1.5 * left_out.std() + 1e-9
        self._slopes = slopes / scale
        return np.asarray(ndtr(left_out / scale))

    def _by_bin(self, values: Floats) -> Floats:
        width = self._bins.shape[1]
        return _sums(self._cells, values.repeat(width), width * _BINS).reshape(width, _BINS)

    def _pair_rates(self, counts: Floats, exposure: Floats) -> Floats:
        """A draw of each pair's rate. The counts are negative binomial."""
        shapes, prior_rates = _PAIR_SHAPES, _PAIR_SHAPES * exposure.sum() / self._total
        likely = gammaln(shapes + counts) - gammaln(shapes) + shapes * np.log(prior_rates)
        likely -= (shapes + counts) * np.log(prior_rates + exposure)
        pick = np.argmax(likely.sum(axis=1) + self._rng.gumbel(size=len(shapes)))
        shape, scale = shapes[pick] + counts, 1 / (prior_rates[pick] + exposure)
        return np.asarray(self._rng.gamma(shape, scale) + 1e-300)

    def _conditional(self, base: Floats) -> tuple[Floats, float]:
        """The log posterior of each further factor and of none, with the level integrated out."""
        expected = base * _product(self._factors, self._bins)
        likely = self._support - self._total * np.log(self._by_bin(expected) @ _SHAPES.T)
        absent = np.log(1 - self._params.cause_priors[0])
        return likely, float(absent - self._total * np.log(expected.sum()))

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


def _binned(features: Floats) -> Indices:
    return np.minimum(features * _BINS, _BINS - 1).astype(np.intp)


def _product(factors: list[Factor | None], bins: Indices) -> Floats:
    product = np.ones(len(bins))
    for feature, shape in filter(None, factors):
        product *= _SHAPES[shape, bins[:, feature]]
    return product


def _sums(groups: Indices, values: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(groups, values, count), dtype=float)
