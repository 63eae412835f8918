"""A Gaussian process on the mean scores of configurations, each of which ran on a few pairs.

The covariance of the mean scores of configurations i and j is::

    m_ij + k(i, j) * (1 + tilt * S_ij + own * P_ij) + [i = j] (rough + noise / n_i)

- m is the covariance of the trend: a constant, and a multiple of each term of each guide.
- n_i is the number of runs of i.
- k is the Matérn 5/2 kernel, signal * (1 + r + r^2 / 3) * exp(-r). Here r is sqrt(5) times the
  distance between the two points, after each coordinate is warped and divided by its length scale.
- The warp of an ordered parameter is the Kumaraswamy distribution function, 1 - (1 - x^a)^b.
- P_ij is the chance that a random run of i and a random run of j are on the same pair.
- S_ij is the covariance of a random walk over the instances' log sizes, which starts at size 0.

The variances, length scales and warps maximise their posterior under log-normal priors. The terms
for pairs and sizes are ours. Snoek et al. warp by the beta distribution function instead.

Sources:
    Rasmussen and Williams (2006). Gaussian Processes for Machine Learning. MIT Press.

    Snoek, Swersky, Zemel and Adams (2014). Input warping for Bayesian optimization of
    non-stationary functions. ICML. arXiv:1402.0929.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from tuner.methods.auto.params import DEFAULTS, AutoParams
from tuner.methods.history import Floats

# The mean may be anything, and a hyperparameter stays within so many deviations of its median.
_MEAN_VARIANCE = 4.0
_PRIOR_REACH = 4.5
_EDGE = 1e-3


@dataclass(frozen=True)
class Data:
    """A row for each configuration.

    Attributes:
        shares: How its `runs` divide among the pairs.
        sizes: The mean log size of its runs' instances, in a column for each sense of size. The
            process predicts for a size of 0.
    """

    features: Floats
    scores: Floats
    runs: Floats
    shares: Floats
    sizes: Floats | None = None

    def rows(self, chosen: NDArray[np.intp]) -> Data:
        columns = self.features, self.scores, self.runs, self.shares
        features, scores, runs, shares = (column[chosen] for column in columns)
        return Data(
            features, scores, runs, shares, None if self.sizes is None else self.sizes[chosen]
        )

    @cached_property
    def same_pairs(self) -> Floats:
        return self.shares @ self.shares.T

    @cached_property
    def same_sizes(self) -> Floats | float:
        """The covariance of a random walk from size 0. Unlike a line, it extrapolates no trend."""
        if self.sizes is None:
            return 0.0
        far = np.abs(self.sizes).sum(axis=1)
        return np.asarray((far[:, None] + far - cdist(self.sizes, self.sizes, "cityblock")) / 2)


class Trend(Protocol):
    """Known functions of the features, whose weights are to be learned.

    Attributes:
        prior: For each, the mean and standard deviation of its weight.
    """

    prior: Floats

    def terms(self, features: Floats) -> Floats:
        """A column for each."""


class GaussianProcess:
    """A Matérn 5/2 kernel with a length for each parameter, and a learned warp of each range.

    The warp finds detail near one end, as when a range should have had a log scale.
    """

    def __init__(
        self,
        owner: NDArray[np.intp],
        ordered: int,
        params: AutoParams = DEFAULTS,
        guides: Sequence[Trend] = (),
    ) -> None:
        self._owner, self._ordered, self._guides = owner, ordered, guides
        # Several guides share the prior mean and variance that one would have.
        shares = len(guides) ** np.array([1, 0.5])
        trend = np.vstack([[0, _MEAN_VARIANCE**0.5], *(guide.prior / shares for guide in guides)])
        self._trend_means, self._trend_variances = trend[:, 0], trend[:, 1] ** 2
        count = int(owner.max()) + 1
        self._ends = np.cumsum([len(params.variances), count])
        length, deviation = params.length * count**0.7, params.length_spread * np.log(count)
        priors = [
            *params.variances,
            *[(length, np.clip(deviation, 1, 2))] * count,
            *[(1.0, params.warp)] * (2 * ordered),
        ]
        medians, self._deviations = np.array(priors).T
        self._centre = np.log(medians)
        # Hyperparameters are held in prior deviations from their medians.
        self._standard = np.zeros(len(priors))
        self._unpack(self._standard)

    def fit(self, data: Data, steps: int = 25) -> None:
        """Move the hyperparameters towards their most probable values."""
        self._standard = minimize(
            self.loss,
            self._standard,
            args=(data, self.terms(data.features)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_PRIOR_REACH, _PRIOR_REACH)] * len(self._standard),
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-4},
        ).x
        self._unpack(self._standard)

    def condition(self, data: Data) -> None:
        """Take in the data, and describe its rows.

        `tried` is then their posterior means, and `smooth` the same without what is rough. `luck`
        is the noise in their scores, and `runs` their number of runs.
        """
        self._places, self._terms = self._place(data.features), self.terms(data.features)
        matern, trend = self._matern(self._places, self._places), self._trend(self._terms)
        scale = 1 + self.tilt * data.same_sizes + self.own * data.same_pairs
        self._factor = self._factorise(matern * scale + trend, data)
        surplus = data.scores - self._terms @ self._trend_means
        self._weights = cho_solve((self._factor, True), surplus, check_finite=False)
        self._coefficients = self._trend_means + self._trend_variances * (
            self._weights @ self._terms
        )
        self.smooth: Floats = matern @ self._weights + self._terms @ self._coefficients
        self.tried: Floats = self.smooth + self.rough * self._weights
        self.luck: Floats = self.noise / data.runs * self._weights
        self.runs = data.runs

    def mean(self, features: Floats) -> Floats:
        local = self._matern(self._place(features), self._places) @ self._weights
        return np.asarray(local + self.terms(features) @ self._coefficients)

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Their means and variances."""
        terms = self.terms(features)
        cross, reduced = self._cross(self._place(features), terms)
        prior = self.signal + terms**2 @ self._trend_variances
        variance = prior - np.einsum("ij,ij->j", reduced, reduced)
        return cross @ self._weights + terms @ self._trend_means, np.maximum(variance, 0)

    def covariance(self, features: Floats) -> Floats:
        places, terms = self._place(features), self.terms(features)
        reduced = self._cross(places, terms)[1]
        return np.asarray(self._matern(places, places) + self._trend(terms) - reduced.T @ reduced)

    def terms(self, features: Floats) -> Floats:
        """A column for each term of the trend."""
        guided = (guide.terms(features) for guide in self._guides)
        return np.column_stack([np.ones(len(features)), *guided])

    def left_out_errors(self) -> Floats:
        """By how much each row's score would be missed, were it predicted from the others."""
        return np.asarray(self._weights / lapack.dpotri(self._factor, lower=True)[0].diagonal())

    def by_relevance(self) -> list[int]:
        """The parameters' places, those with the shortest lengths first."""
        return list(np.argsort(-self.relevance, kind="stable").tolist())

    def loss(self, standard: Floats, data: Data, terms: Floats) -> tuple[float, Floats]:
        """The negative log posterior of the hyperparameters, and its gradient."""
        self._unpack(standard)
        places = self._place(data.features)
        distance = _distances(places, places)
        decay = np.exp(-distance)
        matern = self.signal * (1 + distance * (1 + distance / 3)) * decay
        tilt, own = self.tilt * data.same_sizes, self.own * data.same_pairs
        scale = 1 + tilt + own
        factor = self._factorise(matern * scale + self._trend(terms), data)
        surplus = data.scores - terms @ self._trend_means
        weights = cho_solve((factor, True), surplus, check_finite=False)
        loss = surplus @ weights / 2 + np.log(factor.diagonal()).sum() + standard @ standard / 2

        inverse = lapack.dpotri(factor, lower=True)[0]
        by_kernel = (inverse + np.tril(inverse, -1).T - np.outer(weights, weights)) / 2
        by_scale = by_kernel * matern
        by_variance = [
            np.vdot(by_scale, scale),
            self.noise * (by_kernel.diagonal() / data.runs).sum(),
            self.rough * by_kernel.trace(),
            (by_scale * tilt).sum(),
            np.vdot(by_scale, own),
        ]
        pull = by_kernel * (1 + distance) * decay * (-10 / 3 * self.signal * scale)
        by_place = pull.sum(axis=1)[:, None] * places - pull @ places
        by_length = -np.bincount(self._owner, (by_place * places).sum(axis=0))
        by_warped = (by_place / self._lengths)[:, : self._ordered]
        by_warp = [(by_warped * slope).sum(axis=0) for slope in self._warp_slopes(data.features)]
        gradient = np.concatenate([by_variance, by_length, *by_warp])
        return float(loss), gradient * self._deviations + standard

    def _unpack(self, standard: Floats) -> None:
        values = np.exp(self._centre + self._deviations * standard)
        variances, lengths, warps = np.split(values, self._ends)
        self.signal, self.noise, self.rough, self.tilt, self.own = variances.tolist()
        self.relevance: Floats = 1 / lengths
        self._lengths: Floats = lengths[self._owner]
        self._low_warp, self._high_warp = warps.reshape(2, -1)

    def _inside(self, features: Floats) -> Floats:
        return _EDGE + (1 - 2 * _EDGE) * features[:, : self._ordered]

    def _place(self, features: Floats) -> Floats:
        """Features through a Kumaraswamy distribution function, in units of their lengths."""
        warped = 1 - (1 - self._inside(features) ** self._low_warp) ** self._high_warp
        return np.hstack([warped, features[:, self._ordered :]]) / self._lengths

    def _warp_slopes(self, features: Floats) -> tuple[Floats, Floats]:
        """How warped features change with the logarithms of the two warp parameters."""
        inside, low, high = self._inside(features), self._low_warp, self._high_warp
        power = inside**low
        rest = (1 - power) ** high
        return low * high * rest / (1 - power) * power * np.log(inside), -high * rest * np.log1p(
            -power
        )

    def _matern(self, left: Floats, right: Floats) -> Floats:
        distance = _distances(left, right)
        return np.asarray(self.signal * (1 + distance * (1 + distance / 3)) * np.exp(-distance))

    def _trend(self, terms: Floats, others: Floats | None = None) -> Floats:
        return np.asarray(terms * self._trend_variances @ (terms if others is None else others).T)

    def _factorise(self, kernel: Floats, data: Data) -> Floats:
        kernel[np.diag_indices_from(kernel)] += self.rough + self.noise / data.runs
        return np.asarray(cholesky(kernel, lower=True, overwrite_a=True, check_finite=False))

    def _cross(self, places: Floats, terms: Floats) -> tuple[Floats, Floats]:
        cross = self._matern(places, self._places) + self._trend(terms, self._terms)
        return cross, solve_triangular(self._factor, cross.T, lower=True, check_finite=False)


def _distances(left: Floats, right: Floats) -> Floats:
    """Euclidean distances times the square root of 5."""
    squares = (left * left).sum(axis=1)[:, None] + (right * right).sum(axis=1) - 2 * left @ right.T
    return np.asarray(np.sqrt(5 * np.maximum(squares, 0)))
