"""What every executor does, and the two that need no cluster."""

from __future__ import annotations

import platform
import queue
import re
import threading
import warnings
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Self

from tuner.errors import InputError
from tuner.executors.pool import WorkerPool
from tuner.executors.workload import Workload
from tuner.records import Request, Result
from tuner.targets import NO_TARGET, start_thread


class Executor(ABC):
    """Takes requests under their runs' numbers, and hands back their results as they end.

    Attributes:
        capacity: How many requests it should have at once. A cluster's changes with its workers.
        is_stalled: Whether it has no worker at all, and waits for one.
        processors: The names of those that its workers are known to have.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity, self.is_stalled = capacity, False
        self.processors: set[str] = set()
        self._done: queue.SimpleQueue[tuple[int, Result] | Exception | None] = queue.SimpleQueue()
        self._ready = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.abandon()

    def start(self) -> None:  # noqa: B027
        """Start the workers, if they are not started. They load the target in the background."""

    @abstractmethod
    def submit(self, number: int, request: Request) -> None: ...

    def stop(self, number: int) -> None:  # noqa: B027
        """End one run, and all that it started. It comes back as stopped, unless it ends first."""

    def wake(self) -> None:
        """Make `collect` return now. Any thread may call it."""
        self._done.put(None)

    def abandon(self) -> None:  # noqa: B027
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


class LocalExecutor(Executor):
    """Worker processes on this machine, each served by a thread."""

    def __init__(self, workload: Workload, workers: int) -> None:
        super().__init__(workers)
        self._workload = workload
        self._requests: queue.SimpleQueue[tuple[int, Request] | None] = queue.SimpleQueue()
        self._pool: WorkerPool | None = None
        self._threads: list[threading.Thread] = []

    def start(self) -> None:
        if self._pool is None:
            crews = [crew.worker_settings for crew in self._workload.crews]
            self._pool, unloaded = WorkerPool(crews, self._workload.crew_of), set(range(len(crews)))
            self.processors.add(processor_name())
            for place in range(self.capacity):
                own = range(place % len(crews), len(crews), self.capacity)
                self._threads.append(start_thread(partial(self._serve, self._pool, own, unloaded)))

    def submit(self, number: int, request: Request) -> None:
        self.start()
        self._requests.put((number, request))

    def stop(self, number: int) -> None:
        if self._pool:
            self._pool.stop(number)

    def abandon(self) -> None:
        if self._pool is None:
            return
        for _thread in self._threads:
            self._requests.put(None)
        self._pool.close()
        for thread in self._threads:
            thread.join()
        self._requests, self._done = queue.SimpleQueue(), queue.SimpleQueue()
        self._pool, self._threads = None, []

    def _serve(self, pool: WorkerPool, to_load: range, unloaded: set[int]) -> None:
        try:
            for crew in to_load:
                pool.load(crew)
                unloaded.discard(crew)
            if not unloaded:
                self._ready.set()
            while order := self._requests.get():
                self._done.put((order[0], pool.run(*order)))
        except Exception as error:
            self._done.put(error)


class NoWorkers(Executor):
    """The executor of an external study, whose runs never reach it."""

    def __init__(self) -> None:
        super().__init__(0)
        self._ready.set()

    def submit(self, number: int, request: Request) -> None:
        raise InputError(NO_TARGET)


def runs_at_once(cores: int, cores_per_run: int | None) -> int:
    """One at least, even if it wants more cores than there are."""
    return max(1, cores // (cores_per_run or 1))


@cache
def processor_name() -> str:
    """Python does not give the model on Linux."""
    with suppress(OSError):
        if model := re.search(r"(?m)^model name\s*:(.+)", Path("/proc/cpuinfo").read_text()):
            return " ".join(model[1].split())
    return platform.processor() or platform.machine()
