"""Finding and ending every process that a worker started."""

from __future__ import annotations

import os
import time
from collections.abc import Collection
from contextlib import suppress

import psutil

# Set in each worker's environment, so that even a daemon that it started can be found.
MARKER = "TUNE_WORKER"
GRACE_SECONDS = 0.5
_KILL_SECONDS = 5.0


def find(workers: Collection[int], marker: str) -> list[psutil.Process]:
    """The live workers, their descendants, and processes in their sessions or with their marker."""
    found: dict[int, psutil.Process] = {}
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if pid in workers or (hasattr(os, "getsid") and os.getsid(pid) in workers):
                found[pid] = psutil.Process(pid)
            elif (process := psutil.Process(pid)).environ().get(MARKER, "").startswith(marker):
                found[pid] = process
    for pid in set(workers) & set(found):
        with suppress(psutil.Error):
            found |= {child.pid: child for child in found[pid].children(recursive=True)}
    return [process for process in found.values() if _alive(process)]


def end(workers: Collection[int], marker: str, *, spare_workers: bool = False) -> None:
    """Ask the trees to end, then kill what is left, along with whatever it starts meanwhile."""

    def members() -> list[psutil.Process]:
        return [p for p in find(workers, marker) if not (spare_workers and p.pid in workers)]

    left = members()
    for process in left:
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + GRACE_SECONDS
    while (
        left := [process for process in left if _alive(process)]
    ) and time.monotonic() < deadline:
        time.sleep(0.002)
    deadline = time.monotonic() + _KILL_SECONDS
    while (left := [*filter(_alive, left), *members()]) and time.monotonic() < deadline:
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.002)


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
