"""What each command does."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import tuner
from tuner.cli import answers, text
from tuner.cli.flags import STUDY_FLAGS
from tuner.cli.progress import progress_display
from tuner.cli.streams import notify
from tuner.errors import RUNS_KEPT, InputError, OutageError, StudyError, TunerError
from tuner.files import MEGABYTE, names_shipped_set, write_atomically
from tuner.shell_words import join_words

_PLACE = ("workers", "scheduler")
_Result = TypeVar("_Result")


def run_tune(options: Namespace) -> None:
    _follow(partial(tuner.tune, _study(options)), options)


def run_init(options: Namespace) -> None:
    path = Path(options.file or "study.toml")
    path = path / "study.toml" if os.path.isdir(path) else path
    if os.path.lexists(path):
        raise InputError("this file exists, and is left as it is. Name another", path=path)
    write_atomically(path, _starter(options, path.parent))
    print(
        f"Wrote {path}. Edit it, then try: {join_words(['tune', 'check', '--config', str(path)])}"
    )


def _starter(options: Namespace, folder: Path) -> str:
    from tuner.formats import guess_command, guess_function, own_starter_text, starter_text
    from tuner.targets import find_solver

    own = [*_given(options, ("command", "function"))]
    if not own:
        return starter_text(find_solver(options.algo or "best", options.problem))
    if len(given := [*own, *_given(options, ("algo", "problem"))]) > 1:
        raise InputError(f"--{given[0]} and --{given[1]} are both given. Keep one")
    guess = {"command": guess_command, "function": guess_function}[own[0]]
    here = Path.cwd()
    with suppress(ValueError):  # Windows has no relative path to another drive
        here = Path(os.path.relpath(here, folder.resolve()))
    return own_starter_text(guess(getattr(options, own[0])), here)


def run_check(options: Namespace) -> None:
    if options.space:
        if options.config or options.scenario or _given(options, STUDY_FLAGS):
            raise InputError("--space only reads a space. Give it alone, or leave it out")
        counts = tuner.load_space(options.space).counts()
        print(_json(counts) if options.json else text.space_counts(**counts))
        return
    result = tuner.check(_study(options), **_given(options, _PLACE))
    print(_json(result.to_dict()) if options.json else text.check(result))
    if not result.ok:
        advice = f"\n{result.advice}" if result.advice else ""
        raise StudyError(f"the run failed: {result.message}{advice}")


def run_resume(options: Namespace) -> None:
    given = _given(options, ("budget", "eager", "as_stored", "accept_change", "retry_failed"))
    _follow(partial(tuner.resume, options.study, **given), options, options.study)


def run_ask(options: Namespace) -> None:
    runs = tuner.ask(options.study, options.count, again=options.again, storage=options.storage)
    print(_json(runs), flush=True)
    if not options.again and len(runs) < (options.count or 1):
        if untold := len(tuner.ask(options.study, again=True, storage=options.storage)):
            notify(text.awaited(untold))
        else:
            notify(f"The study is finished: {_command('show', options.study, options)}")


def run_tell(options: Namespace) -> None:
    name, storage = options.study, options.storage
    said = {"status": options.status, "measures": dict(options.measure or ())}
    tuner.tell(name, options.run, options.cost, failed=options.failed, storage=storage, **said)
    summary = tuner.show(name, storage=storage)
    if options.json or summary.state == "finished":
        _print_summary(summary, options)


def run_copy(options: Namespace) -> None:
    to = options.destination
    copied = tuner.copy(options.study, to, name=options.name, storage=options.storage)
    if options.json:
        print(_json(copied.to_dict()))
    else:
        from tuner.store import without_password

        renamed = f" as {copied.study}" * (copied.study != options.study)
        notify(f"Copied {options.study} to {without_password(to)}{renamed}. The original is kept")


def run_delete(options: Namespace) -> None:
    study = tuner.show(options.study, storage=options.storage)
    if not options.yes:
        notify(text.delete_question(study))
        if sys.stdin is None or sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("nothing was deleted. Answer y, or give --yes")
    tuner.delete(options.study, storage=options.storage)
    if options.json:
        print(_json({"study": study.study, "deleted": True}))
    else:
        notify(f"Deleted {study.study}")


def run_show(options: Namespace) -> None:
    summary = tuner.show(options.study, storage=options.storage)
    wanted = options.importance or not options.json
    importance = tuner.importance(options.study, storage=options.storage) if wanted else None
    if options.json and wanted:
        print(_json(summary.to_dict() | {"importance": importance and asdict(importance)}))
    else:
        _print_summary(summary, options, importance)


def run_test(options: Namespace) -> None:
    given = _given(options, ("instances", "repeats", "time_limit", "evals"))
    test = _afterwards(partial(tuner.test, **given, trials=options.trial), options)
    summary = tuner.show(options.study, storage=options.storage)
    words = text.later_test(test, summary, _storage_flags(options))
    print(_json(test.to_dict()) if options.json else words)


def run_ablate(options: Namespace) -> None:
    ablation = _afterwards(partial(tuner.ablate, budget=options.budget), options)
    print(_json(ablation.to_dict()) if options.json else answers.ablation(ablation))


def _afterwards(work: Callable[..., _Result], options: Namespace) -> _Result:
    """Make runs for a finished study, under a progress display."""
    try:
        with progress_display() as display:
            return work(options.study, **_given(options, ("storage", *_PLACE)), on_progress=display)
    except KeyboardInterrupt:
        notify("Interrupted. The same command goes on from the stored runs.")
        raise


def run_report(options: Namespace) -> None:
    output = options.output or "report.html"
    tuner.report(options.study, output, storage=options.storage)
    _say_written(output, options)


def run_serve(options: Namespace) -> None:
    from tuner.web import serve

    keys = ("host", "port", "token", "allow_host", "base_path", "config", "scenario", "parallel")
    serve(**_given(options, (*keys, "read_only", *_PLACE, "storage")), announce=notify)


def run_list(options: Namespace) -> None:
    summaries = tuner.list_studies(storage=options.storage)
    given = options.storage
    if given and "://" not in given and not Path(given).expanduser().exists():
        notify(f"warning: there is no file {given}")
    print(_json([s.to_dict() for s in summaries]) if options.json else answers.studies(summaries))


def run_export(options: Namespace) -> None:
    format = options.format
    if options.json and not options.output and (format or "json").lower() != "json":
        raise InputError(f"--json and --format {format} both claim stdout. Add -o, or drop one")
    given = _given(options, ("trial", "instance", "at", "storage"))
    exported = tuner.export(options.study, options.output, format=format, **given)
    if options.output is None:
        sys.stdout.write(exported)
    else:
        _say_written(options.output, options)


def run_solve(options: Namespace) -> None:
    output = options.output and Path(options.output)
    for what, given in (("instance", options.instance), ("parameter file", options.params)):
        if given and output and output.exists() and output.resolve() == Path(given).resolve():
            raise InputError(f"this is the {what}. Write the solution to another file", path=output)
    keys = ("algo", "problem", "minimize", "params", "evals", "time_limit", "seed")
    solved = tuner.solve(options.instance, **_given(options, (*keys, "set", "maximize")))
    # Printed first, so that a file that cannot be written does not lose the run.
    print(_json(solved.to_dict()) if options.json else text.solved(solved), flush=True)
    if output:
        solved.write(output)


def run_compare(options: Namespace) -> None:
    keys = ("problem", "minimize", "evals", "time_limit", "repeats", "seed", *_PLACE)
    given = _given(options, (*keys, "instances", "set", "maximize"))
    if options.instances:
        given["instances"] = [*map(_from_here, given["instances"])]
    with progress_display() as display:
        contest = tuner.compare(options.entrants, **given, on_progress=display)
    print(_json(contest.to_dict()) if options.json else answers.contest(contest))


def run_algos(options: Namespace) -> None:
    from tuner.formats import parameter_data

    solvers = tuner.algos(options.problem)
    documents = [
        {
            "problem": solver.problem.name,
            "name": solver.name,
            "aliases": solver.aliases,
            "summary": solver.summary,
            "parameters": [{"name": p.name, **parameter_data(p)} for p in solver.space.parameters],
            "forbidden": solver.space.forbidden,
            "evals": solver.default_evals,
        }
        for solver in solvers
    ]
    print(_json(documents) if options.json else text.solvers(solvers))


def _say_written(output: str, options: Namespace) -> None:
    if options.json:
        print(_json({"study": options.study, "output": output}))
    else:
        notify(f"Wrote {output}")


def _given(options: Namespace, keys: Any) -> dict[str, Any]:
    given = {key: value for key in keys if (value := getattr(options, key)) is not None}
    for key in given.keys() & {"instances", "test_instances"}:
        from tuner.formats import without_expanded_clutter

        given[key] = without_expanded_clutter(given[key])
    return given


def _study(options: Namespace) -> tuner.Study:
    settings = _given(options, STUDY_FLAGS)
    for key in ("instances", "test_instances"):
        if key in settings:
            settings[key] = [] if settings[key] == ["none"] else [*map(_from_here, settings[key])]
    for key in ("best_known", "features"):
        if isinstance(table := settings.get(key), str):
            settings[key] = os.path.abspath(os.path.expanduser(table))
    if "pareto" in settings:
        settings["pareto"] = [name for word in settings["pareto"] for name in word.split(",")]
    if options.config and options.scenario:
        raise InputError("--config and --scenario are both given. Keep one")
    if options.scenario:
        return tuner.load_scenario(options.scenario, **settings)
    if options.config:
        return tuner.load_study(options.config, **settings)
    if options.algo is None:
        raise InputError("say what to tune, with --algo, --config or --scenario. See `tune --help`")
    return tuner.Study(**settings)


def _from_here(text: str) -> Path:
    """A flag's path is relative to this folder, unless it names a shipped set."""
    path = Path(text).expanduser()
    return path if names_shipped_set(path) else path.absolute()


