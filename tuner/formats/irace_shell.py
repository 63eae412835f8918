"""The words that `sh` would make of irace's command line, worked out without running it."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tuner.errors import InputError, about, quoted
from tuner.formats.foreign import words_of
from tuner.space import Categorical, Parameter, format_value

MOST_MATCHES = 10_000

_SPECIAL = re.compile(r"[$`;&|<>*?\[~#]")
_VARIABLE = r"\$(?P<name>[A-Za-z_][A-Za-z0-9_]*+|\{[A-Za-z_][A-Za-z0-9_]*+\})"
_SUBSTITUTION = r"`|\$[({0-9@*#?$!-]"
_TOKENS = {
    "": re.compile(
        rf"""(?P<quote>["'])|\\(?P<escaped>.)|{_VARIABLE}|(?P<code>{_SUBSTITUTION}|[;&|<>\n])"""
        r"""|(?P<space>[ \t]+)|(?P<text>[^"'\\$`;&|<>\s]+|.)"""
    ),
    '"': re.compile(
        rf"""(?P<quote>")|\\(?P<escaped>[$`"\\])|{_VARIABLE}|(?P<code>{_SUBSTITUTION})"""
        r"""|(?P<text>[^"\\$`]+|.)"""
    ),
    "'": re.compile(r"(?P<quote>')|(?P<text>[^']+)"),
}


class _Token(NamedTuple):
    """`quote` is the one that is open after it, if any."""

    kind: str
    text: str
    quote: str


def shell_words(line: str, directory: Path) -> list[str]:
    """With variables, ``~`` and wildcards filled in. Wildcards match from `directory`."""
    if os.name == "nt" or not _SPECIAL.search(line):  # on Windows, irace uses no shell
        return words_of(line)
    tokens = list(_tokens(line))
    if tokens[-1].quote:
        raise InputError(f"{quoted(line)} has an open quote. Close or remove it")
    # Each word is a list of its parts, and whether wildcards count in them.
    words: list[list[tuple[str, bool]]] = [[]]
    for index, (kind, text, quote) in enumerate(tokens):
        starts_word = not index or tokens[index - 1].kind == "space"
        if kind == "code" or (starts_word and kind == "text" and text.startswith("#")):
            raise _needs_shell(line, text)
        if kind == "space":
            words.append([])
        elif kind == "name" and not quote:
            for number, field in enumerate(re.split(r"[ \t\n]+", _variable(text))):
                words += [[]] if number else []
                words[-1] += [(field, True)] if field else []
        elif kind == "text" and starts_word and text.startswith("~"):
            user, slash, rest = text.partition("/")
            whole = slash or index + 1 == len(tokens) or tokens[index + 1].kind == "space"
            home = os.path.expanduser(user) if whole else user
            words[-1] += [(home, False), (slash + rest, True)]
        elif kind == "name":
            words[-1].append((_variable(text), False))
        else:
            words[-1].append(("" if kind == "quote" else text, kind == "text" and not quote))
    return [match for word in words if word for match in _matches(word, directory)]


def quoted_placeholders(template: str) -> set[str]:
    """The names of the ``{placeholders}`` that stand inside quotes."""
    texts = (token.text for token in _tokens(template) if token.quote)
    return {name for text in texts for name in re.findall(r"\{(\w+)\}", text)}


def check_parameters(parameters: Iterable[Parameter], directory: Path) -> None:
    """Refuse a switch or choice that a shell would change, other than by splitting it."""
    quote = ""  # one parameter may open a quote for a later one to close
    for parameter in parameters if os.name != "nt" else ():
        values = parameter.values if isinstance(parameter, Categorical) else [1]
        for value in values:
            text = f"{quote}{parameter.switch}{format_value(value)}"
            tokens = list(_tokens(text))
            closing = tokens[-1].quote if tokens else ""
            with about("parameters", parameter.name):
                if mark := next((token.text for token in tokens if token.kind == "code"), None):
                    raise _needs_shell(text, mark)
                closed = text + closing
                if _SPECIAL.search(text) and shell_words(closed, directory) != words_of(closed):
                    raise InputError(
                        f"irace's shell would fill in {quoted(text)}, and a parameter is passed "
                        "as it is here. Write it out, or put plain text in single quotes"
                    )
        quote = closing


def _tokens(line: str) -> Iterator[_Token]:
    quote, position = "", 0
    while match := _TOKENS[quote].match(line, position):
        kind, position = str(match.lastgroup), match.end()
        if kind == "quote":
            quote = "" if quote else match[0]
        yield _Token(kind, match[kind], quote)


def _variable(name: str) -> str:
    """A shell takes an unset one as empty, which would silently name another file."""
    if (name := name.strip("{}")) not in os.environ:
        raise InputError(
            f"the environment variable {quoted(name)} is not set. "
            "Set it, or put the text in single quotes if the $ is plain text"
        )
    return os.environ[name]


def _matches(word: list[tuple[str, bool]], directory: Path) -> list[str]:
    plain = "".join(text for text, _ in word)
    if not any(active and re.search(r"[*?\[]", text) for text, active in word):
        return [plain]
    pattern = "".join(text if active else glob.escape(text) for text, active in word)
    found = sorted(islice(glob.iglob(pattern, root_dir=directory), MOST_MATCHES + 1))
    if len(found) > MOST_MATCHES:
        raise InputError(f"{quoted(plain)} matches over {MOST_MATCHES:,} files. Name fewer")
    return found or [plain]


def _needs_shell(line: str, mark: str) -> InputError:
    return InputError(
        f"in {quoted(line)}, {quoted(mark)} needs a shell, and none is used here. "
        "Move it into the runner, or put it in single quotes if it is plain text"
    )
