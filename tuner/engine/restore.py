"""Setting a stored study up again, and refusing to if what it tuned has changed."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from tuner.engine.instances import stored_instances
from tuner.engine.setup import Setup, prepare
from tuner.errors import InputError, quoted
from tuner.formats.settings import stored_settings, study_from_data
from tuner.store.database import Database
from tuner.store.reader import Row
from tuner.study import Study
from tuner.targets.registry import find_solver

_DIFFERENCES_SHOWN = 8


def origin_of(setup: Setup, database: Database) -> dict[str, str | None]:
    """Where a study's folder is, and where the database was at the time."""
    return {
        "directory": str(setup.workload.directory),
        "database": str(database.path.parent) if database.path else None,
    }


def restore(row: Row, instances: Sequence[Row], database: Database, given: Study | None) -> Setup:
    """The stored settings win. `given` supplies only what cannot be stored, and must agree."""
    settings: dict[str, Any] = dict(row.settings, name=row.name)
    settings["directory"] = _directory(row.origin, database)
    _follow_move(settings, Path(row.origin["directory"]), row.origin["database"], database)
    algo = settings["algo"]
    shipped = find_solver(algo, settings["problem"]).problem.instance_sets if algo else None
    for key, test in (("instances", False), ("test_instances", True)):
        settings[key] = stored_instances([i for i in instances if i.test == test], shipped)
    live = ["instances", "test_instances"] + ["function"] * (not algo and not settings["command"])
    unstored = [key for key in live if settings[key] is None]
    if given is not None:
        _refuse_changes(row, instances, prepare(given))
        settings |= {key: getattr(given, key) for key in unstored}
    elif unstored:
        raise InputError(
            f"study {quoted(row.name)} was given its {unstored[0].replace('_', ' ')} from Python, "
            f"and code is never stored. Resume it there: tuner.resume({row.name!r}, study=study)"
        )
    setup = prepare(study_from_data(settings))
    _refuse_changes(row, instances, setup)
    return setup


def _directory(origin: Mapping[str, Any], database: Database) -> Path:
    """The study's folder. If the database has moved, the folder may have moved with it."""
    candidates = [Path(origin["directory"]), Path.cwd()]
    if database.path and origin["database"]:
        old, new = Path(origin["database"]), database.path.parent
        together = old.is_relative_to(candidates[0]) or candidates[0].is_relative_to(old.parent)
        if together:
            moved = Path(os.path.normpath(new / os.path.relpath(candidates[0], old)))
            # A database that was only copied elsewhere leaves the folder where it is.
            candidates.insert(1 if candidates[0].is_dir() else 0, moved)
    return next(candidate for candidate in candidates if candidate.is_dir())


def _follow_move(
    settings: dict[str, Any], old: Path, database_was: str | None, database: Database
) -> None:
    """Point absolute paths that no longer exist to where they moved with the study's folder."""
    moves = [(old, settings["directory"])]
    if database.path and database_was:
        moves.append((Path(database_was).parent, database.path.parent.parent))

    def moved(word: str) -> str:
        if os.path.isabs(word) and not os.path.exists(word):
            for before, after in moves:
                if Path(word).is_relative_to(before) and os.path.exists(
                    new := after / Path(word).relative_to(before)
                ):
                    return str(new)
        return word

    for key in ("command", "evaluator"):
        if isinstance(settings[key], list):
            settings[key] = [moved(word) for word in settings[key]]


def _refuse_changes(row: Row, instances: Sequence[Row], setup: Setup) -> None:
    found = _differences(row.settings, instances, setup)
    if differences := list(islice(found, _DIFFERENCES_SHOWN)):
        listed = "".join(f"\n  {difference}" for difference in differences)
        raise InputError(
            f"study {quoted(row.name)} cannot go on, because its stored runs would no longer "
            f"compare with new ones:{listed}\nUndo the change, or start a new study"
        )


def _differences(
    settings: Mapping[str, Any], instances: Sequence[Row], setup: Setup
) -> Iterator[str]:
    now = stored_settings(setup.study)
    before, after = settings["parameters"], now["parameters"]
    for name in dict.fromkeys([*before, *after]):
        was, is_now = before.get(name, "absent"), after.get(name, "absent")
        if was != is_now:
            yield f"parameter {name} was {was}, and is {is_now}"
    if set(settings["forbidden"]) != set(now["forbidden"]):
        yield f"forbidden was {settings['forbidden']}, and is {list(now['forbidden'])}"
    for old, new in zip_longest(instances, setup.instances.rows):
        if old is None or new is None:
            yield f"instance {old.name if old else new['name']} was {'removed' if old else 'added'}"
        elif (old.name, old.test) != (new["name"], new["test"]):
            yield f"instance {old.number + 1} was {old.name}, and is {new['name']}"
        elif old.digest != new["digest"]:
            yield f"instance {old.name} has changed"
