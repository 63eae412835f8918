"""Letting Ctrl-C, or a limit on CPU time, end a solver that is written in another language."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from highspy import Highs

_SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1
_SHORTEST_WAIT = 0.002

_Value = TypeVar("_Value")


def run_until_interrupted(
    run: Callable[[], _Value], cancel: Callable[[], object], cpu_seconds: float = math.inf
) -> _Value:
    """Python handles signals only between its own steps, so the solver gets another thread."""
    pool, end, cores = ThreadPoolExecutor(1), time.process_time() + cpu_seconds, os.cpu_count() or 1
    try:
        running = pool.submit(run)
        while not running.done():
            if (left := end - time.process_time()) <= 0:
                cancel()
            wait([running], min(max(left / cores, _SHORTEST_WAIT), _SECONDS_BETWEEN_SIGNAL_CHECKS))
        return running.result()
    finally:
        cancel()
        pool.shutdown(wait=False)


def run_highs(highs: Highs, cpu_seconds: float = math.inf) -> None:
    highs.HandleUserInterrupt = True
    run_until_interrupted(highs.run, highs.cancelSolve, cpu_seconds)
