"""Giving each instance its best known cost, and the class or feature that a rule follows.

Each is a column of `Instances`. A study's own instances must all have a value, and those that a
later test adds may lack one.
"""

from __future__ import annotations

import difflib
import math
import os
import unicodedata
import warnings
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from tuner.engine.instances import Instances
from tuner.errors import InputError, located, quoted, unknown
from tuner.files import encodable
from tuner.formats import find_files, has_extension, solution_costs, unpacked_name
from tuner.plugin import Problem
from tuner.rules import CLASS
from tuner.space import is_number, plain
from tuner.store import instance_content
from tuner.study import StoredSettings, Study
from tuner.targets import LARGEST_NUMBER

MOST_CLASSES = 50
_NAMED, _MOST_EXTENSIONS = 5, 2
_Row = Mapping[str, Any]


def with_columns(
    study: Study, instances: Instances, problem: Problem | None
) -> tuple[Study, Instances]:
    """The study with tables in place of their files, and the instances with their values."""
    if study.best_known is not None:
        if study.runtime:
            raise InputError(
                "best_known does not apply to run times. Remove it", key=("best_known",)
            )
        costs, keys = _matched_table(study, instances, "best_known")
        if problem and problem.cost_of and isinstance(study.best_known, str | os.PathLike):
            by_key = {
                key: one.value for key, one in zip(keys, instances.loaded, strict=True) if key
            }
            costs = _evaluated(costs, _path(study, study.best_known), by_key, problem.cost_of)
        study = replace(study, best_known=costs)
        instances = instances.attach("best_known", _values(costs, keys))
        _check_best_known(instances, costs, set(keys))
    if (per := study.per) == CLASS:
        _check_classes(instances)
    elif per is not None:
        table = None
        if study.features is not None:
            table, _ = _matched_table(study, instances, "features", per)
            study = replace(study, features=table)
        loaded = [each.value for each in instances.loaded]
        values = features_of(per, instances.rows, loaded, table, problem)
        instances = instances.attach("feature", values)
        _check_features(study, instances, problem)
    return study, instances


def with_added_columns(
    settings: StoredSettings, instances: Instances, first: int, problem: Problem | None
) -> Instances:
    """For a later test's new instances, from the `first` on. The stored tables cannot grow."""
    added = instances.rows[first:]
    if (costs := settings.best_known) is not None:
        taken = set(_keys_in(costs, instances.rows[:first]))
        keys = _keys_in([key for key in costs if key not in taken], added)
        shared = _shared_keys(keys, added)
        values = _values(costs, [None if key in shared else key for key in keys])
        instances = instances.attach("best_known", values, first=first)
        if missing := instances.lacking("best_known", first=first):
            lack = f"the study's best_known has no cost for {_listed(missing)}"
            warnings.warn(f"{lack}, so this test gives no gaps to the best known", stacklevel=2)
    if (per := settings.per) is not None and per != CLASS:
        loaded = [each.value for each in instances.loaded[first:]]
        values = features_of(per, added, loaded, settings.features, problem)
        instances = instances.attach("feature", values, first=first)
        if missing := instances.lacking("feature", first=first):
            lack = f"the study's features have no {per} for {_listed(missing)}"
            warnings.warn(f"{lack}, so there a rule gives the single winner", stacklevel=2)
    return instances


def with_classes(instances: Instances, classes: Container[object]) -> Instances:
    """With a class for those that have none, as when one class's folder is given."""
    groups = [
        class_among(classes, None, Path(file)) if row["group_name"] is None else row["group_name"]
        for row in instances.rows
        for file in [row["source"].get("file") or row["source"].get("shipped") or ""]
    ]
    return instances.attach("group_name", groups)


def class_among(classes: Container[object], group: str | None, path: Path | None) -> str | None:
    """A new instance's class: its own group, or else the nearest folder named after a class."""
    folders = [parent.name for parent in path.parents] if path else []
    return next((name for name in (group, *folders) if name and name in classes), None)


def features_of(
    name: str,
    rows: Sequence[Mapping[str, Any]],
    values: Sequence[Any],
    table: Mapping[str, float] | None,
    problem: Problem | None,
) -> list[float | None]:
    """Each instance's feature: from the table if there is one, or else the instance's own."""
    if table is None:
        return [_own_feature(name, value, problem) for value in values]
    return _values(table, _keys_in(table, rows))


