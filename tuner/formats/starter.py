"""The commented study file that ``tune init`` writes."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted
from tuner.formats.guesses import Guess, guess_command, guess_function, guessed_table
from tuner.formats.optuna_studies import OptunaStudy, is_optuna
from tuner.formats.settings import parameter_data
from tuner.formats.sources import read_space
from tuner.plugin import Solver
from tuner.setting_table import Line
from tuner.setting_values import Address
from tuner.space import Parameter, toml_entry
from tuner.study import SETTINGS
from tuner.targets import DEFAULT_PROBLEM, DEFAULT_SWITCH, find_solver

_NOTE_COLUMN = 32
_TEXT = """\
# Try one run with `tune check --config FILE`, then tune with `tune --config FILE`.
# Paths are relative to this file.

{target}
{cost}

# Files, folders, patterns or tables. The winner and the default are compared on the test instances.
{instances}
{share:32}  # of the instances, set aside for that test
# test_instances = "unseen"       # in place of test_share

# How much to spend. The first limit that is reached ends the tuning.
{spending}

# Limits on each run. A run that fails is stored, and the study goes on.
{limits}

# No worker waits for another's run. With false, any number of workers give the same result.
{scheduling}

{search}
# forbidden = ["mode == 'greedy' and rate > 0.5"]

[parameters]
# Examples of each kind, for a solver of your own:
# rate = {{ type = "real", low = 0.001, high = 1, log = true, default = 0.1 }}
# mode = {{ type = "categorical", values = ["greedy", "tabu"], default = "tabu" }}
# tenure = {{ type = "integer", low = 1, high = 50, default = 7, when = "mode == 'tabu'" }}
# effort = {{ type = "ordinal", values = ["low", "medium", "high"], default = "low" }}

{parameters}
"""
_OTHER_TARGETS = """\
# To tune your own solver, give one of these in place of algo.
# function = "solver.py:solve"    # def solve(params, instance, seed): return cost
# command = "./solver {{instance}} --seed {{seed}} {{params}}"    # {{params}} is --rate 0.1 ...
"""
_CALLING = "# How it is called.\n{calling}\n"
_READING = "# A command's cost is its last line, unless one of these says where it is.\n{reading}"


def starter_text(flags: Mapping[str, str], folder: Path) -> str:
    """For the `flags` of ``tune init``, and a file in this `folder`."""
    guesses, given = {"command": guess_command, "function": guess_function}, dict(flags)
    space = given.pop("space", None)
    if space and (installed := given.keys() - guesses.keys()):
        raise InputError(f"--space is for a solver of your own. Leave out --{min(installed)}")
    if not space and given.keys().isdisjoint(guesses):
        return _for_installed(find_solver(given.get("algo") or "best", given.get("problem")))
    if len(given) > 1:
        raise InputError("--{} and --{} are both given. Keep one".format(*given))
    here = Path.cwd()
    with suppress(ValueError):  # Windows has no relative path to another drive
        here = Path(os.path.relpath(here, folder.resolve()))
    example = Guess({"function": "solver.py:solve"})
    guess = next((guesses[key](text) for key, text in given.items()), example)
    return _for_own(_with_space(guess, space) if space else guess, here)


def _line(key: str, line: Line) -> str:
    text = "# " * (not line.is_set) + f"{key} = {line.value}"
    return f"{text:{_NOTE_COLUMN}}  # {line.note}" if line.note else text


def _text(settings: Mapping[str, Any], hints: list[str], parameters: list[str]) -> str:
    """`hints` follow the `settings`. They name the groups of lines in the table of settings."""
    lines = {key: row.starter for key, row in SETTINGS.items() if row.starter}
    groups: dict[str, list[str]] = {line.group: [] for line in lines.values()}
    for key in sorted(lines.keys() - settings.keys(), key=lambda key: lines[key].place):
        groups[lines[key].group].append(_line(key, lines[key]))
    paragraphs = {group: "\n".join(texts) for group, texts in groups.items()}
    entries = {key: toml_entry(key, value) for key, value in settings.items()}
    instances = entries.pop("instances", '# instances = "instances"')
    target = [*entries.values(), "", *(hint.format(**paragraphs) for hint in hints)]
    return _TEXT.format(
        **paragraphs,
        target="\n".join(target).rstrip(),
        instances=instances,
        share="# " * settings.keys().isdisjoint(("instances", "algo")) + "test_share = 0.25",
        parameters="\n".join(parameters),
    )


def _for_installed(solver: Solver) -> str:
    """A file that tunes this solver as it stands, and shows how to tune one's own."""
    settings = {"algo": solver.name}
    if solver.problem.name != DEFAULT_PROBLEM:
        settings["problem"] = solver.problem.name
    heading = f"# For {solver.name}, name only those whose range you change. These are its own:"
    lines = [f"# {toml_entry(p.name, _table(p))}" for p in solver.space.parameters]
    return _text(settings, [_OTHER_TARGETS, _READING], [heading, *lines])


def _with_space(guess: Guess, place: str) -> Guess:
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


def _for_own(guess: Guess, directory: Path) -> str:
    """For a command or function whose paths start at `directory`, as seen from the file."""
    settings = dict(guess.settings)
    forms = list(guess.switches.values())
    usual = max(forms, key=forms.count, default=DEFAULT_SWITCH)
    if usual != DEFAULT_SWITCH:
        settings["switch"] = usual
    if directory != Path():
        settings["directory"] = directory.as_posix()
    notes: dict[str, str] = {}
    if guess.space:
        heading = "# Give each a default, to have the winner tested against it."
        tables = {
            p.name: _known_table(p, guess.parameters.get(p.name)) for p in guess.space.parameters
        }
    else:
        heading, tables = "# The ranges are guesses, so correct them.", {}
        for name, default in guess.parameters.items():
            tables[name], notes[name] = guessed_table(default, guess.uses.get(name, []))
        if not tables:
            tables["rate"], notes["rate"] = guessed_table(None, [])[0], "an example, to be replaced"
    lines = [heading]
    for name, table in tables.items():
        if (form := guess.switches.get(name, usual)) != usual:
            table["switch"] = form.replace("{name}", name)
        lines.append(toml_entry(name, table) + (f"  # {notes[name]}" if notes.get(name) else ""))
    return _text(settings, [_CALLING, _READING] if "command" in settings else [], lines)


def _known_table(parameter: Parameter, in_use: Any) -> dict[str, Any]:
    """If it has no default, that is the value `in_use` in the user's command or function."""
    if in_use is not None and not parameter.has_default:
        with suppress(InputError):
            parameter = replace(parameter, default=in_use)
    if parameter.takes_none:
        problem = f"TOML cannot hold the choice None of {quoted(parameter.name)}"
        warnings.warn(f'{problem}, so it is written as the text "None"', stacklevel=2)
    return _table(parameter)


def _table(parameter: Parameter) -> dict[str, Any]:
    return {k: v for k, v in parameter_data(parameter).items() if (k, v) != ("log", False)}
