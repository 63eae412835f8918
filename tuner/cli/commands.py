"""Each command: its help, its flags and what it does. `tune --help` loads this, so it is light.

A flag has the name of the public function's argument, and most are passed on as they are.
After a change, run `scripts/write_reference.py`, which copies the help into the manual.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import tuner
from tuner.cli.parser import (
    MANY,
    ON,
    ON_OFF,
    Command,
    Flags,
    flag,
    measure,
    number,
    setting_flags,
    shared,
    time,
    whole,
)
from tuner.cli.terminal import notify, progress_display
from tuner.errors import FailedRunWarning, InputError, StudyError
from tuner.shell_words import join_words
from tuner.study import SETTINGS

if TYPE_CHECKING:
    from tuner.cli.output import Output

COMMANDS: dict[str, Command] = {}

_Result = TypeVar("_Result")
_PREPARING = "to prepare a study"
_RUNNING = "to continue a study"
_READING = "to use the answer"
_KEEPING = "to manage stored studies"
_SOLVING = "to run and compare solvers"
_STUDY = {"study": flag("the study's name", "NAME")}
_FURTHER = {
    "what to tune": shared("scenario") | setting_flags("target"),
    "how to search": setting_flags("search"),
    "when to stop": setting_flags("stop"),
    "what counts as best": setting_flags("best"),
    "each run": setting_flags("run"),
}
_STUDY_GROUPS = {"main flags": shared("config") | setting_flags("main"), **_FURTHER}


def _command(
    task: str,
    summary: str,
    detail: str,
    examples: list[str],
    operands: Flags | None = None,
    groups: dict[str, Flags] | None = None,
    **flags: dict[str, Any],
) -> Callable[[Callable[..., None]], None]:
    """Add a function to `COMMANDS` under its name. A long list of flags is given in `groups`."""

    def add(run: Callable[..., None]) -> None:
        titled = groups or {"flags": flags}
        further = [title for title in titled if title in _FURTHER]
        COMMANDS[run.__name__.lstrip("_")] = Command(
            run, task, summary, detail, examples, operands or {}, titled, further
        )

    return add


@_command(
    "",
    "tune a solver's parameters, store every run, and test the winner against the defaults",
    "For a solver of your own, first write its study file with `tune init`.",
    ["tune --algo pso --method calibra+nm", "tune --config study.toml --wall-time 1h"],
    groups={
        **_STUDY_GROUPS,
        "other flags": setting_flags("other") | shared("storage scheduler json"),
    },
)
def _tune(out: Output, storage: str | None = None, **given: Any) -> None:
    place = _taken_place(given)
    out.follow(partial(tuner.tune, _study(**given), storage=storage, **place))


@_command(
    _PREPARING,
    "write a commented study file to start from",
    "It runs nothing. For a solver of your own, the ranges in the file are guesses.",
    ['tune init --command "./solver --rate 0.1 data/a.txt"', "tune init pso.toml --algo pso"],
    {"file": flag("the file to write (default: study.toml)", "FILE", nargs="?")},
    command=flag("your solver's command line, in quotes, as you run it", "LINE"),
    function=flag("your Python function, such as solver.py:solve", "F"),
    space=flag("take the parameters from an Optuna study, or another tuner's file", "FILE"),
    algo=flag("an installed solver (default: best; see `tune algos`)", "A"),
    **shared("problem"),
)
def _init(_: Output, file: str = "", **given: str) -> None:
    from tuner.files import write_atomically
    from tuner.formats import starter_text

    path = Path(file or "study.toml")
    path = path / "study.toml" if os.path.isdir(path) else path
    if os.path.lexists(path):
        raise InputError("this file exists, and is left as it is. Name another", path=path)
    write_atomically(path, starter_text(given, path.parent))
    check = join_words(["tune", "check", "--config", str(path)])
    print(f"Wrote {path}. Edit it, then try: {check}")


@_command(
    _PREPARING,
    "try a study with one run, and estimate its time",
    "It stores nothing. If the run fails, it names a setting that may mend it.",
    ["tune check --config study.toml", "tune check --space parameters.txt"],
    groups={
        **_STUDY_GROUPS,
        "other flags": {
            "space": flag(
                "only read the parameters in an irace, PCS, ConfigSpace, Optuna or study file",
                "FILE",
            ),
            **setting_flags("other"),
            **shared("storage scheduler json"),
        },
    },
)
def _check(out: Output, space: str = "", storage: str | None = None, **given: Any) -> None:
    place = _taken_place(given)
    if space:
        if given:
            raise InputError("--space only reads a space. Give it alone, or leave it out")
        out.space(tuner.load_space(space))
        return
    out.check(result := tuner.check(_study(**given), storage=storage, **place))
    if not result.ok:
        advice = f"\n{result.advice}" if result.advice else ""
        raise StudyError(f"the run failed: {result.message}{advice}")


def _taken_place(given: dict[str, Any]) -> dict[str, Any]:
    """These flags hold only for the command at hand, and are no settings of its study."""
    return {key: given.pop(key, None) for key in ("workers", "scheduler")}


def _study(config: str = "", scenario: str = "", **settings: Any) -> tuner.Study:
    for key, value in settings.items():
        if key in ("instances", "test_instances"):
            settings[key] = [] if value == ["none"] else _paths(value)
        elif key in ("best_known", "features"):
            settings[key] = os.path.abspath(os.path.expanduser(value))
        elif separator := SETTINGS[key].kind.separator:
            settings[key] = [item for word in value for item in word.split(separator)]
    if config and scenario:
        raise InputError("--config and --scenario are both given. Keep one")
    if scenario:
        return tuner.load_scenario(scenario, **settings)
    if config:
        return tuner.load_study(config, **settings)
    if "algo" not in settings:
        raise InputError("say what to tune, with --algo, --config or --scenario. See `tune --help`")
    return tuner.Study(**settings)


def _paths(words: list[str]) -> list[Path]:
    """Of instances. Each is relative to this folder, unless it names a shipped set."""
    from tuner.files import names_shipped_set

    paths = (Path(word).expanduser() for word in words)
    return [path if names_shipped_set(path) else path.absolute() for path in paths]


@_command(
    _RUNNING,
    "continue or extend a study, or finish a comparison",
    "It finishes an interrupted study. With a larger --budget, it extends a finished one.",
    ["tune resume my-study", "tune resume my-study --budget 5000"],
    _STUDY,
    budget=flag("a larger total of tuning runs", "RUNS", type=whole),
    eager=flag("switch eager scheduling on or off from here on", **ON_OFF),
    as_stored=flag("go on as stored, although the study's file was edited", **ON),
    accept_change=flag(
        "go on after a change to the solver that cannot affect costs; the study records it", **ON
    ),
    retry_failed=flag("make the failed runs again, once their cause is mended", **ON),
    **shared("workers scheduler storage json"),
)
def _resume(out: Output, study: str, **given: Any) -> None:
    out.follow(partial(tuner.resume, study, **given), study)


@_command(
    _RUNNING,
    "get the next runs to make, if your own program makes them",
    "The study needs `external = true`. The runs are printed as JSON.",
    ["tune ask my-study --count 8"],
    _STUDY,
    count=flag("the most runs to get (default: 1, or all with --again)", "N", type=whole),
    again=flag("get the runs that were asked for and never told", **ON),
    **shared("storage json"),
)
def _ask(out: Output, study: str, again: bool, count: int | None = None, **given: Any) -> None:
    out.document(runs := tuner.ask(study, count, again=again, **given))
    if not again and len(runs) < (count or 1):
        out.no_more_runs(study, untold=len(tuner.ask(study, again=True, **given)))


@_command(
    _RUNNING,
    "store the result of a run from `tune ask`",
    "Results may come in any order. The last one finishes the study.",
    ["tune tell my-study 1 42.5", "tune tell my-study 2 --failed"],
    {
        **_STUDY,
        "run": flag("the run's number, as `tune ask` gave it", "RUN", type=whole),
        "cost": flag("the run's cost", "COST", type=number, nargs="?"),
    },
    failed=flag("the run gave no cost", **ON),
    status=flag("how the run ended: timeout, infeasible or crash", "STATUS"),
    measure=flag(
        "a further number that the run reported; may be repeated",
        "NAME=N",
        type=measure,
        action="append",
    ),
    **shared("storage json"),
)
def _tell(out: Output, study: str, measure: Any = (), **given: Any) -> None:
    from tuner.store import Database, read_study

    if len(measures := dict(measure)) < len(set(measure)):
        raise InputError("--measure gives one name two values. Keep one")
    tuner.tell(study, measures=measures, **given)
    with Database(out.storage) as database, read_study(database, study) as stored:
        is_finished = stored.state == "finished"
    if out.is_json or is_finished:
        out.summary(tuner.show(study, storage=out.storage))


@_command(
    _READING,
    "print the result of a study or a comparison",
    "It also works while the study runs.",
    ["tune show my-study"],
    _STUDY,
    importance=flag("add the parameters' importance to the JSON; the text always has it", **ON),
    **shared("storage json"),
)
def _show(out: Output, study: str, importance: bool, **given: Any) -> None:
    summary = tuner.show(study, **given)
    is_wanted = importance or (isinstance(summary, tuner.Summary) and not out.is_json)
    shares = tuner.importance(study, **given) if is_wanted else None
    if out.is_json and importance:
        out.document(summary.to_dict() | {"importance": shares and asdict(shares)})
    else:
        out.summary(summary, shares)


def _formats_help() -> str:
    from tuner.api import format_names

    names = f"for parameters {format_names(of_runs=False)}; for runs {format_names(of_runs=True)}"
    names += "; for a paper tex, pdf or svg"
    return f"{names} (default: by the file's extension, or json)"


def _figures_help() -> str:
    from tuner.reporting import FIGURE_NAMES

    return f"export only this figure of a comparison: {', '.join(FIGURE_NAMES)}"


@_command(
    _READING,
    "write the recommended parameters, all runs, or tables for a paper",
    "Without -o, it prints them.",
    ["tune export my-study -o tuned.json", "tune export my-study -o runs.csv"],
    _STUDY,
    output=flag("the file to write", "FILE"),
    format=flag(_formats_help, "F"),
    trial=flag("export this trial in place of the recommended one", "T", type=whole),
    instance=flag("export a rule's values for this instance", "FILE"),
    at=flag("export a rule's values for this class, or this value of its feature", "VALUE"),
    figure=flag(_figures_help, "NAME"),
    **shared("storage json"),
)
def _export(out: Output, study: str, output: str | None = None, **given: Any) -> None:
    format = given.get("format") or "json"
    if out.is_json and not output and format.lower() != "json":
        raise InputError(f"--json cannot print the {format} format. Add -o, or leave --json out")
    exported = tuner.export(study, output, **given)
    if output is None:
        sys.stdout.write(exported)
    else:
        out.done({"study": study, "output": output}, f"Wrote {output}")


@_command(
    _READING,
    "test the winner on new instances or fresh seeds",
    "The study must be finished. The test is stored with it, and never changes its winner.",
    ["tune test my-study --instances unseen/", "tune test my-study --trial 12 40"],
    _STUDY,
    instances=flag("new instances (default: the study's own, on fresh seeds)", "X", **MANY),
    repeats=flag(
        "seeds for each instance (default: the study's, or more where they are cheap; "
        "on fresh seeds or one instance, enough for 30 runs)",
        "N",
        type=whole,
    ),
    trial=flag("trials to test in place of the winner", "T", type=whole, **MANY),
    time_limit=flag("the time for one run, in place of the study's effort", "TIME", type=time),
    evals=flag("the evaluations for one run, in place of the study's effort", "N", type=whole),
    **shared("workers scheduler storage json"),
)
def _test(out: Output, study: str, trial: list[int] | None = None, **given: Any) -> None:
    test = _resumable(partial(tuner.test, study, trials=trial, **given))
    out.later_test(test, cast("tuner.Summary", tuner.show(study, storage=out.storage)))


@_command(
    _READING,
    "find which of the tuned values bring the gain",
    "It goes from the default to the winner, and changes one parameter at each step.",
    ["tune ablate my-study"],
    _STUDY,
    budget=flag("the most runs to use", "RUNS", type=whole),
    **shared("workers scheduler storage json"),
)
def _ablate(out: Output, study: str, **given: Any) -> None:
    out.ablation(_resumable(partial(tuner.ablate, study, **given)))


def _resumable(work: Callable[..., _Result]) -> _Result:
    """Make runs for a finished study, under a progress display."""
    try:
        with progress_display() as display:
            return work(on_progress=display)
    except KeyboardInterrupt:
        notify("Interrupted. The same command goes on from the stored runs.")
        raise


@_command(
    _READING,
    "write a study or a comparison as one self-contained HTML page",
    "",
    ["tune report my-study -o my-study.html"],
    _STUDY,
    output=flag("the file to write (default: report.html)", "FILE"),
    **shared("storage json"),
)
def _report(out: Output, study: str, output: str = "", **given: Any) -> None:
    tuner.report(study, output := output or "report.html", **given)
    out.done({"study": study, "output": output}, f"Wrote {output}")


@_command(
    _READING,
    "start the dashboard and the HTTP API",
    "",
    ["tune serve", "tune serve --port 8080 --config study.toml"],
    groups={
        "address and access": {
            "host": flag("the address to listen on (default: 127.0.0.1)", "ADDRESS"),
            "port": flag("the port, or 0 for any free one (default: 8000)", "N", type=whole),
            "token": flag(
                "the secret that clients must give (default: $TUNE_TOKEN, or a new one)", "TEXT"
            ),
            "allow_host": flag("further host names that clients may use", "NAME", **MANY),
            "base_path": flag("the path prefix, if a proxy leaves it in requests", "PATH"),
            "read_only": flag("show studies, but change and run nothing", **ON),
        },
        "running studies": {
            "config": flag("study files that clients may run", "FILE", **MANY),
            "scenario": flag("scenarios that clients may run", "FILE", **MANY),
            "parallel": flag("how many studies to run at once (default: 1)", "N", type=whole),
            **shared("workers scheduler"),
        },
        "other flags": shared("storage"),
    },
)
def _serve(_: Output, **given: Any) -> None:
    from tuner.web import serve

    serve(**given, announce=notify)


@_command(
    _KEEPING,
    "list the stored studies and comparisons",
    "The oldest comes first.",
    ["tune list"],
    **shared("storage json"),
)
def _list(out: Output, storage: str | None = None) -> None:
    from tuner.api import summaries_in

    summaries = summaries_in(storage, brief=not out.is_json)
    if storage and "://" not in storage and not Path(storage).expanduser().exists():
        notify(f"warning: there is no file {storage}")
    out.studies(summaries)


@_command(
    _KEEPING,
    "copy a study or a comparison to another database",
    "The original is kept.",
    ["tune copy my-study other.db"],
    {**_STUDY, "destination": flag("a database's path or URL", "DESTINATION")},
    name=flag("the copy's name (default: the same)", "NAME"),
    **shared("storage json"),
)
def _copy(out: Output, study: str, destination: str, **given: Any) -> None:
    from tuner.store import without_password

    copied = tuner.copy(study, destination, **given)
    name = given.get("name", study)
    to = without_password(destination) + f" as {name}" * (name != study)
    out.done(copied.to_dict(), f"Copied {study} to {to}. The original is kept")


@_command(
    _KEEPING,
    "remove a study or a comparison, with its runs",
    "It asks first, since this cannot be undone.",
    ["tune delete my-study"],
    _STUDY,
    yes=flag("do not ask", **ON),
    **shared("storage json"),
)
def _delete(out: Output, study: str, yes: bool, **given: Any) -> None:
    summary = tuner.show(study, **given)
    if not yes:
        out.ask_to_delete(summary)
        if sys.stdin is None or sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("nothing was deleted. Answer y, or give --yes")
    tuner.delete(study, **given)
    out.done({"study": study, "deleted": True}, f"Deleted {study}")


@_command(
    _SOLVING,
    "list the installed solvers and their parameters",
    "",
    ["tune algos --problem mrtp"],
    problem=flag("list only this problem's solvers", "P"),
    **shared("json"),
)
def _algos(out: Output, **given: Any) -> None:
    out.solvers(tuner.algos(**given))


@_command(
    _SOLVING,
    "run a solver on one instance",
    "",
    ["tune solve test/cat1/cat1-001.csv", "tune solve --params tuned.json plant.csv"],
    {"instance": flag("a CSV, TSV or xlsx table, or the problem's own file", "INSTANCE")},
    algo=flag("an installed solver (default: that of --params, or best)", "A"),
    params=flag("an exported JSON, TOML or YAML file, or `tuned` for the shipped values", "FILE"),
    **shared("set problem minimize maximize evals time_limit seed"),
    output=flag(
        "write the solution: as a table (.csv, .tsv, .xlsx), as .json, or else as text", "FILE"
    ),
    **shared("json"),
)
def _solve(out: Output, output: str = "", **given: Any) -> None:
    file = Path(output)
    for what, read in (("instance", given["instance"]), ("parameter file", given.get("params"))):
        if read and output and file.exists() and file.resolve() == Path(read).resolve():
            raise InputError(f"this is the {what}. Write the solution to another file", path=file)
    # Printed first, so that a file that cannot be written does not lose the run.
    out.solved(solved := tuner.solve(**given))
    if output:
        solved.write(file)


@_command(
    _SOLVING,
    "compare solvers or tuned values on the same instances",
    "With --name it is stored, and the same command makes only the runs that are missing.",
    ["tune compare ig tabu ig:default --name paper", "tune compare best sa:tuned --repeats 5"],
    {
        "entrants": flag(
            "a study, STUDY:default, STUDY:a=1,b=false, a solver, SOLVER:tuned, or an exported "
            "file; write study:NAME if a solver has that name too",
            "ENTRANT",
            nargs="*",
        )
    },
    name=flag("store the comparison under this name, or go on with it", "NAME"),
    instances=flag(
        "the files, folders or patterns to run on (default: the test instances that the studies "
        "share, or the shipped test set)",
        "X",
        **MANY,
    ),
    time_limit=flag("the time for one run (default: the studies', or 0.1 s)", "TIME", type=time),
    **shared("evals repeats seed best_known set problem minimize maximize"),
    **shared("workers scheduler storage json"),
)
def _compare(out: Output, **given: Any) -> None:
    if not out.is_json:
        warnings.simplefilter("ignore", FailedRunWarning)
    if "name" in given:
        out.follow(partial(tuner.compare, **given))
        return
    with progress_display() as display:
        contest = tuner.compare(**given, on_progress=display)
    out.summary(contest)
