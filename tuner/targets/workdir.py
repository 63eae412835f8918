"""The folder that a run has to itself."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

# Names the folder of a worker's runs. Whoever started the worker removes what a kill leaves there.
SCRATCH = "TUNE_SCRATCH"
_numbers = count(1)


@contextmanager
def fresh_workdir() -> Iterator[str]:
    path = os.path.join(os.environ[SCRATCH], f"run-{next(_numbers)}")
    try:
        os.mkdir(path, 0o700)
    except FileNotFoundError:  # the worker's first run
        os.makedirs(path, 0o700)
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
