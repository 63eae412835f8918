"""Proposals under `pareto`: those that are predicted to add most to the front's hypervolume.

Each measure is predicted optimistically, as its mean less a few standard deviations.
`tuner.methods.fronts` gives the formula of the hypervolume, and its source.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

import numpy as np

from tuner.methods.auto.measures import MeasuredSurrogate
from tuner.methods.auto.proposals import Proposer
from tuner.methods.elimination import failed_pairs
from tuner.methods.fronts import MOST_FINALISTS, gains, normalised, reach, spread_over_front
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.space import Configuration

# Picks take turns to be judged by their predicted means, less so many standard deviations.
_BOLDNESS, _BOLDNESS_AT_ENDS = (0.3, 1.2), 2.0
# Finalists are judged by a pessimistic prediction, since the race cannot mend a poor choice.
_WARINESS = -0.2
_PARENTS, _MUTANTS, _UNIFORM, _GENERATIONS, _FINAL_GENERATIONS = 20, 150, 60, 3, 8
_RUNS_A_FINALIST, _FEWEST_FINALISTS = 4, 4


class FrontProposer(Proposer):
    _surrogate: MeasuredSurrogate

    def __init__(self, phase: Phase, surrogate: MeasuredSurrogate) -> None:
        super().__init__(phase, surrogate)
        self._goals = phase.task.criteria.pareto

    def batch(
        self, size: int, runs_each: int, has_room: Callable[[Configuration], bool]
    ) -> list[Configuration]:
        in_flight = [*map(self._space.encode, dict.fromkeys(c for c, _ in self._phase.pending))]
        tried = self._values(np.vstack([self._surrogate.points, *in_flight]), 0)
        known = reach(normalised(tried, tried)).max(axis=0)
        picks = self._ends(self._quarter(size), has_room)
        turn = int(self._rng.integers(len(_BOLDNESS)))
        for share, boldness in enumerate(np.roll(_BOLDNESS, turn).tolist(), start=1):
            points, values = self._evolved(boldness, _GENERATIONS)
            reaches = reach(normalised(values, tried))
            # Once a pick has run, only its mean is expected to count.
            expected = reach(normalised(self._values(points, boldness / 2), tried))
            open_rows = np.ones(len(points), dtype=bool)
            while open_rows.any() and len(picks) * len(_BOLDNESS) < share * size:
                row = int(np.argmax(np.where(open_rows, gains(reaches, known), -np.inf)))
                open_rows[row], pick = False, self._space.decode(points[row])
                if pick and pick not in picks and has_room(pick):
                    picks.append(pick)
                    known = np.maximum(known, (reaches[row] + expected[row]) / 2)
        return self._filled(picks, size, has_room)

    def _ends(self, count: int, has_room: Callable[[Configuration], bool]) -> list[Configuration]:
        """The most promising for single goals. The hypervolume so far gives those little weight."""
        points, values = self._evolved(_BOLDNESS_AT_ENDS, _GENERATIONS)
        picks: list[Configuration] = []
        for goal in self._rng.permutation(len(self._goals))[:count]:
            best = map(self._space.decode, points[np.argsort(values[:, goal], kind="stable")])
            picks += islice((c for c in best if c and c not in picks and has_room(c)), 1)
        return picks

    def finalists(self, *, is_resumed: bool) -> list[Configuration]:
        """As many as the race can afford, spread over the predicted front."""
        phase, held = self._phase, self._surrogate.held
        runs = phase.expected_runs_left / min(
            _RUNS_A_FINALIST, len(phase.task.pairs(MOST_FINALISTS))
        )
        count = int(np.clip(runs - 1, _FEWEST_FINALISTS, MOST_FINALISTS))
        points, values = self._evolved(_WARINESS, 0 if is_resumed else _FINAL_GENERATIONS)
        # Those that have run come first, and keep their exact values.
        found = [*held, *map(self._space.decode, points[len(held) :])]
        rows = [
            row
            for row, each in enumerate(found)
            if each and self._space.allows(each) and not failed_pairs(phase.history, each)
        ]
        chosen = spread_over_front(values[rows], count) if rows else []
        return [*filter(None, (found[rows[place]] for place in chosen))] or held[:1]

    def _evolved(self, boldness: float, generations: int) -> tuple[Floats, Floats]:
        """The points tried, then mutants of the front among all so far; and their values."""
        points = self._surrogate.points
        values = self._values(points, boldness)
        for generation in range(generations):
            parents = points[spread_over_front(values, _PARENTS)]
            uniform = self._rng.random((0 if generation else _UNIFORM, len(self._space)))
            new = self._allowed(np.vstack([self._mutate(parents, _MUTANTS), uniform]))
            points = np.vstack([points, new])
            values = np.vstack([values, self._values(new, boldness)])
        return points, values

    def _values(self, points: Floats, boldness: float) -> Floats:
        """A column for each goal. Where `require` may be missed, all are predicted to be worse."""
        features = self._encoder.of(points, self._encoder.active(points))
        shortfalls, columns = self._surrogate.shortfalls(features), []
        for model in (self._surrogate.models[goal.name] for goal in self._goals):
            mean, deviation = model.scores(features)
            columns.append(
                model.means(self._surrogate.priced(mean - boldness * deviation, shortfalls))
            )
        return np.column_stack(columns)
