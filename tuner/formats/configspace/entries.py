"""The values in an entry of a ConfigSpace file, each checked as it is taken."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.space import Parameter
from tuner.space.operations import as_number
from tuner.space.parameters import is_number

Entry = Mapping[str, Any]


def required(entry: Entry, key: str) -> Any:
    if key not in entry:
        raise InputError(f"{quoted(dict(entry))} has no {key!r}. Add it")
    return entry[key]


def listed(entry: Entry, key: str) -> list[Any]:
    values = required(entry, key)
    if not (isinstance(values, list) and values):
        raise InputError(f"{key} must be a list that is not empty, not {quoted(values)}")
    return values


def number_in(value: object) -> float | None:
    """Text counts, since ``1e-5`` is text in ConfigSpace's YAML."""
    number = as_number(value) if isinstance(value, str) else value
    return number if is_number(number) else None


def entries(entry: Entry, key: str) -> list[Entry]:
    for item in (items := listed(entry, key)):
        if not isinstance(item, dict):
            raise InputError(f"each item of {key} must be a table with a type, not {quoted(item)}")
    return items


def one_of(entry: Entry, key: str, known: Collection[str], what: str) -> str:
    value = required(entry, key)
    if not (isinstance(value, str) and value in known):
        raise InputError(unknown(what, value, known))
    return value


def parameter_named(entry: Entry, key: str, parameters: Mapping[str, Parameter]) -> Parameter:
    return parameters[one_of(entry, key, parameters, "parameter")]
