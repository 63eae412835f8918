"""What every executor does, and the choice of one."""

from __future__ import annotations

import os
import queue
import threading
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

from tuner.errors import InputError
from tuner.executors.cores import available_cores
from tuner.executors.workload import Workload
from tuner.runs import Job, Outcome
from tuner.space.configuration import plain
from tuner.study import check_setting


class Executor(ABC):
    """Takes jobs under a ticket, and hands back their outcomes as they end.

    Attributes:
        capacity: How many jobs it should have at once. A cluster's changes with its workers.
        is_stalled: Whether it has no worker at all, and waits for one.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity, self.is_stalled = capacity, False
        self._done: queue.SimpleQueue[tuple[int, Outcome] | Exception] = queue.SimpleQueue()
        self._ready = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.abandon()

    @abstractmethod
    def start(self) -> None:
        """Start the workers, if they are not started. They load the target in the background."""

    @abstractmethod
    def submit(self, ticket: int, job: Job) -> None: ...

    @abstractmethod
    def abandon(self) -> None:
        """End every run in flight, and all that it started. The next job starts new workers."""

    def wait_until_ready(self) -> None:
        """Return once a worker has loaded the target, or raise what stopped it."""
        self.start()
        while not self._ready.is_set():
            self.collect(0.01)

    def collect(self, seconds: float) -> tuple[int, Outcome] | None:
        """The next job to end, or `None` if none does in time."""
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


@dataclass(frozen=True)
class Placement:
    """Where runs are made: on this machine, or on the Dask cluster of a `scheduler`."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "workers", plain(self.workers))
        if self.workers is not None:
            check_setting("workers", self.workers)
        if self.scheduler is not None and not os.fspath(self.scheduler).strip():
            raise InputError("scheduler is empty. Give an address, such as tcp://head:8786")

    def executor(self, workload: Workload, usual_workers: int | None = None) -> Executor:
        """`usual_workers` is the study's own setting."""
        workers = self.workers or usual_workers
        if self.scheduler is None:
            from tuner.executors.local import LocalExecutor

            return LocalExecutor(workload, workers or available_cores())
        try:
            from tuner.executors.cluster import ClusterExecutor
        except ImportError as error:
            raise InputError(
                f"a scheduler needs Dask ({error}). Install the extra `dask`, as in: "
                'pip install ".[dask]"'
            ) from None
        return ClusterExecutor(workload, os.fspath(self.scheduler), workers)
