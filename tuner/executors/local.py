"""Worker processes on this machine."""

from __future__ import annotations

import math
import os
import queue
import secrets
import threading
import warnings
from contextlib import suppress
from pathlib import Path

from tuner.executors import trees
from tuner.executors.guardian import Guardian
from tuner.executors.seat import Seat
from tuner.executors.workload import Workload
from tuner.runs import Job, Outcome
from tuner.study import check_setting

_POSIX = os.name == "posix"


def worker_count(requested: int | None) -> int:
    """The number asked for, or the cores that this process may use."""
    if requested is not None:
        check_setting("workers", requested)
        return requested
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # a container's share of the machine
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


class LocalExecutor:
    """Takes jobs under a ticket, and hands back their outcomes as they end."""

    def __init__(self, workload: Workload, workers: int) -> None:
        self.capacity = workers
        self._workload = workload
        self._marker = f"{secrets.token_hex(8)}-"
        self._jobs: queue.SimpleQueue[tuple[int, Job] | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[tuple[int, Outcome] | Exception] = queue.SimpleQueue()
        self._ready = threading.Event()
        self._guardian: Guardian | None = None
        self._seats: list[Seat] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> LocalExecutor:
        return self

    def __exit__(self, *_: object) -> None:
        """End every run in flight, and every process that a run started."""
        if self._guardian is None:
            return
        for seat in self._seats:
            seat.closing = True
        trees.end([pid for seat in self._seats if (pid := seat.pid)], self._marker)
        for _thread in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()
        self._guardian.dismiss()

    def start(self) -> None:
        """Start the workers, which load the target in the background."""
        if self._guardian is not None:
            return
        if not _POSIX:
            warnings.warn(
                "this system has no POSIX signals: a run past its limit is killed with no "
                "warning, and a run ended by a fault is stored as a crash",
                stacklevel=2,
            )
        _ = self._workload.payload
        self._guardian = Guardian(self._marker)
        for number in range(self.capacity):
            seat = Seat(self._workload, self._guardian, f"{self._marker}{number}-")
            thread = threading.Thread(target=self._serve, args=(seat,), daemon=True)
            self._seats.append(seat)
            thread.start()
            self._threads.append(thread)

    def wait_until_ready(self) -> None:
        """Return once a worker has loaded the target, or raise what stopped it."""
        self.start()
        while not self._ready.is_set():
            self.collect(0.01)

    def submit(self, ticket: int, job: Job) -> None:
        self.start()
        self._jobs.put((ticket, job))

    def collect(self, seconds: float) -> tuple[int, Outcome] | None:
        """The next job to end, or `None` if none does in time."""
        try:
            done = self._done.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(done, Exception):
            raise done
        return done

    def abandon(self) -> None:
        """Drop the runs in flight. The next job starts new workers."""
        self.__exit__()
        self._jobs, self._done = queue.SimpleQueue(), queue.SimpleQueue()
        self._guardian, self._seats, self._threads = None, [], []

    def _serve(self, seat: Seat) -> None:
        try:
            seat.start()
            self._ready.set()
            while (order := self._jobs.get()) and not seat.closing:
                self._done.put((order[0], seat.run(order[1])))
        except Exception as error:
            self._done.put(error)
        finally:
            seat.vacate()
