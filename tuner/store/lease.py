"""The lease on a study: which process is writing it, and whether that process is alive."""

from __future__ import annotations

import json
import os
import secrets
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

import psutil
import sqlalchemy as sa

from tuner.errors import InputError, quoted
from tuner.store.models import StudyRow

HEARTBEAT_SECONDS = 2.0
LAPSE_SECONDS = 30.0
_CLOCK_SLACK = 2.0
# Holders in this process that ended when the database could not be told.
_retired: set[str] = set()


class StudyHeldError(InputError):
    """Another process is working on the study, or has just done so."""


class _Process(NamedTuple):
    started: float
    is_zombie: bool


def new_holder() -> str:
    """This process, as the `holder` column names it."""
    process = _process(os.getpid())
    started = process.started if process else 0.0
    token = secrets.token_hex(4)
    return json.dumps([socket.gethostname(), os.getpid(), started, token, _pid_namespace()])


def retire(holder: str) -> None:
    _retired.add(holder)


def described(holder: str) -> str:
    host, pid, *_ = json.loads(holder)
    return f"process {pid} on {host}"


def locked_study(connection: sa.Connection, *conditions: Any) -> StudyRow | None:
    """A study's row, which nobody else can change until the transaction ends."""
    query = sa.select(StudyRow).where(*conditions).with_for_update()
    return cast("StudyRow | None", connection.execute(query).first())


def is_held(study: StudyRow) -> bool:
    """Whether a live process is working on it."""
    return is_live(study.holder, study.heartbeat)


def refuse_if_held(study: StudyRow) -> None:
    if study.holder and is_held(study):
        lapse = f". If it has died, its hold ends within {LAPSE_SECONDS:g} s"
        raise StudyHeldError(
            f"study {quoted(study.name)} is being run by {described(study.holder)}. "
            f"Wait for it, or stop it first{lapse * (not _is_seen(study.holder))}"
        )


def is_live(holder: str | None, heartbeat: float | None) -> bool:
    """A fresh heartbeat means a live holder, unless it is proven to have ended."""
    if holder is None or holder in _retired or is_dead(holder):
        return False
    return time.time() - (heartbeat or 0) < LAPSE_SECONDS or _is_seen(holder)


def is_dead(holder: str) -> bool:
    """Proof needs the holder's own PID namespace. A container may share only its host's name."""
    _, pid, _, _, *namespace = json.loads(holder)  # earlier releases recorded none
    if not _pid_namespace() or namespace != [_pid_namespace()]:
        return False
    if os.name != "posix":
        return not psutil.pid_exists(pid)
    try:
        os.kill(pid, 0)  # unlike /proc under hidepid, this finds other users' processes
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    process = _process(pid)
    return process is not None and process.is_zombie


def boot_id() -> str | None:
    """On Linux, what tells this kernel from every other."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


def _is_seen(holder: str) -> bool:
    """Whether its process is here, though it may be suspended."""
    host, pid, started, *_ = json.loads(holder)
    process = _process(pid) if host == socket.gethostname() else None
    # Another start time means another process, or only that the clock has been set.
    return (
        process is not None
        and not process.is_zombie
        and abs(process.started - started) < _CLOCK_SLACK
    )


def _process(pid: int) -> _Process | None:
    with suppress(psutil.Error, OSError):
        # /proc may be that of an outer namespace, whose numbers mean other processes.
        if not psutil.LINUX or os.readlink("/proc/self") == str(os.getpid()):
            process = psutil.Process(pid)
            return _Process(process.create_time(), process.status() == psutil.STATUS_ZOMBIE)
    return None


def _pid_namespace() -> str | None:
    """Equal for processes to which a process number means the same."""
    if not psutil.LINUX:
        return socket.gethostname()
    with suppress(OSError):
        return (boot := boot_id()) and f"{boot} {os.readlink('/proc/self/ns/pid')}"
    return None
