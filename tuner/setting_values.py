"""The kinds of value that a setting may take, whatever the study's other settings are.

`tune --help` loads this, so it leaves each name of `tuner.space` to load when it is used.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Mapping
from fractions import Fraction
from os import PathLike, curdir, fspath, path
from typing import Any, NamedTuple, Self

from tuner import space
from tuner.errors import InputError, quoted, unknown

OBJECTIVES = ("mean", "gap", "rank")
MAX_NAME_LENGTH = 100
MAX_WORKERS = 1024

_LARGEST_NUMBER = 10**9
_VARIABLE = re.compile(r"[^\W\d][\w.-]*")
# The tuner finds a run's processes and its folder by these.
_OUR_VARIABLES = ("TUNE_WORKER", "TUNE_SCRATCH")

# It also matches a URL that lacks a slash, or has an @ in its password.
_PASSWORD = re.compile(
    r"(?i)(\w:/+[^/:@]*):(?!\d+/\w+#[^/]*$)(?:[^#]*|.*?)(?=@)|[?&]\w*(?:passw|pwd|odbc_)\w*=[^&#]*"
)

_SECONDS = {
    "ms": Fraction(1, 1000),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), Fraction(3600)),
    **dict.fromkeys(("d", "day", "days"), Fraction(86_400)),
}
# Powers of 1,024 under every spelling, as in Slurm, Docker and Java.
_MEGABYTES = {
    letter + ending: Fraction(1024) ** power
    for power, letter in enumerate("kmgt", start=-1)
    for ending in ("", "b", "ib")
}
_AMOUNT_AND_UNIT = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)", re.ASCII)
_LONGEST_AMOUNT = 60


class Kind(NamedTuple):
    """What a setting may be.

    Attributes:
        check: Given the setting's name and a value, it raises `InputError` unless that is legal.
        type: What a flag or an HTTP request gives for it.
        one_spelling: A legal value as it is stored, so that those which mean the same are equal.
        choices: Its legal values, if they can be listed.
        separator: It parts the items of a list that is typed as one text.
    """

    check: Callable[[str, Any], None]
    type: Any = str
    unit: Unit | None = None
    one_spelling: Callable[[Any], Any] = lambda value: value
    choices: tuple[str, ...] = ()
    separator: str | None = None


class Unit(NamedTuple):
    """For a time or size that is written as text, such as "1h30m" or "4G".

    `sizes` has each spelling's amount, and `described` says in an error what may be written.
    """

    sizes: Mapping[str, Fraction]
    described: str

    def read(self, key: str, text: str) -> float:
        """The amount that a setting's text stands for."""
        amount = self._amount(text.strip().lower())
        if amount is None:
            raise setting_error(key, f"must be a number of {self.described}, not {quoted(text)}")
        return int(amount) if amount.is_integer() else amount

    def _amount(self, text: str) -> float | None:
        try:
            return float(text)
        except ValueError:
            if len(text) > _LONGEST_AMOUNT or _AMOUNT_AND_UNIT.sub("", text):
                return None
        parts = _AMOUNT_AND_UNIT.findall(text)
        sizes = [self.sizes.get(unit, 0) for _, unit in parts]
        # "30m1h" and "1m1m" are more likely slips than sums.
        if not parts or not all(sizes) or sizes != sorted(set(sizes), reverse=True):
            return None
        return float(sum(Fraction(number) * self.sizes[unit] for number, unit in parts))


class Address(str):
    """A source as it may be stored and shown. Only `whole` has the password of a URL."""

    whole: str

    def __new__(cls, text: str) -> Self:
        address = super().__new__(cls, _PASSWORD.sub(r"\1", text))
        address.whole = getattr(text, "whole", text)
        return address

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def setting_error(key: str, problem: str) -> InputError:
    return InputError(f"{key} {problem}", key=(key,))


def _kind(rule: str, is_legal: Callable[[Any], object], type: Any = str, **more: Any) -> Kind:
    """A kind whose error says that the setting must `rule`."""

    def check(key: str, value: Any) -> None:
        if not is_legal(value):
            is_in_quotes = isinstance(value, str) and space.truth(value) is not None
            fix = ". Write it without quotes" * (is_in_quotes and type in (bool, int, float))
            raise setting_error(key, f"must {rule}, not {quoted(value)}{fix}")

    return Kind(check, type, **more)


def whole(low: int, high: int) -> Kind:
    rule = f"be a whole number from {low} to {high:,}"
    return _kind(rule, lambda value: space.is_whole(value) and low <= value <= high, int)


def number(rule: str, is_in_range: Callable[[float], bool]) -> Kind:
    return _kind(f"be {rule}", lambda value: space.is_number(value) and is_in_range(value), float)


def choice(*choices: str) -> Kind:
    def check(key: str, value: object) -> None:
        if value not in choices:
            raise InputError(unknown(key, value, choices), key=(key,))

    return Kind(check, choices=choices)


def switch(example: str) -> Kind:
    def check(key: str, value: object) -> None:
        rest = value.replace("{name}", "") if isinstance(value, str) else "{"
        if (rest == value and value) or re.search(r"[{}\x00\r\n]", rest):
            rule = f'must have {{name}} and no other braces, as in "{example}", or be empty'
            raise setting_error(key, f"{rule}. Not {quoted(value)}")

    return Kind(check)


def _check_name(key: str, value: Any) -> None:
    TEXT.check(key, value)
    if len(value) > MAX_NAME_LENGTH or not value.isprintable() or value.startswith("-"):
        rule = f"must be up to {MAX_NAME_LENGTH} printable characters, the first not a dash"
        raise setting_error(key, f"{rule}. Not {quoted(value)}")
    if value in (".", ".."):  # no URL can hold these
        raise setting_error(key, f"cannot be {value!r}. Add a letter to it")


