"""Declaring commands and flags, and reading a command line. Help must load nothing heavy.

The flags of settings follow from the fields of `Study`.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn, get_args, get_origin

from tuner.errors import InputError, quoted, unknown
from tuner.methods import BUILT_IN
from tuner.setting_table import Setting
from tuner.study import SETTINGS, without_unit

# By name, the keywords for argparse's `add_argument`.
Flags = dict[str, dict[str, Any]]

_SHORT = {"output": ["-o"], "yes": ["-y"]}
_USAGE = "tune (--algo A | --config FILE | --scenario FILE) [flags]\n       tune COMMAND [--help]"
_ALL_HELP = "--help-all"
_HELP_COLUMN, _NARROWEST, _WIDEST = 26, 50, 100


class Command(NamedTuple):
    """A command, with its flags in `groups` under the titles that its help shows.

    Attributes:
        run: It gets an `Output`, and as keywords the operands and flags that were given.
        task: The heading under which the list of commands has it.
        summary: Its line in the list of commands.
        detail: What its own help adds to that.
        further: The titles of the groups that only ``--help-all`` shows.
    """

    run: Callable[..., None]
    task: str
    summary: str
    detail: str
    examples: list[str]
    operands: Flags
    groups: dict[str, Flags]
    further: Sequence[str]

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


# By name. "tune" is the command without a name, which runs a study.
Commands = Mapping[str, Command]


def whole(text: str) -> int:
    """As `int`, but 2e4 is a whole number too."""
    try:
        if (value := float(text)).is_integer():
            return int(text) if text.isdecimal() else int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quoted(text)} is not a whole number")


def number(text: str) -> float:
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


time = _with_unit("time_limit")


def measure(text: str) -> tuple[str, float]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{quoted(text)} should look like nodes=120")
    return name.strip(), number(value)


def flag(
    help: str | Callable[[], str], metavar: str | None = None, **options: Any
) -> dict[str, Any]:
    """A help that is slow to make is a function, which only its own command calls."""
    return {"help": help, **({"metavar": metavar} if metavar else {}), **options}


class _Joined(argparse.Action):
    """A list that is written with commas, and adds up when the flag is repeated."""

    def __call__(self, _parser: Any, options: Any, text: Any, _spelling: Any = None) -> None:
        before = getattr(options, self.dest)
        setattr(options, self.dest, text if before is None else f"{before},{text}")


class _Once(argparse.Action):
    """For a file. Whoever names two may expect both to count."""

    def __call__(self, parser: Any, options: Any, text: Any, spelling: Any = None) -> None:
        if getattr(options, self.dest) not in (None, text):
            parser.error(f"{spelling} is given twice, and takes only one. Remove the other")
        setattr(options, self.dest, text)


class _Assigned(argparse.Action):
    """Values by name, which add up when the flag is repeated."""

    def __call__(self, parser: Any, options: Any, text: Any, spelling: Any = None) -> None:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            parser.error(f"{spelling} takes a name and a value, as in size=5, not {quoted(text)}")
        values = dict(getattr(options, self.dest) or {})
        if values.setdefault(name, value) != value:
            parser.error(f"{spelling} gives {quoted(name)} two values. Keep one")
        setattr(options, self.dest, values)


MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
ON: dict[str, Any] = {"action": "store_true"}
ON_OFF: dict[str, Any] = {"action": argparse.BooleanOptionalAction}

_FORMS: dict[str | None, dict[str, Any]] = {
    "once": {"action": _Once},
    "joined": {"action": _Joined},
    "on": ON | {"default": None},
}


def _setting_flag(key: str, row: Setting) -> dict[str, Any]:
    assert row.flag
    kind, options = row.kind.type, {}
    if get_origin(kind) is list:
        (kind,), options = get_args(kind), MANY
    by_kind: dict[type, dict[str, Any]] = {
        str: {},
        bool: ON_OFF,
        int: {"type": whole},
        float: {"type": _with_unit(key) if row.kind.unit else number},
        dict: {"action": _Assigned},
    }
    help = row.flag.help.format(default=row.default, methods=", ".join(BUILT_IN))
    return flag(help, row.flag.metavar, **options | by_kind[kind] | _FORMS.get(row.flag.form, {}))


_SHARED = {key: _setting_flag(key, row) for key, row in SETTINGS.items() if row.flag} | {
    "config": flag("a study file; other flags override it", "FILE", action=_Once),
    "scenario": flag(
        "an irace, SMAC, ParamILS or AClib scenario; flags override it", "FILE", action=_Once
    ),
    "scheduler": flag("make the runs on a Dask cluster: its address or scheduler file", "ADDRESS"),
    "storage": flag(
        "the database: a path or URL (default: $TUNE_STORAGE, or studies/studies.db)", "DB"
    ),
    "json": flag("print the result as one JSON document", **ON),
}


def shared(names: str) -> Flags:
    """Flags that mean the same in every command that has them."""
    return {name: _SHARED[name] for name in names.split()}


def setting_flags(group: str) -> Flags:
    flags = {key: row.flag for key, row in SETTINGS.items() if row.flag and row.flag.group == group}
    return {key: _SHARED[key] for key in sorted(flags, key=lambda key: flags[key].place)}


def spelled(key: str) -> str:
    return "--" + key.replace("_", "-")


def parse_arguments(arguments: Sequence[str], commands: Commands) -> tuple[Command, dict[str, Any]]:
    """The command, and its operands and flags without those that were left out."""
    command, rest = _split_command(list(arguments), commands)
    wants_help = any(word.startswith(("-h", "--help")) for word in rest)
    parser = parser_for(command, commands, with_help=wants_help, brief=_ALL_HELP not in rest)
    if not arguments:
        parser.print_help(sys.stderr)
        raise InputError(f"say what to do, such as: {commands['tune'].examples[0]}")
    if command == "tell":  # or argparse would take a cost such as -1e-5 for a flag
        rest = [f" {word}" if re.match(r"-([\d.]|inf|nan)", word, re.I) else word for word in rest]
    options, extra = parser.parse_known_args(rest)
    if command == "tell" and options.cost is None and len(extra) == 1 and extra[0][0] != "-":
        options = parser.parse_intermixed_args(rest)  # a flag stood before the cost
        extra = []
    if extra and extra[0].startswith("-"):
        raise InputError(_unknown_flag(extra[0].partition("=")[0], command, commands, parser.prog))
    if extra and "://" in extra[0]:  # which is not shown, for its password
        parser.error("did not expect a URL. Put --storage or --scheduler before it")
    if extra:
        parser.error(f"did not expect {quoted(extra[0])}")
    given = {key: value for key, value in vars(options).items() if value is not None}
    for key in given.keys() & {"instances", "test_instances"}:
        from tuner.formats import without_expanded_clutter

        given[key] = without_expanded_clutter(given[key])
    return commands[command], given


def _split_command(arguments: list[str], commands: Commands) -> tuple[str, list[str]]:
    """Find the command, which may follow the flags that all commands share."""
    start = 0
    while start < len(arguments) and arguments[start].startswith(("--storage", "--json")):
        start += 2 if arguments[start] == "--storage" else 1
    if start >= len(arguments) or arguments[start].startswith("-"):
        return "tune", arguments
    command = arguments[start]
    named = [name for name in commands if name != "tune"]
    if command not in named and os.path.isfile(command):
        raise InputError(f"put --config, --scenario or solve before the file {quoted(command)}")
    if command not in named:
        raise InputError(unknown("command", command, named))
    return command, arguments[:start] + arguments[start + 1 :]


def _unknown_flag(word: str, command: str, commands: Commands, program: str) -> str:
    flags, key = commands[command].flags, word.lstrip("-").replace("-", "_")
    if command in ("tune", "check") and key in SETTINGS and key not in flags:
        return f"the setting {key} has no flag. Put it in a study file, and give that with --config"
    known = [*map(spelled, flags), "--help", *["--version"] * (command == "tune")]
    help = _ALL_HELP if commands[command].further else "--help"
    return unknown("flag", word, known, listed_by=f"`{program} {help}`")


def parser_for(
    name: str, commands: Commands, *, with_help: bool = True, brief: bool = False
) -> argparse.ArgumentParser:
    """A help text that is a function is slow to make, and is left out unless `with_help`."""
    command, is_main = commands[name], name == "tune"
    width = max(_NARROWEST, min(_WIDEST, shutil.get_terminal_size().columns - 2))
    program = "tune" if is_main else f"tune {name}"
    examples = "\n  ".join(["example" + "s" * (len(command.examples) > 1) + ":", *command.examples])
    parser = _Parser(
        prog=program,
        usage=_USAGE if is_main else f"{command.usage(program)} [flags]",
        description=f"{textwrap.fill(command.description, width)}\n\n{examples}",
        formatter_class=partial(
            argparse.RawDescriptionHelpFormatter, max_help_position=_HELP_COLUMN, width=width
        ),
        allow_abbrev=False,
        add_help=False,
    )
    operands = parser.add_argument_group("arguments")
    for operand, options in command.operands.items():
        operands.add_argument(operand, **options)
    for title, flags in command.groups.items():
        group = parser.add_argument_group(title)
        for key, options in flags.items():
            help: Any = argparse.SUPPRESS if brief and title in command.further else options["help"]
            if callable(help):
                help = help() if with_help else None
            group.add_argument(*_SHORT.get(key, ()), spelled(key), **options | {"help": help})
    group.add_argument("-h", "--help", action="help", help="print this help")
    if command.further:
        group.add_argument(_ALL_HELP, action="help", help="print the help with every flag")
    if is_main:
        group.add_argument("--version", action=_Version, nargs=0, help="print the version")
        for task in dict.fromkeys(each.task for each in commands.values() if each.task):
            parser.add_argument_group(f"commands {task}", _command_list(commands, task, width))
    return parser


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"tune {version('metaheuristic-tuner')}")
        parser.exit()


def _command_list(commands: Commands, task: str, width: int) -> str:
    """Without the two spaces by which argparse indents it."""
    column = _HELP_COLUMN - 2
    return "\n".join(
        textwrap.fill(
            f"tune {name}".ljust(column) + command.summary,
            width - 2,
            subsequent_indent=" " * column,
        )
        for name, command in commands.items()
        if command.task == task
    )
