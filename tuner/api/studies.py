"""Opening, reading, copying and deleting stored studies. Reading is safe while they run."""

from __future__ import annotations

import os
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tuner.analysis import Contest
from tuner.errors import InputError, quoted
from tuner.reporting import Summary, contest_of, summarise
from tuner.store import (
    Database,
    Storage,
    StudyReader,
    copy_study,
    delete_study,
    read_either,
    read_study,
    study_names,
    without_password,
)
from tuner.study import Study, checked_setting

if TYPE_CHECKING:
    from tuner.analysis import Importance

# A summary may be pickled or logged, so the password of its database stays here.
_with_passwords: dict[str, str] = {}
# The last studies that this process has run, whose Python objects a comparison may need.
_given: deque[tuple[str, str, Study]] = deque(maxlen=64)


def show(name: str | Summary | Contest, *, storage: Storage = None) -> Summary | Contest:
    """Read a study's state and its answer so far. This is safe while the study runs.

    Args:
        name: The name of a study or a comparison, or its `Summary` or `Contest`.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The study as it is now. For a comparison, a `Contest`.

    Raises:
        InputError: The study is unknown.

    Example:
        This goes on from the example of `tune`.

        >>> summary = tuner.show("bowl")
        >>> summary.state, summary.best.test, summary.default.test
        ('finished', 30.0, 55.0)
    """
    with reading(name, storage, either=True) as (stored, database):
        return _summary(stored, database)


def list_studies(*, storage: Storage = None) -> list[Summary | Contest]:
    """Read every stored study and comparison.

    Args:
        storage: The database, as for `tune`.

    Returns:
        A `Summary` or a `Contest` for each, oldest first. The list is empty if the database's file
            does not exist.
    """
    return summaries_in(storage, brief=False)


def summaries_in(storage: Storage, *, brief: bool) -> list[Summary | Contest]:
    summaries = []
    with Database(storage) as database:
        for name in study_names(database):
            with read_either(database, name) as stored:
                summaries.append(_summary(stored, database, brief=brief))
    return summaries


def importance(name: str | Summary, *, storage: Storage = None) -> Importance | None:
    """Estimate how much each parameter matters, from a study's stored runs.

    Args:
        name: The study's name, or a `Summary` of it.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        Each parameter's share, or `None` until ten trials have costs that differ.

    Raises:
        InputError: The study is unknown.
    """
    from tuner.analysis import CostModel, StudyData
    from tuner.reporting import importance_of

    with reading(name, storage) as (stored, _):
        model = CostModel.of(StudyData(stored))
    return importance_of(model)


def copy(
    study: str | Summary | Contest,
    to: str | os.PathLike[str],
    *,
    name: str | None = None,
    storage: Storage = None,
) -> Summary | Contest:
    """Copy a study or a comparison with all its runs to another database, where it can be resumed.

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
    from tuner.engine import Relocation

    if not os.fspath(to):
        raise InputError("the destination is empty. Give a path or a URL")
    name = checked_setting("name", name)
    with reading(study, storage, either=True) as (stored, source):
        name, origin = name or stored.study.name, stored.study.origin
        if stored.state == "running":
            warnings.warn("the study is running. The copy has its runs so far", stacklevel=2)
        with Database(to, create=True) as destination:
            origin = origin | Relocation(origin, source).for_a_copy(destination)
            copy_study(stored, destination, {"name": name, "origin": origin})
    return show(name, storage=to)


def delete(study: str | Summary | Contest, *, storage: Storage = None) -> None:
    """Remove a study or a comparison, and all its runs. This cannot be undone.

    Args:
        study: The study's name, or a `Summary` of it.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Raises:
        InputError: The study is unknown, or is running.
    """
    with opening(study, storage) as (database, name):
        with read_either(database, name) as stored:
            row = stored.study
        delete_study(database, row)


@contextmanager
def opening(study: str | Summary | Contest, storage: Storage) -> Iterator[tuple[Database, str]]:
    """A study's database and name. A summary's own database serves unless another is given."""
    if isinstance(study, Summary | Contest):
        place = getattr(study, "_storage", "")
        if (name := study.study if isinstance(study, Summary) else study.name) is None:
            raise InputError("this comparison was not stored. Give `compare` a name")
        study, storage = name, storage or _with_passwords.get(place, place)
    if not isinstance(study, str):
        raise InputError(f"give a study's name or its Summary, not {quoted(study)}")
    with Database(storage) as database:
        yield database, study


@contextmanager
def reading(
    study: str | Summary | Contest, storage: Storage, *, either: bool = False
) -> Iterator[tuple[StudyReader, Database]]:
    """A comparison is refused, unless `either` will do."""
    read = read_either if either else read_study
    with opening(study, storage) as (database, name), read(database, name) as stored:
        yield stored, database


def is_parameter_file(name: str) -> bool:
    """Only such a file comes before a study of its name. A solver's program often has that name."""
    return name.lower().endswith((".json", ".toml", ".yaml", ".yml")) and os.path.isfile(name)


def remember(summary: Summary, study: Study) -> Summary:
    _given.appendleft((getattr(summary, "_storage", ""), summary.study, study))
    return summary


def remembered(database: Database, name: str) -> Study | None:
    key = without_password(database.storage), name
    return next((each[2] for each in list(_given) if each[:2] == key), None)


def _summary(stored: StudyReader, database: Database, *, brief: bool = False) -> Summary | Contest:
    """It knows where it came from, so that it never names another database's study."""
    summary = contest_of(stored) if stored.study.is_comparison else summarise(stored, brief=brief)
    place = without_password(database.storage)
    _with_passwords[place] = database.storage
    object.__setattr__(summary, "_storage", place)
    return summary
