"""The R assignments of a scenario file, parsed and never run.

A value is a constant, an earlier name, arithmetic, or one of a few functions of these.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from tuner.errors import InputError, located, quoted
from tuner.formats.foreign import clauses, source_text
from tuner.formats.scenario import Entry, Setting
from tuner.space import MAX_DEPTH, Expression, LengthError, format_value, sequence

MOST_INCLUDES = 20
MOST_ITEMS = 200_000

_TOKEN = re.compile(
    r"""(?P<skip>[^\S\n]+|\#.*)
    |(?P<text>"(?:\\[\s\S]|[^"\\])*+"|'(?:\\[\s\S]|[^'\\])*+')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    |(?P<name>[\w.]+)
    |(?P<mark><-|[\s\S])""",
    re.VERBOSE,
)
_CONSTANTS: dict[str, Setting] = {
    **dict.fromkeys(("TRUE", "T"), True),
    **dict.fromkeys(("FALSE", "F"), False),
    **dict.fromkeys(("NULL", "NA", "NA_integer_", "NA_real_", "NA_character_")),
}
_SEPARATORS = {"paste0": "", "paste": " ", "file.path": "/"}
_FUNCTIONS = ("c", "as.character", "seq", "seq_len", "getwd", "Sys.getenv", *_SEPARATORS)
_INCLUDES = ("source", "include.scenario")
_ESCAPES = {"n": "\n", "t": "\t", **{mark: mark for mark in "\\\"' "}}


class _Token(NamedTuple):
    kind: str
    text: str


def read_assignments(text: str, path: Path) -> dict[str, Entry]:
    """Each name's last value, with those of the files that this one sources."""
    reader = _Reader()
    reader.read(text, path)
    return reader.entries


