"""What users take from a study or a comparison: parameters, runs, tables, figures, a report.

A format is a row of `FORMATS`, at the end. The command line and the server follow that table.
"""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar, cast

from tuner.analysis import Contest
from tuner.api.rules import file_values, stored_values
from tuner.api.run_rows import curve_rows, run_rows
from tuner.api.studies import is_parameter_file, reading
from tuner.errors import InputError, StudyError, quoted, unknown
from tuner.formats import stored_space, study_from_data
from tuner.plugin import Effort
from tuner.reporting import (
    SIDE_NAMES,
    Summary,
    caveats,
    contest_latex,
    contest_of,
    latex_table,
    reading_notes,
    recommendation_of,
    summarise,
)
from tuner.rules import RuledConfiguration
from tuner.space import Configuration, Value, fixed_values
from tuner.store import (
    Database,
    Storage,
    StudyReader,
    study_names,
    upgrades,
)
from tuner.study import StoredSettings
from tuner.targets import (
    SolverSpace,
    Threads,
    chosen_solver,
    exported_arguments,
    exported_config,
    find_solver,
    is_portfolio,
)

if TYPE_CHECKING:
    from tuner.analysis import ContestData

_Content = TypeVar("_Content", bound=str | bytes)
_OTHER_TABLES = (".tsv", ".xlsx")
_TABLES = (".csv", *_OTHER_TABLES)


def export(
    name: str | Summary | Contest,
    path: str | PathLike[str] | None = None,
    *,
    format: str | None = None,
    trial: int | None = None,
    instance: Any = None,
    at: str | float | None = None,
    figure: str | None = None,
    storage: Storage = None,
) -> str:
    """Export the parameters that a study recommends, all runs, or the results of a comparison.

    If those are not the winner's, a warning says so.

    Args:
        name: The name of a study or a comparison, or its `Summary` or `Contest`.
        path: The file to write, if any.
        format: For the parameters: ``"json"``, ``"toml"``, ``"yaml"``, ``"args"``, ``"irace"``, or
            ``"native"`` for the file that the solver itself reads. For the runs: ``"csv"``,
            ``"curves"`` for each point of each run's curve, or ``"optuna"`` for a database, which
            needs `path`. For a paper: ``"tex"`` for tables, or ``"pdf"`` and ``"svg"`` for a
            comparison's figures, which need `path` too. The JSON of a comparison is its `Contest`.
            By default the extension of `path` decides, and without one the format is JSON. The
            extensions .tsv and .xlsx give the runs in those forms.
        trial: The number of a trial to export in place of the recommended one. A table then has
            only that trial's runs.
        instance: If the winner is a rule, export its plain values for this instance.
        at: The same for a class or a value of the feature, in place of an instance.
        figure: The name of one figure of a comparison. Without it, a PDF has a page for each.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The exported text. It is empty for the forms that need `path`, and for .xlsx.

    Raises:
        InputError: The study, trial or format is unknown, or there is no winner yet. Also if the
            file cannot be written or is one that the study needs, or if the format cannot hold a
            rule and no instance is given.
        StudyError: The study recommends nothing, as when nothing is shown to meet `require`.

    Example:
        This goes on from the example of `tune`.

        >>> print(tuner.export("bowl", format="args"))
        --size 3
        <BLANKLINE>
        >>> text = tuner.export("bowl", "tuned.json")
    """
    file = None if path is None else Path(path)
    format, given = format_for(format, file), format
    # A format that has no extension of its own leaves the kind of table to the file's.
    named_by = None if given and FORMATS[format].extensions else file
    if FORMATS[format].needs_file and file is None:
        example = f"-o out{FORMATS[format].ending}"
        raise InputError(f"the {format} format cannot be printed. Name a file, as in {example}")

    choices: dict[str, Any] = {"trial": trial, "instance": instance, "at": at, "figure": figure}
    make = partial(exported, format=format, file=named_by, **choices)
    content = _written(name, storage, file, make)
    return content if isinstance(content, str) else ""


def params_for(
    source: str | PathLike[str] | Summary,
    instance: Any = None,
    *,
    at: str | float | None = None,
    storage: Storage = None,
) -> dict[str, Value]:
    """Get the recommended values.

    If the study had `per` and a rule won, they differ between instances. Then name one.

    Args:
        source: A study's name or `Summary`, or a JSON, TOML or YAML file exported from one.
        instance: A path, or an instance as a study takes it.
        at: The instance's class or the value of its feature, in place of `instance`.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The values of the active parameters, by name.

    Raises:
        InputError: Both `instance` and `at` are given, or neither for a rule. The source is unknown
            or has no winner. The instance's feature is not known.
        StudyError: The study recommends nothing, as when nothing is shown to meet `require`.

    Example:
        This goes on from the example of `tune`.

        >>> text = tuner.export("bowl", "tuned.json")
        >>> tuner.params_for("tuned.json")
        {'size': 3}
    """
    if instance is not None and at is not None:
        raise InputError("give either an instance, or its class or feature as at=")
    if isinstance(source, PathLike) or (isinstance(source, str) and _is_file(source, storage)):
        return dict(file_values(Path(source), instance, at))
    with reading(source, storage) as (stored, _):
        trial, _ = _recommended_trial(stored)
        return dict(stored_values(stored, stored.configuration(trial), instance, at))


