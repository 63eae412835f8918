"""Finding the rule in the model with contexts.

The rule departs from the single winner only where the model has evidence for a gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tuner.methods.auto.contexts import ContextSurrogate, Group, feature_scale
from tuner.methods.auto.optimiser import Candidates, Landscape, Mask, evolve, weak_changes
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.rules import CLASS, Rule
from tuner.space import Configuration

_TOP = 1 - 1e-9


class _Problem(NamedTuple):
    """A candidate is one point, or a point for each end of the feature's range.

    Attributes:
        spread: From an array of candidates to their points for each of the groups.
    """

    coordinates: Floats
    weights: Floats
    spread: Callable[[Floats], Floats]


class RuleFitter:
    def __init__(self, phase: Phase, surrogate: ContextSurrogate, groups: list[Group]) -> None:
        self._phase, self._space, self._rng = phase, phase.space, phase.rng
        self._surrogate, self._groups, self._params = surrogate, groups, surrogate.params
        self._unordered = np.isin(np.arange(len(phase.space)), list(phase.space.choices))
        self._is_free = np.isin(np.arange(len(phase.space)), phase.space.free)
        self._shares = np.array([len(group.instances) for group in groups], dtype=float)

    def rule(self, single: Configuration) -> Rule | None:
        """`None` if no parameter is seen to be better for differing from the single winner's."""
        task = self._phase.task
        rule = self._by_class(single) if task.per == CLASS else self._by_feature(single)
        distinct = {params for _, params in rule.cases}
        return rule if len(distinct) > 1 else None

    def _by_class(self, single: Configuration) -> Rule:
        cases = []
        for group, coordinate in zip(self._groups, self._surrogate.coordinates, strict=True):
            problem = _Problem(np.array([coordinate]), np.ones(1), np.asarray)
            point = self._fit(problem, single, 1)[0]
            name = self._phase.task.traits[group.instances[0]]
            cases.append((name, self._configuration(point, single) or single))
        return Rule(CLASS, tuple(cases))

    def _by_feature(self, single: Configuration) -> Rule:
        coordinates, scale = self._surrogate.coordinates, feature_scale(self._phase.task)
        problem = _Problem(coordinates, self._shares, lambda ends: self._between(ends, coordinates))
        ends = self._fit(problem, single, 2)
        # Nothing has judged the line beyond the outer groups' middles, and a cliff may lie there.
        positions = np.clip(
            np.linspace(0, 1, self._params.cases), coordinates.min(), coordinates.max()
        )
        points = self._between(ends[None], positions)[0]
        # Each step holds from halfway to the one before.
        halves = scale.values(2 * self._params.cases - 1).tolist()
        starts = [scale.low, *map(_rounded, halves[1::2], halves[::2])]
        cases: list[tuple[float, Configuration]] = []
        for start, point in zip(starts, points, strict=True):
            before = cases[-1] if cases else (-np.inf, single)
            params = self._configuration(point, single) or before[1]
            if not cases or (params != before[1] and start > before[0]):
                cases.append((start, params))
        return Rule(self._phase.task.per or "", tuple(cases), scale.high)

    def _between(self, ends: Floats, positions: Floats) -> Floats:
        """A straight line in the unit cube. A choice has the value of the nearer end."""
        first, last = ends[:, :1], ends[:, 1:]
        line = np.clip(first + positions[:, None] * (last - first), 0, _TOP)
        first, last = np.clip(first, 0, _TOP), np.clip(last, 0, _TOP)
        nearer = np.where(np.abs(line - first) <= np.abs(line - last), first, last)
        return np.where(self._unordered, nearer, line)

    def _fit(self, problem: _Problem, start: Configuration, rows: int) -> Floats:
        """The best candidate, less the changes for which there is too little evidence."""
        problem = problem._replace(weights=problem.weights / problem.weights.sum())
        home, params = np.tile(self._space.encode(start), (rows, 1)), self._params

        def assess(points: Floats) -> Candidates:
            return Candidates(points, self._values(problem, points.reshape(-1, *home.shape)))

        landscape = Landscape(
            assess,
            lambda values, count: np.argsort(values, kind="stable")[:count],
            lambda points: np.tile(self._is_free, (len(points), rows)).astype(float),
            np.tile(self._unordered, rows),
            overshoot=rows - 1,  # with an end outside its range, a value stays at its bound a while
        )
        seeds = np.concatenate(
            [home[None], np.where(self._is_free, self._seeds(problem, rows), home)]
        )
        seeds = seeds.reshape(len(seeds), -1)
        points, values = evolve(landscape, seeds, params.final_generations, params, self._rng)
        best = points[np.argmin(values)].reshape(home.shape)

        def merit(undone: Mask, more: Mask) -> Floats:
            others = np.where(more[:, None], home, best)
            losses, errors = self._losses(problem, np.where(undone, home, best), others)
            return np.asarray(losses - np.maximum(params.rule_evidence * errors, params.rule_gain))

        return np.where(weak_changes((best != home).any(axis=0), merit), home, best)

    def _seeds(self, problem: _Problem, rows: int) -> Floats:
        """Candidates from the points tried: for each row, the best where that row matters most."""
        tried, columns = self._surrogate.points[:, None, :-1], []
        ends = [_Problem(problem.coordinates[[end]], np.ones(1), np.asarray) for end in (0, -1)]
        for part in ends if rows > 1 else [problem]:
            best = np.argsort(self._values(part, tried), kind="stable")[: self._params.parents]
            columns.append(tried[best, 0])
        return np.array([*product(*columns)])

    def _features(self, problem: _Problem, candidates: Floats) -> tuple[Floats, Floats]:
        """A row for each candidate in each group; and for each candidate, 0 if it is allowed."""
        points = problem.spread(candidates).reshape(-1, len(self._space))
        barred = np.zeros(len(points))
        if self._space.forbidden:
            barred[[self._space.decode(point) is None for point in points]] = np.inf
        encoder = self._surrogate.encoder
        points = encoder.snap(
            np.column_stack([points, np.tile(problem.coordinates, len(candidates))])
        )
        return encoder.of_points(points), barred.reshape(len(candidates), -1).max(axis=1)

    def _values(self, problem: _Problem, candidates: Floats) -> Floats:
        features, barred = self._features(problem, candidates)
        mean = self._surrogate.predict(features, self._surrogate.disasters.belief())[0]
        return np.asarray(mean.reshape(len(candidates), -1) @ problem.weights + barred)

    def _losses(self, problem: _Problem, candidate: Floats, others: Floats) -> Sequence[Floats]:
        """How much worse each of the others is expected to be, and the deviation of that."""
        features, barred = self._features(problem, np.concatenate([candidate[None], others]))
        contrasts = np.kron(np.c_[-np.ones(len(others)), np.eye(len(others))], problem.weights)
        mean = self._surrogate.predict(features, self._surrogate.disasters.belief())[0]
        variance = (contrasts @ self._surrogate.process.covariance(features) * contrasts).sum(
            axis=1
        )
        return contrasts @ mean + barred[1:], np.sqrt(np.maximum(variance, 0))

    def _configuration(self, point: Floats, home: Configuration) -> Configuration | None:
        """Values that have not moved are taken from `home`, since a point rounds them."""
        space = self._space
        if (decoded := space.decode(point)) is None:
            return None
        same = dict(zip(space.by_name, point == space.encode(home), strict=True))
        exact = Configuration({n: home.get(n, v) if same[n] else v for n, v in decoded.items()})
        return exact if space.allows(exact) else decoded


def _rounded(value: float, neighbour: float) -> float:
    """With as few digits as keep it apart from its neighbour."""
    gap = abs(value - neighbour)
    return round(value, -math.floor(math.log10(gap))) if gap else value