class _Reader:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self._includes = self._items = 0
        self._folder = Path()

    def read(self, text: str, path: Path) -> None:
        for line, tokens in _statements(text, path):
            with located(path, line):
                name, *rest = tokens
                self._folder = path.parent
                if name.text in _INCLUDES and _is_call(tokens):
                    self._include(self._value(_split(rest[1:-1], ",")[0]), path)
                elif name.kind == "name" and rest[1:] and rest[0].text in ("=", "<-"):
                    value = self._value(rest[1:])
                    self.entries[name.text] = Entry(name.text, value, path, line)
                else:
                    raise InputError(f"expected key = value, but found {_shown(tokens)}")

    def _include(self, name: Setting, parent: Path) -> None:
        self._includes += 1
        if self._includes > MOST_INCLUDES:
            raise InputError(
                f"more than {MOST_INCLUDES} files are sourced. Does one source itself?"
            )
        path = parent.parent / os.path.expanduser(str(name))
        if not os.path.isfile(path):
            raise InputError(f"the sourced file {quoted(str(path))} does not exist")
        self.read(source_text(path), path)

    def _value(self, tokens: list[_Token]) -> Setting:
        if len(tokens) == 1 and tokens[0].kind == "text":
            return re.sub(r"\\([\s\S])", _unescaped, tokens[0].text[1:-1])
        if len(tokens) == 1 and tokens[0].text in _CONSTANTS:
            return _CONSTANTS[tokens[0].text]
        if len(tokens) == 1 and tokens[0].text in self.entries:
            return self.entries[tokens[0].text].value
        if _is_call(tokens) and tokens[0].text in _FUNCTIONS:
            arguments = _split(tokens[2:-1], ",") if tokens[2:-1] else []
            return self._call(tokens[0].text, arguments)
        ends = _split(tokens, ":")
        if len(ends) == 2 and all(len(e) == 1 or _is_call([tokens[0], *e]) for e in ends):
            return self._sequence(self._number(ends[0]), self._number(ends[1]), None)
        return self._number(tokens)

    def _call(self, function: str, arguments: list[list[_Token]]) -> Setting:
        named = {a[0].text: a[2:] for a in arguments if a[1:] and a[1].text == "="}
        arguments = [a for a in arguments if not (a[1:] and a[1].text == "=")]
        allowed = {"paste": ["sep"], "seq": ["from", "to", "by"]}.get(function, [])
        for name in named.keys() - allowed:
            raise InputError(f"{function}() cannot take {name} = ... here. Write the value out")
        if function.startswith("seq"):
            rest = iter(arguments)
            ends = [named.get(name) or next(rest, None) for name in ("from", "to", "by")]
            last, step = (self._number(end) if end else None for end in ends[1:])
            return self._sequence(self._number(ends[0] or []), last, step)
        if function == "getwd":  # irace reads each file from its own folder
            return os.path.abspath(self._folder)
        vectors = [vector for a in arguments if (vector := self._vector(self._value(a)))]
        if function == "Sys.getenv":
            texts = [vector[0] for vector in vectors]
            return os.environ.get(texts[0], "".join(texts[1:2])) if texts else None
        if function not in _SEPARATORS:
            items = [item for vector in vectors for item in vector]
        else:
            # As in R, shorter vectors are recycled.
            length = max(map(len, vectors), default=0)
            self._spend(length * sum(1 + max(map(len, vector)) // 100 for vector in vectors))
            join = str(self._value(named["sep"]) if named else _SEPARATORS[function]).join
            items = [join(vector[n % len(vector)] for vector in vectors) for n in range(length)]
        return items[0] if len(items) == 1 else tuple(items) or None

    def _sequence(self, first: float, last: float | None, step: float | None) -> Setting:
        try:
            numbers = sequence(first, last, step, most=MOST_ITEMS)
        except LengthError as error:
            raise InputError(str(error)) from None
        self._spend(len(numbers))
        return tuple(map(format_value, numbers))

    def _vector(self, value: Setting) -> tuple[str, ...]:
        if not isinstance(value, tuple):
            value = () if value is None else (format_value(value),)
        self._spend(len(value))
        return value

    def _spend(self, items: int) -> None:
        self._items += items
        if self._items > MOST_ITEMS:
            raise InputError(f"the lists hold over {MOST_ITEMS:,} values. Put instances in a file")

    def _number(self, tokens: list[_Token]) -> float:
        known = (self.entries.get(token.text) for token in tokens)
        words = [
            f"({entry.value})" if entry and isinstance(entry.value, float) else token.text
            for token, entry in zip(tokens, known, strict=True)
        ]
        try:
            if len(tokens) == 1 and tokens[0].kind == "number":
                number: object = float(words[0].removesuffix("L"))
            else:
                number = Expression(" ".join(words), {}).evaluate({})
        except InputError:
            number = None
        if not isinstance(number, float) or abs(number) > 1e300:
            raise InputError(
                f"cannot read {_shown(tokens)}. R code is not run here, so write a number, "
                "TRUE, FALSE or text in straight quotes"
            )
        return number


def _statements(text: str, path: Path) -> Iterator[tuple[int, list[_Token]]]:
    """The tokens of each statement, with the line on which it starts."""
    tokens: list[_Token] = []
    line = start = 1
    depth = 0
    clauses(text, path)  # for its limits
    for match in _TOKEN.finditer(text + "\n"):
        token = _Token(str(match.lastgroup), match[0])
        start = start if tokens else line
        depth += (token.text == "(") - (token.text == ")")
        if problem := _fault(token, depth):
            raise InputError(problem, path=path, line=line)
        line += token.text.count("\n")
        if token.text in ("\n", ";"):
            if tokens and not depth and tokens[-1].text not in ("=", "<-", "+", "-", "*", "/"):
                yield start, tokens
                tokens = []
        elif token.kind != "skip":
            tokens.append(token)
    if tokens:
        problem = f"{_shown(tokens)} is not finished. Add the value or the closing parenthesis"
        raise InputError(problem, path=path, line=start)


def _fault(token: _Token, depth: int) -> str | None:
    if token.text == "function":
        return "this is an R function, and R code is not run here. Move it into a script"
    if token.text in ('"', "'"):
        return "this quote is never closed"
    if depth < 0:
        return "this parenthesis was never opened"
    if depth > MAX_DEPTH:
        return f"parentheses are nested deeper than the limit of {MAX_DEPTH}"
    return None


def _split(tokens: list[_Token], separator: str) -> list[list[_Token]]:
    """The parts between the separators that are outside parentheses."""
    parts: list[list[_Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if token.text == separator and not depth:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _is_call(tokens: list[_Token]) -> bool:
    """Whether all the tokens are one name with its arguments."""
    depths = accumulate((token.text == "(") - (token.text == ")") for token in tokens[1:-1])
    return len(tokens) > 2 and tokens[-1].text == ")" and all(depths)


def _unescaped(match: re.Match[str]) -> str:
    if match[1] not in _ESCAPES:
        raise InputError(f"{match[0]} is not an escape. In paths write / or two backslashes")
    return _ESCAPES[match[1]]


def _shown(tokens: list[_Token]) -> str:
    return quoted(" ".join(token.text for token in tokens[:40]))
