"""The part of the mean cost that ranks cannot see.

To a rank, a run that costs a hundred times the usual is merely last. So each cost is split into a
usual part, which follows the rank model, and a tail, which gets a model of its own. A run in the
tail is called a disaster. A configuration x with the score s is expected to exceed the lowest cost
by::

    level * exp(slope * s) + cost of a disaster * rate(x, s)

The first term is raised, if need be, to the median excess of runs with that score. The rate comes
from `risk`. The adjusted score of x is the one at which the safest configuration would cost as
much. This model is ours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import ndtr

from tuner.methods.auto.risk import Draw, Indices, RiskRegression, mean_rate, mean_trend
from tuner.methods.auto.sizes import excess_in_units
from tuner.methods.history import Floats

# The tail begins at this multiple of the excess that is usual for a configuration's score.
_FENCE = 4.0
# From this multiple, a capped run was not merely that of a slow configuration.
_SURPRISE = 1.5
# From this weight, disasters matter enough to spend runs on finding their cause.
_HEAVY = 1.5
_NEIGHBOURS = 31
# The largest few count alike, or one of them would be all the evidence.
_LARGEST = 5
_FEWEST_RUNS, _FEWEST_DISASTERS = 20, 3
_SLOPES = (0.2, 2.5)
_FLOOR, _FAVOURITES = 0.25, 5
_GRID = np.linspace(-6, 40, 2301)


class Runs(NamedTuple):
    """Arrays with an entry for each run, on the objective's scale.

    Attributes:
        rows: Its configuration's place among the features and scores.
        pairs: A number for its instance and seed.
        hidden: If it was capped, how much more such runs have cost when they went on.
        timed_out: Whether its cost is a penalty.
    """

    rows: Indices
    pairs: Indices
    instances: Indices
    costs: Floats
    hidden: Floats
    timed_out: NDArray[np.bool_]


class Tail:
    """Turns the rank model's scores into scores that are ordered like the mean cost.

    Attributes:
        weight: The tail's expected cost at the best score, over that of the usual excess.
        is_exposed: Whether the tail is heavy even where the mean is thought to be lowest.
    """

    def __init__(self) -> None:
        self._regression = RiskRegression()
        self.weight, self.is_exposed = 0.0, False
        self._pair_rates: dict[int, float] = {}

    def fit(self, features: Floats, scores: Floats, runs: Runs, rng: np.random.Generator) -> None:
        self.weight, self.is_exposed, self._pair_rates = 0.0, False, {}
        rows, pairs, instances, costs, hidden, timed_out = runs
        if len(costs) - len(np.unique(pairs)) < _FEWEST_RUNS:
            return
        penalties = _penalties(instances, costs, timed_out)
        excess, units = excess_in_units(instances, costs - penalties, timed_out | (hidden > 0))
        names, columns = np.unique(pairs, return_inverse=True)
        known_at, medians = _median_excess(excess, scores[rows], columns, rng)
        usual = np.maximum(np.interp(scores[rows], known_at, medians), 1)
        excess += np.where(excess > _SURPRISE * usual, hidden / units, 0) + penalties / units
        tails = np.where(excess > _FENCE * usual, excess - usual, 0) * units
        if np.count_nonzero(tails) < _FEWEST_DISASTERS:
            return
        counts = np.minimum(tails / np.sort(tails[tails > 0])[-_LARGEST:][0], 1)
        counts *= counts.sum() / (counts @ counts)  # so that their variance is Poisson's
        self._regression.fit(_with_scores(features, scores), rows, columns, counts, rng)
        self._pair_rates = dict(zip(names.tolist(), self._regression.pair_rates, strict=True))
        good = np.argsort(scores[rows], kind="stable")[: len(rows) * 3 // 4]
        good = good[tails[good] == 0]
        level, self._slope = _exponential_fit(scores[rows[good]], excess[good] + _FLOOR)
        unit = np.mean(np.bincount(columns, units) / np.bincount(columns))
        self._cost_each, self._usual_cost = float(tails.sum() / counts.sum()), float(level * unit)
        self._features, self._scores = features, scores
        self._medians = known_at, medians / level
        self.weight = self._weight_at(scores)
        self.is_exposed = self._weight_at(self.adjusted(features, scores, self.belief())) > _HEAVY

    def _weight_at(self, standing: Floats) -> float:
        best = np.argsort(standing, kind="stable")[:_FAVOURITES]
        features, scores = self._features[best], self._scores[best]
        rates = mean_rate(self._regression.draws, _with_scores(features, scores))
        return float(np.mean(self._relative(rates, scores)))

    def belief(self) -> list[Draw]:
        """No draws at all, unless disasters are seen to depend on the configuration."""
        return self._regression.draws if self.weight and self._regression.has_evidence else []

    def suspicion(self) -> list[Draw]:
        """Possible causes of the disasters, if those matter. Each is worth putting to the test."""
        return self._regression.rivals if self.weight > _HEAVY else []

    @property
    def risky_pairs(self) -> dict[int, float]:
        """If disasters matter, how prone to them each pair is, relative to the mean."""
        return self._pair_rates if self.weight > _HEAVY else {}

    def costs(self, rows: list[int]) -> Floats:
        """What the tail adds to the objective for some of the configurations fitted."""
        if not (draws := self.belief()):
            return np.zeros(len(rows))
        features = _with_scores(self._features[rows], self._scores[rows])
        return self._cost_each * mean_rate(draws, features)

    def adjusted(self, features: Floats, scores: Floats, draws: list[Draw]) -> Floats:
        """The scores at which the safest configuration would cost as much as these do."""
        if not draws:
            return scores
        least = mean_rate(draws, _with_scores(self._features, self._scores)).min()
        rates = np.maximum(mean_rate(draws, _with_scores(features, scores)), least)

        def log_cost(scores: Floats, rates: Floats, missed: Floats | float = 0) -> Floats:
            tail = self._relative(rates, scores) * mean_trend(draws, ndtr(scores))
            return np.asarray(self._slope * scores + np.log1p(tail + missed))

        # The slope is fitted on the better runs. If those are all alike, it flatters the poorer.
        seen = np.interp(scores, *self._medians) / np.exp(self._slope * scores)
        costs = log_cost(scores, rates, missed=np.maximum(seen - 1, 0))
        return np.interp(costs, log_cost(_GRID, least), _GRID)

    def _relative(self, rates: Floats, scores: Floats) -> Floats:
        """The cost of these rates of disaster, over the usual cost at these scores."""
        usual = np.exp(self._slope * scores)
        return np.asarray(self._cost_each * rates / (self._usual_cost * usual))


def _penalties(instances: Indices, costs: Floats, timed_out: NDArray[np.bool_]) -> Floats:
    """By how much each timeout exceeds the slowest other run on its instance.

    They are no part of the usual cost. Otherwise a configuration that always times out would seem
    to be free of disasters.
    """
    slowest = np.full(instances.max() + 1, -np.inf)
    np.maximum.at(slowest, instances[~timed_out], costs[~timed_out])
    is_penalised = timed_out & np.isfinite(slowest[instances])
    return np.where(is_penalised, np.maximum(costs - slowest[instances], 0), 0)


def _median_excess(
    excess: Floats, scores: Floats, pairs: Indices, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Rising scores, and the median among runs near each. It never falls as scores rise."""
    order, sizes = np.argsort(scores, kind="stable"), np.bincount(pairs)
    # Pairs with disasters get extra runs, which must not make disasters seem usual.
    fair = order[(rng.random(len(pairs)) * sizes[pairs] < np.median(sizes[sizes > 1]))[order]]
    medians = median_filter(excess[fair], _NEIGHBOURS)
    return scores[fair], np.minimum.accumulate(medians[::-1])[::-1]


def _exponential_fit(scores: Floats, values: Floats) -> tuple[float, float]:
    """The level and slope with which the mean value is level * exp(slope * score)."""
    centred = scores - scores.mean()
    slope = float(np.clip(centred @ np.log(values) / (centred @ centred + 1e-9), *_SLOPES))
    return float(np.mean(values / np.exp(slope * scores))), slope


def _with_scores(features: Floats, scores: Floats) -> Floats:
    """Risk often comes with speed, whichever parameters give the speed."""
    return np.column_stack([ndtr(scores), features])
