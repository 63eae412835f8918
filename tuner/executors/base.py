"""What every executor does."""

from __future__ import annotations

import queue
import threading
import warnings
from abc import ABC, abstractmethod
from typing import Self

from tuner.errors import InputError
from tuner.records import Request, Result
from tuner.targets import NO_TARGET


class Executor(ABC):
    """Takes requests under their runs' numbers, and hands back their results as they end.

    Attributes:
        capacity: How many requests it should have at once. A cluster's changes with its workers.
        is_stalled: Whether it has no worker at all, and waits for one.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity, self.is_stalled = capacity, False
        self._done: queue.SimpleQueue[tuple[int, Result] | Exception | None] = queue.SimpleQueue()
        self._ready = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.abandon()

    @abstractmethod
    def start(self) -> None:
        """Start the workers, if they are not started. They load the target in the background."""

    @abstractmethod
    def submit(self, number: int, request: Request) -> None: ...

    @abstractmethod
    def stop(self, number: int) -> None:
        """End one run, and all that it started. It comes back as stopped, unless it ends first."""

    def wake(self) -> None:
        """Make `collect` return now. Any thread may call it."""
        self._done.put(None)

    @abstractmethod
    def abandon(self) -> None:
        """End every run in flight, and all that it started. The next request starts new workers."""

    def wait_until_ready(self) -> None:
        """Return once a worker has loaded the target, or raise what stopped it."""
        self.start()
        while not self._ready.is_set():
            self.collect(0.01)

    def collect(self, seconds: float) -> tuple[int, Result] | None:
        """The next request to end, or `None` if none does in time."""
        try:
            done = self._done.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(done, Warning):
            warnings.warn(done, stacklevel=2)
            return None
        if isinstance(done, Exception):
            raise done
        return done


class NoWorkers(Executor):
    """The executor of an external study, whose runs never reach it."""

    def __init__(self) -> None:
        super().__init__(0)
        self._ready.set()

    def start(self) -> None:
        pass

    def submit(self, number: int, request: Request) -> None:
        raise InputError(NO_TARGET)

    def stop(self, number: int) -> None:
        pass

    def abandon(self) -> None:
        pass
