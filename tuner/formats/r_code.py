"""The R code in irace's files, which is parsed and never run.

A scenario assigns constants, earlier names, arithmetic, or one of a few functions of these.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from tuner.errors import InputError, located, quoted
from tuner.formats.foreign import clauses, source_text
from tuner.formats.scenario import Entry, Setting
from tuner.space import Expression, Real, format_value, grammar

MOST_INCLUDES = 20
MOST_ITEMS = 200_000

_Node = Any  # a lark.Tree

# The end of a line or statement, with the space round it, or else any other piece of code.
_PIECE = re.compile(
    rf"([ \t]*+(?:#.*+)?[\n;][ \t]*+)|({grammar.SCRIPT_TEXT}|`[^`\n]*`|[\w.]+|[ \t]+|.)"
)
_OPERATOR_ENDS = tuple("&|!=<>+-*/%^:,")
_ASSIGNMENT = re.compile(r"(?!\d)([\w.]+)\s*(?:=|<-)\s*(.+)", re.DOTALL)
_INCLUDE = re.compile(r"(source|include\.scenario)\s*\(\s*[^\s)]")
_CONSTANTS: dict[str, Setting] = {
    **dict.fromkeys(("TRUE", "T"), True),
    **dict.fromkeys(("FALSE", "F"), False),
    **dict.fromkeys(("NULL", "NA", "NA_integer_", "NA_real_", "NA_character_")),
}
_SEPARATORS = {"paste0": "", "paste": " ", "file.path": "/"}
_FUNCTIONS = ("c", "as.character", "seq", "seq_len", "getwd", "Sys.getenv", *_SEPARATORS)
_ESCAPES = {"n": "\n", "t": "\t", **{mark: mark for mark in "\\\"' "}}


def read_assignments(text: str, path: Path) -> dict[str, Entry]:
    """Each name's last value, with those of the files that this one sources."""
    reader = _Reader()
    reader.read(text, path)
    return reader.entries


class _Reader:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self._includes = self._items = 0
        # Where the value that is being read stands, and its text.
        self._folder, self._code = Path(), ""

    def read(self, text: str, path: Path) -> None:
        for line, statement in statements(text, path):
            with located(path, line):
                self._folder = path.parent
                if match := _ASSIGNMENT.fullmatch(statement):
                    value = self._value(self._parsed(match[2]))
                    self.entries[match[1]] = Entry(match[1], value, path, line)
                elif _INCLUDE.match(statement) and (call := self._parsed(statement)).data == "call":
                    self._include(self._value(call.children[1]), path)
                else:
                    raise InputError(f"expected key = value, but found {quoted(statement)}")

    def _parsed(self, code: str) -> _Node:
        self._code = code
        try:
            return grammar.parse(code, in_script=True)
        except InputError:
            raise _unreadable(code) from None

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

    def _value(self, node: _Node) -> Setting:
        match node.data, *node.children:
            case "text", text:
                return re.sub(r"\\([\s\S])", _unescaped, text[1:-1])
            case "name", name if name in _CONSTANTS:
                return _CONSTANTS[name]
            case "name", name if name in self.entries:
                return self.entries[name].value
            case "call", function, *_ if function in _FUNCTIONS:
                return self._call(node)
            case "span", first, last:
                return self._sequence(self._number(first), self._number(last), None)
        return self._number(node)

    def _call(self, node: _Node) -> Setting:
        function, *arguments = node.children
        named = dict(a.children for a in arguments if a.data == "keyword")
        arguments = [a for a in arguments if a.data != "keyword"]
        allowed = {"paste": ["sep"], "seq": ["from", "to", "by"]}.get(function, [])
        for name in named.keys() - allowed:
            raise InputError(f"{function}() cannot take {name} = ... here. Write the value out")
        if function.startswith("seq"):
            rest = iter(arguments)
            ends = [named.get(name) or next(rest, None) for name in ("from", "to", "by")]
            last, step = (self._number(end) if end else None for end in ends[1:])
            return self._sequence(self._number(ends[0] or node), last, step)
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
        numbers = grammar.sequence(first, last, step, most=MOST_ITEMS)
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

    def _number(self, node: _Node) -> float:
        code = self._code[node.meta.start_pos : node.meta.end_pos]
        entries = (self.entries.get(name.children[0]) for name in node.find_data("name"))
        known = {e.spelling: e.value for e in entries if e and isinstance(e.value, float)}
        with suppress(InputError):
            number = Expression(code, {name: Real(name, 0, 1) for name in known}).evaluate(known)
            if isinstance(number, float) and abs(number) <= 1e300:
                return number
        raise _unreadable(code)


def statements(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each statement of R code, on one line and without comments, after the line that starts it."""
    pieces: list[str] = []
    line = start = 1
    depth, gap = 0, ""
    clauses(text, path)  # for its limits
    for end, piece in _PIECE.findall(text + "\n"):
        start = start if pieces else line
        depth += (piece == "(") - (piece == ")")
        if problem := _fault(piece, depth):
            raise InputError(problem, path=path, line=line)
        line += (end or piece).count("\n")
        if end or piece.isspace():
            gap = " " if end else piece
        else:
            pieces.append(gap + piece if pieces else piece)
            gap = ""
        if end and pieces and not depth and not pieces[-1].endswith(_OPERATOR_ENDS):
            yield start, "".join(pieces)
            pieces = []
    if pieces:
        fix = "Add the value or the closing parenthesis"
        raise InputError(f"{quoted(''.join(pieces))} is not finished. {fix}", path=path, line=start)


def _fault(piece: str, depth: int) -> str | None:
    if piece == "function":
        return "this is an R function, and R code is not run here. Move it into a script"
    if piece in ('"', "'"):
        return "this quote is never closed"
    if depth < 0:
        return "this parenthesis was never opened"
    if depth > grammar.MAX_DEPTH:
        return f"parentheses are nested deeper than the limit of {grammar.MAX_DEPTH}"
    return None


def _unescaped(match: re.Match[str]) -> str:
    if match[1] not in _ESCAPES:
        raise InputError(f"{match[0]} is not an escape. In paths write / or two backslashes")
    return _ESCAPES[match[1]]


def _unreadable(code: str) -> InputError:
    return InputError(
        f"cannot read {quoted(code)}. R code is not run here, so write a number, "
        "TRUE, FALSE or text in straight quotes"
    )
