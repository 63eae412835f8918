"""The content of each export format."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast, get_args

from tuner.api.run_rows import run_rows
from tuner.errors import InputError, quoted, unknown
from tuner.formats.settings import stored_space
from tuner.plugin import Effort
from tuner.shell_words import join_words
from tuner.store.reader import StudyReader
from tuner.targets import protocols
from tuner.targets.arguments import as_arguments, switches_of
from tuner.targets.portfolio import chosen_solver, is_portfolio
from tuner.targets.registry import find_solver

FORMATS = ("json", "toml", "yaml", "args", "irace", "native", "csv", "optuna")
_OTHER_TABLES = (".tsv", ".xlsx")
# No extension stands for optuna: -o studies.db is more likely a slip than a wish.
_NO_EXTENSION = ("optuna", "native")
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
    stored: StudyReader, format: str, file: Path | None = None, trial: int | None = None
) -> str | bytes:
    from tuner.formats.documents import Format
    from tuner.formats.parameter_file import parameter_file_text
    from tuner.formats.tables import csv_text, table_content

    study = stored.study
    trial = None if trial is None else stored.trial(trial).number
    if trial and format == "optuna":
        raise InputError("the optuna format holds every trial. Leave the trial out")
    if format == "csv" and file and file.suffix.lower() in _OTHER_TABLES:
        return table_content(file, run_rows(stored, trial))
    if format == "csv":
        return csv_text(run_rows(stored, trial))
    if format == "optuna":
        from tuner.api.optuna_export import optuna_database

        return optuna_database(stored)
    trial = trial or stored.winner
    if trial is None:
        raise InputError(
            f"study {quoted(study.name)} is {stored.state}, and has no winner to export"
        )
    params = stored.params(trial)
    if format == "native":
        return _native(study.name, study.settings, params)
    if format in get_args(Format):
        settings = dict(study.settings)
        if is_portfolio(settings["algo"]):
            settings["algo"], params = chosen_solver(params)
        return parameter_file_text(params, study.name, settings, cast(Format, format))
    space = stored_space(study.settings)
    if format == "irace":
        from tuner.formats.irace import configurations_text

        return configurations_text(space, params)
    irace = study.settings["protocol"] in protocols.IRACE
    return join_words(as_arguments(switches_of(space), params, split_values=irace)) + "\n"


def _native(name: str, settings: Mapping[str, Any], params: Mapping[str, Any]) -> str:
    """The file that the solver itself reads."""
    algo = settings["algo"]
    if is_portfolio(algo):
        algo, params = chosen_solver(params)
    if algo and (native := find_solver(algo, settings["problem"]).native):
        cores = settings.get("cores_per_run") or 1
        effort = Effort(evals=settings["evals"], seconds=settings["time_limit"], cores=cores)
        return native(params, effort)
    why = f"{algo} has no file of its own" if algo else f"{quoted(name)} has no config_template"
    raise InputError(f"{why}, so there is no native format. Use json, toml, yaml or args")
