"""A program's process: starting it, reading it in bounded memory, and the folder that it has."""

from __future__ import annotations

import errno
import os
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO

from tuner import shell_words
from tuner.errors import InputError, OutageError, quoted
from tuner.records import OUTPUT_TAIL, Result, Status

# A daemon that the program left behind may hold its pipes open for ever.
_DRAIN_SECONDS = 1.0
_SHORT_RUN_SECONDS = 0.01
CHUNK = 1 << 16
_CAN_POLL = hasattr(select, "poll")
FEWER_WORKERS = "Try fewer --workers, or raise the limits that `ulimit -a` shows"
# Names the folder of a worker's runs. Whoever started the worker removes what a kill leaves there.
SCRATCH = "TUNE_SCRATCH"
_numbers = count(1)
# What the system says when it lacks room, processes, memory or handles, or has lost a disk.
_MACHINE_ERRORS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE),
    *(errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE),
}
_LEAST_ROOM = 1 << 16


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


def start_program(
    command: list[str], environment: Mapping[str, str] | None, folder: str | None
) -> subprocess.Popen[bytes]:
    """In a process group of its own. Without an `environment`, it has this process's."""
    pipe, group = subprocess.PIPE, 0 if os.name == "posix" else None
    try:
        return subprocess.Popen(
            command, stdout=pipe, stderr=pipe, process_group=group, env=environment, cwd=folder
        )
    except OSError as error:
        if is_machines_fault(error):
            problem = f"this machine cannot start a run: {error}"
            raise OutageError(f"{problem}. {FEWER_WORKERS}") from None
        if error.errno != errno.ENOEXEC or os.name != "posix":
            raise
        # A script with no "#!" line. As in execvp, the arguments stay words and are not parsed.
        return start_program(["/bin/sh", *command], environment, folder)


def read_to_end(
    process: subprocess.Popen[bytes],
    listen: Callable[[int, bytes], None],
    clock: Callable[[], float],
) -> tuple[int, float, list[str]]:
    """Pass on its stdout and stderr, as streams 0 and 1, and end what it leaves in its group.

    Returns its return code, the clock's time at its exit, and the end of each stream.
    """
    pipes = enumerate(filter(None, (process.stdout, process.stderr)))
    drains = [Drain(pipe, partial(listen, stream)) for stream, pipe in pipes]
    _drain_briefly(drains, _SHORT_RUN_SECONDS)
    for drain in drains:
        drain.in_background()
    code, end = process.wait(), clock()
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for drain in drains:
        drain.wait(_DRAIN_SECONDS)
    return code, end, [drain.take() for drain in drains]


def abnormal_exit(code: int) -> Result:
    """The result of a process that ended with this return code and no result."""
    if code >= 0:
        return Result(Status.CRASH, message=f"it ended with exit status {code}", exit_status=code)
    try:
        name = signal.Signals(-code).name
    except ValueError:
        return Result(Status.SIGNAL, message=f"it was ended by signal {-code}")
    message = f"it was ended by {name} ({signal.strsignal(-code)})"
    return Result(Status.SIGNAL, message=message, signal=name)


class Drain:
    """Empties a pipe, keeping only its end. `listen` gets every chunk."""

    def __init__(self, pipe: IO[bytes], listen: Callable[[bytes], None] | None = None) -> None:
        self.pipe, self._listen = pipe, listen
        self._tail = b""
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()

    def read(self) -> bool:
        """Take what is there, or wait for some. False once the pipe has closed."""
        if _CAN_POLL:
            self._readable(None)
        with self._lock if _CAN_POLL else nullcontext():
            # `take` may have emptied the pipe in the meantime.
            if (not _CAN_POLL or self._readable(0)) and not self._read_chunk():
                self.pipe.close()
        return not self.pipe.closed

    def in_background(self) -> None:
        """Leave the rest of the pipe to a thread."""

        def read_all() -> None:
            while self.read():
                pass

        if not self.pipe.closed:
            self._thread = start_thread(read_all)

    def wait(self, seconds: float) -> None:
        """Wait for the pipe to close."""
        if self._thread:
            self._thread.join(seconds)

    def take(self) -> str:
        """The end of what was written since the last call."""
        with self._lock:
            # The background thread may not have woken yet.
            if _CAN_POLL and not self.pipe.closed and self._readable(0):
                self._read_chunk()
            tail, self._tail = self._tail, b""
        return tail.decode(errors="replace")

    def _readable(self, milliseconds: int | None) -> bool:
        poll = select.poll()
        poll.register(self.pipe, select.POLLIN)
        return bool(poll.poll(milliseconds))

    def _read_chunk(self) -> bool:
        chunk = os.read(self.pipe.fileno(), CHUNK)
        self._tail = (self._tail + chunk[-OUTPUT_TAIL:])[-OUTPUT_TAIL:]
        if chunk and self._listen:
            self._listen(chunk)
        return bool(chunk)


def _drain_briefly(drains: Iterable[Drain], seconds: float) -> None:
    """Read in this thread for a moment, which spares a short run the cost of starting others."""
    if not _CAN_POLL:
        return
    poll, waiting = select.poll(), {drain.pipe.fileno(): drain for drain in drains}
    for descriptor in waiting:
        poll.register(descriptor, select.POLLIN)
    deadline = time.monotonic() + seconds
    while waiting and (left := deadline - time.monotonic()) > 0:
        for descriptor, _ in poll.poll(1000 * left):
            if not waiting[descriptor].read():
                poll.unregister(descriptor)
                del waiting[descriptor]


def start_thread(work: Callable[[], object]) -> threading.Thread:
    """Threads count towards the system's limit on processes."""
    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        raise OutageError(f"this machine cannot start a thread. {FEWER_WORKERS}") from None
    return thread


@contextmanager
def fresh_workdir() -> Iterator[str]:
    path = os.path.join(os.environ[SCRATCH], f"run-{next(_numbers)}")
    try:
        os.makedirs(path, 0o700)
    except OSError as error:
        raise unwritable(error) from None
    try:
        yield path
    finally:
        remove_folder(path)


def remove_folder(path: str) -> None:
    """With all that is in it, even if read-only. Links are not followed."""
    try:
        shutil.rmtree(path)
    except OSError:
        with suppress(OSError):
            os.unlink(path)  # a run may have put a file or a link in its place
        if os.path.isdir(path) and not os.path.islink(path):
            _unlock(path)
            for parent, folders, files in os.walk(path):
                # Windows also refuses to delete a file that is read-only.
                for name in folders if os.name == "posix" else folders + files:
                    _unlock(os.path.join(parent, name))
            shutil.rmtree(path, ignore_errors=True)


def _unlock(path: str) -> None:
    if not os.path.islink(path):
        with suppress(OSError):
            os.chmod(path, 0o700)


def require_room() -> None:
    """For after a failed run, once its folder is gone. So a run that fills the disk is to blame."""
    try:
        os.makedirs(os.environ[SCRATCH], 0o700, exist_ok=True)
        with tempfile.TemporaryFile(dir=os.environ[SCRATCH]) as file:
            file.write(bytes(_LEAST_ROOM))
    except OSError as error:
        error.filename = os.environ[SCRATCH]
        raise unwritable(error) from None


def is_machines_fault(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in _MACHINE_ERRORS


def unwritable(error: OSError) -> OutageError:
    problem = f"cannot write the files of a run: {error}"
    return OutageError(f"{problem}. Make room there, or set TMPDIR to another folder")