def _check_parameters(key: str, value: object) -> None:
    if not _is_list_of(space.Parameter, value):
        raise setting_error(key, "must be a list of Real, Integer, Categorical and Ordinal")


def _check_table_of_variables(key: str, value: object) -> None:
    if not isinstance(value, Mapping):  # it is not quoted, as it may be a secret
        raise setting_error(key, 'must be a table like { SEED = "{seed}" }')


def check_variables(variables: Mapping[Any, object], settings: Container[str]) -> None:
    """Raise `InputError` if these cannot be `env`. No variable may be named like a setting."""
    for name, value in variables.items():
        if not (isinstance(name, str) and _VARIABLE.fullmatch(name)):
            problem = "is no name for a variable. Use letters, digits and underscores"
        elif name.upper() in _OUR_VARIABLES:
            problem = "is the tuner's own. Remove it"
        elif not isinstance(space.plain(value), str | int | float) or "\0" in str(value):
            problem = "must be a number, or text with no NUL character"
        elif name in settings:
            problem = "is a setting. Move it above [env]"
        else:
            continue
        raise InputError(f"in env, {quoted(name)} {problem}", key=("env", str(name)))


def _as_texts(variables: Mapping[str, object]) -> dict[str, str]:
    return {name: space.format_value(space.plain(value)) for name, value in variables.items()}


def _is_list_of(kind: type, value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, kind) for item in value)


def _is_text_or_texts(value: object) -> bool:
    return isinstance(value, str) or _is_list_of(str, value)


def listed_sources(value: object) -> list[Any]:
    """A `Summary` stands for its study's name. A path is spelled so that it is no such name."""
    given = value if isinstance(value, list | tuple) else [value]
    return [
        path.join(curdir, fspath(each))
        if isinstance(each, PathLike)
        else getattr(each, "study", each)
        for each in given
    ]


def _check_sources(key: str, value: object) -> None:
    # The value is not quoted, as it may hold a password.
    if not all(isinstance(each, str) and each.strip() for each in listed_sources(value)):
        raise setting_error(key, 'must be a name or a path, or a list like ["march", "past.csv"]')


def _one_or_several(value: object) -> str | list[Address] | None:
    sources = [*dict.fromkeys(map(Address, listed_sources(value)))]
    return sources[0] if len(sources) == 1 else sources or None


def _are_values(values: object) -> bool:
    return isinstance(values, Mapping) and all(
        isinstance(space.plain(value), str | int | float | None) for value in values.values()
    )


def _are_exit_codes(value: object) -> bool:
    codes = [*map(space.plain, value)] if isinstance(value, list | tuple | set | range) else []
    return bool(codes) and all(type(code) is int and 0 <= code < 2**32 for code in codes)


TRUTH = _kind("be true or false", lambda value: isinstance(value, bool), bool)
POSITIVE = number(
    f"a number above 0 and up to {_LARGEST_NUMBER:,}", lambda value: 0 < value <= _LARGEST_NUMBER
)
TIME = POSITIVE._replace(unit=Unit(_SECONDS, "seconds, or a time such as 200ms, 90s or 1h30m"))
SIZE = POSITIVE._replace(unit=Unit(_MEGABYTES, "megabytes, or a size such as 500M or 4G"))
SHARE = number("a number between 0 and 1, such as 0.25", lambda value: 0 < value < 1)
EFFORT = number("a number above 0, in the curve's units", lambda value: value > 0)
COST = number("a cost such as 0 or 12.5", lambda _: True)

TEXT = _kind("be text that is not empty", lambda value: isinstance(value, str) and value.strip())
NAME = Kind(_check_name)
FILE = _kind("be the path of a file", lambda value: isinstance(value, str | PathLike) and value)
FOLDER = _kind("be the path of a folder", lambda value: isinstance(value, str | PathLike))
COMMAND = _kind("be a line of text or a list of texts", _is_text_or_texts)
FUNCTION = _kind(
    'be a function or a name like "file.py:solve"',
    lambda value: callable(value) or isinstance(value, str),
)

PARAMETERS = Kind(_check_parameters)
VARIABLES = Kind(_check_table_of_variables, dict, one_spelling=_as_texts)
VALUES = _kind(
    'give values by name, as in {"size": 5}',
    _are_values,
    dict,
    one_spelling=lambda values: {name: space.plain(value) for name, value in values.items()},
)
CONFIGURATIONS = _kind(
    "be a list of tables of parameter values", lambda value: _is_list_of(Mapping, value)
)
EXPRESSIONS = _kind(
    'be a list of expressions like ["a > b"]', lambda value: _is_list_of(str, value), list[str]
)
MEASURES = _kind(
    'be a list of measures like ["cost", "seconds"]',
    lambda value: _is_list_of(str, value),
    list[str],
    one_spelling=list,
    separator=",",
)
REQUIREMENTS = _kind(
    'be a list like ["violations == 0"]',
    _is_text_or_texts,
    list[str],
    one_spelling=lambda value: [value] if isinstance(value, str) else list(value),
)
SOURCES = Kind(_check_sources, list[str], one_spelling=_one_or_several)
EXIT_CODES = _kind(
    "be a list of exit statuses like [10, 20]",
    _are_exit_codes,
    list[int],
    one_spelling=lambda codes: sorted({*map(space.plain, codes)}),
)

# Whatever reads these checks them.
CHECKED_LATER = Kind(lambda _key, _value: None)
INSTANCES = CHECKED_LATER._replace(type=list[str])