def _own_feature(name: str, value: Any, problem: Problem | None) -> float | None:
    """A feature that the problem computes, or a field of an instance that is a mapping."""
    if problem and name in problem.features:
        return float(problem.features[name](value))
    field = plain(value.get(name)) if isinstance(value, Mapping) else None
    return float(field) if is_number(field) else None


def _check_best_known(
    instances: Instances, table: Mapping[str, float], used: Container[str | None]
) -> None:
    if missing := instances.lacking("best_known"):
        message = (
            f"best_known has no cost for {_listed(missing)}. Add one for each, or leave it out"
        )
        unused = [key for key in table if key not in used]
        if near := difflib.get_close_matches(missing[0], unused, n=1):
            message += f". Is its {quoted(near[0])} meant for {quoted(missing[0])}?"
        raise InputError(message, key=("best_known",))
    if zeros := [key for key in table if key in used and table[key] == 0]:
        warnings.warn(
            f"the best known cost is 0 for {_listed(zeros)}. Nothing can be relative to 0, so "
            "the gap there is the plain difference: a cost of 1 counts as 100%",
            stacklevel=2,
        )


def _check_classes(instances: Instances) -> None:
    classes = {row["group_name"] for row in instances.rows[: instances.training]} - {None}
    if not 1 < len(classes) <= MOST_CLASSES:
        fix = "Put them in a subfolder for each class" if len(classes) < 2 else "Use a feature"
        needs = f"needs training instances of 2 to {MOST_CLASSES} classes, not {len(classes)}"
        raise InputError(f'per = "class" {needs}. {fix}', key=("per",))


def _check_features(study: Study, instances: Instances, problem: Problem | None) -> None:
    per, missing = study.per, instances.lacking("feature")
    if missing and study.features is not None:
        lack = f"features has no {per} for {_listed(missing)}"
        raise InputError(f"{lack}. Add a value for each", key=("features",))
    fix = f"Give features, a table with the columns instance and {per}"
    if missing and problem:
        known = [CLASS, *problem.features]
        raise InputError(f"{unknown('feature', per, known)} Or: {fix}", key=("per",))
    if missing:
        raise InputError(f"there is no {quoted(per)} for {_listed(missing)}. {fix}", key=("per",))
    values = [row["feature"] for row in instances.rows[: instances.training]]
    if len(set(values)) < 2:
        same = f"every training instance has the {per} {values[0]:g}, so no rule can be found"
        raise InputError(f"{same}. Add others, or remove per", key=("per",))


def _matched_table(
    study: Study, instances: Instances, setting: str, feature: str | None = None
) -> tuple[dict[str, float], list[str | None]]:
    """The best known costs or the column of one `feature`, and each instance's key in it."""
    table = _read_table(study, setting, feature)
    keys = _keys_in(table, instances.rows)
    for key, (first, second, *_) in _shared_keys(keys, instances.rows).items():
        one, other = (row["source"].get("file", row["name"]) for row in (first, second))
        fix = "Write each with its folder" if one != other else "Give them different names"
        problem = f"{quoted(key)} in {setting} fits two instances, {one} and {other}"
        raise InputError(f"{problem}. {fix}", key=(setting,))
    return table, keys


def _read_table(study: Study, setting: str, feature: str | None) -> dict[str, float]:
    given, what = getattr(study, setting), feature or "best known cost"
    if isinstance(given, str | os.PathLike):
        given = _read_files(_path(study, given), setting, feature, study.maximize)
    if not callable(getattr(given, "items", None)):  # a pandas Series is no Mapping
        kind = "values" if feature else "costs"
        problem = f"{setting} must be a table's file, or a mapping of instances to {kind}"
        raise InputError(f"{problem}. Not {quoted(given)}", key=(setting,))
    table = {}
    for name, entry in given.items():
        value = plain(entry.get(feature, entry) if isinstance(entry, Mapping) else entry)
        if not (is_number(value) and abs(value) <= LARGEST_NUMBER):
            problem = f"the {what} of {quoted(name)} must be a number, not {quoted(value)}"
            if isinstance(value, Mapping):
                problem += ". In TOML, put quotes around a name that has a dot"
            raise InputError(problem, key=(setting, str(name)))
        table[encodable(str(name))] = float(value)
    return table


