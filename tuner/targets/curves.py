"""A run's curve while it is made: checked, thinned, and for `anytime` turned into a cost."""

from __future__ import annotations

import math
import warnings
from bisect import bisect_right
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.errors import InputError, quoted
from tuner.records import Caveat, Result, Status
from tuner.study import Study
from tuner.targets.areas import area, next_mark, released_area
from tuner.targets.base import LARGEST_NUMBER, Target, as_float
from tuner.targets.printed_numbers import not_a_number
from tuner.targets.reports import with_measures
from tuner.targets.statuses import stands_for_infinity

if TYPE_CHECKING:
    from tuner.study import Study

# How many points are stored, and how many are held during the run.
MOST_POINTS, _MOST_HELD = 64, 4096
# Stored points are spread from this share of the run's effort.
_POINTS_FROM = 1e-4
FINAL_COST = "final_cost"
# The entry of a study's origin that says which definition its areas follow.
AREA_ORIGIN = {"area": 2}


class FlawedCurve(Caveat):
    """A study gives one such warning, whatever its runs go on to report."""


class CurveSettings(NamedTuple):
    """What a study does with curves.

    Attributes:
        sign: What turns a cost into one that is minimised.
        effort_limit: Where the area ends. Under `is_released`, the run's last report may.
        is_released: Whether an earlier release began the study, and so defined its areas.
    """

    sign: int = 1
    anytime: bool = False
    effort_limit: float | None = None
    is_released: bool = False


def curve_settings(study: Study) -> CurveSettings:
    sign, limit = -1 if study.maximize else 1, effort_limit(study)
    return CurveSettings(sign, study.anytime, limit)


def counts_seconds(settings: Study) -> bool:
    """Whether a study's efforts are known to be seconds."""
    if pattern := settings.curve_pattern:
        return "(?P<effort>" not in pattern
    return bool(settings.algo) and not settings.evals


def effort_limit(settings: Study) -> float | None:
    usual = settings.time_limit if counts_seconds(settings) else settings.evals
    return settings.effort_limit or usual


def check_effort_limit(study: Study) -> None:
    """Areas compare only if they end at the same effort."""
    if study.anytime and not effort_limit(study):
        fix = "Set effort_limit to the effort of a whole run, in the unit of its curve"
        problem = "anytime needs one effort at which the areas of all runs end"
        raise InputError(f"{problem}. {fix}", key=("anytime",))


def keep_released_areas(target: Target) -> None:
    """Have a stored study's new runs scored as its old ones were."""
    assert target.curves is not None
    target.curves = target.curves._replace(is_released=True)
    warnings.warn(
        "the study keeps the areas of the release that began it, under which a late first "
        "solution can pay. For today's areas, start a new study with --warm-start",
        stacklevel=2,
    )


