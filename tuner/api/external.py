"""Asking for an external study's runs, and telling their results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tuner.api.studies import opening
from tuner.engine import external
from tuner.reporting import Summary
from tuner.space import plain
from tuner.store import Storage


def ask(
    name: str | Summary, count: int | None = None, *, again: bool = False, storage: Storage = None
) -> list[dict[str, Any]]:
    """Get runs of an external study, for your own program to make.

    No run is given twice, even to processes that ask at once. Give each result to `tell`.

    Args:
        name: The study's name, or a `Summary` of it.
        count: The most runs to get. By default one, or all with `again`.
        again: Get the runs that were asked for and never told, in place of new ones.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        A dictionary for each run, with the keys ``run``, ``params``, ``instance`` and ``seed``.
            There are fewer than `count`, or none, if the method needs more results first or the
            study is finished.

    Raises:
        InputError: The study is unknown, is not external, or has failed.

    Example:
        >>> import tuner
        >>> size = tuner.Integer("size", 1, 9, default=8)
        >>> lab = tuner.tune(tuner.Study(external=True, parameters=[size], budget=30))
        >>> while runs := tuner.ask(lab, 8):
        ...     for run in runs:
        ...         tuner.tell(lab, run["run"], (run["params"]["size"] - 3) ** 2)
        >>> tuner.show(lab).best.params
        {'size': 3}
    """
    with opening(name, storage) as (database, name):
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
    """Store the result of a run that `ask` gave.

    Results may come in any order. The last one finishes the study.

    Args:
        name: The study's name, or a `Summary` of it.
        run: The run's number, which `ask` gave under the key ``run``.
        cost: The run's cost.
        failed: The run gave no cost.
        status: ``"timeout"``, ``"infeasible"`` or ``"crash"``, as a function would report it.
        measures: Further numbers of the run, by name.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Raises:
        InputError: The run was never asked for or was told already, or the cost or a measure is no
            finite number. Nothing was changed.
        StudyError: This was the last result, and every run has failed.

    Example:
        >>> import tuner
        >>> size = tuner.Integer("size", 1, 9, default=8)
        >>> lab = tuner.tune(tuner.Study(external=True, parameters=[size], budget=30))
        >>> first, second = tuner.ask(lab, 2)
        >>> tuner.tell(lab, second["run"], failed=True)
        >>> tuner.tell(lab, first["run"], 12.5, measures={"nodes": 120})
        >>> tuner.ask(lab, again=True)
        []
    """
    with opening(name, storage) as (database, name):
        external.tell(
            database, name, plain(run), plain(cost), failed=failed, status=status, measures=measures
        )
