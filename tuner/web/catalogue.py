"""What may be run over HTTP: installed solvers and the operator's study files, and on what.

The instances that a request may name are shipped ones, a stored study's, and files that it brings.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from tuner.api import TUNED, configure, load_scenario, load_study
from tuner.engine import SETS, Relocation, stored_instances
from tuner.errors import InputError, about, quoted, unknown
from tuner.executors import available_cores
from tuner.files import MEGABYTE
from tuner.formats import find_instances, is_packed, stored_settings, study_from_data
from tuner.plugin import Problem
from tuner.records import Instance
from tuner.store import Database, Storage, StudyRow, read_study
from tuner.study import CALL_SETTINGS, SETTINGS, StoredSettings, Study
from tuner.targets import Threads, find_solver
from tuner.web import limits
from tuner.web.limits import Refusal
from tuner.web.submission import SolveOrder, Submission, Upload

# Before a study's name, it stands for that study's training or test instances.
OF_STUDY = "study:"
_TARGET = ("algo", "external", "function", "command", "evaluator", *CALL_SETTINGS)
_EXTENSION = re.compile(r"\.[A-Za-z0-9]{1,8}$")


class Catalogue:
    """The files are read once, at the start, so a later edit cannot change what is run.

    Attributes:
        files: The studies, by the file's name or, where two share one, by the path as given.
    """

    def __init__(
        self, configs: Sequence[str] = (), scenarios: Sequence[str] = (), storage: Storage = None
    ) -> None:
        loaded = {path: load_study(path) for path in configs}
        loaded |= {path: load_scenario(path) for path in scenarios}
        names = [Path(path).name for path in loaded]
        self._by_path, self._storage = loaded, storage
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
            if (threads := solver.threads_option) in settings.get(key, ()):
                why = f"{threads} cannot be given over HTTP, since it sets the threads"
                raise InputError(f"{why}. Leave it out", key=(key,))
        for key in SETS:
            given = getattr(submission, key)
            if isinstance(given, str) and given.startswith(OF_STUDY):
                name = given.removeprefix(OF_STUDY)
                settings[key] = _instances_of(name, problem, self._storage, key)
            elif given is not None:
                settings[key] = _instances(given, problem, uploads, key)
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
        is_offered = study.settings.algo or study.settings.external or self.files_of(study)
        return bool(is_offered) and not study.is_comparison

    def files_of(self, study: StudyRow) -> list[str]:
        """The names of those that have a stored study's target, the most like it first."""
        likeness = {}
        for name, offered in self.files.items():
            settings = StoredSettings(stored_settings(offered))
            is_there = os.path.abspath(offered.directory) == study.origin["directory"]
            if is_there and _target(settings) == _target(study.settings):
                own = study.settings.data
                likeness[name] = sum(value == own.get(k) for k, value in settings.data.items())
        return sorted(likeness, key=lambda name: -likeness[name])

    def _from_file(self, name: str, changes: Mapping[str, Any]) -> Study:
        study = self.files.get(name) or self._by_path.get(name)
        if study is None:
            fix = "The operator offers files with: tune serve --config FILE"
            raise InputError(f"{unknown('config', name, self.files)} {fix}", key=("config",))
        for key in changes:
            if SETTINGS[key].fixed_by_file:  # such as values, which end up on its command line
                raise InputError(f"{key} is set by {quoted(name)}. Leave it out", key=(key,))
        return replace(study, **changes, _locate=None)


def solve_arguments(order: SolveOrder, params: Upload | None, uploads: Uploads) -> dict[str, Any]:
    """Those of `tuner.solve`."""
    file = uploads.save(params, "params").value if params else None
    solver, values, *_ = configure(order.algo, order.problem, file, order.set)
    if Threads(solver.threads_option).of_run(values, None) > (cores := available_cores()):
        problem = f"{solver.threads_option} is more than the {cores} that this server has cores for"
        raise InputError(f"{problem}. Set a lower number")
    if isinstance(order.instance, str):
        instance = shipped_path(solver.problem, order.instance, folders=False)
    else:
        instance = uploads.save(order.instance, "instance").value
    return {
        "instance": str(instance),
        "algo": solver.name,
        "problem": solver.problem.name,
        "minimize": order.minimize,
        "set": order.set,
        "maximize": order.maximize,
        "params": str(file) if file else TUNED if order.tuned else None,
        "evals": order.evals or (None if order.time_limit else solver.default_evals),
        "time_limit": order.time_limit or limits.SOLVE_SECONDS,
        "seed": order.seed,
    }


def _instances(
    given: str | list[str | Upload], problem: Problem, uploads: Uploads, key: str
) -> list[object]:
    items = [given] if isinstance(given, str) else given
    with about(key):
        return [
            shipped_path(problem, item) if isinstance(item, str) else uploads.save(item, key)
            for item in (items if items != ["none"] else ())
        ]


