"""What ``tune init`` can tell of a user's own command or function, without running it."""

from __future__ import annotations

import ast
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.files import MEGABYTE, read_text
from tuner.shell_words import join_words
from tuner.targets import BUILT_IN, NAMES, PATHS, PREFIX, placeholders_in, split_command

_OPTION = re.compile(r"(--?)([A-Za-z][\w-]*)(=(.*))?", re.DOTALL)
_NUMBER = re.compile(r"-?(\d{1,12}\.?\d{0,12}|\.\d{1,12})([eE]-?\d)?")
_SEED = re.compile(r"(.*[-_])?seed", re.IGNORECASE)
# To tune one of these would only buy a better cost with more effort, or change nothing.
_NOT_TUNED = re.compile(r"time|limit|lim$|thread|cores|jobs|verb|iter|eval|log", re.IGNORECASE)
_NO_INSTANCES = (".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".toml", ".ini", ".cfg")


@dataclass
class Guess:
    """`settings` are keys of a study file, and `parameters` has a default or `None` for each."""

    settings: dict[str, Any]
    parameters: dict[str, Any] = field(default_factory=dict)
    switches: dict[str, str] = field(default_factory=dict)


def guess_command(command: str) -> Guess:
    """A line with placeholders is kept. In any other, numbers and a file are made placeholders."""
    words = split_command(command, "command")
    if not (used := placeholders_in(words)) - {"python"}:
        return _from_example(words)
    fields = sorted(name.removeprefix(PREFIX) for name in used if name.startswith(PREFIX))
    own = [n for word in words for n in sorted(placeholders_in([word])) if not n.startswith(PREFIX)]
    guess = Guess({"command": command})
    guess.parameters = {name: None for name in own if name not in BUILT_IN + PATHS}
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
        if option and value and _NUMBER.fullmatch(value):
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


def parameter_table(default: object) -> dict[str, Any]:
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
