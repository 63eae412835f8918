"""The part of the mean cost that ranks cannot see.

To a rank, a run that costs a hundred times the usual is merely last. So each cost is split into a
usual part, which follows the rank model, and a tail, which gets a model of its own. A run in the
tail is a disaster, and so is a failure. A configuration x with the score s is expected to exceed
the lowest cost by::

    level * exp(slope * s) + cost of a disaster * rate(x, s)

The first term is raised, if need be, to the median excess of runs with that score. The rate comes
from `risk`. The adjusted score of x is the one at which the safest configuration would cost as
much. This model is ours.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import ndtr

from tuner.methods.auto.params import AutoParams
from tuner.methods.auto.risk import Draw, RiskRegression, mean_trend
from tuner.methods.auto.scores import Outcomes, excess_in_units
from tuner.methods.elimination import is_disaster
from tuner.methods.history import Floats, Indices

_GRID = np.linspace(-6, 40, 2301)


class Disasters:
    """Turns the rank model's scores into scores that are ordered like the mean cost.

    Attributes:
        weight: The tail's expected cost at the best score, over that of the usual excess.
    """

    def __init__(self, params: AutoParams) -> None:
        self._params, self._regression = params, RiskRegression(params)
        self.weight = 0.0

    def fit(
        self,
        features: Floats,
        scores: Floats,
        runs: Outcomes,
        hidden: Floats,
        rng: np.random.Generator,
        *,
        only_failures: bool = False,
    ) -> None:
        """Costs are on the objective's scale.

        Args:
            hidden: For a capped run, how much more such runs have cost when they went on.
        """
        self.weight, failed, params = 0.0, np.isnan(runs.costs), self._params
        lowest = np.full(runs.instances.max() + 1, np.nan)
        np.fmin.at(lowest, runs.instances[~runs.capped], runs.costs[~runs.capped])
        # Where no run ends, it is the instance's fault. A cap below all its costs says nothing,
        # and would make every one of them seem a disaster.
        kept = np.isfinite(lowest[runs.instances]) & ~(runs.costs < lowest[runs.instances])
        rows, pairs, instances = runs.rows[kept], runs.pairs[kept], runs.instances[kept]
        costs, timed_out = runs.costs[kept], runs.timed_out[kept]
        failed, hidden = failed[kept], np.nan_to_num(hidden[kept])
        columns = np.unique(pairs, return_inverse=True)[1]
        if len(costs) - len(np.unique(pairs)) < params.fewest_runs:
            return
        costs, penalties = _without_penalties(instances, costs, timed_out)
        excess, units = excess_in_units(instances, costs, timed_out | failed | (hidden > 0))
        known_at, medians = _median_excess(excess, scores[rows], columns, params.neighbours, rng)
        usual = np.maximum(np.interp(scores[rows], known_at, medians), 1)
        excess += np.where(excess > params.surprise * usual, hidden / units, 0) + penalties / units
        excess += failed * params.largest_excess * usual
        is_huge = is_disaster(excess, usual, params.disaster)
        is_tail = failed if only_failures else failed | is_huge
        tails = np.where(is_tail, excess - usual, 0) * units
        if np.count_nonzero(tails) < params.fewest_disasters:
            return
        counts = np.minimum(tails / np.sort(tails[tails > 0])[-params.alike :][0], 1)
        counts *= counts.sum() / (counts @ counts)  # so that their variance is Poisson's
        self._regression.fit(_with_scores(features, scores), rows, columns, counts, rng)
        good = np.argsort(scores[rows], kind="stable")[: len(rows) * 3 // 4]
        good = good[tails[good] == 0]
        if not len(good):
            return
        level, self._slope = _exponential_fit(scores[rows[good]], excess[good], params.slopes)
        unit = np.mean(np.bincount(columns, units) / np.bincount(columns))
        self._cost_each, self._usual_cost = float(tails.sum() / counts.sum()), float(level * unit)
        self._features, self._scores = features, scores
        self._medians = known_at, medians / level
        best = np.argsort(scores, kind="stable")[: params.alike]
        rates = self._regression.mean_rate(
            self._regression.draws, _with_scores(features[best], scores[best])
        )
        self.weight = float(np.mean(self._relative(rates, scores[best])))

    def belief(self) -> list[Draw]:
        """No draws at all, unless disasters are seen to depend on the configuration."""
        is_seen = self.weight and self._regression.evidence > self._params.evidence
        return self._regression.draws if is_seen else []

    def suspicion(self) -> list[Draw]:
        """Possible causes of the disasters, if those are heavy. Each is worth a test."""
        return self._regression.rivals if self.weight > self._params.heavy else []

    def costs(self, rows: list[int]) -> Floats:
        """What the tail adds to the objective for some of the configurations fitted."""
        if not (draws := self.belief()):
            return np.zeros(len(rows))
        features = _with_scores(self._features[rows], self._scores[rows])
        return self._cost_each * self._regression.mean_rate(draws, features)

    def adjusted(self, features: Floats, scores: Floats, draws: list[Draw]) -> Floats:
        """The scores at which the safest configuration would cost as much as these do."""
        if not draws:
            return scores
        least = self._regression.mean_rate(draws, _with_scores(self._features, self._scores)).min()
        rates = np.maximum(self._regression.mean_rate(draws, _with_scores(features, scores)), least)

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


def _without_penalties(
    instances: Indices, costs: Floats, timed_out: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Timeouts and failures as the highest other cost on their instance, and what was taken off.

    Penalties are no part of the usual cost. Otherwise a configuration that always times out would
    seem to be free of disasters.
    """
    ended, highest = np.full((2, instances.max() + 1), np.nan)
    np.fmax.at(ended, instances[~timed_out], costs[~timed_out])
    np.fmax.at(highest, instances, costs)
    usual = np.fmin(costs, np.fmin(ended, highest)[instances])
    return usual, np.nan_to_num(costs - usual)


def _median_excess(
    excess: Floats, scores: Floats, pairs: Indices, neighbours: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Rising scores, and the median among runs near each. It never falls as scores rise."""
    order, sizes = np.argsort(scores, kind="stable"), np.bincount(pairs)
    # Pairs with disasters get extra runs, which must not make disasters seem usual.
    fair = order[(rng.random(len(pairs)) * sizes[pairs] < np.median(sizes[sizes > 1]))[order]]
    medians = median_filter(excess[fair], neighbours)
    return scores[fair], np.minimum.accumulate(medians[::-1])[::-1]


def _exponential_fit(
    scores: Floats, excess: Floats, slopes: tuple[float, float]
) -> tuple[float, float]:
    """The level and slope with which the mean excess is about level * exp(slope * score)."""
    centred, values = scores - scores.mean(), excess + 0.25  # an excess of 0 has no logarithm
    slope = float(np.clip(centred @ np.log(values) / (centred @ centred + 1e-9), *slopes))
    return float(np.mean(values / np.exp(slope * scores))), slope


def _with_scores(features: Floats, scores: Floats) -> Floats:
    """Risk often comes with speed, whichever parameters give the speed."""
    return np.column_stack([ndtr(scores), features])
