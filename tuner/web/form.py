"""The form for a new study, and tuning again: by that form filled in, or else by a command."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_origin

from tuner.errors import InputError, unknown
from tuner.formats import parameter_data, stored_settings, stored_space
from tuner.methods import installed_methods
from tuner.plugin import Solver
from tuner.setting_table import Input
from tuner.setting_values import COST, MAX_NAME_LENGTH
from tuner.shell_words import join_words
from tuner.space import Parameter
from tuner.store import StudyReader, StudyRow
from tuner.study import SETTINGS, Study, cannot_repeat
from tuner.targets import find_solver, solvers_of
from tuner.web import limits
from tuner.web.catalogue import OF_STUDY, Catalogue, shipped_sets
from tuner.web.limits import Refusal
from tuner.web.submission import Range

# The form has controls of its own for these, or the tuner chooses them again.
_APART = ("algo", "problem", "parameters", "test_share", "warm_start", "workers")
_CHAINS = ("calibra+nm", "calibra+calibra")
_CONTROLS = {bool: "checkbox", int: "number", float: "number"}


def new_form(
    catalogue: Catalogue, target: str, source: StudyReader | None, storage: Sequence[str]
) -> dict[str, Any]:
    """What its template shows. `target` is ``PROBLEM/ALGO``, or a slash and a study file's name.

    The `source` is the study to tune again. It fills in the form for any solver of its problem.
    """
    own = form_target(source.study, catalogue) if source else None
    command = command_for(source.study, storage) if source else None
    if not (target := target or own or "") and command:
        raise Refusal(403, f"this server does not offer that study's target. {': '.join(command)}")
    solvers, files = [solver for solver in solvers_of(None) if solver.space.free], catalogue.files
    problem, _, name = target.partition("/")
    if target and not problem and name not in files:
        raise InputError(unknown("study file", name, files))
    solver = find_solver(name, problem) if problem else None if target else solvers[0]
    file, filled = None if solver else files[name], _Again()
    if source and target == own:
        filled = _filled_form(source, solver, file)
    elif source and solver and own and own.startswith(f"{problem}/"):
        filled = _filled_form(source, find_solver(own.partition("/")[2], problem), None)
        values = {key: value for key, value in filled.values.items() if key not in ("name", "set")}
        filled = filled._replace(values=values, parameters={})
    return {
        "solvers": solvers,
        "files": files,
        "solver": solver,
        "file": None if solver else name,
        "sets": shipped_sets(solver.problem) if solver else {},
        "fields": _form_fields(solver, file, filled.values),
        "filled": filled,
        "command_again": command,
    }


class _FormField(NamedTuple):
    """`shown` is what holds if the field is left alone. `choices` have their summaries, if any.

    `value` is what it is filled in with, if anything.
    """

    input: Input
    control: str
    attributes: dict[str, object]
    shown: object
    choices: dict[str, str | None]
    value: object


def _form_fields(
    solver: Solver | None, file: Study | None, values: Mapping[str, Any]
) -> list[_FormField]:
    """Of the settings whose rows have a `form`, for a solver or else for a study file."""
    fields, is_exact = [], solver is not None and solver.problem.exact
    for key, row in SETTINGS.items():
        form = row.form
        if not form or (file and (row.fixed_by_file or row.only_with)):
            continue
        attributes: dict[str, object] = {"name": key}
        if is_exact and key == "evals":
            continue
        if is_exact and key == "time_limit":
            form = form._replace(group="main", place=3, hint="A run is given up after this time.")
            attributes["required"] = ""
        shown = getattr(file, key) if file and key != "time_limit" else row.default
        choices: dict[str, str | None] = {each: None for each in row.kind.choices if each != shown}
        if key == "method":
            shown, choices = file and f"{shown} (the file's)", {**_chains()}
        elif key == "evals" and solver:
            shown = solver.default_evals
        elif isinstance(shown, list):
            shown = ", ".join(map(str, shown))
        if isinstance(value := values.get(key), list):
            value = (", " if row.kind.separator else " and ").join(value)
        elif value and choices:
            choices.setdefault(value)
        control = "select" if choices else _CONTROLS.get(row.kind.type, "text")
        if control == "number":
            step = 1 if row.kind.type is int else "any"
            least = None if row.kind is COST else 0
            attributes |= {"step": step, "min": least, "max": limits.OF_SETTING.get(key)}
        elif control == "text":
            attributes["maxlength"] = MAX_NAME_LENGTH if key == "name" else limits.TEXT_LENGTH
            if get_origin(row.kind.type) is list:
                attributes["data-list"] = row.kind.separator or ""
        if shown is None:  # a list of choices needs an entry that leaves the setting unset
            shown = form.unset or "unset" * bool(row.kind.choices)
        fields.append(_FormField(form, control, attributes, shown, choices, value))
    return sorted(fields, key=lambda field: field.input.place)


def _chains() -> dict[str, str]:
    """The summary of each method, and of the usual chains."""
    summaries = {name: method.summary for name, method in installed_methods().items()}
    return summaries | {
        chain: ". Then: ".join(summaries[name] for name in chain.split("+")) for chain in _CHAINS
    }


class _Again(NamedTuple):
    """What the form for a new study starts with.

    Attributes:
        values: The settings that the study changed, and that a request may give.
        parameters: Those of a solver that the study changed or added.
        instances: For each set, what names the study's own in a request, and how many it has.
        lost: The settings that the study changed, and that no request may give.
    """

    values: Mapping[str, Any] = {}
    parameters: Mapping[str, Parameter] = {}
    instances: Mapping[str, tuple[str, int]] = {}
    lost: Sequence[str] = ()

    @property
    def without_field(self) -> dict[str, Any]:
        shown = ("minimize", "maximize")
        return {k: v for k, v in self.values.items() if not SETTINGS[k].form and k not in shown}

    @property
    def ranges(self) -> dict[str, dict[str, Any]]:
        return {name: _range(parameter) for name, parameter in self.parameters.items()}


def form_target(study: StudyRow, catalogue: Catalogue) -> str | None:
    """The entry of the form that has the study's target, if one has."""
    settings = study.settings
    if any((s.problem.name, s.name) == (settings.problem, settings.algo) for s in solvers_of(None)):
        return f"{settings.problem}/{settings.algo}"
    return next((f"/{name}" for name in catalogue.files_of(study)), None)


