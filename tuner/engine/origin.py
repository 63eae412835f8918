"""Where a study came from: its folder, its source file, and the versions that it began with."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner.engine.instances import SETS
from tuner.errors import InputError
from tuner.formats import stored_settings
from tuner.store import Database, InstanceRow, StudyReader, StudyRow
from tuner.study import StoredSettings, Study
from tuner.targets import PATH_WORD, Manifest

if TYPE_CHECKING:
    from tuner.engine.setup import Setup

_DISTRIBUTIONS = ("metaheuristic-tuner", "numpy", "scipy", "numba", "optuna", "pydoe", "sqlalchemy")


def origin_of(
    setup: Setup, database: Database, target: Mapping[str, Any], given: Study | None = None
) -> dict[str, Any]:
    """What is stored of a new study, which was `given` by its user or else built by a server."""
    return {
        "directory": str(setup.workload.directory),
        "database": folder_of(database),
        "source": given and _source_of(given),
        "own_files": [*setup.workload.own_files],
        "tuned_on_before": list(setup.tuned_on_before),
        "target": target,
        **setup.solver_record,
    }


def manifest_of(setup: Setup, target: Manifest | None = None) -> Manifest:
    origin = target and {**setup.solver_record, "target": target._asdict()}
    return Manifest.of(settings_of(setup.study), setup.instances.rows, origin)


def stored_manifest(study: StudyRow, instances: Iterable[InstanceRow] = ()) -> Manifest:
    return Manifest.of(study.settings, (row._asdict() for row in instances), study.origin)


def settings_of(study: Study) -> StoredSettings:
    return StoredSettings(_as_json_data(stored_settings(study)))


def folder_of(database: Database) -> str | None:
    return str(database.path.parent) if database.path else None


def _source_of(study: Study) -> dict[str, Any] | None:
    """What a study was read from: its file and flags, or its instances' folders and patterns."""
    source = study._source
    if source is None:
        given = {key: getattr(study, key) for key in SETS}
        items = [i for v in given.values() for i in (v if isinstance(v, list | tuple) else [v])]
        paths = [item for item in items if item is not None]
        if not paths or not all(isinstance(item, str | os.PathLike) for item in paths):
            return None
        source = {"overrides": given}
    try:
        return dict(_as_json_data({**source, "said": stored_settings(study)}))
    except TypeError:  # it was given Python objects
        return None


def _as_json_data(value: object) -> Any:
    """As it reads back from the store."""
    return json.loads(json.dumps(value, default=os.fspath))


@cache
def versions() -> dict[str, str]:
    found = {
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    for name in _DISTRIBUTIONS:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


class Relocation:
    """A path that is gone is looked for where it would be if it had moved with the database.

    If the database lies in a copy of the study's folder, that copy's files come first.

    Attributes:
        directory: The study's folder or, if that cannot be found, the current one.
        lost: In that case, where the folder was.
        original: The folder that `directory` is taken to be a copy of, if that is still there.
    """

    def __init__(self, origin: Mapping[str, Any], database: Database) -> None:
        # A copy of a study that had moved also knows where it was then.
        first, old = Path(origin["directory"]), Path(origin.get("copied_at") or origin["directory"])
        self._moves: list[tuple[Path, Path]] = []
        if database.path and origin["database"]:
            before, after = Path(origin["database"]), database.path.parent
            shared = old if before.is_relative_to(old) else before.parent
            self._moves.append((shared, after / os.path.relpath(shared, before)))
        source = Path((origin["source"] or {}).get("file") or "")
        self._own = [*origin["own_files"]]
        self._own += [os.path.relpath(source, first)] if source.is_relative_to(first) else []
        self._copied: tuple[Path, ...] = ()
        if (there := self._counterpart(old)) != old and self._has_own_files(there):
            self._copied = first, old
        found = Path(self.moved(str(old)))
        self.lost = None if found.is_dir() else old
        self.directory = Path.cwd() if self.lost else found
        self.original = old if self._copied and old.is_dir() else None
        self._moves[:0] = (first, self.directory), (old, self.directory)

    def for_a_copy(self, destination: Database) -> dict[str, Any]:
        """What changes in the origin of a study that is copied."""
        if self.lost:
            return {}
        return {"copied_at": str(self.directory), "database": folder_of(destination)}

    def moved(self, value: Any) -> Any:
        """Where a path, or each path in a list, is now. Any other value stays as it is."""
        if isinstance(value, list):
            return [self.moved(item) for item in value]
        if not (isinstance(value, str) and os.path.isabs(value)):
            return value
        if os.path.exists(value) and not any(map(Path(value).is_relative_to, self._copied)):
            return value
        return str(self._counterpart(Path(value)))

    def path(self, name: str) -> Path:
        """Where a file that the study names is now."""
        return Path(self.directory, self.moved(name))

    def _counterpart(self, path: Path) -> Path:
        for before, after in self._moves:
            if path.is_relative_to(before):
                new = Path(os.path.normpath(after / path.relative_to(before)))
                if os.path.exists(new):
                    return new
        return path

    def _has_own_files(self, folder: Path) -> bool:
        return bool(self._own) and all((folder / name).is_file() for name in self._own)

    def own_files(self) -> list[Path]:
        """The study's file and the target's code."""
        return [self.directory / name for name in self._own]


def input_files(stored: StudyReader, database: Database) -> Iterator[Path]:
    """The paths that the study may have been made from. Some of them may not be files."""
    from tuner.formats import read_document

    origin = stored.study.origin
    relocation, source = Relocation(origin, database), origin["source"]
    if relocation.lost:
        return
    yield from relocation.own_files()
    names = [instance.source.get("file", "") for instance in stored.instances()]
    names.append(str(stored.study.settings.function).rpartition(":")[0])
    tables = [source["said"].get(key) for key in ("best_known", "features")] if source else []
    names += (os.path.expanduser(table) for table in tables if isinstance(table, str))
    yield from map(relocation.path, names)
    if source and source.get("kind") == "config":
        file = Path(relocation.moved(source["file"]))
        with suppress(InputError):
            if isinstance(space := read_document(file).data.get("parameters"), str):
                yield file.parent / os.path.expanduser(space)
    if source and source.get("kind") == "scenario":
        scenario = Path(relocation.moved(source["file"]))
        with suppress(OSError):
            words = PATH_WORD.findall(scenario.read_text(errors="replace"))
            yield from (scenario.parent / word for word in [*words, "parameters.txt"])
        if current := source.get("current"):
            yield Path(relocation.moved(current), "parameters.txt")
