"""The values that each setting of a study may take, whatever its other settings are."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from os import PathLike
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.space import Parameter, format_value
from tuner.space.configuration import plain
from tuner.space.operations import truth
from tuner.space.parameters import is_number, is_whole

OBJECTIVES = ("mean", "gap", "rank")
PROTOCOLS = ("template", "irace", "paramils", "aclib", "irace-aclib")
CLOCKS = ("wall", "cpu")
MAX_NAME_LENGTH = 100
MAX_WORKERS = 1024
SWITCH_FORMS = ("switch", "switch_on", "switch_off")
# With the command itself, these decide what a program is given and how its end is read.
CALL_SETTINGS = (*SWITCH_FORMS, "config_template", "result_file", "env", "ok_exit_codes")

_WHOLE_NUMBERS = {
    "budget": (1, 10**9),
    "patience": (1, 10**9),
    "evals": (1, 10**15),
    "seed": (0, 2**63 - 1),
    "repeats": (1, 1000),
    "retries": (0, 100),
    "test_elites": (1, 100),
    "workers": (1, MAX_WORKERS),
    "cores_per_run": (1, 1024),
    "batch_size": (1, 10_000),
}
_POSITIVE_NUMBERS = (
    "wall_time",
    "solver_time",
    "time_limit",
    "timeout",
    "memory_limit",
    "par",
    "bound_par",
    "cap_step",
    "min_run_time",
)
_LARGEST_NUMBER = 10**9
_SWITCHES = ("maximize", "runtime", "capping", "deterministic", "eager", "external", "anytime")
_TEXTS = (
    *("name", "algo", "problem", "minimize"),
    *("method", "warm_start", "cost_pattern", "cost_key", "result_file", "curve_pattern"),
    *("tie_break", "per"),
)
_CHOICES = {"objective": OBJECTIVES, "protocol": PROTOCOLS, "clock": CLOCKS}
_AS_IF_UNSET = {"clock": "wall", "ok_exit_codes": [0], "switch": "--{name} ", "env": {}}
_AS_IF_UNSET |= {"pareto": [], "require": [], "set": {}}
_VARIABLE = re.compile(r"[^\W\d][\w.-]*")
# The tuner finds a run's processes and its folder by these.
_OUR_VARIABLES = ("TUNE_WORKER", "TUNE_SCRATCH")


def check_value(key: str, value: object) -> None:
    """Raise `InputError` if a value cannot be that of a setting other than `env`."""
    if key in _WHOLE_NUMBERS:
        low, high = _WHOLE_NUMBERS[key]
        if not (is_whole(value) and low <= value <= high):
            raise setting_error(
                key, f"must be a whole number from {low} to {high:,}, {_not(value)}"
            )
    elif key in _POSITIVE_NUMBERS:
        if not (is_number(value) and 0 < value <= _LARGEST_NUMBER):
            most = f"{_LARGEST_NUMBER:,}"
            raise setting_error(key, f"must be a number above 0 and up to {most}, {_not(value)}")
    elif key == "test_share" and not (is_number(value) and 0 < value < 1):
        raise setting_error(key, f"must be a number between 0 and 1, such as 0.25, {_not(value)}")
    elif key == "effort_limit" and not (is_number(value) and value > 0):
        raise setting_error(key, f"must be a number above 0, in the curve's units, {_not(value)}")
    elif key == "stop_at" and not is_number(value):
        raise setting_error(key, f"must be a cost such as 0 or 12.5, {_not(value)}")
    elif key in _SWITCHES and not isinstance(value, bool):
        raise setting_error(key, f"must be true or false, {_not(value)}")
    elif key in _TEXTS and not (isinstance(value, str) and value.strip()):
        raise setting_error(key, f"must be text that is not empty, not {quoted(value)}")
    elif key in _CHOICES:
        if value not in _CHOICES[key]:
            raise InputError(unknown(key, value, _CHOICES[key]), key=(key,))
    elif key in CALL_SETTINGS:
        _check_call_setting(key, value)
    else:
        _check_structure(key, value)


def _check_structure(key: str, value: object) -> None:
    def list_of(kind: type) -> bool:
        return isinstance(value, list | tuple) and all(isinstance(item, kind) for item in value)

    if key == "name" and isinstance(value, str):
        if len(value) > MAX_NAME_LENGTH or not value.isprintable() or value.startswith("-"):
            rule = f"must be up to {MAX_NAME_LENGTH} printable characters, the first not a dash"
            raise setting_error(key, f"{rule}. Not {quoted(value)}")
        if value in (".", ".."):  # no URL can hold these
            raise setting_error(key, f"cannot be {value!r}. Add a letter to it")
    elif key == "function" and not (callable(value) or isinstance(value, str)):
        raise setting_error(
            key, f'must be a function or a name like "file.py:solve", not {quoted(value)}'
        )
    elif key in ("command", "evaluator") and not (isinstance(value, str) or list_of(str)):
        raise setting_error(key, f"must be a line of text or a list of texts, not {quoted(value)}")
    elif key == "directory" and not isinstance(value, str | PathLike):
        raise setting_error(key, f"must be the path of a folder, not {quoted(value)}")
    elif key == "parameters" and not list_of(Parameter):
        raise setting_error(key, "must be a list of Real, Integer, Categorical and Ordinal")
    elif key == "set" and not (isinstance(value, Mapping) and all(map(_is_value, value.values()))):
        raise setting_error(
            key, f'must give values by name, as in {{"size": 5}}, not {quoted(value)}'
        )
    elif key == "forbidden" and not list_of(str):
        raise setting_error(
            key, f'must be a list of expressions like ["a > b"], not {quoted(value)}'
        )
    elif key == "pareto" and not list_of(str):
        raise setting_error(
            key, f'must be a list of measures like ["cost", "seconds"], not {quoted(value)}'
        )
    elif key == "require" and not (isinstance(value, str) or list_of(str)):
        raise setting_error(key, f'must be a list like ["violations == 0"], not {quoted(value)}')
    elif key == "initial" and not list_of(Mapping):
        raise setting_error(
            key, f"must be a list of tables of parameter values, not {quoted(value)}"
        )


def _is_value(value: object) -> bool:
    return isinstance(plain(value), str | int | float | None)


def _check_call_setting(key: str, value: object) -> None:
    if key == "ok_exit_codes":
        codes = [*map(plain, value)] if isinstance(value, list | tuple | set | range) else []
        if not (codes and all(type(code) is int and 0 <= code < 2**32 for code in codes)):
            raise setting_error(
                key, f"must be a list of exit statuses like [10, 20], not {quoted(value)}"
            )
    elif key in SWITCH_FORMS:
        example = {"switch": "--{name}=", "switch_on": "-{name}"}.get(key, "-no-{name}")
        rest = value.replace("{name}", "") if isinstance(value, str) else "{"
        if (rest == value and value) or re.search(r"[{}\x00\r\n]", rest):
            rule = f'must have {{name}} and no other braces, as in "{example}", or be empty'
            raise setting_error(key, f"{rule}. Not {quoted(value)}")
    elif key == "config_template" and not (isinstance(value, str | PathLike) and value):
        raise setting_error(key, f"must be the path of a file, not {quoted(value)}")


def check_variables(variables: object, settings: Container[str]) -> None:
    """Raise `InputError` if this cannot be `env`. No variable may be named like a setting."""
    if not isinstance(variables, Mapping):
        # No value is quoted here, as it may be a secret.
        raise setting_error("env", 'must be a table like { SEED = "{seed}" }')
    for name, value in variables.items():
        if not (isinstance(name, str) and _VARIABLE.fullmatch(name)):
            problem = "is no name for a variable. Use letters, digits and underscores"
        elif name.upper() in _OUR_VARIABLES:
            problem = "is the tuner's own. Remove it"
        elif not isinstance(plain(value), str | int | float) or "\0" in str(value):
            problem = "must be a number, or text with no NUL character"
        elif name in settings:
            problem = "is a setting. Move it above [env]"
        else:
            continue
        raise InputError(f"in env, {quoted(name)} {problem}", key=("env", str(name)))


def one_spelling(key: str, value: Any) -> Any:
    """Settings that mean the same are stored the same, and as by releases that lacked them."""
    if key == "ok_exit_codes" and value is not None:
        value = sorted({*map(plain, value)})
    if key in ("pareto", "require") and value is not None:
        value = [value] if isinstance(value, str) else list(value)
    if key == "set" and value is not None:
        value = {name: plain(each) for name, each in value.items()}
    if key == "env" and value is not None:
        value = {name: format_value(plain(text)) for name, text in value.items()}
    return None if key in _AS_IF_UNSET and value == _AS_IF_UNSET[key] else value


def _not(value: object) -> str:
    """The end of a message that refuses a value in place of a number or a truth value."""
    is_in_quotes = isinstance(value, str) and truth(value) is not None
    return f"not {quoted(value)}" + ". Write it without quotes" * is_in_quotes


def setting_error(key: str, problem: str) -> InputError:
    return InputError(f"{key} {problem}", key=(key,))