class CurveRecorder:
    def __init__(self, settings: CurveSettings) -> None:
        self._settings, self._sign = settings, settings.sign
        self._points: list[tuple[float, float]] = []
        self._effort, self._best = 0.0, math.inf
        self._flaw: str | None = None
        self._loss: str | None = None
        self._best_lost = math.inf
        self._at_marks: dict[float, float] = {}

    def report(self, effort: Any, cost: Any) -> None:
        """Note the effort spent so far, and the best or the current cost."""
        spent, number = as_float(effort), as_float(cost)
        number = None if number is None else self._sign * number
        if spent is None or not 0 <= spent < LARGEST_NUMBER:
            what = f"{quoted(effort)}, which is no number from 0 up"
            what = not_a_number(effort) if spent is None else what
            self._lose(f"an effort of {what}", number)
        elif spent < self._effort:
            self._lose(f"an effort that goes back from {self._effort:g} to {spent:g}", number)
        elif number is None:
            # Text without a digit, such as a dash, says that there is no solution yet.
            has_digits = any(map(str.isdigit, str(cost)))
            self._lose(f"a cost of {not_a_number(cost)}", -math.inf if has_digits else None)
        elif not number > -LARGEST_NUMBER or (number < 0 and stands_for_infinity(number)):
            self.leave_out(f"a cost of {quoted(cost)}, which is no finite number")
        else:
            self._effort = spent
            # A huge cost is how solvers say that they have no solution yet.
            if number < self._best and number < LARGEST_NUMBER and not stands_for_infinity(number):
                self._improve(spent, number)

    def with_best(self, result: Result) -> Result:
        """A result that lacks a cost, with the best on the curve if there is one."""
        if self._best_lost == -math.inf:
            return self._unreadable(result)
        if (best := min(self._best, self._best_lost)) >= LARGEST_NUMBER:
            return result
        message = "its cost is the best on its curve"
        return result._replace(status=Status.OK, cost=self._sign * best, message=message)

    def extend_to(self, effort: float) -> None:
        """The run has spent this much, with no better cost."""
        self._effort = max(self._effort, effort)

    def leave_out(self, what: str) -> None:
        self._flaw = self._flaw or what

    def completed(self, result: Result) -> Result:
        """The run's result, with its curve, and with the cost that the study wants."""
        if self._settings.anytime and result.solved:
            result = self._with_area(result)
        if self._flaw and not result.status.failed:
            flaw = FlawedCurve(f"its curve has {self._flaw}. Such points are left out")
            result = result._replace(message=flaw)
        points = thinned(self._points, MOST_POINTS - 1)
        if points and self._effort > points[-1][0]:
            points = [*points, (self._effort, self._best)]
        return result._replace(curve=[(effort, self._sign * cost) for effort, cost in points])

    def _lose(self, what: str, cost: float | None) -> None:
        """Leave a point out. If it was a gain, there is no area. -inf is a cost not read."""
        self.leave_out(what)
        if cost is not None and cost < min(self._best, self._best_lost):
            self._loss, self._best_lost = what, cost

    def _unreadable(self, result: Result) -> Result:
        message = f"its curve has {self._loss}"
        return result._replace(status=Status.UNREADABLE, cost=None, measures=None, message=message)

    def _improve(self, effort: float, cost: float) -> None:
        points, self._best = self._points, cost
        if points and points[-1][0] == effort:
            points.pop()
        points.append((effort, cost))
        if self._settings.anytime and effort <= (limit := self._settings.effort_limit or -1):
            self._at_marks[next_mark(effort, limit)] = cost
        if len(points) > _MOST_HELD:
            self._points = thinned(points, _MOST_HELD // 2)

    def _with_area(self, result: Result) -> Result:
        if self._loss:
            return self._unreadable(result)
        if not self._points:
            message = "it reported no point of a curve, which anytime needs"
            message += f": its curve has {self._flaw}" if self._flaw else ""
            return result._replace(status=Status.UNREADABLE, cost=None, message=message)
        limit = self._settings.effort_limit or self._effort
        if self._settings.is_released:
            size = released_area(self._points, limit)
        elif (size := area([*self._at_marks.items()], limit)) == math.inf:
            late = f"its first solution came at the effort {self._points[0][0]:g}"
            message = f"{late}, past the effort limit of {limit:g}"
            return result._replace(status=Status.TIMEOUT, cost=None, message=message)
        cost = self._sign * min(size, LARGEST_NUMBER)
        measures = {FINAL_COST: result.cost, **(result.measures or {})}
        return with_measures(result._replace(cost=cost), measures)


def thinned(points: list[tuple[float, float]], most: int) -> list[tuple[float, float]]:
    """The first, the last, and those in force at efforts spread over a linear and a log scale."""
    if len(points) <= most:
        return points
    efforts, count = [effort for effort, _ in points], (most - 2) // 2
    last = efforts[-1]
    first = max(efforts[1], _POINTS_FROM * last)
    marks = [last * step / (count + 1) for step in range(1, count + 1)]
    marks += [first * (last / first) ** (step / count) for step in range(count)]
    places = {0, len(points) - 1, *(max(bisect_right(efforts, mark) - 1, 0) for mark in marks)}
    return [points[place] for place in sorted(places)]
