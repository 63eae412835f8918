"""What the readers of other tuners' files share: lines, and the parts of a space."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from tuner.errors import InputError, blaming, quoted
from tuner.files import MEGABYTE, read_text, without_code_fence
from tuner.shell_words import split_words
from tuner.space import Parameter, Space, Value, format_value

LARGEST_FILE = MEGABYTE
LONGEST_LINE = 100_000
MOST_CLAUSES = 20_000

Place = tuple[Path, int | None]


_RESERVED = ("and", "or", "not", "in")


def source_text(path: Path, *, limit: int = LARGEST_FILE) -> str:
    return without_code_fence(read_text(path, limit=limit))


def read_lines(path: Path) -> list[tuple[int, str]]:
    return clauses(source_text(path), path)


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

    def space(
        self, path: Path, parameters: Iterable[Parameter], rules: list[tuple[Place, str]]
    ) -> Space:
        """The space that a file declares, with mistakes blamed on their lines."""
        self["parameters",] = self["forbidden",] = path, None
        self.update({("forbidden", str(n)): place for n, (place, _) in enumerate(rules)})
        with blaming(lambda key: self.locate(key) or (path, None)):
            space = Space(parameters, forbidden=[rule for _, rule in rules])
        if not space.parameters:
            raise InputError("the file declares no parameters. Add one on each line", path=path)
        return space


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
