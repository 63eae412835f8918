"""JSON and TOML, read by the standard library and scanned for the line of each key."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from tuner.errors import InputError
from tuner.formats.documents.rules import (
    MOST_LEVELS,
    TOO_DEEP,
    Key,
    Lines,
    duplicate_key,
    item_key,
)

# Closing quotes are optional so that broken text, too, is scanned in one pass.
_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\[^\n]|[^"\\\n])*"?'
    r"|'[^'\n]*'?"
    r"|#[^\n]*|[\w+-]+|[^ \t]",
    re.DOTALL,
)


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    """The strings, words and punctuation of JSON or TOML, each with its line."""
    line = 1
    for token in _TOKEN.findall(text):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")


def read_json(text: str) -> tuple[object, Lines]:
    lines: Lines = {}
    # For each open bracket, the key that it belongs to and the names seen inside it.
    scopes: list[tuple[Key, dict[str, int]]] = []
    key: Key = ()
    tables: Counter[Key] = Counter()
    name, name_line, duplicate = "", 1, None
    for token, line in _tokens(text):
        if token in ("{", "["):
            if token == "{":
                lines[item_key(key, tables[key])] = line
                tables[key] += 1
            scopes.append((key, {}))
            if len(scopes) > MOST_LEVELS:
                raise InputError(TOO_DEEP, line=line)
        elif token in ("}", "]") and scopes:
            key = scopes.pop()[0]
        elif token.startswith('"'):
            name, name_line = token, line
        elif token == ":" and scopes and name:
            with suppress(ValueError):
                name = json.loads(name)
            parent, seen = scopes[-1]
            if name in seen:
                duplicate = duplicate or duplicate_key(name, seen[name], name_line)
            key, seen[name], name = (*parent, name), name_line, ""
            lines.setdefault(key, name_line)
    data = json.loads(text)
    if duplicate:
        raise duplicate
    return data, lines


def read_toml(text: str) -> tuple[object, Lines]:
    lines: Lines = {}
    table: Key = ()
    key: Key = ()
    scopes: list[tuple[str, Key]] = []  # Each open bracket of a value, and the key it belongs to.
    expects_key, in_header = True, False
    for token, line in _tokens(text):
        if token == "\n":
            if not scopes:
                key, expects_key, in_header = table, True, False
        elif token == "[" and expects_key and not scopes:
            key, in_header = (), True
        elif token == "]" and in_header:
            table = key
        elif token in ("[", "{"):
            scopes.append((token, key))
            expects_key = token == "{"
        elif token in ("]", "}") and scopes:
            key, expects_key = scopes.pop()[1], False
        elif token == "," and scopes:
            key, expects_key = scopes[-1][1], scopes[-1][0] == "{"
        elif token == "=":
            expects_key = False
        elif expects_key and token != ".":
            name = token
            if token[0] in "\"'":
                with suppress(ValueError):
                    name = tomllib.loads(f"name = {token}")["name"]
            key = (*key, name)
            lines.setdefault(key, line)
        if len(scopes) > MOST_LEVELS:
            raise InputError(TOO_DEEP, line=line)
        if len(key) > MOST_LEVELS:
            # A sentence that lacks its '#' also looks like a long key; tomllib reports that well.
            if token == ".":
                raise InputError(TOO_DEEP, line=line)
            key = key[: MOST_LEVELS + 1]
    return tomllib.loads(text), lines
