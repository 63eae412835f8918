"""What the readers of other tuners' files share: lines, and the parts of a space."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from tuner.errors import InputError, blaming, located, quoted
from tuner.files import MEGABYTE, read_text, without_code_fence
from tuner.shell_words import split_words
from tuner.space import ORDERINGS, Categorical, Ordinal, Parameter, Space, Value, grammar

LARGEST_FILE = MEGABYTE
LONGEST_LINE = 100_000
MOST_CLAUSES = 20_000

Place = tuple[Path, int | None]


def source_text(path: Path, *, limit: int = LARGEST_FILE) -> str:
    return without_code_fence(read_text(path, limit=limit))


def clauses(text: str, path: Path, *, most: int = MOST_CLAUSES) -> list[tuple[int, str]]:
    """The numbered lines that hold something. `#` starts a comment, even inside quotes."""
    found = []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > LONGEST_LINE:
            problem = f"the line is longer than the limit of {LONGEST_LINE:,} characters"
            raise InputError(problem, path=path, line=number)
        if clause := line.partition("#")[0].strip():
            found.append((number, clause))
        if len(found) > most:
            problem = f"the file has more than the limit of {most:,} lines, not counting comments"
            raise InputError(problem, path=path, line=number)
    return found


def words_of(text: str) -> list[str]:
    """The words that a shell would make of a line."""
    if not any(mark in text for mark in "\"'\\"):
        return text.split()
    try:
        return split_words(text)
    except ValueError:
        problem = f"{quoted(text)} has an open quote or ends in a backslash. Close or remove it"
        raise InputError(problem) from None


class Places(dict[tuple[str, ...], Place]):
    """Where each setting was given."""

    def locate(self, key: tuple[str, ...]) -> Place | None:
        """The place of a key, or else of the nearest that contains it."""
        return next((self[key[:n]] for n in range(len(key), -1, -1) if key[:n] in self), None)


class SpaceFile:
    """Another tuner's file of parameters, which its reader turns into a space.

    The reader calls `declare`, `require` and `forbid` inside `at`, and then returns `space()`.
    A mistake is then blamed on its line, even if it is found only when the study starts.

    Attributes:
        parameters: Those declared so far, by name.
    """

    def __init__(self, path: Path, places: Places | None = None) -> None:
        self.path = path
        self.places = Places() if places is None else places
        self.parameters: dict[str, Parameter] = {}
        self._declared: list[Parameter] = []  # with any repeats, for the space to refuse
        self._conditions: dict[str, list[Formula]] = {}
        self._forbidden: list[str] = []
        self._place: Place = (path, None)
        self.places["parameters",] = self.places["forbidden",] = self._place

    @cached_property
    def text(self) -> str:
        return source_text(self.path)

    def at(self, line: int | None, path: Path | None = None) -> AbstractContextManager[None]:
        """Read this line, of this file unless a `path` names another."""
        self._place = (path or self.path, line)
        return located(*self._place)

    def warn(self, problem: str) -> None:
        warnings.warn(f"{self._place[0]}, line {self._place[1]}: {problem}", stacklevel=2)

    def declare(self, parameter: Parameter) -> None:
        self._declared.append(parameter)
        self.parameters[parameter.name] = parameter
        self.places["parameters", parameter.name] = self._place

    def require(self, child: Parameter, condition: Formula) -> None:
        """A parameter is active only where all of its conditions hold."""
        self._conditions.setdefault(child.name, []).append(condition)
        self.places["parameters", child.name, "when"] = self._place

    def forbid(self, rule: str) -> None:
        self.places["forbidden", str(len(self._forbidden))] = self._place
        self._forbidden.append(rule)

    def space(self) -> Space:
        when = {name: joined("and", parts).text for name, parts in self._conditions.items()}
        parameters = (
            replace(p, when=when[p.name]) if p.name in when else p for p in self._declared
        )
        with blaming(lambda key: self.places.locate(key) or (self.path, None)):
            space = Space(parameters, forbidden=self._forbidden)
        if not space.parameters:
            problem = "the file declares no parameters. Add one on each line"
            raise InputError(problem, path=self.path)
        return space


class Formula(NamedTuple):
    """The text of one of our expressions. A compound one needs parentheses inside another."""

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
    name = parameter.name
    is_unordered = isinstance(parameter, Categorical) and not isinstance(parameter, Ordinal)
    if symbol in ORDERINGS and is_unordered:
        raise InputError(f"{quoted(name)} has no order for {symbol}. Use in, or make it ordinal")
    return Formula(f"{grammar.written_name(name)} {symbol} {grammar.written_value(name, value)}")


def among(parameter: Parameter, values: Iterable[Value], symbol: str = "in") -> Formula:
    listed = ", ".join(grammar.written_value(parameter.name, value) for value in values)
    name = grammar.written_name(parameter.name)
    return Formula(f"{name} {symbol} [{listed}]") if listed else NEVER
