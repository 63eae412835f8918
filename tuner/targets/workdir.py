"""The folder that a run has to itself."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

from tuner.errors import OutageError

# Names the folder of a worker's runs. Whoever started the worker removes what a kill leaves there.
SCRATCH = "TUNE_SCRATCH"
_numbers = count(1)
# What the system says when it lacks room, processes, memory or handles, or has lost a disk.
_MACHINE_ERRORS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE),
    *(errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE),
}
_LEAST_ROOM = 1 << 16


def is_machines_fault(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in _MACHINE_ERRORS


def unwritable(error: OSError) -> OutageError:
    problem = f"cannot write the files of a run: {error}"
    return OutageError(f"{problem}. Make room there, or set TMPDIR to another folder")


def require_room() -> None:
    """For after a failed run, once its folder is gone. So a run that fills the disk is to blame."""
    try:
        os.makedirs(os.environ[SCRATCH], 0o700, exist_ok=True)
        with tempfile.TemporaryFile(dir=os.environ[SCRATCH]) as file:
            file.write(bytes(_LEAST_ROOM))
    except OSError as error:
        error.filename = os.environ[SCRATCH]
        raise unwritable(error) from None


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
