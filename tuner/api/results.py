"""Reading studies. It is safe while they run."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from tuner.analysis.summary import Summary, summarise
from tuner.api.exports import export_text, format_for
from tuner.files import write_atomically
from tuner.store.database import Database, Storage
from tuner.store.reader import read_study, study_names


def show(name: str, *, storage: Storage = None) -> Summary:
    """A study's state and its answer so far."""
    with Database(storage) as database, read_study(database, name) as stored:
        return summarise(stored)


def list_studies(*, storage: Storage = None) -> list[Summary]:
    """Every study, oldest first."""
    summaries = []
    with Database(storage) as database:
        for name in study_names(database):
            with read_study(database, name) as stored:
                summaries.append(summarise(stored))
    return summaries


def export(
    name: str,
    path: str | PathLike[str] | None = None,
    *,
    format: str | None = None,
    storage: Storage = None,
) -> str:
    """Return a study's winner, or all its runs, as text, and write it to `path` if given.

    Args:
        format: ``json``, ``toml``, ``yaml``, ``args``, ``irace``, or ``csv`` for the runs.
            By default it follows the extension of `path`, and is JSON without one.
    """
    file = None if path is None else Path(path)
    format = format_for(format, file)
    with Database(storage) as database, read_study(database, name) as stored:
        text = export_text(stored, format)
        if file is not None:
            database.refuse_as_output(file)
            write_atomically(file, text)
    return text
