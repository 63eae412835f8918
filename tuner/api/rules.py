"""Turning a rule into plain values for one instance."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from tuner.engine import class_among, features_of
from tuner.errors import InputError, quoted
from tuner.files import file_digest, here_or_shipped
from tuner.plugin import Problem
from tuner.records import Instance
from tuner.rules import CLASS, RuledConfiguration, Trait, on_instance, trait_of
from tuner.space import Configuration, Value, is_number, plain
from tuner.targets import InstanceReader, find_solver

if TYPE_CHECKING:
    from tuner.store import StudyReader

_NEEDS_ONE = "these values follow a rule. Give an instance, or its class or feature as at="


def plain_values(configuration: Configuration, trait: Trait) -> Configuration:
    """With a warning where the rule was not tuned."""
    if not isinstance(configuration, RuledConfiguration):
        return configuration
    rule = configuration.rule
    if rule.per == CLASS and rule.params_at(trait) is None:
        classes = ", ".join(name for name, _ in rule.cases)
        problem = f"the instance is in none of the rule's classes ({classes})"
        warnings.warn(f"{problem}, so it gets the single winner", stacklevel=3)
    elif isinstance(trait, float) and not (least := rule.cases[0][0]) <= trait <= rule.largest:
        problem = (
            f"{rule.per} {trait:g} is outside the training range, {least:g} to {rule.largest:g}"
        )
        warnings.warn(f"{problem}, so it gets the values of the nearer end", stacklevel=3)
    return on_instance(configuration, trait)


def _given_trait(per: str, at: Any) -> Trait:
    if per == CLASS:
        return str(at)
    with suppress(TypeError, ValueError):
        if is_number(number := float(plain(at))):
            return number
    raise InputError(f"the {per} must be a number, not {quoted(at)}", key=("at",))


def trait_from(
    configuration: RuledConfiguration,
    instance: Any,
    table: Mapping[str, float] | None,
    problem: Problem | None,
    loaded: Any = None,
) -> Trait:
    """Of an instance that no study has stored. A class is the name of a folder that holds it."""
    rule, given = configuration.rule, instance
    instance = given.value if isinstance(given, Instance) else given
    path = _path(instance, problem)
    if rule.per == CLASS:
        group = given.group if isinstance(given, Instance) else None
        return class_among(dict(rule.cases), group, path)
    if problem and path and table is None and loaded is None:
        loaded = InstanceReader(problem).read(path)
    name = given.name if isinstance(given, Instance) else str(instance)
    name = str(instance.get("name", name)) if isinstance(instance, Mapping) else name
    row = {"name": name, "source": {"file": path.as_posix()} if path else {}}
    loaded = instance if loaded is None else loaded
    (value,) = features_of(rule.per, [row], [loaded], table, problem)
    if value is None:
        fix = "Give it to `tune export --at`, or in Python as at="
        raise InputError(f"the {rule.per} of {quoted(name)} is not known. {fix}", key=("instance",))
    return value


def stored_values(
    stored: StudyReader, configuration: Configuration, instance: Any, at: Any
) -> Configuration:
    """For one of a study's instances, a new one, or a class or value given as `at`."""
    if not isinstance(configuration, RuledConfiguration):
        return configuration
    settings, per = stored.study.settings, configuration.rule.per
    if at is not None:
        return plain_values(configuration, _given_trait(per, at))
    if instance is None:
        raise InputError(_NEEDS_ONE)
    problem = find_solver(settings.algo, settings.problem).problem if settings.algo else None
    path = _path(instance, problem)
    digest = file_digest(path) if path and os.path.isfile(path) else None
    rows = stored.all_instances()
    same = [row for row in rows if (row.digest == digest if digest else row.name == str(instance))]
    # Files with one content may be in different classes.
    if len(traits := {trait_of(per, row._asdict()) for row in same} - {None}) == 1:
        return plain_values(configuration, traits.pop())
    if path and not digest and per == CLASS and not path.parent.is_dir():
        raise InputError("there is no such instance. Check its path", path=instance)
    trait = trait_from(configuration, instance, settings.features, problem)
    return plain_values(configuration, trait)


def file_values(path: Path, instance: Any, at: Any) -> Configuration:
    """As `stored_values`, from an exported file."""
    from tuner.formats import read_parameter_file

    file = read_parameter_file(path, restores_none=path.suffix.lower() == ".toml")
    params = cast("Mapping[str, Value]", file.params)
    if file.rule is None:
        return Configuration(params)
    ruled = RuledConfiguration(params, file.rule)
    if at is not None:
        return plain_values(ruled, _given_trait(file.rule.per, at))
    if instance is None:
        raise InputError(_NEEDS_ONE)
    problem = find_solver(file.algo, file.problem).problem if file.algo else None
    return plain_values(ruled, trait_from(ruled, instance, file.features, problem))


def _path(instance: Any, problem: Problem | None) -> Path | None:
    if not isinstance(instance, str | os.PathLike):
        return None
    shipped = problem.instance_sets if problem else None
    return Path(os.path.abspath(here_or_shipped(Path(instance), shipped)))
