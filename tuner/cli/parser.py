"""The commands and their flags. Nothing heavy is imported here, so that help is instant."""

from __future__ import annotations

import argparse
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from tuner.cli.flags import COMMAND_GROUPS, COMMANDS, EXAMPLE, Command, spelled
from tuner.errors import InputError, quoted, unknown
from tuner.study import SETTINGS

_SHORT = {"output": ["-o"], "yes": ["-y"]}
_USAGE = "tune (--algo A | --config FILE | --scenario FILE) [flags]\n       tune COMMAND [--help]"
_HELP_COLUMN, _NARROWEST, _WIDEST = 26, 50, 100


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
    parser = parser_for(command)
    if not arguments:
        parser.print_help(sys.stderr)
        raise InputError(f"say what to do, such as: {EXAMPLE}")
    if command == "tell":  # or argparse would take a cost such as -1e-5 for a flag
        rest = [f" {word}" if re.match(r"-([\d.]|inf|nan)", word, re.I) else word for word in rest]
    options, extra = parser.parse_known_args(rest)
    if command == "tell" and options.cost is None and len(extra) == 1 and extra[0][0] != "-":
        options = parser.parse_intermixed_args(rest)  # a flag stood before the cost
        extra = []
    if extra and extra[0].startswith("-"):
        raise InputError(_unknown_flag(extra[0].partition("=")[0], command, parser.prog))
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
    command = arguments[start]
    named = [name for name in COMMANDS if name != "tune"]
    if command not in named and os.path.isfile(command):
        raise InputError(f"put --config, --scenario or solve before the file {quoted(command)}")
    if command not in named:
        raise InputError(unknown("command", command, named))
    return command, arguments[:start] + arguments[start + 1 :]


def _unknown_flag(flag: str, command: str, program: str) -> str:
    flags, key = COMMANDS[command].flags, flag.lstrip("-").replace("-", "_")
    if command in ("tune", "check") and key in SETTINGS and key not in flags:
        return f"the setting {key} has no flag. Put it in a study file, and give that with --config"
    known = [*map(spelled, flags), "--help", *["--version"] * (command == "tune")]
    return unknown("flag", flag, known, listed_by=f"`{program} --help`")


def parser_for(name: str) -> argparse.ArgumentParser:
    command, is_main = COMMANDS[name], name == "tune"
    width = max(_NARROWEST, min(_WIDEST, shutil.get_terminal_size().columns - 2))
    program = "tune" if is_main else f"tune {name}"
    parser = _Parser(
        prog=program,
        usage=_USAGE if is_main else f"{command.usage(program)} [flags]",
        description=_description(command, width),
        formatter_class=partial(
            argparse.RawDescriptionHelpFormatter, max_help_position=_HELP_COLUMN, width=width
        ),
        allow_abbrev=False,
        add_help=False,
    )
    operands = parser.add_argument_group("arguments")
    for operand, options in command.operands.items():
        operands.add_argument(operand, **options)
    for place, (title, flags) in enumerate(command.groups.items()):
        group = parser.add_argument_group(title)
        for flag, options in flags.items():
            group.add_argument(*_SHORT.get(flag, ()), spelled(flag), **options)
        if is_main and place == 0:
            for task, members in COMMAND_GROUPS.items():
                parser.add_argument_group(f"commands {task}", _command_list(members, width))
    group.add_argument("-h", "--help", action="help", help="print this help")
    if is_main:
        group.add_argument("--version", action=_Version, nargs=0, help="print the version")
    return parser


def _description(command: Command, width: int) -> str:
    examples = "".join(f"\n  {line}" for line in command.examples)
    title = "examples" if len(command.examples) > 1 else "example"
    return f"{textwrap.fill(command.description, width)}\n\n{title}:{examples}"


def _command_list(commands: dict[str, Command], width: int) -> str:
    """Without the two spaces by which argparse indents it."""
    column = _HELP_COLUMN - 2
    return "\n".join(
        textwrap.fill(
            f"tune {name}".ljust(column) + command.summary,
            width - 2,
            subsequent_indent=" " * column,
        )
        for name, command in commands.items()
    )
