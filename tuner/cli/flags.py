"""Every command and flag, with its help. The flags of settings come from the fields of `Study`.

After a change, run `scripts/write_reference.py`, which copies the help into the manual.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple, get_args, get_origin

from tuner.errors import InputError, quoted
from tuner.methods import BUILT_IN
from tuner.setting_table import Flag, Setting
from tuner.study import SETTINGS, without_unit

# By name, the keywords for argparse's `add_argument`.
Flags = dict[str, dict[str, Any]]

EXAMPLE = "tune --algo pso --method calibra+nm"


class Command(NamedTuple):
    """A command, with its flags in `groups` under the titles that its help shows.

    Attributes:
        summary: Its line in the list of commands.
        detail: What its own help adds to that.
    """

    summary: str
    detail: str
    examples: list[str]
    operands: Flags
    groups: dict[str, Flags]

    @property
    def flags(self) -> Flags:
        return {name: flag for group in self.groups.values() for name, flag in group.items()}

    @property
    def description(self) -> str:
        return f"{self.summary[0].upper()}{self.summary[1:]}. {self.detail}".strip()

    def usage(self, program: str) -> str:
        forms = {None: "{}", "?": "[{}]", "*": "[{} ...]"}
        words = (
            forms[each.get("nargs")].format(each["metavar"]) for each in self.operands.values()
        )
        return " ".join([program, *words])


def spelled(flag: str) -> str:
    return "--" + flag.replace("_", "-")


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


_time = _with_unit("time_limit")


def _measure(text: str) -> tuple[str, float]:
    name, equals, number = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{quoted(text)} should look like nodes=120")
    return name.strip(), _number(number)


def _flag(help: str, metavar: str | None = None, **options: Any) -> dict[str, Any]:
    return {"help": help, **({"metavar": metavar} if metavar else {}), **options}


class _Joined(argparse.Action):
    """A list that is written with commas, and adds up when the flag is repeated."""

    def __call__(self, _parser: Any, options: Any, text: Any, _flag: Any = None) -> None:
        before = getattr(options, self.dest)
        setattr(options, self.dest, text if before is None else f"{before},{text}")


class _Once(argparse.Action):
    """For a file or study. Whoever names two may expect both to count."""

    def __call__(self, parser: Any, options: Any, text: Any, flag: Any = None) -> None:
        if getattr(options, self.dest) not in (None, text):
            parser.error(f"{flag} is given twice, and takes only one. Remove the other")
        setattr(options, self.dest, text)


class _Assigned(argparse.Action):
    """Values by name, which add up when the flag is repeated."""

    def __call__(self, parser: Any, options: Any, text: Any, flag: Any = None) -> None:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            parser.error(f"{flag} takes a name and a value, as in size=5, not {quoted(text)}")
        values = dict(getattr(options, self.dest) or {})
        if values.setdefault(name, value) != value:
            parser.error(f"{flag} gives {quoted(name)} two values. Keep one")
        setattr(options, self.dest, values)


_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
_ON: dict[str, Any] = {"action": "store_true"}
_ON_OFF: dict[str, Any] = {"action": argparse.BooleanOptionalAction}

_FORMS: dict[str | None, dict[str, Any]] = {
    "once": {"action": _Once},
    "joined": {"action": _Joined},
    "on": _ON | {"default": None},
}


def _setting_flag(key: str, row: Setting, flag: Flag) -> dict[str, Any]:
    kind, options = row.kind.type, {}
    if get_origin(kind) is list:
        (kind,), options = get_args(kind), _MANY
    by_kind: dict[type, dict[str, Any]] = {
        str: {},
        bool: _ON_OFF,
        int: {"type": _whole},
        float: {"type": _with_unit(key) if row.kind.unit else _number},
        dict: {"action": _Assigned},
    }
    help = flag.help.format(default=row.default, methods=", ".join(BUILT_IN))
    return _flag(help, flag.metavar, **options | by_kind[kind] | _FORMS.get(flag.form, {}))


_SETTING_FLAGS = {key: row.flag for key, row in SETTINGS.items() if row.flag}
# These set the study's setting of the same name. --workers holds only for the command at hand.
STUDY_FLAGS = [key for key in _SETTING_FLAGS if key != "workers"]
_SHARED = {key: _setting_flag(key, SETTINGS[key], flag) for key, flag in _SETTING_FLAGS.items()} | {
    "config": _flag("a study file; other flags override it", "FILE", action=_Once),
    "scenario": _flag(
        "an irace, SMAC, ParamILS or AClib scenario; flags override it", "FILE", action=_Once
    ),
    "scheduler": _flag("make the runs on a Dask cluster: its address or scheduler file", "ADDRESS"),
    "storage": _flag(
        "the database: a path or URL (default: $TUNE_STORAGE, or studies/studies.db)", "DB"
    ),
    "json": _flag("print the result as one JSON document", **_ON),
}
_STUDY = {"study": _flag("the study's name", "NAME")}


def _shared(names: str) -> Flags:
    return {name: _SHARED[name] for name in names.split()}


def _group(group: str) -> Flags:
    places = {key: flag.place for key, flag in _SETTING_FLAGS.items() if flag.group == group}
    return {key: _SHARED[key] for key in sorted(places, key=places.__getitem__)}


_STUDY_GROUPS = {
    "main flags": _shared("config") | _group("main"),
    "what to tune": _shared("scenario") | _group("target"),
    "how to search": _group("search"),
    "when to stop": _group("stop"),
    "what counts as best": _group("best"),
    "each run": _group("run"),
}
_TUNE = Command(
    "tune a solver's parameters, store every run, and test the winner against the defaults",
    "",
    [EXAMPLE, "tune --config study.toml --wall-time 1h"],
    {},
    {
        **_STUDY_GROUPS,
        "other flags": _group("other") | _shared("storage scheduler json"),
    },
)
_PREPARING = {
    "init": Command(
        "write a commented study file to start from",
        "It runs nothing. For a solver of your own, the ranges in the file are guesses.",
        ['tune init --command "./solver --rate 0.1 data/a.txt"', "tune init pso.toml --algo pso"],
        {"file": _flag("the file to write (default: study.toml)", "FILE", nargs="?")},
        {
            "flags": {
                "command": _flag("your solver's command line, in quotes, as you run it", "LINE"),
                "function": _flag("your Python function, such as solver.py:solve", "F"),
                "algo": _flag("an installed solver (default: best; see `tune algos`)", "A"),
                **_shared("problem"),
            }
        },
    ),
    "check": Command(
        "try a study with one run, and estimate its time",
        "It stores nothing. If the run fails, it names a setting that may mend it.",
        ["tune check --config study.toml", "tune check --space parameters.txt"],
        {},
        {
            **_STUDY_GROUPS,
            "other flags": {
                "space": _flag(
                    "only read the parameters in an irace, PCS, ConfigSpace or study file", "FILE"
                ),
                **_group("other"),
                **_shared("scheduler json"),
            },
        },
    ),
}
_RUNNING = {
    "resume": Command(
        "continue or extend a study",
        "It finishes an interrupted study. With a larger --budget, it extends a finished one.",
        ["tune resume my-study", "tune resume my-study --budget 5000"],
        _STUDY,
        {
            "flags": {
                "budget": _flag("a larger total of tuning runs", "RUNS", type=_whole),
                "eager": _flag("switch eager scheduling on or off from here on", **_ON_OFF),
                "as_stored": _flag("go on as stored, although the study's file was edited", **_ON),
                "accept_change": _flag(
                    "go on after a change to the solver that cannot affect costs; the study "
                    "records it",
                    **_ON,
                ),
                "retry_failed": _flag(
                    "make the failed runs again, once their cause is mended", **_ON
                ),
                **_shared("workers scheduler storage json"),
            }
        },
    ),
    "ask": Command(
        "get runs for another program to make",
        "The study needs `external = true`. The runs are printed as JSON.",
        ["tune ask my-study --count 8"],
        _STUDY,
        {
            "flags": {
                "count": _flag(
                    "the most runs to get (default: 1, or all with --again)", "N", type=_whole
                ),
                "again": _flag("get the runs that were asked for and never told", **_ON),
                **_shared("storage json"),
            }
        },
    ),
    "tell": Command(
        "store the result of a run from `tune ask`",
        "Results may come in any order. The last one finishes the study.",
        ["tune tell my-study 1 42.5", "tune tell my-study 2 --failed"],
        {
            **_STUDY,
            "run": _flag("the run's number, as `tune ask` gave it", "RUN", type=_whole),
            "cost": _flag("the run's cost", "COST", type=_number, nargs="?"),
        },
        {
            "flags": {
                "failed": _flag("the run gave no cost", **_ON),
                "status": _flag("how the run ended: timeout, infeasible or crash", "STATUS"),
                "measure": _flag(
                    "a further number that the run reported; may be repeated",
                    "NAME=N",
                    type=_measure,
                    action="append",
                ),
                **_shared("storage json"),
            }
        },
    ),
}
_READING = {
    "show": Command(
        "print a study's winner beside the default",
        "It also works while the study runs.",
        ["tune show my-study"],
        _STUDY,
        {
            "flags": {
                "importance": _flag(
                    "add the parameters' importance to the JSON; the text always has it", **_ON
                ),
                **_shared("storage json"),
            }
        },
    ),
    "export": Command(
        "write the recommended parameters, or all runs",
        "Without -o, it prints them.",
        ["tune export my-study -o tuned.json", "tune export my-study -o runs.csv"],
        _STUDY,
        {
            "flags": {
                "output": _flag("the file to write", "FILE"),
                "format": _flag(
                    "for parameters json, toml, yaml, args, irace or native; for runs csv, curves "
                    "or optuna (default: by the file's extension, or json)",
                    "F",
                ),
                "trial": _flag(
                    "export this trial in place of the recommended one", "T", type=_whole
                ),
                "instance": _flag("export a rule's values for this instance", "FILE"),
                "at": _flag(
                    "export a rule's values for this class, or this value of its feature", "VALUE"
                ),
                **_shared("storage json"),
            }
        },
    ),
    "test": Command(
        "test the winner on new instances or fresh seeds",
        "The study must be finished. The test is stored with it, and never changes its winner.",
        ["tune test my-study --instances unseen/", "tune test my-study --trial 12 40"],
        _STUDY,
        {
            "flags": {
                "instances": _flag(
                    "new instances (default: the study's own, on fresh seeds)", "X", **_MANY
                ),
                "repeats": _flag(
                    "seeds for each instance (default: the study's, or more where they are cheap; "
                    "on fresh seeds or one instance, enough for 30 runs)",
                    "N",
                    type=_whole,
                ),
                "trial": _flag("trials to test in place of the winner", "T", type=_whole, **_MANY),
                "time_limit": _flag(
                    "the time for one run, in place of the study's effort", "TIME", type=_time
                ),
                "evals": _flag(
                    "the evaluations for one run, in place of the study's effort", "N", type=_whole
                ),
                **_shared("workers scheduler storage json"),
            }
        },
    ),
    "ablate": Command(
        "find which tuned values make the gain",
        "It goes from the default to the winner, and changes one parameter at each step.",
        ["tune ablate my-study"],
        _STUDY,
        {
            "flags": {
                "budget": _flag("the most runs to use", "RUNS", type=_whole),
                **_shared("workers scheduler storage json"),
            }
        },
    ),
    "report": Command(
        "write a study as one self-contained HTML page",
        "",
        ["tune report my-study -o my-study.html"],
        _STUDY,
        {
            "flags": {
                "output": _flag("the file to write (default: report.html)", "FILE"),
                **_shared("storage json"),
            }
        },
    ),
    "serve": Command(
        "start the dashboard and the HTTP API",
        "",
        ["tune serve", "tune serve --port 8080 --config study.toml"],
        {},
        {
            "address and access": {
                "host": _flag("the address to listen on (default: 127.0.0.1)", "ADDRESS"),
                "port": _flag("the port, or 0 for any free one (default: 8000)", "N", type=_whole),
                "token": _flag(
                    "the secret that clients must give (default: $TUNE_TOKEN, or a new one)",
                    "TEXT",
                ),
                "allow_host": _flag("further host names that clients may use", "NAME", **_MANY),
                "base_path": _flag("the path prefix, if a proxy leaves it in requests", "PATH"),
                "read_only": _flag("show studies, but change and run nothing", **_ON),
            },
            "running studies": {
                "config": _flag("study files that clients may run", "FILE", **_MANY),
                "scenario": _flag("scenarios that clients may run", "FILE", **_MANY),
                "parallel": _flag("how many studies to run at once (default: 1)", "N", type=_whole),
                **_shared("workers scheduler"),
            },
            "other flags": _shared("storage"),
        },
    ),
}
_KEEPING = {
    "list": Command(
        "list the stored studies",
        "The oldest comes first.",
        ["tune list"],
        {},
        {"flags": _shared("storage json")},
    ),
    "copy": Command(
        "copy a study and its runs to another database",
        "The original is kept.",
        ["tune copy my-study other.db"],
        {**_STUDY, "destination": _flag("a database's path or URL", "DESTINATION")},
        {
            "flags": {
                "name": _flag("the copy's name (default: the same)", "NAME"),
                **_shared("storage json"),
            }
        },
    ),
    "delete": Command(
        "remove a study and its runs",
        "It asks first, since this cannot be undone.",
        ["tune delete my-study"],
        _STUDY,
        {"flags": {"yes": _flag("do not ask", **_ON), **_shared("storage json")}},
    ),
}
_SOLVING = {
    "algos": Command(
        "list the installed solvers and their parameters",
        "",
        ["tune algos --problem mrtp"],
        {},
        {"flags": {"problem": _flag("list only this problem's solvers", "P"), **_shared("json")}},
    ),
    "solve": Command(
        "run a solver on one instance",
        "",
        ["tune solve test/cat1/cat1-001.csv", "tune solve --params tuned.json plant.csv"],
        {"instance": _flag("a CSV, TSV or xlsx table, or the problem's own file", "INSTANCE")},
        {
            "flags": {
                "algo": _flag("an installed solver (default: that of --params, or best)", "A"),
                "params": _flag(
                    "an exported JSON, TOML or YAML file, or `tuned` for the shipped values", "FILE"
                ),
                **_shared("set problem minimize maximize evals time_limit seed"),
                "output": _flag(
                    "write the solution: as a table (.csv, .tsv, .xlsx), as .json, or else as text",
                    "FILE",
                ),
                **_shared("json"),
            }
        },
    ),
    "compare": Command(
        "run several solvers on the same instances",
        "Each is tested against the first. Nothing is stored.",
        ["tune compare best sa sa:tuned --instances train/cat1"],
        {"entrants": _flag("a solver, SOLVER:tuned, or an exported file", "ENTRANT", nargs="*")},
        {
            "flags": {
                "instances": _flag(
                    "the files, folders or patterns to run on (default: the shipped test set)",
                    "X",
                    **_MANY,
                ),
                "time_limit": _flag("the time for one run (default: 0.1 s)", "TIME", type=_time),
                **_shared(
                    "evals repeats seed set problem minimize maximize workers scheduler json"
                ),
            }
        },
    ),
}
COMMAND_GROUPS = {
    "to prepare a study": _PREPARING,
    "to continue a study": _RUNNING,
    "to use the answer": _READING,
    "to manage stored studies": _KEEPING,
    "to run solvers without tuning": _SOLVING,
}
# "tune" is the command without a name, which runs a study.
COMMANDS = {"tune": _TUNE} | {
    name: command for group in COMMAND_GROUPS.values() for name, command in group.items()
}
