"""What a study was read from, so that resuming can tell whether that has been edited since."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.engine.instances import SETS, find_sets, named_as_stored
from tuner.engine.relocation import Relocation
from tuner.engine.solver_defaults import leaves_test_open
from tuner.errors import InputError, quoted
from tuner.executors import Workload
from tuner.files import encodable, file_digest
from tuner.formats import read_document, read_source, skipped_among, stored_settings
from tuner.store import Database, InstanceRow, StudyReader, upgrades
from tuner.study import StoredSettings, Study
from tuner.targets import PATH_WORD

_SPACE = ("parameters", "forbidden")
_NO_BEARING = ("name", "workers")


def source_of(study: Study) -> dict[str, Any] | None:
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
        return dict(_as_stored({**source, "said": stored_settings(study)}))
    except TypeError:  # it was given Python objects
        return None


def code_digests(workload: Workload) -> dict[str, str]:
    digests = {}
    for name, path in workload.own_files.items():
        with suppress(OSError):
            digests[name] = file_digest(path)
    return digests


def input_files(stored: StudyReader, database: Database) -> Iterator[Path]:
    """The paths that the study may have been made from. Some of them may not be files."""
    origin = stored.study.origin
    relocation, source = Relocation(origin, database), origin.get("source")
    if relocation.lost:
        return
    yield from relocation.own_files()
    names = [instance.source.get("file", "") for instance in stored.instances()]
    names.append(str(stored.study.settings.function).rpartition(":")[0])
    tables = [source["said"].get(key) for key in ("best_known", "features")] if source else []
    names += (os.path.expanduser(table) for table in tables if isinstance(table, str))
    yield from (relocation.directory / relocation.moved(name) for name in names)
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


def read_again(source: Mapping[str, Any], stored: Study, relocation: Relocation) -> Study | None:
    """The study that its file and flags, or its folders, would give now. `None` if it is gone."""
    overrides = {key: relocation.moved(value) for key, value in source["overrides"].items()}
    file = relocation.moved(source.get("file"))
    if file is None:
        return replace(stored, **overrides)
    if not os.path.isfile(file):
        return None
    current = Path(relocation.moved(source.get("current")) or Path(file).parent)
    return read_source(source["kind"], Path(file), overrides, current=current, seed=stored.seed)


def edits(
    source: Mapping[str, Any],
    now: Study,
    stored: Study,
    instances: Sequence[InstanceRow],
    shipped: Path | None,
    relocation: Relocation,
    overruled: Collection[str],
) -> Iterator[str]:
    """How `now`, from `read_again`, differs from what was read at the start.

    The settings in `overruled` are left out.
    """
    if file := relocation.moved(source.get("file")):
        said = {key: relocation.moved(value) for key, value in source["said"].items()}
        says, holds = (_as_stored(stored_settings(study)) for study in (now, stored))
        yield from space_differences(StoredSettings(said), StoredSettings(says))
        ignored = {*_SPACE, *_NO_BEARING, *overruled}
        ignored.update(upgrades.settings_read_otherwise(source, says, Path(file)))
        ignored.update(["eager"] * (source["kind"] == "scenario"))  # it follows from a drawn seed
        for key in (key for key in said if key not in ignored):
            if says.get(key) not in (said[key], holds.get(key)):
                yield _setting_difference(key, said[key], says.get(key))
    sets = named_as_stored(replace(now, test_share=None), instances)
    found = find_sets(sets, Path(os.path.abspath(now.directory)), shipped)
    # In these cases the training and the test set both came from `instances`.
    if source["said"].get("test_share") or leaves_test_open(now):
        yield from name_differences(
            [row.name for row in instances], [i.name for i in found[SETS[0]]]
        )
        return
    for key, test in zip(SETS, (False, True), strict=True):
        old = [row.name for row in instances if row.test == test]
        new = [instance.name for instance in found[key]]
        if not upgrades.instances_read_otherwise(source, stored.protocol, old, new):
            yield from name_differences(old, new)


def _setting_difference(key: str, was: object, now: object) -> str:
    """Tables and lists are not shown: they are long, and `env` may hold secrets."""
    if isinstance(was, dict | list) or isinstance(now, dict | list):
        return f"{key} has changed"
    was, shown = ("not set" if value is None else quoted(value) for value in (was, now))
    hint = f". To go on to that, add --budget {now}" * (key == "budget" and now is not None)
    return f"{key} was {was}, and is {shown}{hint}"


def space_differences(before: StoredSettings, after: StoredSettings) -> Iterator[str]:
    old, new = before.parameters, after.parameters
    for name in dict.fromkeys([*old, *new]):
        if name not in old or name not in new:
            yield f"parameter {name} was {'removed' if name in old else 'added'}"
            continue
        for option in dict.fromkeys([*old[name], *new[name]]):
            was, now = (table[name].get(option, "not set") for table in (old, new))
            if was != now:
                yield f"parameter {name}: {option} was {was}, and is {now}"
    if set(before.forbidden) != set(after.forbidden):
        yield f"forbidden was {before.forbidden}, and is {list(after.forbidden)}"


def name_differences(old: Sequence[str], new: Sequence[str]) -> Iterator[str]:
    before, after = set(old), set(map(encodable, new))
    # A pattern took READMEs and solutions in earlier releases, and such a study keeps them.
    removed = before - after - skipped_among(before)
    yield from (f"instance {name} was removed" for name in sorted(removed))
    yield from (f"instance {name} was added" for name in sorted(after - before))


def _as_stored(value: object) -> Any:
    return json.loads(json.dumps(value, default=os.fspath))
