"""Finding the class or the feature of each instance, for a study with `per`."""

from __future__ import annotations

import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.engine.instance_tables import Index, listed, matched_keys, read_table
from tuner.engine.instances import Instances
from tuner.errors import InputError, quoted, unknown
from tuner.plugin import Problem
from tuner.rules import CLASS
from tuner.space import is_number, plain
from tuner.study import Study

MOST_CLASSES = 50
_KEY = ("per",)


def with_features(
    study: Study, instances: Instances, problem: Problem | None
) -> tuple[Study, Instances]:
    """The study with the column in place of its file, and the instances with their features."""
    if study.per is None:
        return study, instances
    rows = instances.rows
    if study.per == CLASS:
        classes = {row["group_name"] for row in rows[: instances.training]} - {None}
        if not 1 < len(classes) <= MOST_CLASSES:
            fix = "Put them in a subfolder for each class" if len(classes) < 2 else "Use a feature"
            needs = f"needs training instances of 2 to {MOST_CLASSES} classes, not {len(classes)}"
            raise InputError(f'per = "class" {needs}. {fix}', key=_KEY)
        return study, instances
    if study.features is None:
        values = [own_feature(study.per, each.value, problem) for each in instances.loaded]
    else:
        table = read_table(study, "features", study.per)
        study = replace(study, features=table)
        values = [None if k is None else table[k] for k in matched_keys(table, rows, "features")]
    if missing := [row["name"] for row, value in zip(rows, values, strict=True) if value is None]:
        raise _no_feature(study, missing, problem)
    if len(set(values[: instances.training])) < 2:
        same = f"every training instance has the {study.per} {values[0]:g}, so no rule can be found"
        raise InputError(f"{same}. Add others, or remove per", key=_KEY)
    return study, instances.attach("feature", values)


def added_with_features(
    study: Study, instances: Instances, first: int, problem: Problem | None
) -> Instances:
    """With the features of a later test's new instances, from the `first` on. Any may lack one."""
    if study.per is None or study.per == CLASS:
        return instances
    added, values = instances.rows[first:], [each.value for each in instances.loaded[first:]]
    found = features_of(study.per, added, values, study.features, problem)
    if missing := [row["name"] for row, value in zip(added, found, strict=True) if value is None]:
        problem_text = f"the study's features have no {study.per} for {listed(missing)}"
        warnings.warn(f"{problem_text}, so there a rule gives the single winner", stacklevel=2)
    return instances.attach("feature", found, first=first)


def with_classes(instances: Instances, classes: Container[object]) -> Instances:
    """With a class for those that have none, as when one class's folder is given."""
    groups = [
        class_among(classes, None, Path(file)) if row["group_name"] is None else row["group_name"]
        for row in instances.rows
        for file in [row["source"].get("file") or row["source"].get("shipped") or ""]
    ]
    return instances.attach("group_name", groups)


def features_of(
    name: str,
    rows: Sequence[Mapping[str, Any]],
    values: Sequence[Any],
    table: Mapping[str, float] | None,
    problem: Problem | None,
) -> list[float | None]:
    """Each instance's feature: from the table if there is one, or else the instance's own."""
    if table is None:
        return [own_feature(name, value, problem) for value in values]
    return [None if key is None else table[key] for key in Index(table).keys_of(rows)]


def class_among(classes: Container[object], group: str | None, path: Path | None) -> str | None:
    """A new instance's class: its own group, or else the nearest folder named after a class."""
    folders = [parent.name for parent in path.parents] if path else []
    return next((name for name in (group, *folders) if name and name in classes), None)


def own_feature(name: str, value: Any, problem: Problem | None) -> float | None:
    """A feature that the problem computes, or a field of an instance that is a mapping."""
    if problem and name in problem.features:
        return float(problem.features[name](value))
    field = plain(value.get(name)) if isinstance(value, Mapping) else None
    return float(field) if is_number(field) else None


def _no_feature(study: Study, missing: list[str], problem: Problem | None) -> InputError:
    if study.features is not None:
        lack = f"features has no {study.per} for {listed(missing)}"
        return InputError(f"{lack}. Add a value for each", key=("features",))
    fix = f"Give features, a table with the columns instance and {study.per}"
    if problem:
        known = [CLASS, *problem.features]
        return InputError(f"{unknown('feature', study.per, known)} Or: {fix}", key=_KEY)
    return InputError(f"there is no {quoted(study.per)} for {listed(missing)}. {fix}", key=_KEY)
