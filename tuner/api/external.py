"""Asking for runs and telling their results, for a study with ``external=True``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tuner.analysis.summary import Summary
from tuner.api.arguments import study_and_storage
from tuner.engine import external
from tuner.space.configuration import plain
from tuner.store.database import Database, Storage


def ask(
    name: str | Summary, count: int | None = None, *, again: bool = False, storage: Storage = None
) -> list[dict[str, Any]]:
    """Runs to make, each with the keys ``run``, ``params``, ``instance`` and ``seed``.

    There are fewer than `count`, or none, when the method needs more results first or the study is
    finished. No run is given twice, even to processes that ask at once.

    Args:
        count: At most this many. By default one, or with `again` all.
        again: Give the runs that were asked for and never told, in place of new ones.

    Raises:
        InputError: The study is unknown, is not external, or has failed.

    Example:
        >>> while runs := tuner.ask("lab", 8):  # doctest: +SKIP
        ...     for run in runs:
        ...         tuner.tell("lab", run["run"], measure(run["params"]))
    """
    name, storage = study_and_storage(name, storage)
    with Database(storage) as database:
        return external.ask(database, name, plain(count), again=again)


def tell(
    name: str | Summary,
    run: int,
    cost: float | None = None,
    *,
    failed: bool = False,
    status: str | None = None,
    measures: Mapping[str, float] | None = None,
    storage: Storage = None,
) -> None:
    """Store the cost of a run that `ask` gave, or that it `failed`. The last finishes the study.

    Args:
        status: ``"timeout"``, ``"infeasible"`` or ``"crash"``, as a function would report it.
        measures: Further numbers of the run, by name.

    Raises:
        InputError: The run was never asked for or was told already, or the cost or a measure is
            no finite number. Nothing was changed.
        StudyError: This was the last result, and every run has failed.
    """
    name, storage = study_and_storage(name, storage)
    with Database(storage) as database:
        external.tell(
            database, name, plain(run), plain(cost), failed=failed, status=status, measures=measures
        )
