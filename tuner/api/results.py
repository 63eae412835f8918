"""Reading studies. It is safe while they run."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tuner.api.arguments import remembering, study_and_storage
from tuner.api.exports import OF_ALL_RUNS, exported, format_for, recommended_trial
from tuner.api.rules import file_values, stored_values
from tuner.api.run_rows import run_rows
from tuner.errors import InputError
from tuner.reporting import Summary, summarise
from tuner.space import Value
from tuner.store import Database, Storage, StudyReader, read_study, study_names

if TYPE_CHECKING:
    from tuner.analysis import Importance

_Content = TypeVar("_Content", bound=str | bytes)


def show(name: str | Summary, *, storage: Storage = None) -> Summary:
    """Read a study's state and its answer so far. This is safe while the study runs.

    Args:
        name: The study's name, or a `Summary` of it.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The study as it is now.

    Raises:
        InputError: The study is unknown.

    Example:
        This goes on from the example of `tune`.

        >>> summary = tuner.show("bowl")
        >>> summary.state, summary.best.test, summary.default.test
        ('finished', 30.0, 55.0)
    """
    name, storage = study_and_storage(name, storage)
    with Database(storage) as database, read_study(database, name) as stored:
        return remembering(summarise(stored), database)


def list_studies(*, storage: Storage = None) -> list[Summary]:
    """Read every stored study.

    Args:
        storage: The database, as for `tune`.

    Returns:
        A summary of each, oldest first. The list is empty if the database's file does not exist.
    """
    summaries = []
    with Database(storage) as database:
        for name in study_names(database):
            with read_study(database, name) as stored:
                summaries.append(remembering(summarise(stored), database))
    return summaries


def runs(
    name: str | Summary, *, trial: int | None = None, storage: Storage = None
) -> list[dict[str, Any]]:
    """Read a study's runs as the rows of a table.

    Args:
        name: The study's name, or a `Summary` of it.
        trial: Give only this trial's runs.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        A dictionary for each run, with the columns of the CSV export as its keys. A missing cost,
            an inactive parameter and a measure that the run did not report are `None`.
            ``pandas.DataFrame`` takes the list as it is.

    Raises:
        InputError: The study or the trial is unknown.

    Example:
        This goes on from the example of `tune`.

        >>> runs = tuner.runs("bowl", trial=summary.best.trial)
        >>> sorted({run["cost"] for run in runs if run["set"] == "test"})
        [15.0, 25.0, 35.0, 45.0]
    """
    name, storage = study_and_storage(name, storage)
    with Database(storage) as database, read_study(database, name) as stored:
        rows = run_rows(stored, None if trial is None else stored.trial(trial).number, none=None)
        header = [*map(str, next(rows))]
        return [dict(zip(header, row, strict=True)) for row in rows]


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

    name, storage = study_and_storage(name, storage)
    with Database(storage) as database, read_study(database, name) as stored:
        model = CostModel.of(StudyData(stored))
    return model.importance() if model else None


def report(
    name: str | Summary, path: str | PathLike[str] | None = None, *, storage: Storage = None
) -> str:
    """Make one self-contained HTML page of a study.

    Args:
        name: The study's name, or a `Summary` of it.
        path: The file to write, if any.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The page's text.

    Raises:
        InputError: The study is unknown, or the file cannot be written or is one that the study
            needs.
    """
    from tuner.pages import report_html

    return _written(name, storage, path, lambda stored, _: report_html(stored))


def export(
    name: str | Summary,
    path: str | PathLike[str] | None = None,
    *,
    format: str | None = None,
    trial: int | None = None,
    instance: Any = None,
    at: str | float | None = None,
    storage: Storage = None,
) -> str:
    """Export the parameters that a study recommends, or all its runs.

    If those are not the winner's, a warning says so.

    Args:
        name: The study's name, or a `Summary` of it.
        path: The file to write, if any.
        format: For the parameters: ``"json"``, ``"toml"``, ``"yaml"``, ``"args"``, ``"irace"``, or
            ``"native"`` for the file that the solver itself reads. For the runs: ``"csv"``,
            ``"curves"`` for each point of each run's curve, or ``"optuna"`` for a database, which
            needs `path`. By default the extension of `path` decides, and without one the format is
            JSON. The extensions .tsv and .xlsx give the runs in those forms.
        trial: The number of a trial to export in place of the recommended one. A table then has
            only that trial's runs.
        instance: If the winner is a rule, export its plain values for this instance.
        at: The same for a class or a value of the feature, in place of an instance.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The exported text. It is empty for the binary forms, optuna and .xlsx.

    Raises:
        InputError: The study, trial or format is unknown, or there is no winner yet. Also if the
            file cannot be written or is one that the study needs, or if the format cannot hold a
            rule and no instance is given.
        StudyError: Neither the winner nor the default is shown to meet `require`.

    Example:
        This goes on from the example of `tune`.

        >>> print(tuner.export("bowl", format="args"))
        --size 3
        <BLANKLINE>
        >>> text = tuner.export("bowl", "tuned.json")
    """
    file = None if path is None else Path(path)
    format, given = format_for(format, file), format
    # No extension stands for curves, so there it only chooses the kind of table.
    named_by = None if given and format != "curves" else file
    if format == "optuna" and file is None:
        raise InputError("the optuna format is a database. Name a file, as in -o optuna.db")

    def make(stored: StudyReader, database: Database) -> str | bytes:
        of_winner = trial is None and format not in OF_ALL_RUNS
        if stored.state != "finished" and stored.winner and of_winner:
            warnings.warn(f"the study is {stored.state}: this is its best so far", stacklevel=4)
        return exported(stored, database, format, named_by, trial, instance=instance, at=at)

    content = _written(name, storage, file, make)
    return content if isinstance(content, str) else ""


def params_for(
    source: str | PathLike[str] | Summary,
    instance: Any = None,
    *,
    at: str | float | None = None,
    storage: Storage = None,
) -> dict[str, Value]:
    """Get the recommended values for one instance.

    They differ between instances only if the study had `per`, and a rule won.

    Args:
        source: A study's name or `Summary`, or a JSON, TOML or YAML file exported from one.
        instance: A path, or an instance as a study takes it.
        at: The instance's class or the value of its feature, in place of `instance`.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The values of the active parameters, by name.

    Raises:
        InputError: Both or neither of `instance` and `at` are given, the source is unknown or has
            no winner, or the instance's feature is not known.
        StudyError: Neither the winner nor the default is shown to meet `require`.

    Example:
        This goes on from the example of `tune`.

        >>> text = tuner.export("bowl", "tuned.json")
        >>> tuner.params_for("tuned.json", 40)
        {'size': 3}
    """
    if (instance is None) == (at is None):
        raise InputError("give either an instance, or its class or feature as at=")
    if isinstance(source, PathLike) or (isinstance(source, str) and os.path.isfile(source)):
        return dict(file_values(Path(source), instance, at))
    name, storage = study_and_storage(source, storage)
    with Database(storage) as database, read_study(database, name) as stored:
        trial, _ = recommended_trial(stored)
        return dict(stored_values(stored, stored.configuration(trial), instance, at))


def _refuse_if_needed(file: Path, stored: StudyReader, database: Database) -> None:
    if not file.exists():
        return
    from tuner.engine import input_files

    directory = Path(stored.study.origin["directory"])
    later = (directory / i.source.get("file", "") for i in stored.all_instances() if i.added_by)
    needed = chain(input_files(stored, database), later)
    if any(os.path.isfile(path) and path.samefile(file) for path in needed):
        raise InputError("the study was made from this file. Write to another", path=file)


def _written(
    name: str | Summary,
    storage: Storage,
    path: str | PathLike[str] | None,
    make: Callable[[StudyReader, Database], _Content],
) -> _Content:
    name, storage = study_and_storage(name, storage)
    with Database(storage) as database, read_study(database, name) as stored:
        if path is not None:
            database.refuse_as_output(Path(path))
            _refuse_if_needed(Path(path), stored, database)
        content = make(stored, database)
    if path is not None:
        from tuner.formats import write_output

        write_output(Path(path), content)
    return content
