"""Enforcing the limits on one run's time and memory."""

from __future__ import annotations

import math
import os
import threading
import time
from contextlib import suppress

import psutil

from tuner.executors.processes import end_trees, find_trees
from tuner.files import MEGABYTE
from tuner.records import Result, Status
from tuner.targets import start_thread, tree_seconds

_POLL_SECONDS = 0.03
_LONGEST_SCAN_GAP = 1.0
_SPARE_WORKER_SECONDS = 3.0
# From outside, CPU time comes as four numbers that are each rounded down to a tick of 10 ms.
_CPU_ROUNDING = 0.04


class LimitMonitor:
    """Ends a worker's run when it passes a limit, and says which in `verdict`.

    Memory is the resident size of the whole tree, with shared pages counted once. A limit on
    address space would refuse runtimes, such as Java's, that reserve far more than they use.
    """

    def __init__(
        self,
        worker: int,
        marker: str,
        megabytes: float | None,
        seconds: float | None = None,
        cpu_seconds: float | None = None,
        *,
        spare_worker: bool = False,
    ) -> None:
        self.verdict: Result | None = None
        self._worker, self._marker, self._spare_worker = worker, marker, spare_worker
        self._seconds, self._megabytes = seconds or math.inf, megabytes
        self._cpu_seconds, self._next_cpu_reading = cpu_seconds, 0.0 if cpu_seconds else math.inf
        self._cpu_start = tree_seconds(worker, in_child=spare_worker) if cpu_seconds else 0
        self._start = time.monotonic()
        self._tree: list[psutil.Process] = []
        self._next_scan = self._next_walk = 0.0
        self._done = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> LimitMonitor:
        if self._megabytes or self._seconds < math.inf:
            self._thread = start_thread(self._watch)
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._thread:
            self._thread.join()

    def _watch(self) -> None:
        poll = _POLL_SECONDS if self._megabytes else threading.TIMEOUT_MAX
        while self.verdict is None:
            due = min(self._seconds, max(self._next_cpu_reading, _POLL_SECONDS))
            if self._done.wait(max(0.0, min(poll, due - self._elapsed()))):
                return
            self.verdict = self._breach()
        # A command may not have started yet, so go on until the worker answers.
        spare_until = self._elapsed() + _SPARE_WORKER_SECONDS
        while True:
            spare = self._spare_worker and self._elapsed() < spare_until
            end_trees([self._worker], self._marker, spare_workers=spare)
            if self._done.wait(_POLL_SECONDS):
                return

    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    def _breach(self) -> Result | None:
        elapsed = self._elapsed()
        if elapsed >= self._seconds:
            message = f"it ran past {self._seconds:g} s"
            return Result(Status.TIMEOUT, None, elapsed, message, killed=True)
        if self._cpu_seconds and elapsed >= self._next_cpu_reading:
            spent = tree_seconds(self._worker, in_child=self._spare_worker) - self._cpu_start
            if (left := self._cpu_seconds + _CPU_ROUNDING - spent) <= 0:
                message = f"it ran past {self._cpu_seconds:g} s of CPU time"
                return Result(Status.TIMEOUT, None, spent, message, killed=True)
            # No run can use up what is left any sooner.
            self._next_cpu_reading = elapsed + max(left / (os.cpu_count() or 1), _POLL_SECONDS)
        if self._megabytes and (used := self._resident_megabytes(elapsed)) > self._megabytes:
            message = f"it used {used:.0f} MB, past the limit of {self._megabytes:g} MB"
            return Result(Status.MEMORY, None, elapsed, message)
        return None

    def _resident_megabytes(self, elapsed: float) -> float:
        # Listing the tree costs far more than measuring it, and it changes most at the start.
        if elapsed >= self._next_scan:
            self._tree = find_trees([self._worker], self._marker)
            self._next_scan = elapsed + min(elapsed / 2, _LONGEST_SCAN_GAP)
        tree = [p for p in self._tree if not (self._spare_worker and p.pid == self._worker)]
        sizes = {}
        for process in tree:
            with suppress(psutil.Error):
                sizes[process] = process.memory_info().rss
        total = sum(sizes.values())
        if len(sizes) > 1 and total > (self._megabytes or 0) * MEGABYTE:
            # Finding what is shared walks every page, so it gets a fifth of the time at most.
            if elapsed < self._next_walk:
                return max(sizes.values()) / MEGABYTE
            # A process that ends during one walk hands its share to those not yet counted.
            total = min(_shared_once(sizes), _shared_once(sizes))
            self._next_walk = elapsed + 5 * (self._elapsed() - elapsed)
        return total / MEGABYTE


def _shared_once(resident: dict[psutil.Process, int]) -> int:
    """The bytes that processes of these resident sizes take together."""
    total = unattributed = 0
    for process, size in resident.items():
        try:
            memory = process.memory_full_info()
        except psutil.AccessDenied:
            total += size
        except psutil.Error:
            continue
        else:
            # Only Linux divides a shared page among its users. Elsewhere the largest share counts.
            total += getattr(memory, "pss", memory.uss)
            unattributed = max(unattributed, 0 if hasattr(memory, "pss") else size - memory.uss)
    return max(total + unattributed, *resident.values())
