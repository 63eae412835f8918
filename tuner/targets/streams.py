"""Reading a process's output in bounded memory."""

from __future__ import annotations

import os
import select
import signal
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import IO

from tuner.errors import OutageError
from tuner.records import OUTPUT_TAIL, Result, Status

_CHUNK = 1 << 16
_CAN_POLL = hasattr(select, "poll")
FEWER_WORKERS = "Try fewer --workers, or raise the limits that `ulimit -a` shows"


def start_thread(work: Callable[[], object]) -> threading.Thread:
    """Threads count towards the system's limit on processes."""
    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        raise OutageError(f"this machine cannot start a thread. {FEWER_WORKERS}") from None
    return thread


class Drain:
    """Empties a pipe, keeping only its end. Its `listeners` get every chunk."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self.pipe = pipe
        self.listeners: list[Callable[[bytes], None]] = []
        self._tail = b""
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()

    def read(self) -> bool:
        """Take what is there, or wait for some. False once the pipe has closed."""
        if _CAN_POLL:
            self._readable(None)
        with self._lock if _CAN_POLL else nullcontext():
            # `take` may have emptied the pipe in the meantime.
            if (not _CAN_POLL or self._readable(0)) and not self._read_chunk():
                self.pipe.close()
        return not self.pipe.closed

    def in_background(self) -> Drain:
        """Leave the rest of the pipe to a thread."""

        def read_all() -> None:
            while self.read():
                pass

        if not self.pipe.closed:
            self._thread = start_thread(read_all)
        return self

    def wait(self, seconds: float) -> None:
        """Wait for the pipe to close."""
        if self._thread:
            self._thread.join(seconds)

    def take(self) -> str:
        """The end of what was written since the last call."""
        with self._lock:
            # The background thread may not have woken yet.
            if _CAN_POLL and not self.pipe.closed and self._readable(0):
                self._read_chunk()
            tail, self._tail = self._tail, b""
        return tail.decode(errors="replace")

    def _readable(self, milliseconds: int | None) -> bool:
        poll = select.poll()
        poll.register(self.pipe, select.POLLIN)
        return bool(poll.poll(milliseconds))

    def _read_chunk(self) -> bool:
        chunk = os.read(self.pipe.fileno(), _CHUNK)
        self._tail = (self._tail + chunk[-OUTPUT_TAIL:])[-OUTPUT_TAIL:]
        for listener in self.listeners if chunk else ():
            listener(chunk)
        return bool(chunk)


def drain_briefly(drains: Iterable[Drain], seconds: float) -> None:
    """Read in this thread for a moment, which spares a short run the cost of starting others."""
    if not _CAN_POLL:
        return
    poll, waiting = select.poll(), {drain.pipe.fileno(): drain for drain in drains}
    for descriptor in waiting:
        poll.register(descriptor, select.POLLIN)
    deadline = time.monotonic() + seconds
    while waiting and (left := deadline - time.monotonic()) > 0:
        for descriptor, _ in poll.poll(1000 * left):
            if not waiting[descriptor].read():
                poll.unregister(descriptor)
                del waiting[descriptor]


def abnormal_exit(code: int) -> Result:
    """The result of a process that ended with this return code and no result."""
    if code >= 0:
        return Result(Status.CRASH, message=f"it ended with exit status {code}")
    try:
        name = signal.Signals(-code).name
    except ValueError:
        return Result(Status.SIGNAL, message=f"it was ended by signal {-code}")
    message = f"it was ended by {name} ({signal.strsignal(-code)})"
    return Result(Status.SIGNAL, message=message, signal=name)
