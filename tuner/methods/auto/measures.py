"""The model of the cost, applied to each measure that `pareto` or `require` names."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from tuner.criteria import Criteria
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats
from tuner.methods.phase import Phase, PhaseView

_SCORES = np.linspace(-4, 14, 361)
# Beyond the values seen, a unit of score is worth this share of their range.
_SLOPE = 0.1
# The model's errors at which a requirement is tried, in standard deviations.
_ERRORS = ndtri((np.arange(6) + 0.5) / 6)
_LEAST_VARIANCE = 0.002
# The score of a narrow miss, and the quantile of the shortfalls that is the unit of wider ones.
_MISSED, _SMALL = 5.0, 0.1
# Multiples of the errors. The final race measures which finalists really meet the limits.
_OTHER_MARGINS = (0.3, 3.0)


class MeasureModel:
    """Turns a surrogate's scores into the mean of its measure, in the sign that is minimised."""

    def __init__(self, phase: Phase, name: str) -> None:
        task = replace(
            phase.task, cutoff=None, objective="mean", best_known=(), criteria=Criteria()
        )
        self._history = phase.history.of_measure[name]
        self.surrogate = Surrogate(PhaseView(phase, task, self._history))
        self._means = self._reported = np.zeros(len(_SCORES))

    def update(self) -> None:
        """On each instance, the k-th lowest score is worth the k-th lowest value."""
        self.surrogate.update()
        runs: dict[int, list[tuple[float, float]]] = {}
        for held, score in zip(self.surrogate.held, self.surrogate.tried.tolist(), strict=True):
            for pair, result in self._history.results[held].items():
                if result.cost is not None:
                    runs.setdefault(pair.instance, []).append((score, result.cost))
        tables = [np.sort(np.array(own), axis=0).T for own in runs.values()]
        if tables:
            self._reported = np.mean([np.interp(_SCORES, *table) for table in tables], axis=0)
            seen = np.clip(_SCORES, min(t[0, 0] for t in tables), max(t[0, -1] for t in tables))
            self._means = self._reported + _SLOPE * np.ptp(self._reported) * (_SCORES - seen)

    def scores(self, features: Floats) -> tuple[Floats, Floats]:
        """Their means and standard deviations."""
        mean, variance = self.surrogate.predict(features, self.surrogate.tail.belief())
        return mean, np.sqrt(variance + _LEAST_VARIANCE)

    def means(self, scores: Floats, *, may_extrapolate: bool = True) -> Floats:
        return np.asarray(
            np.interp(scores, _SCORES, self._means if may_extrapolate else self._reported)
        )


class MeasuredSurrogate(Surrogate):
    """Without `pareto`, its scores include a penalty for the chance of missing `require`.

    Attributes:
        models: One for each measure that `pareto` or `require` names.
    """

    def __init__(self, phase: Phase) -> None:
        super().__init__(phase)
        self._criteria = criteria = phase.task.criteria
        names = dict.fromkeys([*(goal.name for goal in criteria.pareto), *criteria.required])
        self.models = {name: MeasureModel(phase, name) for name in names}
        self._margin, self._small_shortfall = 1.0, 1.0
        self._held_shortfalls: Floats | None = None

    def update(self) -> None:
        for model in self.models.values():
            model.update()
        self._held_shortfalls = None
        super().update()

    def tried_given(self, belief: list[Draw]) -> Floats:
        if self._criteria.pareto:
            return super().tried_given(belief)
        if self._held_shortfalls is None:
            self._held_shortfalls = shortfalls = self.shortfalls(self.features)
            missed = shortfalls[shortfalls > 0]
            self._small_shortfall = float(np.quantile(missed, _SMALL)) if len(missed) else 1.0
        return self.priced(super().tried_given(belief), self._held_shortfalls)

    def predict(self, features: Floats, belief: list[Draw]) -> tuple[Floats, Floats]:
        mean, variance = super().predict(features, belief)
        if not self._criteria.pareto:
            mean = self.priced(mean, self.shortfalls(features))
        return mean, variance

    def priced(self, scores: Floats, shortfalls: Floats) -> Floats:
        """Where `require` is missed, a score is poor, and depends only on by how much."""
        missed = _MISSED + np.log1p(shortfalls / self._small_shortfall)
        return np.asarray(np.where(shortfalls > 0, missed, scores[:, None]).mean(axis=1))

    def margins(self) -> Iterator[None]:
        for margin in _OTHER_MARGINS if self._criteria.require else ():
            self._margin = margin
            yield
        self._margin = 1.0

    def shortfalls(self, features: Floats) -> Floats:
        """A row for each point, and a column for each of the errors."""
        criteria, columns = self._criteria, []
        for shift, name in enumerate(criteria.required):
            mean, deviation = self.models[name].scores(features)
            scores = mean[:, None] + self._margin * deviation[:, None] * np.roll(_ERRORS, shift)
            # A count of 0 is the least there is, and must not be predicted to fall below that.
            means = self.models[name].means(scores, may_extrapolate=False)
            columns.append((criteria.goals[name].sign * means).ravel().tolist())
        if not columns:
            return np.zeros((len(features), 1))
        rows = (
            dict(zip(criteria.required, row, strict=True)) for row in zip(*columns, strict=True)
        )
        return np.reshape([*map(criteria.shortfall, rows)], (len(features), -1))