def _follow(
    work: Callable[..., tuner.Summary], options: Namespace, name: str | None = None
) -> None:
    """Run a study under a progress display, and say how it ended."""
    try:
        with progress_display() as display:

            def on_progress(progress: tuner.Progress) -> None:
                nonlocal name
                name = progress.study
                display(progress)

            summary = work(**_given(options, ("storage", *_PLACE)), on_progress=on_progress)
    except KeyboardInterrupt as interrupt:
        if name is None:
            notify("Interrupted before the study began.")
            raise
        resume = _command("resume", name, options)
        notify(f"Interrupted. {_fate_of_runs(interrupt)} To go on:\n  {resume}")
        _print_unfinished(name, options)
        raise
    except StudyError as error:
        _print_unfinished(error.study, options)
        if isinstance(error, OutageError) and error.study:
            resume = _command("resume", error.study, options)
            raise StudyError(f"{error}.\n{_fate_of_runs(error)} To go on:\n  {resume}") from None
        raise
    _print_summary(summary, options)


def _fate_of_runs(error: BaseException) -> str:
    is_kept = RUNS_KEPT in getattr(error, "__notes__", ())
    return RUNS_KEPT if is_kept else "Its runs could not all be read back from the database."


def _print_unfinished(name: str | None, options: Namespace) -> None:
    if name and options.json:
        with suppress(TunerError):  # the database may be what failed
            print(_json(tuner.show(name, storage=options.storage).to_dict()))


