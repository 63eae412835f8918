"""The standard streams, which may be closed or full, and the display of progress on stderr."""

from __future__ import annotations

import io
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from tuner import shell_words

if TYPE_CHECKING:
    from tuner import Progress

# Lines come ever more slowly, so that the log of a week's study stays short.
_FIRST_GAP_SECONDS, _LONGEST_GAP_SECONDS = 5.0, 600.0


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if shell_words.WINDOWS and not stream.isatty():  # as in `tune export > tuned.json`
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")


def notify(line: str) -> None:
    """Write to stderr. A study must not fail because nobody is reading."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Drop what a broken stream holds, which Python would try to write again as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal, and plain lines anywhere else."""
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
    from tuner.reporting import duration, number

    parts = [f"{progress.fraction:.0%}", f"{progress.runs:,} runs"]
    if progress.best is not None:
        parts.append(f"best {number(progress.best)}")
    if progress.seconds_left is not None:
        parts.append(f"{duration(progress.seconds_left)} left")
    return ", ".join(parts)
