"""Starting a program, and reading it to its end."""

from __future__ import annotations

import errno
import os
import shlex
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from tuner import shell_words
from tuner.errors import InputError, quoted
from tuner.records import OUTPUT_TAIL, Result, Status
from tuner.targets.readers import Reader, Search
from tuner.targets.streams import Drain, abnormal_exit, drain_briefly

# A daemon that the program left behind may hold its pipes open for ever.
_DRAIN_SECONDS = 1.0
_SHORT_RUN_SECONDS = 0.01


def find_program(name: str, key: str) -> str:
    """How to start a program that is on the path or in the working directory."""
    found = shutil.which(name) or shutil.which(os.path.join(os.curdir, name))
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
    return name if shutil.which(name) and not shell_words.WINDOWS else found


def execute(command: list[str], reader: Reader) -> Result:
    """Run a command. Whatever it leaves running in its process group is ended with it."""
    start = time.perf_counter()
    try:
        process = _start(command)
    except (OSError, ValueError) as error:
        return Result(
            Status.CRASH,
            message=f"it did not start: {error}",
            command=shell_words.join_words(command),
        )
    assert process.stdout is not None
    assert process.stderr is not None
    search = Search(reader)
    drains = Drain(process.stdout, search.feed), Drain(process.stderr)
    drain_briefly(drains, _SHORT_RUN_SECONDS)
    for drain in drains:
        drain.in_background()
    code = process.wait()
    seconds = time.perf_counter() - start
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for drain in drains:
        drain.wait(_DRAIN_SECONDS)
    found = search.finish()
    if code == 0 or (found is not None and not reader.trusts_exit_status):
        result = reader.read(found, seconds)
    else:
        result = abnormal_exit(code)._replace(seconds=seconds)
    tails = [tail for drain in drains if (tail := drain.take().rstrip())]
    output = "\n".join(tail[-(OUTPUT_TAIL // len(tails) - 1) :] for tail in tails)
    return result._replace(command=shell_words.join_words(command), output=output)


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    group = 0 if os.name == "posix" else None
    try:
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, process_group=group
        )
    except OSError as error:
        if error.errno != errno.ENOEXEC or os.name != "posix":
            raise
        # A script with no "#!" line. As in execvp, the arguments stay words and are not parsed.
        return _start(["/bin/sh", *command])
