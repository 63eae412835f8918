"""The model of the cost, applied to each measure that `pareto` or `require` names.

Under `pareto`, the proposals are those that are predicted to add most to the front's hypervolume.
`tuner.methods.fronts` gives its formula and source.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import ndtri

from tuner.criteria import COST, Criteria
from tuner.methods.auto.optimiser import Candidates, Landscape, evolve
from tuner.methods.auto.params import AutoParams
from tuner.methods.auto.proposals import Proposer, Wanted
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.elimination import failed_pairs
from tuner.methods.fronts import MOST_FINALISTS, gains, normalised, reach, spread_over_front
from tuner.methods.history import Floats
from tuner.methods.phase import Phase, PhaseView
from tuner.space import Configuration

_SCORES = np.linspace(-4, 14, 361)
# The model's errors at which a requirement is tried, in standard deviations.
_ERRORS = ndtri((np.arange(6) + 0.5) / 6)
_LEAST_VARIANCE = 0.002


class MeasureModel:
    """Turns a surrogate's scores into the mean of its measure, in the sign that is minimised."""

    def __init__(self, phase: Phase, name: str, params: AutoParams) -> None:
        task = replace(
            phase.task, cutoff=None, objective="mean", best_known=(), criteria=Criteria()
        )
        task = task if name == COST else replace(task, sources=())  # a source knows only its cost
        self._history = phase.history.of_measure[name]
        self.surrogate = Surrogate(PhaseView(phase, task, self._history), params)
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
            slope = self.surrogate.params.beyond * np.ptp(self._reported)
            self._means = self._reported + slope * (_SCORES - seen)

    def scores(self, features: Floats) -> tuple[Floats, Floats]:
        """Their means and standard deviations."""
        mean, variance = self.surrogate.predict(features, self.surrogate.disasters.belief())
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

    def __init__(self, phase: Phase, params: AutoParams) -> None:
        super().__init__(phase, params)
        self._criteria = criteria = phase.task.criteria
        names = dict.fromkeys([*(goal.name for goal in criteria.pareto), *criteria.required])
        self.models = {name: MeasureModel(phase, name, params) for name in names}
        self._margin, self._small_shortfall = 1.0, 1.0
        self._held_shortfalls: Floats | None = None

    def update(self, *, refit: bool = False) -> None:
        for model in self.models.values():
            model.update()
        self._held_shortfalls = None
        super().update(refit=refit)

    def tried_given(self, belief: list[Draw]) -> Floats:
        if self._criteria.pareto:
            return super().tried_given(belief)
        if self._held_shortfalls is None:
            self._held_shortfalls = shortfalls = self.shortfalls(self.features)
            missed = shortfalls[shortfalls > 0]
            self._small_shortfall = float(np.quantile(missed, 0.1)) if len(missed) else 1.0
        return self.priced(super().tried_given(belief), self._held_shortfalls)

    def predict(self, features: Floats, belief: list[Draw]) -> tuple[Floats, Floats]:
        mean, variance = super().predict(features, belief)
        if not self._criteria.pareto:
            mean = self.priced(mean, self.shortfalls(features))
        return mean, variance

    def priced(self, scores: Floats, shortfalls: Floats) -> Floats:
        """Where `require` is missed, a score is poor, and depends only on by how much."""
        missed = self.params.missed_score + np.log1p(shortfalls / self._small_shortfall)
        return np.asarray(np.where(shortfalls > 0, missed, scores[:, None]).mean(axis=1))

    def margins(self) -> Iterator[None]:
        for margin in self.params.margins if self._criteria.require else ():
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


class FrontProposer(Proposer):
    _surrogate: MeasuredSurrogate

    def __init__(self, phase: Phase, surrogate: MeasuredSurrogate) -> None:
        super().__init__(phase, surrogate)
        self._goals = phase.task.criteria.pareto

    def batch(self, size: int, runs_each: int, has_room: Wanted) -> list[Configuration]:
        in_flight = [*map(self._space.encode, dict.fromkeys(c for c, _ in self._phase.pending))]
        tried = self._values(np.vstack([self._surrogate.points, *in_flight]))
        known = reach(normalised(tried, tried)).max(axis=0)
        points, values = self._evolved(self._params.generations + 1)
        reaches, open_rows = reach(normalised(values, tried)), np.ones(len(points), dtype=bool)
        picks = self._ends(int(size / 4 + self._rng.random()), has_room)
        while open_rows.any() and len(picks) < size:
            row = int(np.argmax(np.where(open_rows, gains(reaches, known), -np.inf)))
            open_rows[row], pick = False, self._space.decode(points[row])
            if pick and pick not in picks and has_room(pick):
                picks.append(pick)
                known = np.maximum(known, reaches[row])
        return self._filled(picks, size, has_room)

    def _ends(self, count: int, has_room: Wanted) -> list[Configuration]:
        """The most promising for single goals. The hypervolume so far gives those little weight."""
        points, values = self._evolved(self._params.generations + 1, max(self._params.boldness))
        picks: list[Configuration] = []
        for goal in self._rng.permutation(len(self._goals))[:count]:
            best = map(self._space.decode, points[np.argsort(values[:, goal], kind="stable")])
            picks += islice((c for c in best if c and c not in picks and has_room(c)), 1)
        return picks

    def finalists(self, *, is_resumed: bool) -> list[Configuration]:
        """As many as the race can afford, spread over the predicted front."""
        phase, held, few = self._phase, self._surrogate.held, self._params.front_race
        runs = phase.expected_runs_left / min(few, len(phase.task.pairs(MOST_FINALISTS)))
        count = int(np.clip(runs - 1, few, MOST_FINALISTS))
        points, values = self._evolved(0 if is_resumed else self._params.final_generations)
        # Those that have run come first, and keep their exact values.
        found = [*held, *map(self._space.decode, points[len(held) :])]
        rows = [
            row
            for row, each in enumerate(found)
            if each and self._space.allows(each) and not failed_pairs(phase.history, each)
        ]
        chosen = spread_over_front(values[rows], count) if rows else []
        return [*filter(None, (found[rows[place]] for place in chosen))] or held[:1]

    def _evolved(self, generations: int, boldness: float = 0) -> Candidates:
        """The points tried, then random ones and mutants of the front among all so far."""
        tried = self._surrogate.points

        def assess(points: Floats) -> Candidates:
            points = points if points is start else self._allowed(points)
            return Candidates(points, self._values(points, boldness))

        start = np.vstack([tried, self._allowed(self._uniform())]) if generations else tried
        landscape = Landscape(assess, spread_over_front, self._chances, self._unordered)
        return evolve(landscape, start, generations, self._params, self._rng)

    def _values(self, points: Floats, boldness: float = 0) -> Floats:
        """A column for each goal. Where `require` may be missed, all are predicted to be worse."""
        features = self._encoder.of_points(points)
        shortfalls, columns = self._surrogate.shortfalls(features), []
        for model in (self._surrogate.models[goal.name] for goal in self._goals):
            mean, deviation = model.scores(features)
            columns.append(
                model.means(self._surrogate.priced(mean - boldness * deviation, shortfalls))
            )
        return np.column_stack(columns)
