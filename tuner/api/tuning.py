"""Running studies with our own workers."""

# ruff: noqa: PT028 (`test` is not one of pytest's)

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from tuner.analysis import Ablation, Contest, LaterTest, recommended_trial, stored_ablation
from tuner.api.studies import opening, remember, show
from tuner.engine import (
    Job,
    LaterTestRequest,
    Progress,
    run_ablation,
    run_resume,
    run_test,
    start_study,
)
from tuner.errors import InputError, quoted
from tuner.executors import Placement
from tuner.formats import read_source
from tuner.reporting import Summary, later_test_of
from tuner.space import plain
from tuner.store import Storage, read_either, read_study
from tuner.study import Study, checked_setting, mistakes_located, without_unit


def load_study(path: str | PathLike[str], /, **overrides: Any) -> Study:
    """Read a study file.

    Args:
        path: A TOML file. Paths in it are relative to the file.
        **overrides: Settings of a `Study` that replace the file's.

    Returns:
        The study, for `tune` or `check`.

    Raises:
        InputError: The file cannot be read, or has a mistake. The message gives the line.

    Example:
        >>> import pathlib
        >>> import tuner
        >>> _ = pathlib.Path("annealing.toml").write_text('algo = "sa"')
        >>> study = tuner.load_study("annealing.toml", budget=500)
        >>> study.name, study.algo, study.budget
        ('annealing', 'sa', 500)
    """
    return read_source("config", Path(path), overrides)


def load_scenario(path: str | PathLike[str], /, **overrides: Any) -> Study:
    """Read an irace, SMAC, ParamILS or AClib scenario, with the files that it names.

    Args:
        path: The scenario file.
        **overrides: Settings of a `Study` that replace the scenario's.

    Returns:
        The study, for `tune` or `check`.

    Raises:
        InputError: A file cannot be read, has a mistake, or asks for something that the tuner
            cannot do.
    """
    return read_source("scenario", Path(path), overrides)


