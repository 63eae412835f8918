"""Letting Ctrl-C end a solver that is written in another language."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from highspy import Highs

_SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1

_Value = TypeVar("_Value")


def run_until_interrupted(run: Callable[[], _Value], cancel: Callable[[], object]) -> _Value:
    """Python handles signals only between its own steps, so the solver gets another thread."""
    pool = ThreadPoolExecutor(1)
    try:
        running = pool.submit(run)
        while not wait([running], _SECONDS_BETWEEN_SIGNAL_CHECKS).done:
            pass
        return running.result()
    finally:
        cancel()
        pool.shutdown(wait=False)


def run_highs(highs: Highs) -> None:
    highs.HandleUserInterrupt = True
    run_until_interrupted(highs.run, highs.cancelSolve)
