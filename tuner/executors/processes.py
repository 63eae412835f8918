"""Starting a process, and ending all that it started, even if the tuner itself is killed."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from tuner import shell_words
from tuner.errors import OutageError
from tuner.targets import FEWER_WORKERS, remove_folder

# Set in each worker's environment, so that even a daemon that it started can be found.
MARKER = "TUNE_WORKER"
_GRACE_SECONDS = 0.5
_KILL_SECONDS = 5.0
_CREATE_NEW_PROCESS_GROUP = 0x200  # which subprocess names only on Windows


def start_python(module: str, *, first: str = "pass", **options: Any) -> subprocess.Popen[bytes]:
    """Run the `first` statement and then a module's `main`, in a new session with our import path.

    `multiprocessing` would import the user's script again, and so start their study again.
    """
    code = f"import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; {first}; "
    code += f"import {module} as m; m.main()"
    paths = [str(Path(entry).absolute()) for entry in sys.path]
    command = [sys.executable, "-P", "-c", code, *paths]
    if shell_words.WINDOWS:
        # It has no sessions. A new process group keeps the console's Ctrl-C from the child.
        options["creationflags"] = _CREATE_NEW_PROCESS_GROUP
        # A venv's python.exe only launches the real one, under another process id.
        if (real := getattr(sys, "_base_executable", sys.executable)) != sys.executable:
            command[0] = real
            options["env"] = {
                **options.get("env", os.environ),
                "__PYVENV_LAUNCHER__": sys.executable,
            }
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)
    except OSError as error:
        raise OutageError(f"cannot start a worker: {error}. {FEWER_WORKERS}") from None


def find_trees(workers: Collection[int], marker: str) -> list[psutil.Process]:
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


def end_trees(workers: Collection[int], marker: str, *, spare_workers: bool = False) -> None:
    """Ask the trees to end, then kill what is left, along with whatever it starts meanwhile."""

    def members() -> list[psutil.Process]:
        return [p for p in find_trees(workers, marker) if not (spare_workers and p.pid in workers)]

    left = members()
    for process in left:
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    while (left := [*filter(_alive, left)]) and time.monotonic() < deadline:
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


class OrphanReaper:
    """A small process that ends the workers' trees and removes their files, if the tuner is killed.

    It is told of the live workers. Its input closes when the tuner ends, however that happens, and
    only then does it import anything.
    """

    def __init__(self, marker: str, scratch: str | None) -> None:
        self._lock = threading.Lock()
        wait, nowhere = "sys.argv += sys.stdin", subprocess.DEVNULL
        self._process = start_python(__name__, first=wait, stdout=nowhere, stderr=nowhere)
        self._tell(json.dumps([marker, scratch]))

    def watch(self, pid: int) -> None:
        self._tell(f"+{pid}")

    def forget(self, pid: int) -> None:
        self._tell(f"-{pid}")

    def dismiss(self) -> None:
        with self._lock, suppress(OSError), self._process:
            self._process.kill()

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with self._lock, suppress(OSError, ValueError):
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()


def main() -> None:
    """The reaper's program. Its arguments are the lines that it was told."""
    marker, scratch = json.loads(sys.argv[1])
    workers: set[int] = set()
    for line in sys.argv[2:]:
        (workers.add if line[0] == "+" else workers.discard)(int(line[1:]))
    end_trees(workers, marker)
    if scratch:
        remove_folder(scratch)
