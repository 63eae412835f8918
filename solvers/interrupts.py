"""Letting Ctrl-C, or a hopeless curve, end a solver that is written in another language."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from highspy import Highs

_SECONDS_BETWEEN_SIGNAL_CHECKS, _SECONDS_BETWEEN_REPORTS = 0.1, 0.02

_Value = TypeVar("_Value")


class Improvements:
    """Hands costs from the solver's thread to `report`, which must not raise there."""

    def __init__(self, report: Callable[[float, float], None]) -> None:
        self._report, self._started = report, time.perf_counter()
        self._points: list[tuple[float, float]] = []
        self._lock = threading.Lock()

    def add(self, cost: float) -> None:
        with self._lock:
            self._points.append((time.perf_counter() - self._started, cost))

    def report(self) -> None:
        self.add(math.inf)  # so that time is seen to pass
        with self._lock:
            points, self._points = self._points, []
        for point in points:
            self._report(*point)


def run_until_interrupted(
    run: Callable[[], _Value], cancel: Callable[[], object], found: Improvements | None = None
) -> _Value:
    """Python handles signals only between its own steps, so the solver gets another thread."""
    pool = ThreadPoolExecutor(1)
    seconds = _SECONDS_BETWEEN_REPORTS if found else _SECONDS_BETWEEN_SIGNAL_CHECKS
    try:
        running, is_done = pool.submit(run), False
        while not is_done:
            is_done = bool(wait([running], seconds).done)
            if found:
                found.report()
        return running.result()
    finally:
        cancel()
        # In a study, the next run must not share its core with this one.
        pool.shutdown(wait=found is not None)


def run_highs(highs: Highs, found: Improvements | None = None) -> None:
    highs.HandleUserInterrupt = True
    run_until_interrupted(highs.run, highs.cancelSolve, found)
