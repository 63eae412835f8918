"""A run's curve: reported or printed, checked, thinned, and for `anytime` turned into a cost."""

from __future__ import annotations

import math
import re
import threading
import time
from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.errors import InputError, quoted
from tuner.records import Caveat, Curve, Remark, Result, Status
from tuner.targets.patterns import ambiguity, as_text, compiled, not_a_number, number_text
from tuner.targets.reports import LARGEST_NUMBER, as_float, stands_for_infinity, with_measures

if TYPE_CHECKING:
    from tuner.study import Study

# How many points are stored, and how many are held during the run.
_MOST_POINTS, _MOST_HELD = 64, 4096
# Stored points are spread from this share of the run's effort.
_POINTS_FROM = 1e-4
_FINAL_COST = "final_cost"

# The area begins at this share of the effort limit.
_AREA_FROM = 0.01
_WIDTH = math.log(1 / _AREA_FROM)
# Waiting for a solution is charged by this power of the wait.
_WAIT_POWER = 2
_MARKS = 4096

UNBUFFER = "Have it flush each line, or start it with `stdbuf -oL`; for Python, use `python -u`"
_BUFFERED = (
    "its curve came all at once, so it seems to buffer its output. Then it has no curve in "
    f"seconds, nor any if it is killed. {UNBUFFER}"
)
_LONGEST_LINE = 2**16
# Output seems buffered if a run is long enough to tell, and prints a burst of points. Either the
# first must come after this share of the run, or it must come in a piece as large as a buffer.
_NOTICEABLE_SECONDS, _SILENT_SHARE, _BURST = 0.2, 0.8, 3
_FULL_BUFFER = 4096


class FlawedCurve(Caveat):
    """A study gives one such warning, whatever its runs go on to report."""


class CurveSettings(NamedTuple):
    """What a study does with curves.

    Attributes:
        sign: What turns a cost into one that is minimised.
        effort_limit: Where the area ends. Under `area_of`, the run's last report may.
        counts_seconds: Whether efforts are known to be seconds.
        area_of: What scores the points in place of `area`.
    """

    sign: int = 1
    anytime: bool = False
    effort_limit: float | None = None
    counts_seconds: bool = False
    area_of: Callable[[Curve, float], float] | None = None

    @classmethod
    def of(cls, study: Study) -> CurveSettings:
        pattern = study.curve_pattern
        in_seconds = (
            "(?P<effort>" not in pattern if pattern else bool(study.algo and not study.evals)
        )
        limit = study.effort_limit or (study.time_limit if in_seconds else study.evals)
        return cls(-1 if study.maximize else 1, study.anytime, limit, in_seconds)

    def check(self) -> None:
        """Areas compare only if they end at the same effort."""
        if self.anytime and not self.effort_limit:
            fix = "Set effort_limit to the effort of a whole run, in the unit of its curve"
            problem = "anytime needs one effort at which the areas of all runs end"
            raise InputError(f"{problem}. {fix}", key=("anytime",))


class _Flaw(NamedTuple):
    """Why a point was left out."""

    text: str
    remark: Remark | None