def _is_file(name: str, storage: Storage) -> bool:
    if not os.path.isfile(name):
        return False
    if is_parameter_file(name):
        return True
    with Database(storage) as database:
        return name not in study_names(database)


def runs(
    name: str | Summary | Contest, *, trial: int | None = None, storage: Storage = None
) -> list[dict[str, Any]]:
    """Read the runs of a study or a comparison as the rows of a table.

    Args:
        name: The name of a study or a comparison, or its `Summary` or `Contest`.
        trial: Give only this trial's runs.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        A dictionary for each run, with the columns of the CSV export as its keys. A missing cost,
            an inactive parameter and a measure that the run did not report are `None`.
            ``pandas.DataFrame`` takes the list as it is.

    Raises:
        InputError: The study or the trial is unknown.

    Example:
        This goes on from the example of `tune`.

        >>> runs = tuner.runs("bowl", trial=summary.best.trial)
        >>> sorted({run["cost"] for run in runs if run["set"] == "test"})
        [15.0, 25.0, 35.0, 45.0]
    """
    with reading(name, storage, either=True) as (stored, _):
        rows = run_rows(stored, _trial_number(stored, trial), none=None)
        header = [*map(str, next(rows))]
        return [dict(zip(header, row, strict=True)) for row in rows]


def report(
    name: str | Summary | Contest,
    path: str | PathLike[str] | None = None,
    *,
    storage: Storage = None,
) -> str:
    """Make one self-contained HTML page of a study or a comparison.

    Args:
        name: The name of a study or a comparison, or its `Summary` or `Contest`.
        path: The file to write, if any.
        storage: The database, as for `tune`. By default a `Summary` names its own.

    Returns:
        The page's text.

    Raises:
        InputError: The study is unknown, or the file cannot be written or is one that the study
            needs.
    """
    from tuner.pages import report_html

    return _written(name, storage, path, lambda stored, _: report_html(stored))


def _written(
    name: str | Summary | Contest,
    storage: Storage,
    path: str | PathLike[str] | None,
    make: Callable[[StudyReader, Database], _Content],
) -> _Content:
    with reading(name, storage, either=True) as (stored, database):
        if path is not None:
            database.refuse_as_output(Path(path))
            _refuse_if_needed(Path(path), stored, database)
        content = make(stored, database)
    if path is not None:
        from tuner.formats import write_output

        write_output(Path(path), content)
    return content


def _refuse_if_needed(file: Path, stored: StudyReader, database: Database) -> None:
    if not file.exists():
        return
    from tuner.engine import input_files

    directory = Path(stored.study.origin["directory"])
    later = (directory / i.source.get("file", "") for i in stored.all_instances() if i.added_by)
    needed = chain(input_files(stored, database), later)
    if any(os.path.isfile(path) and path.samefile(file) for path in needed):
        raise InputError("the study was made from this file. Write to another", path=file)


class ExportFormat(NamedTuple):
    """A row of `FORMATS`.

    Attributes:
        write: It makes the content.
        holds: A trial's plain values, those or else its rule, the runs, or what a paper shows.
        extensions: Those that choose it when no format is named.
        ending: What follows the study's name in the name of a download.
        needs_file: It cannot be printed.
        of: What has this format.
    """

    write: Callable[[_Export], str | bytes]
    holds: Literal["values", "rule", "runs", "tables", "figures"]
    extensions: tuple[str, ...]
    ending: str
    media_type: str = "text/plain"
    needs_file: bool = False
    of: tuple[str, ...] = ("study",)


class _Export(NamedTuple):
    """What a format writes from. One that holds the runs gets no `params`.

    Attributes:
        threads: The options that repeat the threads which the tuned runs had.
        note: Why these values are not the winner's.
        data: The runs and their scores, if `stored` is a comparison.
    """

    stored: StudyReader
    database: Database
    format: str
    file: Path | None
    trial: int | None
    figure: str | None
    params: Mapping[str, Any] = {}
    threads: Mapping[str, Any] = {}
    note: str | None = None
    data: ContestData | None = None


