"""The CPU time of a process tree, summed over its processes and threads."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress

import psutil

from tuner.errors import InputError

_PR_SET_CHILD_SUBREAPER = 36


class CpuClock:
    """Read inside a worker. With `in_child`, the worker's own time is left out."""

    def __init__(self, *, in_child: bool) -> None:
        if in_child and sys.platform == "win32":
            problem = "Windows does not tell the CPU time of a command that has ended"
            fix = 'Use clock = "wall", or have the command report its own time'
            raise InputError(f"{problem}. {fix}", key=("clock",))
        self._in_child, self._adopts = in_child, False

    def __call__(self) -> float:
        if self._in_child and sys.platform == "linux":
            self._collect_orphans()
        live = _descendants_seconds(psutil.Process()) if _has_children() else 0.0
        return live + _ended_children_seconds() + (0.0 if self._in_child else time.process_time())

    def _collect_orphans(self) -> None:
        """The time of a process that its parent never waits for would otherwise go to init."""
        if not self._adopts:
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
            self._adopts = True
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def tree_seconds(worker: int, *, in_child: bool) -> float:
    """What a worker's `CpuClock` shows, from outside and in clock ticks. 0 if it is gone."""
    try:
        process = psutil.Process(worker)
        times = process.cpu_times()
    except psutil.Error:
        return 0.0
    own = 0.0 if in_child else times.user + times.system
    return own + times.children_user + times.children_system + _descendants_seconds(process)


def _descendants_seconds(root: psutil.Process) -> float:
    """Parents are read before their children, so one that ends meanwhile is not counted twice."""
    total = 0.0
    with suppress(psutil.Error):
        for process in root.children(recursive=True):
            with suppress(psutil.Error):
                times = process.cpu_times()
                total += times.user + times.system + times.children_user + times.children_system
    return total


def _ended_children_seconds() -> float:
    if sys.platform == "win32":
        return 0.0
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _has_children() -> bool:
    """Far quicker than listing them."""
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return False
    return True
