"""Progress on stderr: a bar on a terminal, plain lines anywhere else."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tuner.cli.streams import notify
from tuner.reporting import duration, number

if TYPE_CHECKING:
    from tuner import Progress

# Lines come ever more slowly, so that the log of a week's study stays short.
_FIRST_GAP_SECONDS, _LONGEST_GAP_SECONDS = 5.0, 600.0


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(bar_width=24),
        rich.TextColumn("{task.fields[state]}", markup=False),
    )
    console = Console(stderr=True)
    with rich.Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("starting", total=1, state="")

        def update(progress: Progress) -> None:
            state = _state(progress)
            bar.update(task, description=progress.phase, completed=progress.fraction, state=state)

        yield update


class _Lines:
    def __init__(self) -> None:
        self._start = self._last = time.monotonic()
        self._phase: str | None = None

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        gap = min(max(_FIRST_GAP_SECONDS, (now - self._start) / 10), _LONGEST_GAP_SECONDS)
        if progress.phase != self._phase or now - self._last >= gap:
            self._phase, self._last = progress.phase, now
            notify(f"{progress.study}: {progress.phase} {_state(progress)}")


def _state(progress: Progress) -> str:
    parts = [f"{progress.fraction:.0%}", f"{progress.runs:,} runs"]
    if progress.best is not None:
        parts.append(f"best {number(progress.best)}")
    if progress.seconds_left is not None:
        parts.append(f"{duration(progress.seconds_left)} left")
    return ", ".join(parts)