def _filled_form(stored: StudyReader, solver: Solver | None, file: Study | None) -> _Again:
    """For the `form_target`, which is a solver or else a study file."""
    study, own = stored.study, stored.study.settings
    usual = stored_settings(file) if file else {key: row.default for key, row in SETTINGS.items()}
    usual["eager"] = cannot_repeat(own)
    given = own.data | {"name": study.name, "maximize": study.origin["maximize"]}
    changed = {
        key: value
        for key, value in given.items()
        if key in SETTINGS and key not in _APART and value not in (None, [], usual.get(key))
    }
    values = {
        key: value
        for key, value in changed.items()
        if SETTINGS[key].over_http and not (file and SETTINGS[key].fixed_by_file)
    }
    if solver is None:
        flags = (study.origin["source"] or {}).get("overrides", ())
        return _Again(values, lost=[key for key in flags if key not in (*values, *_APART[-2:])])
    follows_solver = {
        "forbidden": set(own.forbidden) <= set(solver.space.forbidden),
        "runtime": solver.problem.exact,
        "cores_per_run": solver.threads_option,
    }
    parameters = {
        p.name: p
        for p in stored_space(own).parameters
        if p.name != solver.threads_option
        if p.name not in solver.space.by_name or _range(p) != _range(solver.space.by_name[p.name])
    }
    training = stored.training_instances
    counts = {"instances": training, "test_instances": stored.instance_count() - training}
    return _Again(
        values,
        parameters,
        {key: (OF_STUDY + study.name, count) for key, count in counts.items()},
        [key for key in changed if key not in values and not follows_solver.get(key)],
    )


def _range(parameter: Parameter) -> dict[str, Any]:
    """As a request gives it. Without a type, it has the solver's bounds that are expressions."""
    data = {k: v for k, v in parameter_data(parameter).items() if k in Range.model_fields}
    expressions = [end for end in ("low", "high") if isinstance(data.get(end), str)]
    left_out = ["type", *expressions] if expressions else []
    return {key: value for key, value in data.items() if key not in left_out}


def command_for(study: StudyRow, storage: Sequence[str]) -> tuple[str, str]:
    """What to do, and the text to copy for it."""
    source, warm_start = study.origin["source"] or {}, ["--warm-start", study.name]
    given = source.get("overrides", {}) | {"warm_start": None}
    given = {key: value for key, value in given.items() if value is not None}
    if source.get("file") and all(_has_flag(key, value) for key, value in given.items()):
        flags = [word for key, value in given.items() for word in _flag(key, value)]
        words = ["tune", f"--{source['kind']}", source["file"], *flags, *warm_start, *storage]
        return "Run this command", join_words(words)
    if study.settings.algo:
        return "Add this to the command that began it", join_words(warm_start)
    where = f", storage={storage[-1]!r}" if storage else ""
    call = f"tuner.tune(dataclasses.replace(study, warm_start={study.name!r}){where})"
    return "Run this in Python, with the study that began it", call


def _has_flag(key: str, value: Any) -> bool:
    """Python may have given what no flag can, such as a mapping, or numbers as instances."""
    if key not in SETTINGS or not (flag := SETTINGS[key].flag):
        return False
    if value is False:
        return flag.form != "on"
    if isinstance(value, list):
        return all(isinstance(each, str) for each in value)
    return key == "set" or not isinstance(value, dict)


def _flag(key: str, value: Any) -> list[str]:
    name = key.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    if isinstance(value, dict):
        return [f"--{name}={own}={each}" for own, each in value.items()]
    if key == "test_instances":
        value = value or "none"
    return [f"--{name}={each}" for each in (value if isinstance(value, list) else [value])]
