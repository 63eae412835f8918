"""Starting a program, and reading it to its end."""

from __future__ import annotations

import errno
import math
import os
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tuner import shell_words
from tuner.errors import InputError, OutageError, quoted
from tuner.files import MEGABYTE
from tuner.records import OUTPUT_TAIL, Result, Status
from tuner.targets.printed_curves import PrintedCurve
from tuner.targets.readers import Reader, Search
from tuner.targets.streams import FEWER_WORKERS, Drain, abnormal_exit, drain_briefly
from tuner.targets.workdir import is_machines_fault

# A daemon that the program left behind may hold its pipes open for ever.
_DRAIN_SECONDS = 1.0
_SHORT_RUN_SECONDS = 0.01
# By SIGKILL or SIGTERM, as Python, a shell and Windows report it.
_KILLED = (-9, -15, 137, 143, 15)
_NAMES_SHOWN = 5


class Launch(NamedTuple):
    """How a command is started and judged, besides its words.

    Attributes:
        environment: All its variables, if they are not this process's.
        result_file: The path of a file to read in place of stdout.
        curve: What reads both streams as they come.
        planned_end: The seconds at which it is to be killed, and still be read.
    """

    environment: Mapping[str, str] | None = None
    folder: str | None = None
    result_file: str | None = None
    ok_exit_codes: Container[int] = (0,)
    clock: Callable[[], float] = time.perf_counter
    curve: PrintedCurve | None = None
    planned_end: float | None = None


def find_program(name: str, key: str, path: str | None = None) -> str:
    """How to start a program that is on the path or in the working directory."""
    on_path = shutil.which(name, path=path)
    found = on_path or shutil.which(os.path.join(os.curdir, name))
    if found is None:
        if os.path.isfile(name) and shell_words.WINDOWS:
            fix = "Put its interpreter before it, such as {python} or bash"
            raise InputError(f"Windows cannot start {quoted(name)}. {fix}", key=(key,))
        if os.path.isfile(name):
            fix = f"Run: chmod +x {shlex.quote(os.path.abspath(name))}"
            raise InputError(f"the program {quoted(name)} is not executable. {fix}", key=(key,))
        problem = f"the program {quoted(name)} is not in {Path.cwd()}, nor on the PATH"
        raise InputError(problem, key=(key,))
    with suppress(OSError), open(found, "rb") as file:
        first_line = file.readline(200)
        if os.name == "posix" and first_line.startswith(b"#!") and first_line.endswith(b"\r\n"):
            problem = "has Windows line endings, so it cannot start. Save it with LF endings"
            raise InputError(f"the script {quoted(name)} {problem}", key=(key,))
    # Windows adds only .exe to a name, whereas `which` also finds .bat and .cmd.
    return name if on_path and not path and not shell_words.WINDOWS else found


def execute(command: list[str], reader: Reader, launch: Launch) -> Result:
    """Run a command. Whatever it leaves running in its process group is ended with it."""
    start = launch.clock()
    try:
        process = _start(command, launch)
    except (OSError, ValueError) as error:
        if is_machines_fault(error):
            raise OutageError(
                f"this machine cannot start a run: {error}. {FEWER_WORKERS}"
            ) from None
        return Result(
            Status.CRASH,
            message=f"it did not start: {error}",
            command=shell_words.join_words(command),
        )
    assert process.stdout is not None
    assert process.stderr is not None
    search, curve = Search(reader), launch.curve
    drains = Drain(process.stdout), Drain(process.stderr)
    if not launch.result_file:
        drains[0].listeners.append(search.feed)
    if curve:
        for stream, drain in enumerate(drains):
            drain.listeners.append(partial(curve.feed, stream))
    drain_briefly(drains, _SHORT_RUN_SECONDS)
    for drain in drains:
        drain.in_background()
    code = process.wait()
    seconds = max(0.0, launch.clock() - start)
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for drain in drains:
        drain.wait(_DRAIN_SECONDS)
    written = _read_result_file(launch.result_file, search) if launch.result_file else ""
    # The limit is timed from a little before the start.
    is_cut_off = code in _KILLED and seconds > (launch.planned_end or math.inf) / 2
    found = None if written is None else search.finish(is_cut_off=is_cut_off)
    if (
        code not in launch.ok_exit_codes
        and not is_cut_off
        and (found is None or reader.trusts_exit_status)
    ):
        result = abnormal_exit(code)._replace(seconds=seconds)
    elif launch.result_file and written is None:
        result = Result(Status.UNREADABLE, None, seconds, _not_written(launch.result_file))
    else:
        result = reader.read(found, seconds)
        if launch.result_file and result.status is Status.UNREADABLE:
            result = result._replace(message=f"in its result_file: {result.message}")
    if curve:
        result = curve.completed(result, is_cut_off=is_cut_off)
    texts = [*(drain.take() for drain in drains), written or ""]
    tails = [tail for text in texts if (tail := text.rstrip())]
    output = "\n".join(tail[-(OUTPUT_TAIL // len(tails) - 1) :] for tail in tails)
    return result._replace(command=shell_words.join_words(command), output=output)


def _start(command: list[str], launch: Launch) -> subprocess.Popen[bytes]:
    group = 0 if os.name == "posix" else None
    try:
        return subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            process_group=group,
            env=launch.environment,
            cwd=launch.folder,
        )
    except OSError as error:
        if error.errno != errno.ENOEXEC or os.name != "posix":
            raise
        # A script with no "#!" line. As in execvp, the arguments stay words and are not parsed.
        return _start(["/bin/sh", *command], launch)


def _read_result_file(path: str, search: Search) -> str | None:
    """Feed the file to a search, and return its end. `None` if there is no such file to read."""
    tail = b""
    if not os.path.isfile(path):  # opening a pipe would wait for ever
        return None
    try:
        with open(path, "rb", buffering=0) as file:
            while chunk := file.read(MEGABYTE // 16):
                search.feed(chunk)
                tail = (tail + chunk)[-OUTPUT_TAIL:]
    except OSError:
        return None
    return tail.decode(errors="replace")


def _not_written(path: str) -> str:
    folder, name = os.path.split(path)
    problem = f"it did not write its result_file, {quoted(name)}"
    with suppress(OSError):
        if others := sorted(os.listdir(folder)):
            return f"{problem}. Its folder holds {', '.join(map(quoted, others[:_NAMES_SHOWN]))}"
    return problem