def tune(
    study: Study,
    *,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Run a new study: tune, test the winner against the default, and store every run.

    If the study's name is taken, a number is added to it. An external study is only stored, and
    then waits for `ask` and `tell`.

    Args:
        study: What to tune.
        storage: The database, as a path or an SQLAlchemy URL. By default the variable
            ``TUNE_STORAGE``, or else ``studies/studies.db``.
        workers: How many runs to make at once. By default the study's `workers`, or one for each
            core. Unless the study is eager or timed, this never changes the result.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.
        on_progress: Called with a `Progress`, up to ten times a second.

    Returns:
        The study's answer. Print it for the text that ``tune show`` gives.

    Raises:
        InputError: The study has a mistake. Nothing was stored.
        StudyError: The study failed. Its runs are stored.
        KeyboardInterrupt: The study was interrupted. `resume` goes on from its stored runs.

    Example:
        >>> import tuner
        >>> def solve(params, instance, seed):
        ...     return instance + (params["size"] - 3) ** 2
        >>> study = tuner.Study(
        ...     name="bowl",
        ...     function=solve,
        ...     parameters=[tuner.Integer("size", 1, 9, default=8)],
        ...     instances=[10, 20, 30],
        ...     test_instances=[15, 25, 35, 45],
        ...     budget=60,
        ... )
        >>> summary = tuner.tune(study)
        >>> summary.best.params, summary.comparison.verdict
        ({'size': 3}, 'better')
    """
    with mistakes_located(study):
        place = Placement(workers, scheduler)
        name = start_study(study, storage, place, on_progress, recommended_trial)
    return remember(cast(Summary, show(name, storage=storage)), study)


def resume(
    name: str | Summary | Contest,
    *,
    budget: int | None = None,
    study: Study | None = None,
    as_stored: bool = False,
    accept_change: bool = False,
    retry_failed: bool = False,
    eager: bool | None = None,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary | Contest:
    """Finish an interrupted study, or extend a finished one to a larger budget.

    Unless the study is eager or timed, the result is what it would have been without the break.
    A comparison goes on as its last call of `compare` would.

    Args:
        name: The study's name, or a `Summary` of it.
        budget: A larger total of tuning runs. The search goes on from the runs already made.
        study: The original `Study`. It is needed if its function or instances were Python objects,
            since those are never stored.
        as_stored: Go on as stored, although the study's file, or the list of instances in its
            folders, has been edited.
        accept_change: Go on although the target has changed, because the change cannot affect
            costs. The study records it, and its summary says so.
        retry_failed: Make the failed runs again, once their cause is mended.
        eager: Switch eager scheduling on or off from here on.
        storage: The database, as for `tune`. By default a `Summary` names its own.
        workers: How many runs to make at once. By default one for each core.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.
        on_progress: Called with a `Progress`, up to ten times a second.

    Returns:
        The study's answer, as from `tune`. For a comparison, a `Contest`.

    Raises:
        InputError: The study is unknown or is running already, `budget` is below its present one,
            or its target, settings or instances have changed.
        StudyError: The study failed. Its runs are stored.

    Example:
        This goes on from the example of `tune`.

        >>> tuner.resume("bowl", budget=90, study=study).state
        'finished'
    """
    budget, eager = checked_setting("budget", budget), checked_setting("eager", eager)
    place = Placement(workers, scheduler)
    with opening(name, storage) as (database, name):
        with read_either(database, name) as stored:
            is_comparison = stored.study.is_comparison
        job = Job(database, name, place, on_progress, study)
        if not is_comparison:
            run_resume(
                job,
                budget=budget,
                as_stored=as_stored,
                eager=eager,
                accept_change=accept_change,
                retry_failed=retry_failed,
            )
        elif budget or study or as_stored or accept_change or eager is not None:
            problem = f"{quoted(name)} is a comparison, so only retry_failed applies"
            raise InputError(f"{problem}. To extend it, give `tune compare` the same --name")
        else:
            from tuner.api.comparing import resume_comparison

            resume_comparison(job, retry_failed=retry_failed)
    result = show(name, storage=database.storage)
    return remember(cast(Summary, result), study) if study else result


def test(
    name: str | Summary,
    *,
    instances: Any = None,
    repeats: int | None = None,
    trials: Sequence[int] | None = None,
    time_limit: float | str | None = None,
    evals: int | None = None,
    study: Study | None = None,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> LaterTest:
    """Test a finished study's winner, or other trials, against the default.

    The test is stored with the study, and never changes its winner. The same call again gives the
    same test, and finishes it if it was interrupted. Any other call makes a further test, whose
    intervals are widened to allow for the earlier ones. Once the target has changed, any call makes
    a further test, which is marked.

    Args:
        name: The study's name, or a `Summary` of it.
        instances: New instances, as in a `Study`, with paths from the current folder. Without them,
            the test uses fresh seeds on the study's test instances, or else on its training
            instances.
        repeats: Seeds for each instance. By default the study's own number. On fresh seeds or a
            single instance, the default is enough for 30 runs. It is more where runs are cheap
            beside the tuning, so that the test meets a rare disaster.
        trials: The numbers of the trials to test. By default the winner's.
        time_limit: The time for one run, in place of the study's effort.
        evals: The evaluations that one run of an installed solver may make, in place of the study's
            effort.
        study: The original `Study`. It is needed if its function or instances were Python objects,
            since those are never stored.
        storage: The database, as for `tune`. By default a `Summary` names its own.
        workers: How many runs to make at once. By default one for each core.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.
        on_progress: Called with a `Progress`, up to ten times a second.

    Returns:
        The test, with a result for each trial.

    Raises:
        InputError: The study is unknown or unfinished, a trial is unknown, or an instance cannot be
            read.
        StudyError: The runs could not be made.

    Example:
        This goes on from the example of `tune`.

        >>> later = tuner.test("bowl", instances=[50, 60, 70, 80, 90], study=study)
        >>> later.comparison.verdict
        'better'
    """
    request = LaterTestRequest(
        instances=instances,
        repeats=plain(repeats),
        trials=trials.tolist() if isinstance(trials, np.ndarray) else trials,
        time_limit=without_unit("time_limit", plain(time_limit)),
        evals=plain(evals),
        directory=Path.cwd(),
    )
    place = Placement(workers, scheduler)
    with opening(name, storage) as (database, name):
        number = run_test(Job(database, name, place, on_progress, study), request)
        with read_study(database, name) as stored:
            return later_test_of(stored, number)


test.__test__ = False  # type: ignore[attr-defined]  # or pytest would run it wherever it is imported


def ablate(
    name: str | Summary,
    *,
    budget: int | None = None,
    study: Study | None = None,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Ablation:
    """Find which of a finished study's tuned values make the gain, by changing one at a time.

    The runs are stored with the study. They do not count against its budget, and are never made
    twice.

    Args:
        name: The study's name, or a `Summary` of it.
        budget: The most runs to use. By default it follows from the number of parameters.
        study: The original `Study`. It is needed if its function or instances were Python objects,
            since those are never stored.
        storage: The database, as for `tune`. By default a `Summary` names its own.
        workers: How many runs to make at once. By default one for each core.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.
        on_progress: Called with a `Progress`, up to ten times a second.

    Returns:
        The steps from the default to the winner, each with its share of the gain.

    Raises:
        InputError: The study is unknown or unfinished, it has no default, the default won, its
            target has changed, or the budget is too small.
        StudyError: The runs could not be made.

    Example:
        This goes on from the example of `tune`.

        >>> [(step.changes, step.share) for step in tuner.ablate("bowl", study=study).steps]
        [({}, None), ({'size': 3}, 1.0)]
    """
    budget, place = checked_setting("budget", budget), Placement(workers, scheduler)
    with opening(name, storage) as (database, name):
        run_ablation(Job(database, name, place, on_progress, study), budget)
        with read_study(database, name) as stored:
            ablation = stored_ablation(stored)
    assert ablation is not None
    return ablation