def _print_summary(
    summary: tuner.Summary, options: Namespace, importance: tuner.Importance | None = None
) -> None:
    if options.json:
        print(_json(summary.to_dict()))
        return
    print(text.summary(summary, importance, _storage_flags(options)))
    if summary.state == "interrupted":
        print(f"\nTo go on: {_command('resume', summary.study, options)}")
    elif summary.state == "waiting":
        print(f"\nTo get runs to make: {_command('ask', summary.study, options)}")
    elif summary.recommendation and summary.recommendation.trial:
        print(
            f"\nTo save the parameters: {_command('export', summary.study, options)} -o tuned.json"
        )


def _storage_flags(options: Namespace) -> list[str]:
    from tuner.store import without_password

    return ["--storage", without_password(options.storage)] if options.storage else []


def _command(command: str, name: str, options: Namespace) -> str:
    scheduler = getattr(options, "scheduler", None) if command == "resume" else None
    cluster = ["--scheduler", scheduler] if scheduler else []
    return join_words(["tune", command, name, *_storage_flags(options), *cluster])


def _json(document: object) -> str:
    """Indenting is ten times slower, and helps nobody to read a long document."""
    compact = json.dumps(document, allow_nan=False, check_circular=False)
    return compact if len(compact) > MEGABYTE else json.dumps(document, indent=2)
