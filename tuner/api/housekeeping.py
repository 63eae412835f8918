"""Copying and deleting studies."""

from __future__ import annotations

import os
import warnings

from tuner.analysis.summary import Summary
from tuner.api.arguments import study_and_storage
from tuner.api.results import show
from tuner.engine.relocation import Relocation
from tuner.errors import InputError
from tuner.store.database import Database, Storage
from tuner.store.housekeeping import copy_study, delete_study
from tuner.store.reader import read_study
from tuner.study import check_setting


def copy(
    study: str | Summary,
    to: str | os.PathLike[str],
    *,
    name: str | None = None,
    storage: Storage = None,
) -> Summary:
    """Copy a study with all its runs to the database `to`, where it can be resumed.

    Args:
        name: The copy's, if not the same. A name that is taken is refused.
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
    """Remove a study and all its runs for good. One that is running is refused."""
    study, storage = study_and_storage(study, storage)
    with Database(storage) as database:
        with read_study(database, study) as stored:
            row = stored.study
        delete_study(database, row)
