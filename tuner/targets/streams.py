"""Reading a process's output in bounded memory."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable
from typing import IO

from tuner.runs import OUTPUT_TAIL, Outcome, Status

_CHUNK = 1 << 16


class Drain:
    """Empties a pipe in the background, keeping only its end."""

    def __init__(self, pipe: IO[bytes], on_chunk: Callable[[bytes], None] | None = None) -> None:
        self._tail = b""
        self._thread = threading.Thread(target=self._read, args=(pipe, on_chunk), daemon=True)
        self._thread.start()

    def _read(self, pipe: IO[bytes], on_chunk: Callable[[bytes], None] | None) -> None:
        with pipe:
            while chunk := os.read(pipe.fileno(), _CHUNK):
                self._tail = (self._tail + chunk[-OUTPUT_TAIL:])[-OUTPUT_TAIL:]
                if on_chunk:
                    on_chunk(chunk)

    def wait(self, seconds: float) -> bool:
        """Wait for the pipe to close, and say whether it did."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def take(self) -> str:
        """The end of what was written since the last call."""
        tail, self._tail = self._tail, b""
        return tail.decode(errors="replace")


def abnormal_exit(code: int) -> Outcome:
    """The outcome of a process that ended with this return code and no result."""
    if code >= 0:
        return Outcome(Status.CRASH, message=f"it ended with exit status {code}")
    try:
        name = f"{signal.Signals(-code).name} ({signal.strsignal(-code)})"
    except ValueError:
        name = f"signal {-code}"
    return Outcome(Status.SIGNAL, message=f"it was ended by {name}")
