"""The commands and their flags. Nothing heavy is imported here, so that help is instant."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from tuner.errors import InputError, quoted, unknown
from tuner.methods.registry import BUILT_IN
from tuner.units import without_unit

_COMMANDS = {
    "init": "write a commented study file to start from",
    "check": "validate a study, make one run, and estimate the whole",
    "resume": "continue an interrupted study, or extend a finished one",
    "ask": "hand out runs of an external study, as JSON",
    "tell": "store the result of a run that was asked for",
    "list": "list the stored studies",
    "show": "summarise a study",
    "test": "test the winner, or other trials, on new instances or fresh seeds",
    "export": "write a study's tuned parameters, or all its runs",
    "ablate": "find which tuned values make the gain, by changing one at a time",
    "report": "write a study as one self-contained HTML page",
    "copy": "copy a study, with all its runs, to another database",
    "delete": "remove a study and all its runs, after asking",
    "serve": "start the dashboard and the HTTP API (also: tune dashboard)",
    "solve": "run a solver on one instance",
    "compare": "run several solvers or parameter files on the same instances",
    "algos": "list the solvers, with their parameters",
}
_SHORT = {"output": ["-o"], "yes": ["-y"]}
_ALIASES = {"dashboard": "serve"}
_USAGE = "tune (--algo A | --config FILE | --scenario FILE) [flags]\n       tune COMMAND [--help]"
_EXAMPLE = "tune --algo pso --method calibra+nm"


def _whole(text: str) -> int:
    """As `int`, but 2e4 is a whole number too."""
    try:
        number = float(text)
        if number.is_integer():
            return int(text) if text.isdecimal() else int(number)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quoted(text)} is not a whole number")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number like 30 or 0.5") from None


def _with_unit(key: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            return float(without_unit(key, text))
        except InputError as error:
            raise argparse.ArgumentTypeError(error.problem.removeprefix(f"{key} ")) from None

    return convert


_time, _size = _with_unit("time_limit"), _with_unit("memory_limit")


def _measure(text: str) -> tuple[str, float]:
    name, equals, number = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{quoted(text)} should look like nodes=120")
    return name.strip(), _number(number)


def _flag(help: str, metavar: str | None = None, **options: Any) -> dict[str, Any]:
    return {"help": help, **({"metavar": metavar} if metavar else {}), **options}


_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
# Flags that set the study's setting of the same name.
STUDY_FLAGS = {
    "algo": _flag("an installed solver (see `tune algos`), or several to choose among: a,b", "A"),
    "problem": _flag("the solver's problem (default: rtvp)", "P"),
    "minimize": _flag("the cost, for a problem that has several", "MEASURE"),
    "method": _flag(f"{', '.join(BUILT_IN)}, or a chain with + (default: auto)", "M"),
    "budget": _flag("tuning runs, never exceeded; the test phase is apart", "RUNS", type=_whole),
    "wall_time": _flag("a budget on the clock: seconds, or as in 1h30m", "TIME", type=_time),
    "solver_time": _flag("a budget of time summed over runs", "TIME", type=_time),
    "stop_at": _flag("end the tuning at this estimated mean cost", "COST", type=_number),
    "patience": _flag("end the tuning after so many runs without a gain", "RUNS", type=_whole),
    "evals": _flag("evaluations in each run of a solver", "N", type=_whole),
    "time_limit": _flag("for each run: seconds, or as in 200ms", "TIME", type=_time),
    "timeout": _flag("after this long a run is ended as failed", "TIME", type=_time),
    "memory_limit": _flag("for each run: megabytes, or as in 4G", "SIZE", type=_size),
    "clock": _flag("what times a run: wall (default), or cpu for all its processes", "C"),
    "cores_per_run": _flag("sets thread counts, and lowers the default workers", "N", type=_whole),
    "ok_exit_codes": _flag(
        "a command's statuses of success (default: 0)", "N", type=_whole, **_MANY
    ),
    "retries": _flag("further tries of a run that crashes (default: 0)", "N", type=_whole),
    "instances": _flag("training files, folders or patterns", "X", nargs="+"),
    "test_instances": _flag("test files, folders or patterns, or `none`", "X", nargs="+"),
    "test_share": _flag("set this share of the instances aside for the test", "0.25", type=_number),
    "repeats": _flag("seeds for each instance in a trial (default: 1)", "N", type=_whole),
    "objective": _flag("mean (default), or the scale-free gap or rank", "O"),
    "pareto": _flag(
        "two or three measures to trade off, as in cost,seconds; -name is maximised",
        "A,B",
        nargs="+",
    ),
    "require": _flag(
        'what the winner\'s mean measures must satisfy: "seconds < 2"', "RULE", **_MANY
    ),
    "tie_break": _flag("the measure that decides among equal costs", "MEASURE"),
    "per": _flag("let parameters follow the instance: class, or a feature such as size", "NAME"),
    "features": _flag("a table of instances, with a column for that feature", "FILE"),
    "best_known": _flag("a table of instance and cost, for the gaps", "FILE"),
    "eager": _flag(
        "never let a worker wait; the result then depends on timing (default: if timed)",
        action=argparse.BooleanOptionalAction,
    ),
    "anytime": _flag(
        "tune for any time limit: the cost is the area under a run's curve",
        action=argparse.BooleanOptionalAction,
    ),
    "batch_size": _flag("configurations proposed at a time (default: 8)", "N", type=_whole),
    "warm_start": _flag("reuse this study's winner and runs", "STUDY"),
    "seed": _flag("the source of all randomness (default: 1)", "N", type=_whole),
    "name": _flag("the study's name; a number is added if it is taken", "NAME"),
}
_FLAGS = STUDY_FLAGS | {
    "config": _flag("a TOML study file; flags override it", "FILE"),
    "scenario": _flag("an irace, SMAC, ParamILS or AClib scenario; flags override it", "FILE"),
    "command": _flag("your solver's command line, in quotes, as you run it now", "LINE"),
    "function": _flag("your function, as in solver.py:solve", "F"),
    "space": _flag("only read this space: irace's, PCS, ConfigSpace's or a study file", "FILE"),
    "workers": _flag("runs made at once (default: all cores)", "N", type=_whole),
    "scheduler": _flag("make the runs on this Dask cluster: an address, or its file", "ADDRESS"),
    "as_stored": _flag("go on although the study's file was edited", action="store_true"),
    "count": _flag("at most this many runs (default: 1)", "N", type=_whole),
    "again": _flag("the runs that were asked for and never told", action="store_true"),
    "failed": _flag("the run gave no cost", action="store_true"),
    "status": _flag("why it gave none: timeout, infeasible or crash", "STATUS"),
    "measure": _flag("a further number of the run", "NAME=N", type=_measure, action="append"),
    "to": _flag("the destination, if it is not given after the name", "DB"),
    "yes": _flag("do not ask", action="store_true"),
    "storage": _flag("a path or URL (default: $TUNE_STORAGE, or studies/studies.db)", "DB"),
    "json": _flag("print one JSON document", action="store_true"),
    "format": _flag(
        "json, toml, yaml, args, irace; native for the solver's own file; "
        "csv, curves or optuna for all runs (default: by extension)",
        "F",
    ),
    "trial": _flag("this trial, by its number, in place of the winner", "T", type=_whole),
    "instance": _flag("if the winner is a rule, its plain values for this instance", "FILE"),
    "at": _flag("the same for a class, or for a value of the feature", "VALUE"),
    "output": _flag("write to this file", "FILE"),
    "params": _flag("an exported JSON, TOML or YAML file, or `tuned` for the shipped one", "FILE"),
    "importance": _flag("add importance to the JSON; the text always has it", action="store_true"),
    "host": _flag("the address to listen on (default: 127.0.0.1)", "ADDRESS"),
    "port": _flag("the port, or 0 for any free one (default: 8000)", "N", type=_whole),
    "token": _flag("the secret that clients must give (default: $TUNE_TOKEN)", "TEXT"),
    "allow_host": _flag("further names by which the server is reached", "NAME", **_MANY),
    "base_path": _flag("the path prefix of a proxy that keeps it in requests", "PATH"),
    "parallel": _flag("studies run at once (default: 1)", "N", type=_whole),
    "read_only": _flag("show studies, but change and run nothing", action="store_true"),
}
_FLAGS_OF = {
    "tune": ("config", "scenario", *STUDY_FLAGS, "workers", "scheduler", "storage", "json"),
    "init": ("algo", "problem", "command", "function", "output"),
    "check": ("config", "scenario", "space", *STUDY_FLAGS, "workers", "scheduler", "json"),
    "resume": ("budget", "eager", "as_stored", "workers", "scheduler", "storage", "json"),
    "ask": ("count", "again", "storage", "json"),
    "tell": ("failed", "status", "measure", "storage", "json"),
    "list": ("storage", "json"),
    "show": ("storage", "json", "importance"),
    "test": ("instances", "repeats", "trial", "workers", "scheduler", "storage", "json"),
    "export": ("format", "trial", "instance", "at", "output", "storage", "json"),
    "ablate": ("budget", "workers", "scheduler", "storage", "json"),
    "report": ("output", "storage", "json"),
    "copy": ("to", "name", "storage", "json"),
    "delete": ("yes", "storage", "json"),
    "serve": (
        *("host", "port", "token", "allow_host", "base_path", "config", "scenario"),
        *("parallel", "read_only", "workers", "scheduler", "storage"),
    ),
    "solve": (
        *("algo", "problem", "minimize", "params", "evals", "time_limit", "seed"),
        *("output", "json"),
    ),
    "compare": (
        *("algo", "params", "problem", "instances", "evals", "time_limit", "repeats", "seed"),
        *("minimize", "workers", "scheduler", "json"),
    ),
    "algos": ("problem", "json"),
}
_OWN_FLAGS = {
    ("solve", "algo"): _flag("an installed solver (default: best; see `tune algos`)", "A"),
    ("compare", "algo"): _flag("further solvers, as in pso,sa", "A", **_MANY),
    ("compare", "params"): _flag("further exported files", "FILE", **_MANY),
    ("compare", "instances"): _flag("files, folders or patterns (default: test)", "X", nargs="+"),
    ("compare", "time_limit"): _flag("for each run (default: 0.1 s)", "TIME", type=_time),
    ("copy", "name"): _flag("the copy's name (default: the same)", "NAME"),
    ("test", "instances"): _flag(
        "new instances (default: the study's, on fresh seeds)", "X", **_MANY
    ),
    ("test", "repeats"): _flag(
        "seeds for each instance (default: 30 runs on fresh seeds)", "N", type=_whole
    ),
    ("test", "trial"): _flag("trials to test in place of the winner", "T", type=_whole, **_MANY),
    ("ablate", "budget"): _flag("the most runs to use", "RUNS", type=_whole),
    ("serve", "config"): _flag("study files that clients may run", "FILE", **_MANY),
    ("serve", "scenario"): _flag("scenarios that clients may run", "FILE", **_MANY),
}
_OPERAND_OF = {
    **dict.fromkeys(
        ("resume", "ask", "tell", "show", "test", "export", "ablate", "report", "copy", "delete"),
        ("study", _flag("the study's name", "NAME")),
    ),
    "compare": (
        "entrants",
        _flag("a solver, SOLVER:tuned, or an exported file", "ENTRANT", nargs="*"),
    ),
    "init": ("file", _flag("the file to write (default: study.toml)", "FILE", nargs="?")),
    "solve": ("instance", _flag("a CSV, TSV or xlsx table, or the problem's own file", "INSTANCE")),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"tune {version('metaheuristic-tuner')}")
        parser.exit()


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    command, rest = _split_command(list(arguments))
    parser = _parser_for(command)
    if not arguments:
        parser.print_help(sys.stderr)
        raise InputError(f"say what to do, such as: {_EXAMPLE}")
    if command == "tell":  # or argparse would take a cost such as -1e-5 for a flag
        rest = [f" {word}" if re.match(r"-([\d.]|inf|nan)", word, re.I) else word for word in rest]
    options, extra = parser.parse_known_args(rest)
    if command == "tell" and options.cost is None and len(extra) == 1 and extra[0][0] != "-":
        options = parser.parse_intermixed_args(rest)  # a flag stood before the cost
        extra = []
    if extra and extra[0].startswith("-"):
        raise InputError(
            unknown("flag", extra[0].partition("=")[0], map(_spelled, _FLAGS_OF[command]))
        )
    if extra and "://" in extra[0]:  # which is not shown, for its password
        parser.error("did not expect a URL. Put --storage or --scheduler before it")
    if extra:
        parser.error(f"did not expect {quoted(extra[0])}")
    options.handler = f"run_{command}"
    return options


def _split_command(arguments: list[str]) -> tuple[str, list[str]]:
    """Find the command, which may follow the flags that all commands share."""
    start = 0
    while start < len(arguments) and arguments[start].startswith(("--storage", "--json")):
        start += 2 if arguments[start] == "--storage" else 1
    if start >= len(arguments) or arguments[start].startswith("-"):
        return "tune", arguments
    command = _ALIASES.get(arguments[start], arguments[start])
    if command not in _COMMANDS and os.path.isfile(command):
        raise InputError(f"put --config, --scenario or solve before the file {quoted(command)}")
    if command not in _COMMANDS:
        raise InputError(unknown("command", command, [*_COMMANDS, *_ALIASES]))
    return command, arguments[:start] + arguments[start + 1 :]


def _spelled(flag: str) -> str:
    return "--" + flag.replace("_", "-")


def _parser_for(command: str) -> _Parser:
    if command == "tune":
        commands = "\n".join(f"  tune {name:<8}{summary}" for name, summary in _COMMANDS.items())
        parser = _Parser(
            prog="tune",
            usage=_USAGE,
            description=f"Tune a solver's parameters, and store every run:\n  {_EXAMPLE}",
            epilog=f"commands:\n{commands}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    else:
        parser = _Parser(prog=f"tune {command}", description=_COMMANDS[command], allow_abbrev=False)
    if command in _OPERAND_OF:
        name, options = _OPERAND_OF[command]
        parser.add_argument(name, **options)
    if command == "copy":
        parser.add_argument("destination", **_flag("a path or URL", "DESTINATION", nargs="?"))
    if command == "tell":
        parser.add_argument("run", **_flag("its number, as `tune ask` gave it", "RUN", type=_whole))
        parser.add_argument("cost", **_flag("its cost", "COST", type=_number, nargs="?"))
    for flag in _FLAGS_OF[command]:
        options = _OWN_FLAGS.get((command, flag), _FLAGS[flag])
        parser.add_argument(*_SHORT.get(flag, ()), _spelled(flag), **options)
    # Scripts may pass these to every command.
    for flag in ("storage", "workers"):
        if flag not in _FLAGS_OF[command]:
            parser.add_argument(_spelled(flag), help=argparse.SUPPRESS)
    return parser