def format_for(format: str | None, path: Path | None) -> str:
    if format is not None:
        if format.lower() not in FORMATS:
            raise InputError(unknown("format", format, FORMATS))
        return format.lower()
    if path is None or not (extension := path.suffix.lower()):
        return "json"
    for name, row in FORMATS.items():
        if extension in row.extensions:
            return name
    problem = f"{quoted(extension)} names no format. Give --format: {', '.join(FORMATS)}"
    raise InputError(problem, path=path)


def format_names(*, of_runs: bool) -> str:
    """For help, as in "csv, curves or optuna"."""
    wanted = ("runs",) if of_runs else ("values", "rule")
    *others, last = (name for name, row in FORMATS.items() if row.holds in wanted)
    return f"{', '.join(others)} or {last}"


def exported(
    stored: StudyReader,
    database: Database,
    format: str,
    file: Path | None = None,
    trial: int | None = None,
    *,
    instance: Any = None,
    at: Any = None,
    figure: str | None = None,
) -> str | bytes:
    """The content of an export. `file` only chooses the kind of a table."""
    study, row = stored.study, FORMATS[format]
    kind = "comparison" if study.is_comparison else "study"
    if kind not in row.of:
        names = ", ".join(name for name, each in FORMATS.items() if kind in each.of)
        raise InputError(f"{quoted(study.name)} is a {kind}, which has no {format}. Use {names}")
    if figure is not None and row.holds != "figures":
        raise InputError(f"the {format} format holds no figure. Use pdf or svg")
    trial, is_for_one = _trial_number(stored, trial), instance is not None or at is not None
    export = _Export(stored, database, format, file, trial, figure)
    if study.is_comparison or row.holds not in ("values", "rule"):
        if is_for_one:
            problem = f"the {format} format holds the runs on all instances"
            raise InputError(f"{problem}. Leave the instance out")
        data = None
        if study.is_comparison:
            from tuner.analysis import ContestData  # it loads NumPy

            data = ContestData(stored)
        content = row.write(export._replace(data=data))
        for caveat in caveats(data.contest) if data else ():
            warnings.warn(caveat, stacklevel=2)
        return content
    if trial is None and stored.state != "finished" and stored.winner:
        warnings.warn(f"the study is {stored.state}: this is its best so far", stacklevel=2)
    trial, note = (trial, None) if trial else _recommended_trial(stored)
    params = stored.configuration(trial)
    if is_for_one:
        params = stored_values(stored, params, instance, at)
    elif isinstance(params, RuledConfiguration) and row.holds != "rule":
        per = params.rule.per
        raise InputError(
            f"these values follow the {per}, and the {format} format cannot hold such a rule. "
            f"Give an instance with --instance, or its {per} with --at. Or use json, toml or yaml",
            key=("at",),
        )
    threads = {}
    if trial != study.default_trial:  # which has no gain that could depend on them
        recorded = Threads(*study.origin["threads"])
        threads = recorded.to_export(params, study.settings.cores_per_run)
    return row.write(export._replace(params=params, threads=threads, note=note))


def _trial_number(stored: StudyReader, trial: int | None) -> int | None:
    if trial is not None and stored.study.is_comparison:
        raise InputError("a comparison has entrants, and no trials. Leave the trial out")
    return None if trial is None else stored.trial(trial).number


def _recommended_trial(stored: StudyReader) -> tuple[int, str | None]:
    """With a sentence that says why, if it is not the winner. That is also given as a warning."""
    name, found = quoted(stored.study.name), recommendation_of(stored)
    if found is None:
        raise InputError(f"study {name} is {stored.state}, and has no winner")
    if found.trial is None:
        raise StudyError(
            f"study {name} has nothing to recommend. {found.reason} If it has too few runs, make "
            f"more with `tune test`. To have the winner anyway, give --trial {stored.winner}"
        )
    if found.trial == stored.winner:
        return found.trial, None
    note = f"These are {SIDE_NAMES[found.use]}'s values, and not the winner's. {found.reason}"
    warnings.warn(f"{note} For the winner, give --trial {stored.winner}", stacklevel=2)
    return found.trial, note


def _document(export: _Export) -> str:
    from tuner.formats import Format, parameter_file_text

    if export.data:
        contest = contest_of(export.stored, export.data)
        return json.dumps(contest.to_dict(), indent=2, allow_nan=False) + "\n"
    study = export.stored.study
    maximize = study.origin["maximize"] or None
    return parameter_file_text(
        _with_values(export.params, export.threads),
        study.name,
        StoredSettings(study.settings.data | {"maximize": maximize}),
        cast(Format, export.format),
        note=export.note,
        versions=study.origin["target"]["versions"],
    )


