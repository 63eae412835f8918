"""Running studies."""

# ruff: noqa: PT028 (`test` is not one of pytest's)

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tuner.analysis.ablation import Ablation, stored_ablation
from tuner.analysis.later_tests import LaterTest, later_tests
from tuner.analysis.summary import Summary
from tuner.api.arguments import study_and_storage
from tuner.api.results import show
from tuner.engine.ablation import ablate_study
from tuner.engine.later_test import run_test
from tuner.engine.later_test_plan import LaterTestRequest
from tuner.engine.lifecycle import resume_study, start_study
from tuner.engine.progress import Progress
from tuner.executors.placement import Placement
from tuner.formats.sources import read_source
from tuner.space.configuration import plain
from tuner.store.database import Database, Storage
from tuner.store.reader import read_study
from tuner.study import Study, check_setting, mistakes_located


def load_study(path: str | PathLike[str], /, **overrides: Any) -> Study:
    """Read a study file. Keywords replace its settings."""
    return read_source("config", Path(path), overrides)


def load_scenario(path: str | PathLike[str], /, **overrides: Any) -> Study:
    """Read an irace, ParamILS or AClib scenario. Keywords replace the study's settings."""
    return read_source("scenario", Path(path), overrides)


def tune(
    study: Study,
    *,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Run a new study. If its name is taken, it gets a number.

    Args:
        storage: A path or SQLAlchemy URL. By default ``TUNE_STORAGE``, or ``studies/studies.db``.
        workers: Runs made at once. By default one for each core. Unless the study is eager, it
            never changes the result.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.

    Raises:
        InputError: The study has a mistake. Nothing was stored.
        StudyError: The study failed. Its runs are stored.
    """
    with mistakes_located(study):
        name = start_study(study, storage, Placement(workers, scheduler), on_progress)
    return show(name, storage=storage)


def resume(
    name: str | Summary,
    *,
    budget: int | None = None,
    study: Study | None = None,
    as_stored: bool = False,
    eager: bool | None = None,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Finish a study. Unless it is eager, the result is what it would have been without the break.

    Args:
        budget: A larger total. The search goes on from the runs already made.
        study: The original, needed if its function or instances were Python objects.
        as_stored: Go on although its file's space, or its folders' instances, have been edited.
        eager: Switch eager scheduling on or off from here on.
    """
    name, storage = study_and_storage(name, storage)
    if budget is not None:
        check_setting("budget", budget := plain(budget))
    place = Placement(workers, scheduler)
    if eager is not None:
        check_setting("eager", eager := plain(eager))
    resume_study(
        name,
        storage,
        place,
        on_progress,
        budget=budget,
        study=study,
        as_stored=as_stored,
        eager=eager,
    )
    return show(name, storage=storage)


def test(
    name: str | Summary,
    *,
    instances: Any = None,
    repeats: int | None = None,
    trials: Sequence[int] | None = None,
    study: Study | None = None,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> LaterTest:
    """Test a finished study's winner, or other trials, against the default.

    The test is stored with the study, and never changes its winner. The same call again gives the
    same test, and finishes it if it was interrupted. Any other is a further test, which allows
    for the earlier ones.

    Args:
        instances: As in a `Study`, with paths from the current folder. Without them, the test
            uses fresh seeds on the study's test instances, or else on its training instances.
        repeats: Seeds for each instance. By default the study's own or, on fresh seeds or a single
            instance, enough for 30 runs.
        trials: Their numbers. By default the winner's.
        study: As for `resume`.

    Example:
        >>> tuner.test("sa-auto", instances="unseen/").comparison.verdict  # doctest: +SKIP
        'better'
    """
    name, storage = study_and_storage(name, storage)
    if isinstance(trials, np.ndarray):
        trials = trials.tolist()
    request = LaterTestRequest(
        instances=instances, repeats=plain(repeats), trials=trials, directory=Path.cwd()
    )
    with Database(storage) as database:
        number = run_test(
            database, name, request, Placement(workers, scheduler), on_progress, study
        )
        with read_study(database, name) as stored:
            return later_tests(stored)[number - 1]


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

    Its runs are stored, apart from the study's budget, and are never made twice.

    Args:
        budget: The most runs to use.
        study: As for `resume`.
    """
    name, storage = study_and_storage(name, storage)
    if budget is not None:
        check_setting("budget", budget := plain(budget))
    place = Placement(workers, scheduler)
    ablate_study(name, storage, place, on_progress, budget=budget, study=study)
    with Database(storage) as database, read_study(database, name) as stored:
        ablation = stored_ablation(stored)
    assert ablation is not None
    return ablation
