"""Who is writing a study, and whether they still live."""

from __future__ import annotations

import json
import os
import secrets
import socket
import time

import psutil

HEARTBEAT_SECONDS = 2.0
LAPSE_SECONDS = 30.0
_CLOCK_SLACK = 2.0


def new_holder() -> str:
    """This process, as the `holder` column names it."""
    started = psutil.Process().create_time()
    return json.dumps([socket.gethostname(), os.getpid(), started, secrets.token_hex(4)])


def describe(holder: str) -> str:
    host, pid, *_ = json.loads(holder)
    return f"process {pid} on {host}"


def is_live(holder: str | None, heartbeat: float | None) -> bool:
    """A process of this machine is looked up. Any other is alive while its heartbeat is fresh."""
    if holder is None:
        return False
    host, pid, started, _ = json.loads(holder)
    if host == socket.gethostname():
        try:
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # Another start time means another process, or only that the clock has been set.
            if abs(process.create_time() - started) < _CLOCK_SLACK:
                return True
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:
            pass
    return time.time() - (heartbeat or 0) < LAPSE_SECONDS
