"""What each parameter does, read off a Gaussian process fitted to the trials' estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from tuner.analysis.evidence import Evidence
from tuner.methods.auto.features import Features
from tuner.methods.auto.process import Data, Process
from tuner.methods.history import Floats
from tuner.space import Configuration, Value
from tuner.store.reader import Row

FEWEST_TRIALS = 10
_MOST_TRIALS, _MOST_PARAMETERS = 300, 40
# Powers of two, as a Sobol sequence needs.
_SAMPLES, _SAMPLES_OF_MANY, _MANY_PARAMETERS = 1024, 256, 12
# Costs that span more than this factor are modelled by their logarithms.
_WIDE = 10
_LARGEST_LOG = 700
_POOR_FIT = 0.3
_CURVE_POINTS = 40


@dataclass(frozen=True, kw_only=True)
class Importance:
    """How much of the cost's variation over the whole space each parameter accounts for.

    Attributes:
        shares: Total-effect indices scaled to add up to 1, largest first. Only the 40 most
            relevant parameters are listed.
        fit: The share of the trials' variance that the model predicts, each left out in turn.
        reliable: Whether the fit is good enough for the shares to mean something.
    """

    shares: dict[str, float]
    fit: float
    trials: int
    reliable: bool


class Curve(NamedTuple):
    """The modelled cost along one parameter, with a 95% band."""

    values: list[Value]
    cost: Floats
    low: Floats
    high: Floats


class CostModel:
    def __init__(self, evidence: Evidence, trials: Sequence[Row], costs: Floats) -> None:
        self.trials, self._space = trials, evidence.space
        self._features = Features(self._space)
        self._log = bool(costs.min() > 0 and costs.max() > _WIDE * costs.min())
        response = np.log(costs) if self._log else costs
        self._centre, self._width = float(np.median(response)), float(np.ptp(response))
        self._width *= float(np.std((response - self._centre) / self._width))
        scores = (response - self._centre) / self._width
        table = evidence.standings
        runs = table.runs[np.searchsorted(table.trials, [trial.number for trial in trials])]
        features = self._features.of_configurations([trial.params for trial in trials])
        data = Data(features, scores, runs.astype(float), np.zeros((len(trials), 1)))
        self._process = Process(self._features.owner, self._features.ordered)
        with threadpool_limits(1):
            self._process.fit(data)
            self._process.condition(data)
            self._fit = max(0.0, 1 - float(np.mean(self._process.left_out_errors() ** 2)))

    @classmethod
    def of(cls, evidence: Evidence) -> CostModel | None:
        """`None` while there are too few trials, or their costs do not differ."""
        sample = evidence.sample(_MOST_TRIALS)
        trials = [trial for trial in sample if evidence.space.covers(trial.params)]
        costs = np.array(evidence.estimates([trial.number for trial in trials]))
        known = costs[np.isfinite(costs)]
        if len(known) < FEWEST_TRIALS or np.ptp(known) <= 1e-12 * np.abs(known).max():
            return None
        worst = known.min() if evidence.higher_is_better else known.max()
        return cls(evidence, trials, np.where(np.isfinite(costs), costs, worst))

    def importance(self) -> Importance:
        """Jansen's estimate: how far the model moves when one parameter alone is drawn again."""
        space, relevant = self._space, self._process.by_relevance()[:_MOST_PARAMETERS]
        free = space.free
        size = _SAMPLES_OF_MANY if len(free) > _MANY_PARAMETERS else _SAMPLES
        points, others = np.hsplit(qmc.Sobol(2 * len(space), rng=0).random(size), 2)
        effects = {}
        with threadpool_limits(1):
            base, allowed = self._mean(points), self._allowed(points)
            for index in (free[place] for place in relevant):
                moved = points.copy()
                moved[:, index] = others[:, index]
                changes = ((self._mean(moved) - base) ** 2)[allowed & self._allowed(moved)]
                effects[space.parameters[index].name] = changes.mean() if len(changes) else 0.0
        total = sum(effects.values()) or 1.0
        ranked = sorted(effects, key=lambda name: -effects[name])
        return Importance(
            shares={name: round(float(effects[name] / total), 4) for name in ranked},
            fit=round(self._fit, 3),
            trials=len(self.trials),
            reliable=self._fit >= _POOR_FIT,
        )

    def curve(self, name: str, through: Configuration) -> Curve:
        """One parameter over its range, with the others held where they are in `through`."""
        space, index = self._space, list(self._space.by_name).index(name)
        points = np.tile(space.encode(through), (space.choices.get(index, _CURVE_POINTS), 1))
        inset = 0.5 / len(points) if index in space.choices else 0
        points[:, index] = np.linspace(inset, 1 - inset, len(points))
        found = {c[name]: c for c in map(space.decode, points) if c and name in c}
        if not found:
            return Curve([], *np.zeros((3, 0)))
        mean, variance = self._process.predict(self._features.of_configurations([*found.values()]))
        bands = mean + np.outer([0, -1.96, 1.96], np.sqrt(variance))
        return Curve(list(found), *self._as_costs(bands))

    def costs(self, trials: Sequence[Row]) -> Floats:
        features = self._features.of_configurations([trial.params for trial in trials])
        return self._as_costs(self._process.mean(features))

    def _as_costs(self, scores: Floats) -> Floats:
        response = self._centre + self._width * scores
        return np.exp(np.minimum(response, _LARGEST_LOG)) if self._log else response

    def _mean(self, points: Floats) -> Floats:
        points = self._features.snap(points)
        return self._process.mean(self._features.of(points, self._features.active(points)))

    def _allowed(self, points: Floats) -> NDArray[np.bool_]:
        # Decoding is slow with many parameters, where a few forbidden corners hardly count.
        if not self._space.forbidden or len(self._space) > _MOST_PARAMETERS:
            return np.ones(len(points), dtype=bool)
        return np.array([self._space.decode(point) is not None for point in points])