def _with_values(params: Mapping[str, Any], more: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(params, RuledConfiguration):
        return {**params, **more}
    cases = tuple((trait, Configuration({**case, **more})) for trait, case in params.rule.cases)
    return RuledConfiguration({**params, **more}, replace(params.rule, cases=cases))


def _arguments(export: _Export) -> str:
    settings = export.stored.study.settings
    return exported_arguments(settings, stored_space(settings), export.params) + "\n"


def _irace(export: _Export) -> str:
    from tuner.formats import configurations_text

    return configurations_text(stored_space(export.stored.study.settings), export.params)


def _native(export: _Export) -> str:
    """The file that the solver itself reads."""
    study, settings = export.stored.study, export.stored.study.settings
    if settings.config_template:
        return _filled_template(export)
    name, algo = study.name, settings.algo
    params: Mapping[str, Any] = {**export.params, **export.threads}
    if is_portfolio(algo):
        algo, params = chosen_solver(params)
    if algo and (solver := find_solver(algo, settings.problem)).native:
        cores = settings.cores_per_run or 1
        effort = Effort(evals=settings.evals, seconds=settings.time_limit, cores=cores)
        if not solver.options:
            return solver.native(params, effort)
        params = {**upgrades.unrecorded_threads(study, solver.threads_option), **params}
        fixed = fixed_values(stored_space(settings).parameters)
        version = study.versions.get(solver.library or "")
        notes = [f"Tuned with {solver.library} {version}." if version else f"Tuned for {algo}."]
        notes += reading_notes(study.origin["read_with"])
        text = solver.native(SolverSpace(solver).native_values(params, fixed), effort)
        return f"# {' '.join(notes)}\n{text}"
    why = f"{algo} has no file of its own" if algo else f"{quoted(name)} has no config_template"
    raise InputError(f"{why}, so there is no native format. Use json, toml, yaml or args")


def _filled_template(export: _Export) -> str:
    """The template as it is now, since a study may have gone on after it was mended."""
    from tuner.engine import Relocation

    row = export.stored.study
    relocation = Relocation(row.origin, export.database)
    template = relocation.moved(row.settings.config_template)
    place = {"directory": relocation.directory, "config_template": template}
    study = study_from_data(row.settings.data | place)
    return exported_config(study, stored_space(row.settings), export.params, row.origin["target"])


def _table(rows_of: Callable[..., Iterator[list[object]]], export: _Export) -> str | bytes:
    from tuner.formats import csv_text, table_content

    rows, file = rows_of(export.stored, export.trial), export.file
    if file and file.suffix.lower() in _OTHER_TABLES:
        return table_content(file, rows)
    return csv_text(rows)


def _optuna(export: _Export) -> bytes:
    if export.trial:
        raise InputError("the optuna format holds every trial. Leave the trial out")
    from tuner.api.optuna_export import optuna_database

    return optuna_database(export.stored)


def _tables(export: _Export) -> str:
    if export.data:
        return contest_latex(contest_of(export.stored, export.data))
    if export.trial:
        raise InputError("the tex format holds the winner and the default. Leave the trial out")
    summary = summarise(export.stored)
    if not summary.best:
        raise InputError(f"study {quoted(summary.study)} is {summary.state}, and has no winner")
    return latex_table(summary, stored_space(export.stored.study.settings)) + "\n"


def _figures(export: _Export) -> bytes:
    from tuner.reporting import figure_file

    return figure_file(cast("ContestData", export.data), export.format, export.figure)


_runs, _curves = partial(_table, run_rows), partial(_table, curve_rows)
_COMPARISON, _EITHER = ("comparison",), ("study", "comparison")
FORMATS = {
    "json": ExportFormat(_document, "rule", (".json",), ".json", "application/json", of=_EITHER),
    "toml": ExportFormat(_document, "rule", (".toml",), ".toml", "application/toml"),
    "yaml": ExportFormat(_document, "rule", (".yaml", ".yml"), ".yaml", "application/yaml"),
    "args": ExportFormat(_arguments, "values", (".args", ".txt"), ".txt"),
    "irace": ExportFormat(_irace, "values", (".irace",), "-irace.txt"),
    "native": ExportFormat(_native, "values", (), "-native.txt"),
    "csv": ExportFormat(_runs, "runs", _TABLES, "-runs.csv", "text/csv", of=_EITHER),
    "curves": ExportFormat(_curves, "runs", (), "-curves.csv", "text/csv", of=_EITHER),
    # It has no extension, since -o studies.db is more likely a slip than a wish.
    "optuna": ExportFormat(
        _optuna, "runs", (), "-optuna.db", "application/vnd.sqlite3", needs_file=True
    ),
    "tex": ExportFormat(_tables, "tables", (".tex",), ".tex", "application/x-tex", of=_EITHER),
    "pdf": ExportFormat(
        _figures, "figures", (".pdf",), ".pdf", "application/pdf", True, _COMPARISON
    ),
    "svg": ExportFormat(_figures, "figures", (".svg",), ".svg", "image/svg+xml", True, _COMPARISON),
}