class CurveRecorder:
    """The curve of one run, as it is reported."""

    def __init__(self, settings: CurveSettings) -> None:
        self._settings, self._sign = settings, settings.sign
        self._points: list[tuple[float, float]] = []
        self._effort, self._best = 0.0, math.inf
        self._flaw: _Flaw | None = None
        self._loss: _Flaw | None = None
        self._best_lost = math.inf
        self._at_marks: dict[float, float] = {}

    def report(self, effort: Any, cost: Any) -> None:
        """Note the effort spent so far, and the best or the current cost."""
        spent, number = as_float(effort), as_float(cost)
        number = None if number is None else self._sign * number
        if spent is None or not 0 <= spent < LARGEST_NUMBER:
            what = f"{quoted(effort)}, which is no number from 0 up"
            what = not_a_number(effort) if spent is None else what
            self._lose(f"an effort of {what}", number, ambiguity(effort))
        elif spent < self._effort:
            self._lose(f"an effort that goes back from {self._effort:g} to {spent:g}", number)
        elif number is None:
            # Text without a digit, such as a dash, says that there is no solution yet.
            has_digits = any(map(str.isdigit, str(cost)))
            lost = -math.inf if has_digits else None
            self._lose(f"a cost of {not_a_number(cost)}", lost, ambiguity(cost))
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
        return result._replace(
            status=Status.OK, cost=self._sign * best, message=message, remark=None
        )

    def extend_to(self, effort: float) -> None:
        """The run has spent this much, with no better cost."""
        self._effort = max(self._effort, effort)

    def leave_out(self, what: str, remark: Remark | None = None) -> None:
        self._flaw = self._flaw or _Flaw(f"its curve has {what}", remark)

    def completed(self, result: Result) -> Result:
        """The run's result, with its curve, and with the cost that the study wants."""
        if self._settings.anytime and result.solved:
            result = self._with_area(result)
        if self._flaw and not result.status.failed:
            flaw = FlawedCurve(f"{self._flaw.text}. Such points are left out")
            result = result._replace(message=flaw, remark=self._flaw.remark)
        points = _thinned(self._points, _MOST_POINTS - 1)
        if points and self._effort > points[-1][0]:
            points = [*points, (self._effort, self._best)]
        return result._replace(curve=[(effort, self._sign * cost) for effort, cost in points])

    def _lose(self, what: str, cost: float | None, remark: Remark | None = None) -> None:
        """Leave a point out. If it was a gain, there is no area. -inf is a cost not read."""
        self.leave_out(what, remark)
        if cost is not None and cost < min(self._best, self._best_lost):
            self._loss, self._best_lost = _Flaw(f"its curve has {what}", remark), cost

    def _unreadable(self, result: Result) -> Result:
        assert self._loss is not None
        return _failed(result._replace(measures=None), Status.UNREADABLE, *self._loss)

    def _improve(self, effort: float, cost: float) -> None:
        points, self._best = self._points, cost
        if points and points[-1][0] == effort:
            points.pop()
        points.append((effort, cost))
        if self._settings.anytime and effort <= (limit := self._settings.effort_limit or -1):
            self._at_marks[_next_mark(effort, limit)] = cost
        if len(points) > _MOST_HELD:
            self._points = _thinned(points, _MOST_HELD // 2)

    def _with_area(self, result: Result) -> Result:
        if self._loss:
            return self._unreadable(result)
        if not self._points:
            message = "it reported no point of a curve, which anytime needs"
            message += f": {self._flaw.text}" if self._flaw else ""
            return _failed(result, Status.UNREADABLE, message, self._flaw and self._flaw.remark)
        limit = self._settings.effort_limit or self._effort
        if self._settings.area_of:
            size = self._settings.area_of(self._points, limit)
        elif (size := area([*self._at_marks.items()], limit)) == math.inf:
            late = f"its first solution came at the effort {self._points[0][0]:g}"
            return _failed(result, Status.TIMEOUT, f"{late}, past the effort limit of {limit:g}")
        cost = self._sign * min(size, LARGEST_NUMBER)
        measures = {_FINAL_COST: result.cost, **(result.measures or {})}
        return with_measures(result._replace(cost=cost), measures)


def _failed(result: Result, status: Status, message: str, remark: Remark | None = None) -> Result:
    return result._replace(status=status, cost=None, message=message, remark=remark)


def _thinned(points: list[tuple[float, float]], most: int) -> list[tuple[float, float]]:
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


def area(points: Curve, limit: float) -> float:
    """The mean charge over log effort, from `_AREA_FROM` of the limit up to it.

    The charge at the effort t is the best cost so far, or that of waiting for a later point (e, c)
    if that is less. Waiting is charged sinh(asinh(c) + 2 ln(e / t)). That is about c (e / t)^2 for
    a positive cost and c (t / e)^2 for a negative one, and it grows from a cost of 0 too.

    A run with no solution yet can only wait. One with a poor solution must be allowed to wait as
    well, or it would be charged more than for having none. So a curve that is nowhere behind
    another never has the larger area. It is infinite if no point lies within the limit.
    """
    start = _AREA_FROM * limit
    steps = [(math.log(max(e / start, 1)), cost) for e, cost in points if e <= limit]
    if not steps:
        return math.inf
    place, cost = steps.pop()
    total = cost * (_WIDTH - place)
    for earlier, held in [*reversed(steps), (0.0, math.inf)]:
        level = math.asinh(cost)
        wait = min((math.asinh(held) - level) / _WAIT_POWER, place - earlier)
        if wait < place - earlier or held == math.inf:
            rise = _WAIT_POWER * wait / 2
            total += 2 * math.sinh(level + rise) * math.sinh(rise) / _WAIT_POWER
            if span := place - earlier - wait:
                total += held * span
            place, cost = earlier, held
    return total / _WIDTH


def _next_mark(effort: float, limit: float) -> float:
    """An effort within the limit, rounded up to one of a fixed set.

    This bounds the points of an area. Thinning by a run's own points would not keep areas in order.
    """
    before = math.log(limit / max(effort, _AREA_FROM * limit)) / _WIDTH
    return limit * math.pow(_AREA_FROM, math.floor(before * _MARKS + 1e-9) / _MARKS)


class PrintedCurve:
    """The curve that a command prints. Each of the run's streams is fed by a thread of its own.

    If the run prints no result, the curve's best cost may stand in. It does if the curve
    `gives_cost`, or if the run was killed at its time limit.
    """

    def __init__(self, pattern: str, settings: CurveSettings, *, gives_cost: bool) -> None:
        self._gives_cost, self._is_anytime = gives_cost, settings.anytime
        self._pattern, self._recorder = curve_pattern(pattern), CurveRecorder(settings)
        self._is_counted = "effort" in self._pattern.groupindex
        self._unfinished = [b"", b""]
        self._lock, self._start = threading.Lock(), time.perf_counter()
        # When the first point came, and among how many bytes.
        self._first: tuple[float, int] | None = None
        self._count = 0

    def feed(self, stream: int, chunk: bytes) -> None:
        with self._lock:
            content, now = self._unfinished[stream] + chunk, self._elapsed()
            whole = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
            # The ending before it stays, to show whether a line overwrites the last.
            self._unfinished[stream] = content[max(whole - 1, 0) :][-_LONGEST_LINE:]
            self._read(content[:whole], now)
            if self._count and not self._first:
                self._first = now, len(chunk)

    def completed(self, result: Result, *, is_cut_off: bool) -> Result:
        with self._lock:
            recorder, seconds = self._recorder, self._elapsed()
            for rest in self._unfinished:
                if rest.startswith(b"\r") and not is_cut_off:  # a progress bar ends no line
                    self._read(rest, seconds)
                elif self._pattern.search(line := as_text(rest).strip()):
                    recorder.leave_out(f"a line that was never ended, {quoted(line)}")
            if not self._is_counted:
                recorder.extend_to(seconds)
            gives_cost = self._gives_cost or is_cut_off
            if gives_cost and result.status is Status.UNREADABLE:
                result = recorder.with_best(result)
            result = recorder.completed(result)
            if result.status.failed or not self._seems_buffered(seconds):
                return result
            remark = Remark.BUFFERED
            if self._is_counted:  # the curve is right all the same, so only `check` tells
                is_flawed = isinstance(result.message, Caveat)
                return result if is_flawed else result._replace(message=_BUFFERED, remark=remark)
            if self._is_anytime:
                return Result(Status.UNREADABLE, None, result.seconds, _BUFFERED, remark=remark)
            return result._replace(message=Caveat(_BUFFERED), remark=remark, curve=())

    def _read(self, lines: bytes, seconds: float) -> None:
        for match in self._pattern.finditer(as_text(lines)):
            effort = number_text(match, "effort") if self._is_counted else seconds
            self._recorder.report(effort, number_text(match, "cost"))
            self._count += 1

    def _seems_buffered(self, seconds: float) -> bool:
        if not self._first or seconds < _NOTICEABLE_SECONDS:
            return False
        when, size = self._first
        is_full = size >= _FULL_BUFFER and when > _NOTICEABLE_SECONDS
        return self._count >= _BURST and (is_full or when > _SILENT_SHARE * seconds)

    def _elapsed(self) -> float:
        return time.perf_counter() - self._start


def curve_pattern(text: str) -> re.Pattern[str]:
    pattern = compiled(text, ("curve_pattern",))
    if "cost" not in pattern.groupindex or pattern.groupindex.keys() - {"cost", "effort"}:
        example = r"'iteration (?P<effort>\d+): (?P<cost>\S+)'"
        problem = f"curve_pattern {quoted(text)} needs a group named cost, and may have one named "
        raise InputError(f"{problem}effort, as in {example}", key=("curve_pattern",))
    return pattern
