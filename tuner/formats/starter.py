"""The commented study file that ``tune init`` writes.

For a user's own command or function, it holds what can be told without running that.
"""

from __future__ import annotations

import ast
import json
import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.files import MEGABYTE, read_text
from tuner.formats.optuna_studies import OptunaStudy, is_optuna
from tuner.formats.settings import parameter_data
from tuner.formats.sources import read_space
from tuner.plugin import Solver
from tuner.setting_table import Line
from tuner.setting_values import Address
from tuner.shell_words import join_words
from tuner.space import Parameter, Space
from tuner.study import SETTINGS
from tuner.targets import DEFAULT_PROBLEM, DEFAULT_SWITCH, NAMES, Placeholders, split_command

_NOTE_COLUMN = 32
_TEXT = """\
# Try one run with `tune check --config FILE`, then tune with `tune --config FILE`.
# Paths are relative to this file.

# What to tune. Keep exactly one of algo, function and command.
{target}
# function = "solver.py:solve"    # def solve(params, instance, seed): return cost
# command = "./solver {{instance}} --seed {{seed}} {{params}}"    # {{params}} is --rate 0.1 ...

# A command's cost is its last line, unless one of these says where it is.
# cost_pattern = 'Best: (\\S+)'
# cost_key = "result.cost"
{cost}

# Files, folders or patterns. The winner and the default are compared on the test instances.
# instances = "instances"
test_share = 0.25                 # of the instances, set aside for that test
# test_instances = "unseen"       # in place of test_share

{effort}
# forbidden = ["mode == 'greedy' and rate > 0.5"]

[parameters]
# For your own solver, declare each parameter:
# rate = {{ type = "real", low = 0.001, high = 1, log = true, default = 0.1 }}
# mode = {{ type = "categorical", values = ["greedy", "tabu"], default = "tabu" }}
# tenure = {{ type = "integer", low = 1, high = 50, default = 7, when = "mode == 'tabu'" }}
# effort = {{ type = "ordinal", values = ["low", "medium", "high"], default = "low" }}

# For {algo}, name only those whose range you change. These are its own:
{parameters}
"""
_OWN_TEXT = """\
# Try one run with `tune check --config FILE`, then tune with `tune --config FILE`.
# Paths are relative to this file.

{target}
{cost}

# Files, folders, patterns or tables. The winner and the default are compared on the test instances.
{instances}

{effort}
# {ranges} Other kinds of parameter:
#   rate = {{ type = "real", low = 0.001, high = 1, log = true, default = 0.1 }}
#   mode = {{ values = ["greedy", "tabu"], default = "tabu" }}
#   tenure = {{ type = "integer", low = 1, high = 50, default = 7, when = "mode == 'tabu'" }}
[parameters]
{parameters}
"""

