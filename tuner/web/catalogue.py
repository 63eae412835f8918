"""What may be run over HTTP: installed solvers, and the study files that the operator named."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.api import load_scenario, load_study
from tuner.engine import SETS
from tuner.errors import InputError, quoted, unknown
from tuner.formats import stored_settings, study_from_data
from tuner.plugin import Problem
from tuner.records import Instance
from tuner.store import StudyRow
from tuner.study import CALL_SETTINGS, SETTINGS, StoredSettings, Study
from tuner.targets import find_solver
from tuner.web.instances import Uploads, shipped_path
from tuner.web.submission import Submission, Upload

_TARGET = ("function", "command", "evaluator", *CALL_SETTINGS)


class Catalogue:
    """The files are read once, at the start, so a later edit cannot change what is run.

    Attributes:
        files: The studies, by the file's name or, where two share one, by the path as given.
    """

    def __init__(self, configs: Sequence[str] = (), scenarios: Sequence[str] = ()) -> None:
        loaded = {path: load_study(path) for path in configs}
        loaded |= {path: load_scenario(path) for path in scenarios}
        names = [Path(path).name for path in loaded]
        self._by_path = loaded
        self.files = {
            name if names.count(name) == 1 else path: study
            for name, (path, study) in zip(names, loaded.items(), strict=True)
        }

    def study(self, submission: Submission, uploads: Uploads) -> Study:
        settings = submission.model_dump(exclude_none=True)
        if submission.config is not None:
            return self._from_file(settings.pop("config"), settings)
        if submission.external and submission.algo is None:
            named = {key: _labels(getattr(submission, key), key) for key in SETS if key in settings}
            return study_from_data(settings | named)
        if submission.algo is None:
            raise InputError("say what to tune: give an algo, or a config", key=("algo",))
        solver = find_solver(submission.algo, submission.problem)
        problem = solver.problem
        for key in ("parameters", "set"):
            if solver.threads_option in settings.get(key, ()):
                why = (
                    f"{solver.threads_option} cannot be given over HTTP, since it sets the threads"
                )
                raise InputError(f"{why}. Leave it out", key=(key,))
        for key in SETS:
            if key in settings:
                settings[key] = _instances(getattr(submission, key), problem, uploads, key)
        if uploads.folder.exists():
            settings["directory"] = uploads.folder
        return study_from_data(settings)

    def later_instances(
        self, study: StudyRow, given: str | list[str | Upload], uploads: Uploads
    ) -> list[object]:
        """Those that a request names for a test of a stored study."""
        if not study.settings.algo:
            problem = "a request cannot change the instances of a study file"
            raise InputError(f"{problem}. Give them with `tune test`", key=("instances",))
        solver = find_solver(study.settings.algo, study.settings.problem)
        return _instances(given, solver.problem, uploads, "instances")

    def may_run(self, study: StudyRow) -> bool:
        """Whether a stored study's target is one that could be submitted here."""
        return bool(study.settings.algo or study.settings.external) or any(
            os.path.abspath(offered.directory) == study.origin["directory"]
            and _target(StoredSettings(stored_settings(offered))) == _target(study.settings)
            for offered in self.files.values()
        )

    def _from_file(self, name: str, changes: Mapping[str, Any]) -> Study:
        study = self.files.get(name) or self._by_path.get(name)
        if study is None:
            fix = "The operator offers files with: tune serve --config FILE"
            raise InputError(f"{unknown('config', name, self.files)} {fix}", key=("config",))
        for key in changes:
            if SETTINGS[key].fixed_by_file:  # such as values, which end up on its command line
                raise InputError(f"{key} is set by {quoted(name)}. Leave it out", key=(key,))
        return replace(study, **changes, _locate=None)


def _instances(
    given: str | list[str | Upload], problem: Problem, uploads: Uploads, key: str
) -> list[object]:
    items = [given] if isinstance(given, str) else given
    try:
        return [
            shipped_path(problem, item) if isinstance(item, str) else uploads.save(item)
            for item in (items if items != ["none"] else ())
        ]
    except InputError as error:
        error.key = (key,)
        raise


def _labels(given: str | list[str | Upload], key: str) -> list[Instance]:
    """An external study's instances are only names. No file of the server is looked up."""
    names = [given] if isinstance(given, str) else given
    if not all(isinstance(name, str) for name in names):
        raise InputError("an external study takes names of instances, not files", key=(key,))
    return [Instance(str(name), name) for name in names]


def _target(settings: StoredSettings) -> list[object]:
    return [list(v) if isinstance(v := getattr(settings, key), tuple) else v for key in _TARGET]
