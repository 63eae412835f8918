"""The commented study file that ``tune init`` writes."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted
from tuner.formats.guesses import Guess, guessed_table
from tuner.formats.optuna_studies import OptunaStudy, is_optuna
from tuner.formats.settings import parameter_data
from tuner.formats.sources import read_space
from tuner.plugin import Solver
from tuner.setting_table import Line
from tuner.setting_values import Address
from tuner.space import Parameter
from tuner.study import SETTINGS
from tuner.targets import DEFAULT_PROBLEM, DEFAULT_SWITCH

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
    guessed = {n: guessed_table(d, guess.uses.get(n, [])) for n, d in guess.parameters.items()}
    tables = {name: table for name, (table, _) in guessed.items()}
    notes = {name: f"  # {note}" for name, (_, note) in guessed.items() if note and not guess.space}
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
        parameters="\n".join(_entry(name, t) + notes.get(name, "") for name, t in tables.items())
        or _entry("rate", guessed_table(None, [])[0]) + "  # an example, to be replaced",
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
