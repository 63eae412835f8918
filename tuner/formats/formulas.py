"""The text of our expressions, built from the parts of another tuner's conditions and rules."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tuner.errors import InputError, quoted
from tuner.space import Parameter, Value, format_value

_RESERVED = ("and", "or", "not", "in")


class Formula(NamedTuple):
    """A compound one needs parentheses inside another."""

    text: str
    compound: bool = False


NEVER = Formula("0")


def joined(joint: str, parts: Sequence[Formula]) -> Formula:
    """`joint` is ``and`` or ``or``."""
    if len(parts) == 1:
        return parts[0]
    texts = (f"({part.text})" if part.compound else part.text for part in parts)
    return Formula(f" {joint} ".join(texts), compound=True)


def compared(parameter: Parameter, symbol: str, value: Value) -> Formula:
    return Formula(f"{written_name(parameter.name)} {symbol} {_literal(parameter, value)}")


def among(parameter: Parameter, values: Iterable[Value], symbol: str = "in") -> Formula:
    literals = ", ".join(_literal(parameter, value) for value in values)
    return Formula(f"{written_name(parameter.name)} {symbol} [{literals}]") if literals else NEVER


def written_name(name: str) -> str:
    """A parameter's name as an expression has it."""
    plain = re.fullmatch(r"[A-Za-z_][\w.]*", name) and name not in _RESERVED
    return name if plain else f"`{name}`"


def _literal(parameter: Parameter, value: Value) -> str:
    text = format_value(value)
    if isinstance(value, int | float):
        return text
    if '"' in text and "'" in text:
        raise InputError(
            f"a rule cannot name the value {quoted(text)} of {quoted(parameter.name)}, which has "
            "both kinds of quote. Rename it"
        )
    return f"'{text}'" if '"' in text else f'"{text}"'
