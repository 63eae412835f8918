"""A CALIBRA-style search: screen the corners, then narrow in with Taguchi arrays.

A two-level factorial design tries each parameter at the first and third quartile of its range. Its
points are the corners. Around the best corner, an orthogonal array then tries three levels of each
parameter in a few trials. The best point becomes the new centre, and the levels move closer
together. When the finest spacing brings no gain, the search restarts from the next best corner.

In the words of experimental design, a factor is a parameter and a response is a trial's objective.
All points lie in the unit cube.

This is a reconstruction. ``docs/reference/methods.md`` says which steps are ours.

Source:
    Adenso-Díaz and Laguna (2006). Fine-tuning of algorithms using fractional experimental designs
    and local search. Operations Research 54.
"""

from __future__ import annotations

from itertools import count

import numpy as np
import pydoe
from numpy.typing import NDArray

from tuner.methods.history import Floats
from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.trials import Trials
from tuner.space import Configuration

# After another phase, each range shrinks to this share, around that phase's winner.
_NARROWED_WIDTH = 0.3
_FAR_CANDIDATES = 20
_FAR_MEMORY = 1000

Levels = NDArray[np.int64]

_FULL_FACTORIAL_UP_TO = 5
_FRACTIONAL_UP_TO = 16
# The three-level arrays, by the number of factors that they hold.
_ARRAYS = {4: "L9(3^4)", 7: "L18(2^1 3^7)", 13: "L27(3^13)"}


def minimum_runs(task: Task) -> int:
    """A default alone adds nothing, so that the thesis's budget gives the thesis's trials."""
    return _design_runs(task) + task.has_initial * len(task.starts) * task.trial_size


def _design_runs(task: Task) -> int:
    factors = len(task.space.free)
    rows = len(screening_design(factors)) + len(orthogonal_array(_array_capacity(factors)))
    return rows * task.trial_size


def default_runs(task: Task) -> int:
    return task.classic_runs


def search(phase: Phase) -> None:
    _Calibra(phase).search()


