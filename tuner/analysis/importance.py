"""What each parameter does, read off a Gaussian process fitted to the trials' runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from tuner.analysis.estimates import Cells
from tuner.analysis.instance_differences import instance_effects
from tuner.analysis.study_data import StudyData
from tuner.methods import ConfigurationEncoder, Data, Floats, GaussianProcess
from tuner.space import Configuration, Space, Value
from tuner.store import TrialRow

FEWEST_TRIALS = 10
_MOST_TRIALS, _MOST_PARAMETERS, _MOST_INSTANCES = 300, 40, 500
# Powers of two, as a Sobol sequence needs.
_SAMPLES, _SAMPLES_OF_MANY, _MANY_PARAMETERS = 1024, 256, 12
# Costs that span more than this factor are modelled by their logarithms, if those fit better.
_WIDE = 3
_LARGEST_LOG = 700
_HALVINGS = 3
# Shares are reliable with this fit, this standard error, and no more than this share of any
# parameter's range out of the reach of a trial.
_POOR_FIT, _LARGEST_ERROR, _MOST_UNCOVERED, _REACH = 0.3, 0.1, 0.05, 0.125
_CURVE_POINTS = 40


@dataclass(frozen=True, kw_only=True)
class Importance:
    """How much of the cost's variation over the whole space each parameter accounts for.

    The shares come from a model of the cost, which is fitted to the study's runs.

    Attributes:
        shares: By parameter, the total-effect indices scaled to add up to 1, largest first. Only
            the 40 most relevant parameters are listed.
        fit: The share of the trials' variance that the model predicts, with each left out in turn.
        trials: How many trials the model rests on.
        reliable: Whether the runs suffice to tell the shares.
        doubt: If they do not, the reason.
    """

    shares: dict[str, float]
    fit: float
    trials: int
    reliable: bool
    doubt: str | None = None


class Curve(NamedTuple):
    """The modelled cost along one parameter, with a 95% band."""

    values: list[Value]
    cost: Floats
    low: Floats
    high: Floats


class CostModel:
    """`cells` are those of `trials`. With `log`, it models the logarithms of their mean costs."""

    def __init__(
        self, space: Space, trials: Sequence[TrialRow], cells: Cells, *, log: bool
    ) -> None:
        self.trials, self._space, self._log = trials, space, log
        self._encoder = ConfigurationEncoder(space)
        self._process = GaussianProcess(self._encoder.owner, self._encoder.ordered)
        place_of = {trial.number: place for place, trial in enumerate(trials)}
        rows = np.array([place_of[trial] for trial in cells.trials.tolist()])
        columns = np.unique(cells.instances, return_inverse=True)[1]
        features = self._encoder.of_configurations([trial.params for trial in trials])
        with threadpool_limits(1):
            responses, weights = self._responses(rows, columns, cells.scores, features)
            self._centre, span = float(np.median(responses)), float(np.ptp(responses)) or 1.0
            self._width = span * float(np.std((responses - self._centre) / span)) or 1.0
            runs = weights * np.bincount(rows, cells.runs) / np.bincount(rows)
            scores = (responses - self._centre) / self._width
            self._data = Data(features, scores, runs, np.zeros((len(trials), 1)))
            self._process.fit(self._data)
            self._process.condition(self._data)
            errors = self._process.left_out_errors()
        spread = np.cov(scores, aweights=np.sqrt(runs), ddof=0) or 1.0
        self._fit = max(0.0, 1 - float(np.average(errors**2, weights=np.sqrt(runs)) / spread))

    @classmethod
    def of(cls, study_data: StudyData) -> CostModel | None:
        """`None` while there are too few trials, or their costs do not differ."""
        table, space = study_data.cost_estimates, study_data.space
        cells = table.cells
        if not table.complete.all():
            most_run = np.argsort(-np.bincount(cells.instances), kind="stable")[:_MOST_INSTANCES]
            cells = cells.where(np.isin(cells.instances, most_run))
        scored = set(np.unique(cells.trials).tolist())
        sample = study_data.sample(_MOST_TRIALS)
        trials = [t for t in sample if t.number in scored and space.covers(t.params)]
        numbers = [trial.number for trial in trials]
        costs = np.array(study_data.estimates(numbers))
        known = costs[np.isfinite(costs)]
        if len(known) < FEWEST_TRIALS or np.ptp(known) <= 1e-12 * np.abs(known).max():
            return None
        cells = cells.where(np.isin(cells.trials, numbers))
        wide = cells.scores.min() > 0 and known.max() > _WIDE * known.min()
        models = [cls(space, trials, cells, log=log) for log in (False, True)[: 1 + wide]]
        return max(models, key=lambda model: model._fit)

    def _responses(
        self, rows: NDArray[np.intp], columns: NDArray[np.intp], scores: Floats, features: Floats
    ) -> tuple[Floats, Floats]:
        """Each trial's mean over all instances, and how many instances' worth it rests on.

        Instances count by their scales, as they do in a mean cost.
        """
        if len(rows) == len(features) * (columns.max() + 1):  # every trial ran everywhere
            counts = np.bincount(rows).astype(float)
            means = np.bincount(rows, scores) / counts
            return np.log(means) if self._log else means, counts
        scores = np.log(scores) if self._log else scores
        offsets, scales = instance_effects(rows, columns, scores, self._encoder, features)
        weights = np.bincount(rows, scales[columns])
        qualities = np.bincount(rows, scores - offsets[columns]) / weights
        table = offsets + np.outer(qualities, scales)
        means = logsumexp(table, axis=1, b=1 / len(scales)) if self._log else table.mean(axis=1)
        return means, weights / scales.mean()

    def importance(self) -> Importance:
        space, relevant = self._space, self._process.by_relevance()[:_MOST_PARAMETERS]
        free = space.free
        indices = [free[place] for place in relevant]
        size = _SAMPLES_OF_MANY if len(free) > _MANY_PARAMETERS else _SAMPLES
        points, others = np.hsplit(qmc.Sobol(2 * len(space), rng=0).random(size), 2)
        if space.regions:  # hardly any of those points would be allowed
            rng = np.random.default_rng(0)
            drawn = np.array([space.encode(space.sample(rng)) for _ in range(2 * _SAMPLES_OF_MANY)])
            points, others = np.vsplit(drawn, 2)
        with threadpool_limits(1):
            processes = [self._process, *self._on_halves()]
            effects = self._total_effects(processes, indices, points, others)
        shares = effects / np.maximum(effects.sum(axis=0), 1e-300)
        # The variance of estimates from half of the data about that from all is the latter's own.
        error = np.sqrt(((shares[:, 1:] - shares[:, :1]) ** 2).mean(axis=1)).max()
        names = [space.parameters[index].name for index in indices]
        doubt = None
        if self._fit < _POOR_FIT:
            doubt = "the costs are mostly noise, or there are too few trials"
        elif untried := self._partly_tried(indices, points[self._allowed(points)]):
            doubt = f"the trials cover only part of the range of {untried}"
        elif not effects.any():
            doubt = "hardly any parameter may change by itself"
        elif error > _LARGEST_ERROR:
            doubt = "the shares depend on a few of the trials"
        ranked = np.argsort(-shares[:, 0], kind="stable")
        return Importance(
            shares={names[row]: round(float(shares[row, 0]), 4) for row in ranked},
            fit=round(self._fit, 3),
            trials=len(self.trials),
            reliable=doubt is None,
            doubt=doubt,
        )

    def _on_halves(self) -> Iterator[GaussianProcess]:
        """The process as it would be with a random half of the trials, and with the other half."""
        rng = np.random.default_rng(0)
        for _ in range(_HALVINGS):
            for half in np.array_split(rng.permutation(len(self.trials)), 2):
                process = copy(self._process)
                process.condition(self._data.rows(half))
                yield process

    def _total_effects(
        self,
        processes: Sequence[GaussianProcess],
        indices: Sequence[int],
        points: Floats,
        others: Floats,
    ) -> Floats:
        """Jansen's estimate: how far the cost moves when one parameter alone is drawn again.

        There is a row for each of `indices`, and a column for each process.
        """

        def costs(points: Floats) -> Floats:
            points = self._encoder.snap(points)
            features = self._encoder.of(points, self._encoder.active(points))
            scores = np.array([process.mean(features) for process in processes])
            if not self._log:
                return scores
            # As multiples of the largest cost seen, far beyond which no process is believed.
            return np.asarray(
                np.exp(np.minimum(self._width * (scores - self._data.scores.max()), 2))
            )

        base, allowed = costs(points), self._allowed(points)
        effects = np.zeros((len(indices), len(processes)))
        for row, index in enumerate(indices):
            moved = points.copy()
            moved[:, index] = others[:, index]
            changes = (costs(moved) - base)[:, allowed & self._allowed(moved)]
            effects[row] = (changes**2).sum(axis=1) / max(changes.shape[1], 1)
        return effects

    def _partly_tried(self, indices: Sequence[int], points: Floats) -> str | None:
        """A parameter, active at most points, that has many values far from any trial's."""
        space = self._space
        tried = np.array([space.encode(trial.params, inactive=np.nan) for trial in self.trials])
        points, active = self._encoder.snap(points), self._encoder.active(points)
        for index in indices:
            wanted = points[active[:, index], index]
            if 2 * len(wanted) <= len(points):
                continue
            gaps = np.abs(wanted[:, None] - np.nan_to_num(tried[:, index], nan=np.inf)).min(axis=1)
            reach = 0.5 / space.choices[index] if index in space.choices else _REACH
            if np.mean(gaps > reach) > _MOST_UNCOVERED:
                return space.parameters[index].name
        return None

    def curve(self, name: str, through: Configuration) -> Curve:
        """One parameter over its range, with the others held where they are in `through`."""
        space, index = self._space, list(self._space.by_name).index(name)
        points = np.tile(space.encode(through), (space.choices.get(index, _CURVE_POINTS), 1))
        inset = 0.5 / len(points) if index in space.choices else 0
        points[:, index] = np.linspace(inset, 1 - inset, len(points))
        found = {c[name]: c for c in map(space.decode, points) if c and name in c}
        if not found:
            return Curve([], *np.zeros((3, 0)))
        mean, variance = self._process.predict(self._encoder.of_configurations([*found.values()]))
        bands = mean + np.outer([0, -1.96, 1.96], np.sqrt(variance))
        return Curve(list(found), *self._as_costs(bands))

    def costs(self, trials: Sequence[TrialRow]) -> Floats:
        features = self._encoder.of_configurations([trial.params for trial in trials])
        return self._as_costs(self._process.mean(features))

    def _as_costs(self, scores: Floats) -> Floats:
        response = self._centre + self._width * scores
        return np.exp(np.minimum(response, _LARGEST_LOG)) if self._log else response

    def _allowed(self, points: Floats) -> NDArray[np.bool_]:
        # Decoding is slow with many parameters, where a few forbidden corners hardly count.
        if not self._space.forbidden or len(self._space) > _MOST_PARAMETERS:
            return np.ones(len(points), dtype=bool)
        return np.array([self._space.decode(point) is not None for point in points])
