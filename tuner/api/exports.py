"""The content of each export format."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast, get_args

from tuner.analysis import Answer
from tuner.api.rules import stored_values
from tuner.api.run_rows import curve_rows, run_rows
from tuner.errors import InputError, StudyError, quoted, unknown
from tuner.formats import stored_space, study_from_data
from tuner.plugin import Effort
from tuner.reporting import reading_notes, recommendation
from tuner.rules import RuledConfiguration
from tuner.shell_words import join_words
from tuner.space import Configuration, fixed_values
from tuner.store import Database, StudyReader, StudyRow
from tuner.study import StoredSettings
from tuner.targets import (
    Threads,
    as_arguments,
    chosen_solver,
    find_solver,
    is_portfolio,
    native_values,
    protocols,
    solver_versions,
    switches_of,
)

FORMATS = ("json", "toml", "yaml", "args", "irace", "native", "csv", "curves", "optuna")
OF_ALL_RUNS = ("csv", "curves", "optuna")
_OTHER_TABLES = (".tsv", ".xlsx")
# No extension stands for optuna: -o studies.db is more likely a slip than a wish.
_NO_EXTENSION = ("optuna", "native", "curves")
_BY_EXTENSION = {f".{name}": name for name in FORMATS if name not in _NO_EXTENSION} | {
    **dict.fromkeys(_OTHER_TABLES, "csv"),
    ".yml": "yaml",
    ".txt": "args",
    "": "json",
}


def format_for(format: str | None, path: Path | None) -> str:
    if format is not None:
        if format.lower() not in FORMATS:
            raise InputError(unknown("format", format, FORMATS))
        return format.lower()
    extension = path.suffix.lower() if path else ""
    if extension not in _BY_EXTENSION:
        problem = f"{quoted(extension)} names no format. Give --format: {', '.join(FORMATS)}"
        raise InputError(problem, path=path)
    return _BY_EXTENSION[extension]


def exported(
    stored: StudyReader,
    database: Database,
    format: str,
    file: Path | None = None,
    trial: int | None = None,
    *,
    instance: Any = None,
    at: Any = None,
) -> str | bytes:
    from tuner.formats import Format, csv_text, parameter_file_text, table_content

    study = stored.study
    trial = None if trial is None else stored.trial(trial).number
    is_for_one = instance is not None or at is not None
    if is_for_one and format in OF_ALL_RUNS:
        raise InputError(
            f"the {format} format holds the runs on all instances. Leave the instance out"
        )
    if trial and format == "optuna":
        raise InputError("the optuna format holds every trial. Leave the trial out")
    if format in ("csv", "curves"):
        rows = (run_rows if format == "csv" else curve_rows)(stored, trial)
        if file and file.suffix.lower() in _OTHER_TABLES:
            return table_content(file, rows)
        return csv_text(rows)
    if format == "optuna":
        from tuner.api.optuna_export import optuna_database

        return optuna_database(stored)
    trial, note = (trial, None) if trial else recommended_trial(stored)
    params = stored.configuration(trial)
    if is_for_one:
        params = stored_values(stored, params, instance, at)
    elif isinstance(params, RuledConfiguration) and format not in get_args(Format):
        per = params.rule.per
        raise InputError(
            f"these values follow the {per}, and the {format} format cannot hold such a rule. "
            f"Give an instance with --instance, or its {per} with --at. Or use json, toml or yaml",
            key=("at",),
        )
    record = study.origin.get("solver", {})
    threads = {}
    if trial != study.default_trial:  # which has no gain that could depend on them
        cores = study.settings.cores_per_run
        threads = Threads(*record.get("threads", ())).to_export(params, cores)
    if format == "native" and study.settings.config_template:
        return _filled_template(study, database, params)
    if format == "native":
        return _native(study, {**params, **threads})
    if format in get_args(Format):
        return parameter_file_text(
            _with_values(params, threads),
            study.name,
            StoredSettings(study.settings.data | {"maximize": record.get("maximize") or None}),
            cast(Format, format),
            note=note,
            versions=solver_versions(study),
        )
    space = stored_space(study.settings)
    if format == "irace":
        from tuner.formats import configurations_text

        return configurations_text(space, params)
    irace = study.settings.protocol in protocols.IRACE
    return (
        join_words(as_arguments(switches_of(space, study.settings), params, split_values=irace))
        + "\n"
    )


def recommended_trial(stored: StudyReader) -> tuple[int, str | None]:
    """With a sentence that says why, if it is not the winner. That is also given as a warning."""
    name, found = quoted(stored.study.name), recommendation(Answer(stored))
    if found is None:
        raise InputError(f"study {name} is {stored.state}, and has no winner")
    if found.trial is None:
        raise StudyError(
            f"study {name} has nothing to recommend. {found.reason} If it has too few runs, make "
            f"more with `tune test`. To have the winner anyway, give --trial {stored.winner}"
        )
    if found.trial == stored.winner:
        return found.trial, None
    note = f"These are the default's values, and not the winner's. {found.reason}"
    warnings.warn(f"{note} For the winner, give --trial {stored.winner}", stacklevel=2)
    return found.trial, note


def _filled_template(row: StudyRow, database: Database, params: Mapping[str, Any]) -> str:
    """The template as it is now, since a study may have gone on after it was mended."""
    from tuner.engine import Relocation
    from tuner.targets import FINGERPRINT_NAME, Call, exported_config

    relocation = Relocation(row.origin, database)
    template = relocation.moved(row.settings.config_template)
    place = {"directory": relocation.directory, "config_template": template}
    study = study_from_data(row.settings.data | place)
    space = stored_space(row.settings)
    config = Call(study, space, 0).config
    if config and row.origin["target"]["data"].get(FINGERPRINT_NAME) != config.digest:
        warnings.warn(f"{template} has changed since the study began", stacklevel=2)
    return exported_config(study, space, params)


def _with_values(params: Mapping[str, Any], more: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(params, RuledConfiguration):
        return {**params, **more}
    cases = tuple((trait, Configuration({**case, **more})) for trait, case in params.rule.cases)
    return RuledConfiguration({**params, **more}, replace(params.rule, cases=cases))


def _native(study: StudyRow, params: Mapping[str, Any]) -> str:
    """The file that the solver itself reads."""
    name, settings = study.name, study.settings
    algo = settings.algo
    if is_portfolio(algo):
        algo, params = chosen_solver(params)
    if algo and (solver := find_solver(algo, settings.problem)).native:
        cores = settings.cores_per_run or 1
        effort = Effort(evals=settings.evals, seconds=settings.time_limit, cores=cores)
        if not solver.options:
            return solver.native(params, effort)
        if solver.threads_option and "solver" not in study.origin:  # which records the threads
            params = {solver.threads_option: cores, **params}
        fixed = fixed_values(stored_space(settings).parameters)
        version = study.versions.get(solver.library or "")
        notes = [f"Tuned with {solver.library} {version}." if version else f"Tuned for {algo}."]
        notes += reading_notes(study.origin.get("solver", {}).get("read_with", {}))
        text = solver.native(native_values(solver, params, fixed), effort)
        return f"# {' '.join(notes)}\n{text}"
    why = f"{algo} has no file of its own" if algo else f"{quoted(name)} has no config_template"
    raise InputError(f"{why}, so there is no native format. Use json, toml, yaml or args")
