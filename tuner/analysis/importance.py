"""What each parameter does, read off a Gaussian process fitted to the trials' runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from tuner.analysis.study_data import Cells, StudyData
from tuner.methods import ConfigurationEncoder, Data, Floats, GaussianProcess
from tuner.space import Configuration, Space, Value
from tuner.store import TrialRow

_FEWEST_TRIALS = 10
_MOST_TRIALS, _MOST_PARAMETERS, _MOST_INSTANCES = 300, 40, 500
_SAMPLES, _SAMPLES_OF_MANY, _MANY_PARAMETERS = 1024, 256, 12
# Costs that span more than this factor are modelled by their logarithms, if those fit better.
_WIDE = 3
_LARGEST_LOG = 700
_HALVINGS = 3
# Shares are reliable with this fit, this standard error, and no more than this share of any
# parameter's range out of the reach of a trial.
_POOR_FIT, _LARGEST_ERROR, _MOST_UNCOVERED, _REACH = 0.3, 0.1, 0.05, 0.125
_CURVE_POINTS = 40
_TURNS, _NEWTON_STEPS = 4, 50
# Variances: of the logarithms of scales, and of noise and offsets where qualities have 1.
_LEAST_SPREAD, _LEAST_NOISE, _OFFSET_VARIANCE = 0.02, 1e-4, 1e3
# With fewer repeated measurements than this, the process knows the noise better.
_FEWEST_REPEATS = 10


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


class Doubt(NamedTuple):
    """Why the shares are unreliable, with the parameter at fault if there is one."""

    kind: Literal["poor fit", "partly tried", "no effects", "unstable"]
    parameter: str | None = None


class EffectCurve(NamedTuple):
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
        if len(known) < _FEWEST_TRIALS or np.ptp(known) <= 1e-12 * np.abs(known).max():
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

    def importance(self) -> tuple[Importance, Doubt | None]:
        """`reporting` words the doubt, and puts it in the record."""
        space, relevant = self._space, self._process.by_relevance()[:_MOST_PARAMETERS]
        free = space.free
        indices = [free[place] for place in relevant]
        size = _SAMPLES_OF_MANY if len(free) > _MANY_PARAMETERS else _SAMPLES
        points, others = _paired_points(size, len(space))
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
            doubt = Doubt("poor fit")
        elif untried := self._partly_tried(indices, points[self._allowed(points)]):
            doubt = Doubt("partly tried", untried)
        elif not effects.any():
            doubt = Doubt("no effects")
        elif error > _LARGEST_ERROR:
            doubt = Doubt("unstable")
        ranked = np.argsort(-shares[:, 0], kind="stable")
        found = Importance(
            shares={names[row]: round(float(shares[row, 0]), 4) for row in ranked},
            fit=round(self._fit, 3),
            trials=len(self.trials),
            reliable=doubt is None,
        )
        return found, doubt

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

    def curve(self, name: str, through: Configuration) -> EffectCurve:
        """One parameter over its range, with the others held where they are in `through`."""
        space, index = self._space, list(self._space.by_name).index(name)
        points = np.tile(space.encode(through), (space.choices.get(index, _CURVE_POINTS), 1))
        inset = 0.5 / len(points) if index in space.choices else 0
        points[:, index] = np.linspace(inset, 1 - inset, len(points))
        found = {c[name]: c for c in map(space.decode, points) if c and name in c}
        if not found:
            return EffectCurve([], *np.zeros((3, 0)))
        mean, variance = self._process.predict(self._encoder.of_configurations([*found.values()]))
        bands = mean + np.outer([0, -1.96, 1.96], np.sqrt(variance))
        return EffectCurve(list(found), *self._as_costs(bands))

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


def _paired_points(size: int, parameters: int) -> tuple[Floats, Floats]:
    """Two Latin hypercubes. A parameter's values in the two form a golden-ratio lattice."""
    places = np.random.default_rng(0).permuted(
        np.tile(np.arange(size) + 0.5, (parameters, 1)), axis=1
    )
    return places.T / size, places.T * (5**0.5 - 1) / 2 % 1


class _SolvingProcess(GaussianProcess):
    def solve(self, columns: Floats) -> Floats:
        """These, times the inverse covariance of the data."""
        return np.asarray(cho_solve((self._factor, True), columns, check_finite=False))


