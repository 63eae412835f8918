"""Tuning again: a finished study in the form for a new one, or the command that repeats it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tuner.formats import parameter_data, stored_settings, stored_space
from tuner.plugin import Solver
from tuner.shell_words import join_words
from tuner.space import Parameter
from tuner.store import StudyReader, StudyRow
from tuner.study import SETTINGS, Study, cannot_repeat
from tuner.targets import solvers_of
from tuner.web.catalogue import OF_STUDY, Catalogue
from tuner.web.submission import Range

# The form has controls of its own for these, or the tuner chooses them again.
_APART = ("algo", "problem", "parameters", "test_share", "warm_start", "workers")


class Again(NamedTuple):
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


def filled_form(stored: StudyReader, solver: Solver | None, file: Study | None) -> Again:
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
        return Again(values, lost=[key for key in flags if key not in (*values, *_APART[-2:])])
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
    training = stored.training_instances()
    counts = {"instances": training, "test_instances": stored.instance_count() - training}
    return Again(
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
    if key not in SETTINGS or not SETTINGS[key].flag:
        return False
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
