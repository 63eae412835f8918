"""Running studies."""

from __future__ import annotations

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from tuner.analysis.ablation import Ablation, stored_ablation
from tuner.analysis.summary import Summary
from tuner.api.results import show
from tuner.engine.ablation import ablate_study
from tuner.engine.lifecycle import resume_study, start_study
from tuner.engine.progress import Progress
from tuner.store.database import Database, Storage
from tuner.store.reader import read_study
from tuner.study import Study, check_setting, mistakes_located


def load_study(path: str | PathLike[str], /, **overrides: Any) -> Study:
    """Read a study file. Keywords replace its settings."""
    from tuner.formats.study_file import read_study_file

    return read_study_file(Path(path), overrides)


def load_scenario(path: str | PathLike[str], /, **overrides: Any) -> Study:
    """Read an irace, ParamILS or AClib scenario. Keywords replace the study's settings."""
    from tuner.formats.scenario_file import read_scenario

    return read_scenario(Path(path), overrides)


def tune(
    study: Study,
    *,
    storage: Storage = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Run a new study. If its name is taken, it gets a number.

    Args:
        storage: A path or SQLAlchemy URL. By default ``TUNE_STORAGE``, or ``studies/studies.db``.
        workers: Runs made at once. By default one for each core. It never changes the result.

    Raises:
        InputError: The study has a mistake. Nothing was stored.
        StudyError: The study failed. Its runs are stored.
    """
    with mistakes_located(study):
        return show(start_study(study, storage, workers, on_progress), storage=storage)


def resume(
    name: str,
    *,
    budget: int | None = None,
    study: Study | None = None,
    storage: Storage = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Finish a study, with the result that it would have had without the break.

    Args:
        budget: A larger total. The search goes on from the runs already made.
        study: The original, needed if its function or instances were Python objects.
    """
    if budget is not None:
        check_setting("budget", budget)
    resume_study(name, storage, workers, on_progress, budget=budget, study=study)
    return show(name, storage=storage)


def ablate(
    name: str,
    *,
    budget: int | None = None,
    study: Study | None = None,
    storage: Storage = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Ablation:
    """Find which of a finished study's tuned values make the gain, by changing one at a time.

    Its runs are stored, apart from the study's budget, and are never made twice.

    Args:
        budget: The most runs to use.
        study: As for `resume`.
    """
    if budget is not None:
        check_setting("budget", budget)
    ablate_study(name, storage, workers, on_progress, budget=budget, study=study)
    with Database(storage) as database, read_study(database, name) as stored:
        ablation = stored_ablation(stored)
    assert ablation is not None
    return ablation
