"""Copying and deleting studies."""

from __future__ import annotations

import os
import warnings

from tuner.api.arguments import study_and_storage
from tuner.api.results import show
from tuner.engine import Relocation
from tuner.errors import InputError
from tuner.reporting import Summary
from tuner.store import Database, Storage, copy_study, delete_study, read_study
from tuner.study import check_setting


def copy(
    study: str | Summary,
    to: str | os.PathLike[str],
    *,
    name: str | None = None,
    storage: Storage = None,
) -> Summary:
    """Copy a study with all its runs to another database, where it can be resumed.

    Args:
        study: The study's name, or a `Summary` of it.
        to: The destination, as a path or an SQLAlchemy URL. A new file is created if need be.
        name: The copy's name. By default the same.
        storage: The database to copy from, as for `tune`. By default a `Summary` names its own.

    Returns:
        A summary of the copy.

    Raises:
        InputError: The study is unknown, or the name is taken in the destination.
    """
    study, storage = study_and_storage(study, storage)
    if not os.fspath(to):
        raise InputError("the destination is empty. Give a path or a URL")
    if name is not None:
        check_setting("name", name)
    with Database(storage) as source, read_study(source, study) as stored:
        if stored.state == "running":
            warnings.warn("the study is running. The copy has its runs so far", stacklevel=2)
        with Database(to, create=True) as destination:
            origin = stored.study.origin
            origin = origin | Relocation(origin, source).for_a_copy(destination)
            copy_study(stored, destination, {"name": name or study, "origin": origin})
    return show(name or study, storage=to)


def delete(study: str | Summary, *, storage: Storage = None) -> None:
    """Remove a study and all its runs. This cannot be undone.

    Args:
        study: The study's name, or a `Summary` of it.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Raises:
        InputError: The study is unknown, or is running.
    """
    study, storage = study_and_storage(study, storage)
    with Database(storage) as database:
        with read_study(database, study) as stored:
            row = stored.study
        delete_study(database, row)