def instance_effects(
    trials: NDArray[np.intp],
    instances: NDArray[np.intp],
    costs: Floats,
    encoder: ConfigurationEncoder,
    features: Floats,
) -> tuple[Floats, Floats]:
    """Each instance's offset and scale, from each trial's mean cost on those that it ran on.

    The model is cost = offset + scale * (quality + noise). Quality is a Gaussian process over
    configurations, so a trial with a single run is placed by its neighbours, which ran on other
    instances. All are fitted by maximum marginal likelihood.

    Args:
        trials: Numbered from 0, as `instances` are.
        features: A row for each trial, made by `encoder`.
    """
    counts, runs = np.bincount(instances), np.bincount(trials).astype(float)
    levels = np.bincount(instances, costs) / counts
    units = _first_scales(instances, costs - levels[instances], levels)
    # Each quality is linear in the unknowns: a factor for each instance, and then a shift for each.
    cells, size = np.arange(len(costs)), len(counts)
    terms = [(costs - levels[instances]) / units[instances], np.ones(len(costs))]
    design = sparse.hstack([sparse.csr_array((term, (cells, instances))) for term in terms]).tocsr()
    by_trial = (sparse.csr_array((1 / runs[trials], (trials, cells))) @ design).toarray()
    within = (design.T @ design).toarray() - by_trial.T @ (runs[:, None] * by_trial)
    repeats, freedom = len(costs) - len(runs), counts.astype(float) - 1

    process = _SolvingProcess(encoder.owner, encoder.ordered)
    unknowns = np.r_[np.ones(size), np.zeros(size)]
    for _ in range(_TURNS):
        unknowns /= np.std(by_trial @ unknowns) or 1.0
        qualities = by_trial @ unknowns
        data = Data(features, qualities - qualities.mean(), runs, np.zeros((len(runs), 1)))
        process.fit(data)
        process.condition(data)
        noise = process.noise
        if repeats >= _FEWEST_REPEATS + 2 * size:
            noise = max(unknowns @ within @ unknowns / (repeats - 2 * size), _LEAST_NOISE)
        # The negative log likelihood is half this quadratic form, less the factors' Jacobian.
        form = by_trial.T @ process.solve(by_trial) + within / noise
        of_shifts = form[size:, size:] + np.eye(size) / _OFFSET_VARIANCE
        shifts = -np.linalg.solve(of_shifts, form[size:, :size])
        form = form[:size, :size] + form[:size, size:] @ shifts
        expected, spread = _trend(units / unknowns[:size], freedom, levels)
        strength = 1 / (2 * spread)  # the trend counts as this many further costs
        form += np.diag(strength * (expected / units) ** 2)
        factors = _best_factors(form, freedom + strength, unknowns[:size])
        unknowns = np.r_[factors, shifts @ factors]
    scales = units / unknowns[:size]
    return levels - scales * unknowns[size:], scales


def _first_scales(instances: NDArray[np.intp], deviations: Floats, levels: Floats) -> Floats:
    """Each instance's standard deviation, or the trend's where its costs are all the same."""
    unit = np.abs(deviations).max() or 1.0  # squares could overflow
    scales = unit * np.sqrt(
        np.bincount(instances, (deviations / unit) ** 2) / np.bincount(instances)
    )
    varied = scales > 1e-12 * np.abs(levels)
    if not varied.any():
        return np.ones(len(levels))
    weights = np.where(varied, np.bincount(instances), 0.0)
    return np.where(varied, scales, _trend(np.where(varied, scales, 1), weights, levels)[0])


def _trend(scales: Floats, weights: Floats, levels: Floats) -> tuple[Floats, float]:
    """Scales as a power of the mean costs, and the variance of their logarithms around that."""
    logs, sizes, weights = np.log(scales), np.zeros(len(scales)), weights + 1e-9
    if levels.min() > 0 or levels.max() < 0:
        sizes = np.log(np.abs(levels))
    sizes -= np.average(sizes, weights=weights)
    power = np.clip(weights @ (sizes * logs) / (weights @ sizes**2 + 1), 0, 1)
    trend = np.average(logs, weights=weights) + power * sizes
    return np.exp(trend), max(np.average((logs - trend) ** 2, weights=weights), _LEAST_SPREAD)


def _best_factors(form: Floats, counts: Floats, start: Floats) -> Floats:
    """The x that minimises x'Fx / 2 - sum(counts * log x), by Newton's method."""
    factors = start
    for _ in range(_NEWTON_STEPS):
        # In units of the present factors, which may differ by many powers of ten.
        scaled = form * np.outer(factors, factors)
        step = np.linalg.solve(scaled + np.diag(counts), counts - scaled.sum(axis=1))
        factors = factors * (1 + step / max(1.0, -2 * step.min()))
        if np.abs(step).max() < 1e-3:
            break
    return factors
