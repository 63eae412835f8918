"""A study as plain data: the keys of a study file, which are also the stored settings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from tuner.errors import InputError, Locator, blaming, quoted, unknown
from tuner.plugin import Solver
from tuner.space import Categorical, Integer, Numeric, Ordinal, Parameter, Real, Space
from tuner.study import SETTINGS, StoredSettings, Study, check_setting
from tuner.targets import SolverSpace, find_solver

_KINDS: dict[str, type[Parameter]] = {k.kind: k for k in (Real, Integer, Categorical, Ordinal)}
_KEPT_APART = ("instances", "test_instances", "directory", "name")


def setting_named(key: str) -> str:
    """The setting that a key of a study file stands for."""
    return key.replace("-", "_")


def study_from_data(data: Mapping[str, Any], locate: Locator | None = None) -> Study:
    with blaming(locate):
        settings: dict[str, Any] = {}
        for key, value in data.items():
            setting = setting_named(key)
            if setting in ("storage", "scheduler"):
                fix = f"Give it as --{setting}, or as an argument of tuner.tune"
                raise InputError(f"{setting} is not a setting of a study. {fix}", key=(key,))
            if setting not in SETTINGS:
                raise InputError(unknown("setting", key, SETTINGS), key=(key,))
            whole = isinstance(value, float) and value.is_integer()  # as in evals = 2e4
            settings[setting] = int(value) if whole else value
        tables = settings.get("parameters", {})
        if isinstance(tables, Mapping):
            solver = _solver(settings) if tables else None
            settings["parameters"] = [_parameter(*entry, solver) for entry in tables.items()]
        elif not all(isinstance(item, Parameter) for item in _listed(tables)):
            problem = "parameters must be tables, one for each, as in [parameters.size]"
            raise InputError(problem, key=("parameters",))
        return Study(**settings, _locate=locate)


def stored_settings(study: Study) -> dict[str, Any]:
    """All but the instances and folder, which are stored apart. A live function becomes `None`."""
    settings = {key: getattr(study, key) for key in SETTINGS if key not in _KEPT_APART}
    settings["parameters"] = {p.name: parameter_data(p) for p in study.parameters}
    settings["initial"] = [dict(configuration) for configuration in study.initial]
    settings["function"] = study.function if isinstance(study.function, str) else None
    return {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value
        for key, value in settings.items()
    }


def stored_space(settings: StoredSettings) -> Space:
    parameters = [_parameter(name, table, None) for name, table in settings.parameters.items()]
    with warnings.catch_warnings():
        # Given when the study started. A wider filter would silence a server's other threads.
        warnings.filterwarnings("ignore", "in .* is compared with an unknown value")
        return Space(parameters, forbidden=settings.forbidden)


def parameter_data(parameter: Parameter) -> dict[str, Any]:
    """A parameter's table in a study file."""
    options = {field.name: getattr(parameter, field.name) for field in fields(parameter)}
    del options["name"]
    if isinstance(parameter, Categorical):
        options["values"] = list(parameter.values)
    given = {
        option: value
        for option, value in options.items()
        if (parameter.has_default if option == "default" else value is not None)
    }
    return {"type": parameter.kind} | given


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _solver(settings: Mapping[str, Any]) -> Solver | None:
    if settings.get("algo") is None:
        return None
    check_setting("algo", settings["algo"])
    return find_solver(settings["algo"], settings.get("problem"))


def _parameter(name: str, table: object, solver: Solver | None) -> Parameter:
    """A parameter from its table. A bare value fixes it, and a bare list gives its choices."""
    key = ("parameters", name)
    known = solver.space.by_name if solver else {}
    if name in SETTINGS and name != "set" and name not in known and not isinstance(table, Mapping):
        raise InputError(
            f"{name} is a setting, but stands among the parameters. Move it above [parameters], "
            f"or write {name} = {{ values = [...] }} if it is a parameter",
            key=key,
        )
    # A table with a type needs nothing of the solver, and is checked when the study is prepared.
    is_typed = isinstance(table, Mapping) and "type" in table
    ranged = None
    if solver and known and not (is_typed and solver.options):
        ranged = SolverSpace(solver).range_kind(name)
    is_range = isinstance(known[name], Numeric) if name in known else bool(ranged)
    if not isinstance(table, Mapping):
        if isinstance(table, list) and len(table) == 2 and is_range:
            raise InputError(
                f"{name} = {quoted(table)} could be a range or two choices. "
                "Write { low = ..., high = ... } or { values = [...] }",
                key=key,
            )
        if table is None:  # in YAML, more likely a line left unfinished
            problem = f"parameter {quoted(name)} is empty. To fix it at None, give it [null]"
            raise InputError(problem, key=key)
        table = {"values": _listed(table)}
    options: dict[str, Any] = dict(table)
    is_bare = "type" not in options and "values" not in options
    has_ends = not options.keys().isdisjoint(("low", "high"))
    if is_bare and ranged and has_ends and not isinstance(known.get(name), Numeric):
        options["type"] = ranged
    elif is_bare and name in known:
        inherited = parameter_data(known[name])
        inherited.pop("default", None)  # it may lie outside the new range
        options = inherited | options
    kind = options.pop("type", "categorical" if "values" in options else None)
    if not isinstance(kind, str) or kind not in _KINDS:
        problem = f"has an {unknown('type', kind, _KINDS)}"
        if kind is None:
            problem = f"needs a type: {', '.join(_KINDS)}"
        raise InputError(f"parameter {quoted(name)} {problem}", key=(*key, "type"))
    allowed = [field.name for field in fields(_KINDS[kind]) if field.name != "name"]
    for given in options:
        if given not in allowed:
            problem = unknown(f"option of {kind} parameter {quoted(name)}:", given, allowed)
            raise InputError(problem, key=(*key, given))
    if missing := [o for o in ("low", "high", "values") if o in allowed and o not in options]:
        raise InputError(f"parameter {quoted(name)} needs {' and '.join(missing)}", key=key)
    return _KINDS[kind](name, **options)
