"""The copy of an SQLite database that is kept before it is migrated."""

from __future__ import annotations

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from tuner.errors import InputError
from tuner.files import PRIVATE


def back_up(database: Path, tag: str) -> Path:
    """Copy it, with what its log holds, to a new private file beside it."""
    copy = None
    try:
        copy = _new_file(database, tag)
        with closing(sqlite3.connect(database)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)
    except BaseException as error:
        if copy:
            copy.unlink()
        if not isinstance(error, OSError | sqlite3.Error):
            raise
        raise InputError(
            f"{database} is from an older release. It is not upgraded, because no copy of it "
            f"could be kept: {error}. Make room in its folder, or move it to another"
        ) from None
    return copy


def _new_file(database: Path, tag: str) -> Path:
    copy, number = database.with_stem(f"{database.stem}.{tag}"), 1
    while True:
        with suppress(FileExistsError):
            copy.touch(PRIVATE, exist_ok=False)
            return copy
        number += 1
        copy = database.with_stem(f"{database.stem}.{tag}-{number}")