def _path(study: Study, given: str | os.PathLike[str]) -> Path:
    return Path(study.directory, os.path.expanduser(given))


def _read_files(path: Path, setting: str, feature: str | None, maximize: bool) -> dict[str, float]:
    from tuner.formats import gather_costs, read_costs, read_feature

    if os.path.isfile(path) and (feature or not has_extension(path, ".sol")):
        return read_feature(path, feature) if feature else read_costs(path, maximize=maximize)
    if feature or not (files := find_files(Path(os.path.abspath(path)))):
        raise InputError(f"{setting} names {path}, which is no file", key=(setting,))
    if not (costs := gather_costs(files, maximize=maximize)):
        problem = f"{setting} names {path}, where no .sol or .solu file states a cost"
        fix = "A solution needs a line such as 'Cost 784' below its routes, or '=obj= 784'"
        raise InputError(f"{problem}. {fix}", key=(setting,))
    return costs


def _evaluated(
    table: dict[str, float],
    path: Path,
    instances: Mapping[str, Any],
    cost_of: Callable[[Any, Path], float],
) -> dict[str, float]:
    """The table, with the true costs of the solutions that its numbers were taken from."""
    costs = {}
    for key, stated, file in solution_costs(find_files(Path(os.path.abspath(path)))):
        if key in instances and stated == table[key]:
            with located(file):
                costs[key] = cost_of(instances[key], file)
    if all(math.isclose(cost, table[key], rel_tol=0.001) for key, cost in costs.items()):
        return table | costs
    # The files are on another scale, so their costs for other instances would mislead a later test.
    return {key: table[key] for key in instances} | costs


def _values(table: Mapping[str, float], keys: Iterable[str | None]) -> list[float | None]:
    return [None if key is None else table[key] for key in keys]


def _keys_in(table: Iterable[str], rows: Sequence[_Row]) -> list[str | None]:
    """Tables name a file with or without its folders, extension and packing, in any case."""
    exact = {key.replace("\\", "/").removeprefix("./"): key for key in table}
    alike: dict[str, list[str]] = {}
    for spelling, key in exact.items():
        alike.setdefault(_folded(spelling), []).append(key)
    folded = {spelling: keys[0] for spelling, keys in alike.items() if len(keys) == 1}

    def key_of(row: _Row) -> str | None:
        found = (exact.get(name) or folded.get(_folded(name)) for name in _spellings(row))
        return next(filter(None, found), None)

    return [*map(key_of, rows)]


def _shared_keys(keys: Sequence[str | None], rows: Sequence[_Row]) -> dict[str, list[_Row]]:
    """The keys that fit instances which differ, with those instances."""
    fitting: dict[str, dict[object, _Row]] = {}
    for key, row in zip(keys, rows, strict=True):
        if key is not None:
            fitting.setdefault(key, {})[instance_content(row) or row["name"]] = row
    return {key: [*own.values()] for key, own in fitting.items() if len(own) > 1}


def _folded(name: str) -> str:
    """An accent has two spellings in Unicode, and file names from macOS have the less usual one."""
    return unicodedata.normalize("NFC", unpacked_name(name)).casefold()


def _spellings(row: _Row) -> Iterator[str]:
    """The names that a table may have for an instance, the most specific first."""
    name, file = row["name"], row["source"].get("file") or row["source"].get("shipped")
    if file is None:
        yield name.replace("\\", "/")
        return
    path = PurePosixPath(file)
    if not f"/{file}".endswith(f"/{name}"):  # the user named it
        yield name
    for start in range(len(path.parts)):
        tail = PurePosixPath(*path.parts[start:])
        yield str(tail)
        tail = PurePosixPath(unpacked_name(str(tail)))
        yield str(tail)
        for place, extension in enumerate(tail.suffixes[::-1][:_MOST_EXTENSIONS]):
            if place and not extension[1:2].isalpha():  # ft53.1.sop is not ft53
                break
            tail = tail.with_name(tail.stem)
            yield str(tail)


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(map(quoted, names[:_NAMED])) + ", ..." * (len(names) > _NAMED)
    return f"the instance {listed}" if len(names) == 1 else f"{len(names):,} instances ({listed})"