class _Calibra:
    def __init__(self, phase: Phase) -> None:
        self.phase, self.space, self.rng = phase, phase.space, phase.rng
        self.incumbent = phase.incumbent
        self.trials = Trials(phase)
        self.factors = self.space.free
        self.width = 1.0 if self.incumbent is None else _NARROWED_WIDTH

    def search(self) -> None:
        for centre in self.screen():
            self.narrow_in(centre)
        self.width = 1.0
        while (restart := self.far_point()) is not None:
            self.respond(restart[None], "restart")
            self.narrow_in(restart)
        self.phase.note = NOTHING_NEW

    def screen(self) -> list[Floats]:
        """Score the corners, sort the factors by effect, and return the centres, best first."""
        design = self.rng.permutation(screening_design(len(self.factors)))
        low = np.zeros(len(self.space))
        corners = np.full((len(design), len(self.space)), 0.5)
        if self.incumbent is not None:
            corners[:] = self.space.encode(self.incumbent)
            low = np.clip(corners[0] - self.width / 2, 0, 1 - self.width)
        for factor, column in zip(self.factors, design.T, strict=True):
            if factor not in self.space.choices:
                corners[:, factor] = low[factor] + self.width * (0.25 + 0.5 * column)
            elif self.incumbent is None:
                corners[:, factor] = self.deal_choices(self.space.choices[factor], column)

        starts = self.trials.starts
        spare = (self.phase.runs_left - _design_runs(self.phase.task)) / len(self.trials.pairs)
        keep = int(min(len(starts), max(spare, self.incumbent in starts)))
        self.trials.score([*starts[:keep], *map(self.space.decode, corners)], "corner")
        responses = self.respond_to_design(corners, "corner")
        effects = {f: np.ptp(_level_means(corners[:, f], responses)[1]) for f in self.factors}
        self.factors.sort(key=lambda factor: -effects[factor])

        centres = [corners[row] for row in np.argsort(responses) if not np.isnan(responses[row])]
        if centres:
            centres[0] = self.first_centre(centres[0], corners, responses)
        best = self.trials.best
        if best is not None and best not in map(self.space.decode, corners):
            centres.insert(0, np.array(self.space.encode(best)))
        return centres

    def deal_choices(self, count: int, column: Levels) -> Floats:
        """Give each corner one of a categorical parameter's values, all about equally often."""
        if count > 2:
            column = self.rng.permutation(np.resize(self.rng.permutation(count), len(column)))
        return (column + 0.5) / count

    def first_centre(self, best: Floats, corners: Floats, responses: Floats) -> Floats:
        """Where the first array is centred, which is the best corner or close to it.

        Factors that the array has no room for are fixed at their better screening level.
        """
        predicted = best.copy()
        for factor in self.factors:
            levels, means = _level_means(corners[:, factor], responses)
            predicted[factor] = levels[np.argmin(means)]
        if len(corners) < 2 ** len(self.factors):
            # A fraction of the corners seldom holds the best, but its main effects point to it.
            scored, expected = self.respond(np.array([best, predicted]), "prediction")
            return predicted if expected < scored else best
        with_room = self.factors[: _array_capacity(len(self.factors))]
        predicted[with_room] = best[with_room]
        return best if self.space.decode(predicted) is None else predicted

    def narrow_in(self, centre: Floats) -> None:
        """Run arrays around the best point, ever closer, until the finest leaves it in place."""
        spacing = self.width / 8
        capacity = _array_capacity(len(self.factors))
        while True:
            start = centre
            configuration = self.space.decode(centre) or ()
            active = [f for f in self.factors if self.space.parameters[f].name in configuration]
            for first in range(0, len(active), capacity):
                centre = self.run_array(centre, active[first : first + capacity], spacing)
            if any(spacing > self.space.resolution(f, centre[f]) for f in active):
                spacing /= 2
            elif centre is start:
                return

    def run_array(self, centre: Floats, factors: list[int], spacing: float) -> Floats:
        """Score an array and the point that it predicts. Return the best, or `centre` itself."""
        array = orthogonal_array(len(factors))
        points = np.tile(centre, (len(array) + 1, 1))
        for factor, column in zip(factors, array.T, strict=True):
            points[:-1, factor] = self.levels(centre[factor], factor, spacing)[column]
        responses = self.respond_to_design(points[:-1], "array")
        for factor in factors:
            levels, means = _level_means(points[:-1, factor], responses)
            if np.ptp(means) > 0:
                points[-1, factor] = levels[np.argmin(means)]
        responses = self.respond(points, "prediction")
        best = int(np.nanargmin(responses))
        return points[best] if responses[best] < responses[0] else centre

    def levels(self, centre: float, factor: int, spacing: float) -> Floats:
        """A factor's present place, and two others."""
        if count := self.space.choices.get(factor):
            others = self.rng.permutation(np.arange(1, count))
            return np.array([(centre + shift / count) % 1 for shift in (0, others[0], others[-1])])
        step = max(spacing, self.space.resolution(factor, centre))
        return np.array([centre, max(centre - step, 0), min(centre + step, 1)])

    def respond(self, points: Floats, origin: str) -> Floats:
        configurations = [self.space.decode(point) for point in points]
        self.trials.score(configurations, origin)
        return self.trials.values(configurations)

    def respond_to_design(self, points: Floats, origin: str) -> Floats:
        known = len(self.trials.reached)
        responses = self.respond(points, origin)
        if origin == "corner" or len(self.trials.reached) > known:
            self.phase.record_layout(origin, [c for c in map(self.space.decode, points) if c])
        return responses

    def far_point(self) -> Floats | None:
        """Of some untried points, the one farthest from those tried."""
        drawn: list[Configuration] = []
        while len(drawn) < _FAR_CANDIDATES and (untried := self.trials.untried()) is not None:
            drawn.append(untried)
        if not drawn:
            return None
        candidates = np.array([self.space.encode(configuration) for configuration in drawn])
        recent = list(self.trials.reached)[-_FAR_MEMORY:] or drawn
        tried = np.array([self.space.encode(configuration) for configuration in recent])
        distances = [np.linalg.norm(tried - point, axis=1).min() for point in candidates]
        farthest: Floats = candidates[np.argmax(distances)]
        return farthest


def _level_means(column: Floats, responses: Floats) -> tuple[Floats, Floats]:
    """A factor's levels and their mean responses, leaving out forbidden rows."""
    allowed = ~np.isnan(responses)
    if not allowed.any():
        return column[:1], np.zeros(1)
    levels, level_of = np.unique(column[allowed], return_inverse=True)
    return levels, np.bincount(level_of, responses[allowed]) / np.bincount(level_of)


def screening_design(factors: int) -> Levels:
    """A two-level design of 0s and 1s: all corners of a few factors, some corners of many."""
    if factors <= _FULL_FACTORIAL_UP_TO:
        signs = pydoe.ff2n(factors)
    elif factors <= _FRACTIONAL_UP_TO:
        signs = pydoe.fracfact_by_res(factors, 4)
    else:
        for columns in count(factors):
            try:
                signs = pydoe.pbdesign(columns)[:, :factors]
                break
            except ValueError:  # not every size above 112 rows exists
                continue
    return np.asarray(signs > 0, dtype=np.int64)


def _array_capacity(factors: int) -> int:
    """How many factors one array varies. With five in all it varies four, as in CALIBRA."""
    return 4 if factors <= _FULL_FACTORIAL_UP_TO else min(factors, max(_ARRAYS))


def orthogonal_array(factors: int) -> Levels:
    """The smallest three-level Taguchi array for these factors. Its first row is all 0."""
    name = next(name for capacity, name in _ARRAYS.items() if factors <= capacity)
    array = np.asarray(pydoe.get_orthogonal_array(name), dtype=np.int64)
    return array[:, array.max(axis=0) == 2][:, :factors]
