"""Reading a command's curve from its output, as it is printed."""

from __future__ import annotations

import re
import threading
import time

from tuner.errors import InputError, quoted
from tuner.records import Caveat, Result, Status
from tuner.targets.curves import CurveRecorder, CurveSettings
from tuner.targets.printed_numbers import number_text
from tuner.targets.readers import as_text, compiled

UNBUFFER = "Have it flush each line, or start it with `stdbuf -oL`; for Python, use `python -u`"
BUFFERED = (
    "its curve came all at once, so it seems to buffer its output. Then it has no curve in "
    f"seconds, nor any if it is killed. {UNBUFFER}"
)
_LONGEST_LINE = 2**16
# Output seems buffered if a run is long enough to tell, and prints a burst of points. Either the
# first must come after this share of the run, or it must come in a piece as large as a buffer.
_NOTICEABLE_SECONDS, _SILENT_SHARE, _BURST = 0.2, 0.8, 3
_FULL_BUFFER = 4096


def curve_pattern(text: str) -> re.Pattern[str]:
    pattern = compiled(text, ("curve_pattern",))
    if "cost" not in pattern.groupindex or pattern.groupindex.keys() - {"cost", "effort"}:
        example = r"'iteration (?P<effort>\d+): (?P<cost>\S+)'"
        problem = f"curve_pattern {quoted(text)} needs a group named cost, and may have one named "
        raise InputError(f"{problem}effort, as in {example}", key=("curve_pattern",))
    return pattern


class PrintedCurve:
    """The curve of one run. Each of the run's streams is fed by a thread of its own.

    If the run prints no result, the curve's best cost may stand in. It does if the curve
    `gives_cost`, or if the run was killed at its time limit.
    """

    def __init__(
        self, pattern: re.Pattern[str], settings: CurveSettings, *, gives_cost: bool
    ) -> None:
        self._gives_cost, self._is_anytime = gives_cost, settings.anytime
        self._pattern, self._recorder = pattern, CurveRecorder(settings)
        self._is_counted = "effort" in pattern.groupindex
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
            if self._is_counted:  # the curve is right all the same, so only `check` tells
                is_flawed = isinstance(result.message, Caveat)
                return result if is_flawed else result._replace(message=BUFFERED)
            if self._is_anytime:
                return Result(Status.UNREADABLE, None, result.seconds, BUFFERED)
            return result._replace(message=Caveat(BUFFERED), curve=())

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