def _instances_of(name: str, problem: Problem, storage: Storage, key: str) -> list[Instance]:
    """Only a study of the same problem, so that no solver gets the files of another target."""
    try:
        with Database(storage) as database, read_study(database, name) as stored:
            study, place = stored.study, Relocation(stored.study.origin, database)
            rows = [row for row in stored.instances() if row.test == (key == "test_instances")]
    except InputError as error:
        raise InputError(error.problem, key=(key,)) from None
    found = stored_instances(rows, problem.instance_sets)
    if study.settings.problem != problem.name or found is None:
        why = f"study {quoted(name)} has no instance files of {problem.name}"
        raise InputError(f"{why}. Choose other instances", key=(key,))
    return [
        replace(i, value=place.directory / place.moved(str(i.value)))
        if isinstance(i.value, Path)
        else i
        for i in found
    ]


def _labels(given: str | list[str | Upload], key: str) -> list[Instance]:
    """An external study's instances are only names. No file of the server is looked up."""
    names = [given] if isinstance(given, str) else given
    if not all(isinstance(name, str) for name in names):
        raise InputError("an external study takes names of instances, not files", key=(key,))
    return [Instance(str(name), name) for name in names]


def _target(settings: StoredSettings) -> list[object]:
    return [list(v) if isinstance(v := getattr(settings, key), tuple) else v for key in _TARGET]


def shipped_instances(problem: Problem) -> dict[str, Instance]:
    """By their names, such as ``test/cat1/cat1-001.csv``."""
    return _shipped(problem.instance_sets) if problem.instance_sets else {}


def shipped_sets(problem: Problem) -> dict[str, int]:
    """The folders of the shipped instances, and how many each holds."""
    folders = (reversed(Path(name).parents[:-1]) for name in shipped_instances(problem))
    return Counter(folder.as_posix() for own in folders for folder in own)


def shipped_path(problem: Problem, name: str, *, folders: bool = True) -> Path:
    """A name is looked up among those that exist, and never joined to a path as it came."""
    known = [*(shipped_sets(problem) if folders else ()), *shipped_instances(problem)]
    if problem.instance_sets is None or name not in known:
        problem_text = unknown("shipped instance or set", name, known)
        raise InputError(f"{problem_text} Other files must be uploaded")
    return problem.instance_sets / name


@cache
def _shipped(folder: Path) -> dict[str, Instance]:
    sets = [folder / name for name in ("train", "test") if (folder / name).is_dir()]
    found = find_instances(sets, folder, shipped=None, files_only=True)
    return {instance.value.relative_to(folder).as_posix(): instance for instance in found}


class Uploads:
    """Files saved under names of our own. Errors about them get the user's names back.

    `room` is how many more bytes the disk may take.
    """

    def __init__(self, folder: Path, room: int = limits.UPLOADS_ON_DISK) -> None:
        self.folder, self._room = folder, room
        self._names: dict[str, str] = {}
        self._keys: dict[str, str] = {}
        self._bytes = 0

    def save(self, upload: Upload, key: str) -> Instance:
        """`key` is that of the request, and is blamed for an error about this file."""
        if not upload.name.strip() or not upload.name.isprintable():
            raise InputError(f"a file's name must be printable text, not {quoted(upload.name)}")
        if is_packed(upload.name):  # unpacked, it could be far past the limits
            raise InputError(f"{quoted(upload.name)} is packed. Unpack it, and upload that")
        extension = _EXTENSION.search(upload.name)
        path = self.folder / f"{len(self._names) + 1:04}{extension[0] if extension else '.txt'}"
        content = upload.content()
        self._bytes += len(content)
        if self._bytes > limits.UPLOAD_BYTES:
            large = f"the upload is larger than the limit of {limits.UPLOAD_MEGABYTES} MB"
            raise Refusal(413, f"{large}. Send fewer or smaller files")
        if self._bytes > self._room:
            full = f"uploads would pass their limit of {limits.UPLOADS_ON_DISK // MEGABYTE:,} MB"
            raise Refusal(507, f"{full}. The operator can remove those of finished studies")
        try:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)  # as private as the database
            path.write_bytes(content)
        except OSError as error:
            raise Refusal(507, f"the server cannot store the file: {error.strerror}") from None
        self._names[str(path)], self._keys[str(path)] = upload.name, key
        group, slash, _ = upload.name.partition("/")
        return Instance(upload.name, path, group=group if slash else None)

    def renamed(self, message: str) -> str:
        for path, name in self._names.items():
            message = message.replace(path, name)
        return message

    def own_warnings(self, messages: list[str]) -> list[str]:
        """Renamed. Those about an earlier request's files were given to that request."""
        return [m for m in map(self.renamed, messages) if str(self.folder.parent) not in m]

    @contextmanager
    def under_their_own_names(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            blamed = [key for path, key in self._keys.items() if path in str(error)]
            raise InputError(self.renamed(str(error)), key=error.key or (*blamed[:1],)) from None