_OPTION = re.compile(r"(--?)([A-Za-z][\w-]*)(=(.*))?", re.DOTALL)
_OPTION_NUMBER = re.compile(r"-?(\d{1,12}\.?\d{0,12}|\.\d{1,12})([eE]-?\d)?")
_SEED = re.compile(r"(.*[-_])?seed", re.IGNORECASE)
# To tune one of these would only buy a better cost with more effort, or change nothing.
_NOT_TUNED = re.compile(r"time|limit|lim$|thread|cores|jobs|verb|iter|eval|log", re.IGNORECASE)
_NO_INSTANCES = (".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".toml", ".ini", ".cfg")


@dataclass
class Guess:
    """`settings` are keys of a study file, and `parameters` has a default or `None` for each.

    With a `space`, the parameters are known.
    """

    settings: dict[str, Any]
    parameters: dict[str, Any] = field(default_factory=dict)
    switches: dict[str, str] = field(default_factory=dict)
    space: Space | None = None


def _line(key: str, line: Line) -> str:
    text = "# " * (not line.is_set) + f"{key} = {line.value}"
    return f"{text:{_NOTE_COLUMN}}  # {line.note}" if line.note else text


def _paragraph(group: str) -> str:
    """The lines that the table of settings has for this group."""
    lines = {key: row.starter for key, row in SETTINGS.items() if row.starter}
    keys = sorted(lines, key=lambda key: lines[key].place)
    return "\n".join(_line(key, lines[key]) for key in keys if lines[key].group == group)


_EFFORT = f"""\
# How much to spend. The first limit that is reached ends the tuning.
{_paragraph("spending")}

# Limits on each run. A run that fails is stored, and the study goes on.
{_paragraph("limits")}

# No worker waits for another's run. With false, any number of workers give the same result.
{_paragraph("scheduling")}

{_paragraph("search")}
"""
_COMMAND_OPTIONS = f"""\
# How it is called.
{_paragraph("calling")}

# Its cost is its last line, unless one of these says where it is.
{_paragraph("reading")}"""


def starter_text(solver: Solver) -> str:
    """A file that tunes this solver as it stands, and shows how to tune one's own."""
    lines = []
    for parameter in solver.space.parameters:
        data = parameter_data(parameter).items()
        options = {key: value for key, value in data if value is not False}
        lines.append(f"# {_entry(parameter.name, options)}")
    target = f"algo = {json.dumps(solver.name)}"
    if solver.problem.name != DEFAULT_PROBLEM:
        target += f"\nproblem = {json.dumps(solver.problem.name)}"
    return _TEXT.format(
        target=target,
        cost=_paragraph("cost"),
        algo=solver.name,
        effort=_EFFORT,
        parameters="\n".join(lines),
    )


def with_space(guess: Guess, place: str) -> Guess:
    """With the parameters in a file. An Optuna study also gives its direction, and is a source."""
    settings = dict(guess.settings)
    if is_optuna(place):
        space = (study := OptunaStudy(place)).space()
        settings |= {"warm_start": Address(place)} | ({"maximize": True} if study.maximize else {})
    else:
        space = read_space(place)
    if space.forbidden:
        settings["forbidden"] = list(space.forbidden)
    return replace(guess, settings=settings, space=space)


def own_starter_text(guess: Guess, directory: Path) -> str:
    """For a command or function whose paths start at `directory`, as seen from the file."""
    settings = dict(guess.settings)
    forms = list(guess.switches.values())
    usual = max(forms, key=forms.count, default=DEFAULT_SWITCH)
    if usual != DEFAULT_SWITCH:
        settings["switch"] = usual
    if directory != Path():
        settings["directory"] = directory.as_posix()
    instances = '# instances = "instances"\n# test_share = 0.25'
    if "instances" in settings:
        instances = f"instances = {_toml(settings.pop('instances'))}\ntest_share = 0.25"
    tables = {name: _parameter_table(default) for name, default in guess.parameters.items()}
    ranges = "The ranges are guesses, so correct them."
    if guess.space:
        defaults = {name: value for name, value in guess.parameters.items() if value is not None}
        tables = {p.name: _known_table(p, defaults) for p in guess.space.parameters}
        ranges = "Give each a default, to have the winner tested against it."
    for name, form in guess.switches.items():
        if name in tables and form != usual:
            tables[name] |= {"switch": form.replace("{name}", name)}

    def without_given(comments: str) -> str:
        return "\n".join(
            n for n in comments.split("\n") if n[2:].partition(" =")[0] not in settings
        )

    target = "\n".join(_entry(*item) for item in settings.items())
    if "command" in settings:
        target += f"\n\n{without_given(_COMMAND_OPTIONS)}"
    return _OWN_TEXT.format(
        target=target,
        cost=without_given(_paragraph("cost")),
        instances=instances,
        ranges=ranges,
        effort=without_given(_EFFORT),
        parameters="\n".join(_entry(*item) for item in tables.items())
        or _entry("rate", _parameter_table(None)) + "  # an example, to be replaced",
    )


def _known_table(parameter: Parameter, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """If it has no default, that is the value in the user's command or function."""
    if parameter.name in defaults and not parameter.has_default:
        with suppress(InputError):
            parameter = replace(parameter, default=defaults[parameter.name])
    table = {k: v for k, v in parameter_data(parameter).items() if (k, v) != ("log", False)}
    if parameter.takes_none:
        problem = f"TOML cannot hold the choice None of {quoted(parameter.name)}"
        warnings.warn(f'{problem}, so it is written as the text "None"', stacklevel=2)
    return table


def _entry(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    """On one line, which `tomli_w` does not promise."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_entry(*item) for item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps("None" if value is None else value, ensure_ascii=False).replace(
        "\x7f", "\\u007f"
    )


def guess_command(command: str) -> Guess:
    """A line with placeholders is kept. In any other, numbers and a file are made placeholders."""
    words = split_command(command, "command")
    used, fields, own = Placeholders.of(words)
    if not used - {"python"}:
        return _from_example(words)
    guess = Guess({"command": command}, dict.fromkeys(own))
    if not (guess.parameters or used & {"params", "config"}):
        guess.settings["command"] += " {params}"
    if fields and not {*fields} <= {"name", "stem"}:
        guess.settings["instances"] = [dict.fromkeys(fields, number) for number in range(1, 5)]
    elif fields or "instance" in used:
        guess.settings["instances"] = "instances"
    needs = {"time_limit": "10s", "result_file": "result.txt"}
    guess.settings |= {key: value for key, value in needs.items() if key in used}
    if "config" in used:
        guess.settings["config_template"] = "solver.cfg"
    return guess


def _from_example(words: list[str]) -> Guess:
    guess, kept = Guess({"command": ""}), words[:1]
    rest = words[1:]
    while rest:
        word = rest.pop(0)
        option = _OPTION.fullmatch(word)
        value = option and (option[4] if option[3] else next(iter(rest), ""))
        if option and value and _OPTION_NUMBER.fullmatch(value):
            dashes, name, is_joined = option[1], option[2], bool(option[3])
            before = [] if is_joined else [word]
            rest = rest if is_joined else rest[1:]
            if _SEED.fullmatch(name):
                kept += [*before, f"{dashes}{name}=" * is_joined + "{seed}"]
            elif _NOT_TUNED.search(name) or name in guess.parameters:
                kept += [*before, word if is_joined else value]
            else:
                kept += ["{params}"] * (not guess.parameters)
                guess.parameters[name] = (
                    int(value) if value.lstrip("-").isdecimal() else float(value)
                )
                guess.switches[name] = f"{dashes}{{name}}{'=' if is_joined else ' '}"
        else:
            kept.append(word)
    files = [place for place, word in enumerate(kept) if place and _may_be_instance(word)]
    if files:
        path, kept[files[-1]] = Path(kept[files[-1]]), "{instance}"
        is_alone = not path.suffix and not path.parent.parts  # or all the folder would be taken
        guess.settings["instances"] = str(path if is_alone else path.parent / f"*{path.suffix}")
    kept += ["{params}"] * (not guess.parameters)
    # Quotes around a placeholder do no harm, but would puzzle a reader.
    guess.settings["command"] = " ".join(
        word if re.fullmatch(r"[\w=-]*\{\w+\}", word) else join_words([word]) for word in kept
    )
    return guess


def _may_be_instance(word: str) -> bool:
    is_program = word.lower().endswith(_NO_INSTANCES) or os.access(word, os.X_OK)
    return os.path.isfile(word) and not is_program


def guess_function(reference: str) -> Guess:
    """Its parameters are the keys that its source looks up, as in ``params["rate"]``."""
    place, _, name = reference.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f'--function {quoted(reference)} should look like "solver.py:solve"')
    guess = Guess({"function": reference})
    path = Path(place if place.endswith(".py") else place.replace(".", os.sep) + ".py")
    if not os.path.isfile(path):  # it may be installed, or yet to be written
        return guess
    try:
        tree = ast.parse(read_text(path, limit=MEGABYTE))
    except (SyntaxError, ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        line = getattr(error, "lineno", None)
        raise InputError("this is not valid Python. Mend it first", path=path, line=line) from None
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    if name not in functions:
        bound = {getattr(n, "id", None) or getattr(n, "asname", None) for n in ast.walk(tree)}
        if name in bound or any(getattr(node, "name", "") == name for node in ast.walk(tree)):
            return guess
        raise InputError(unknown("function", name, functions), path=path)
    given = functions[name].args
    arguments = [each.arg for each in (*given.posonlyargs, *given.args, *given.kwonlyargs)]
    params = next(
        (each for each in arguments if each in NAMES["params"]), next(iter(arguments), "")
    )
    for node in ast.walk(functions[name]):
        match node:
            case ast.Subscript(ast.Name(owner), ast.Constant(str(key))) if owner == params:
                guess.parameters.setdefault(key, None)
            case ast.Call(ast.Attribute(ast.Name(owner), "get"), [ast.Constant(str(key)), *more]):
                if owner == params:
                    guess.parameters[key] = getattr(next(iter(more), None), "value", None)
    if "time_limit" in arguments:
        guess.settings["time_limit"] = "10s"
    if os.path.isdir("instances"):
        guess.settings["instances"] = "instances"
    return guess


def _parameter_table(default: object) -> dict[str, Any]:
    """A range around a value that is known to work."""
    if isinstance(default, bool):
        return {"values": [True, False], "default": default}
    if isinstance(default, str):
        return {"values": [default], "default": default}
    if isinstance(default, int) and abs(default) < 10**12:
        low, high = sorted((default // 4, default * 4 or 10))
        low = max(low, 1) if default > 0 else low
        return {"type": "integer", "low": low, "high": high, "default": default}
    if isinstance(default, float) and 1 < abs(default) + (default < 0) < 1e12:
        ends = sorted((default / 4, default * 4))
        return {"type": "real", "low": ends[0], "high": ends[1], "default": default}
    is_share = isinstance(default, float) and 0 <= default <= 1
    return {"type": "real", "low": 0, "high": 1, "default": default if is_share else 0.5}
