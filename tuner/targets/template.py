"""A command template, filled in word by word. No shell ever sees it."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence

from tuner.errors import InputError, quoted, unknown
from tuner.shell_words import split_words
from tuner.space import Value, format_value
from tuner.targets.arguments import as_arguments

BUILT_IN = (
    "params",
    "instance",
    "seed",
    "time_limit",
    "trial",
    "instance_id",
    "specifics",
    "python",
)
# Other braces, as in awk programs, JSON and ${VARIABLE}, are plain text.
_PLACEHOLDER = re.compile(r"\{(\{[\w.:@+-]+\})\}|(?<!\$)\{([^\W\d][\w.:@+-]*)\}")
_SHELL_OPERATORS = {"|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1"}


def split_command(command: Sequence[str] | str, key: str) -> list[str]:
    """The words of a command. A line of text is split at spaces outside quotes."""
    words = list(command)
    if isinstance(command, str):
        try:
            words = split_words(command)
        except ValueError as error:
            raise InputError(f"cannot split {quoted(command)}: {error}", key=(key,)) from None
        if operator := next((word for word in words if word in _SHELL_OPERATORS), None):
            problem = f"{key} has {operator!r}, but no shell runs it. Put that in a script"
            raise InputError(problem, key=(key,))
    if not words or not words[0]:
        raise InputError(f"{key} is empty. Name the program to run", key=(key,))
    return words


def placeholders_in(words: Sequence[str]) -> set[str]:
    return {match[2] for word in words for match in _PLACEHOLDER.finditer(word) if match[2]}


def literal(word: str) -> str:
    """A word of a command, with what looks like a placeholder made plain text."""
    return re.sub(r"\{[\w.:@+-]+\}", r"{\g<0>}", word)


def plain_text(word: str) -> str:
    """A word that has no placeholder, with its doubled braces made single."""
    return _PLACEHOLDER.sub(lambda match: match[1] or match[0], word)


class Template:
    """`split_values` is irace's rule, by which a value or instance may become several words.

    Attributes:
        program: What the first word stands for, once it has been looked up.
    """

    program: str | None = None

    def __init__(
        self, words: Sequence[str], switches: Mapping[str, str], *, split_values: bool
    ) -> None:
        self.words = list(words)
        self.placeholders = placeholders_in(words)
        self._switches, self._split_values = dict(switches), split_values
        for name in sorted(self.placeholders):
            if name not in BUILT_IN and name not in switches:
                problem = unknown("placeholder", name, [*BUILT_IN, *switches])
                raise InputError(
                    f"{problem} For plain braces write {{{{{name}}}}}", key=("command",)
                )
        if any(word != "{params}" and "params" in placeholders_in([word]) for word in words):
            raise InputError("{params} must be a word of its own", key=("command",))

    def fill(
        self, params: Mapping[str, Value], facts: Mapping[str, str], after_instance: Sequence[str]
    ) -> list[str]:
        """The command of one run. A word that names an inactive parameter is left out."""
        values = {name: format_value(value) for name, value in params.items()}
        values |= {**facts, "python": sys.executable}
        named = self.placeholders.difference(BUILT_IN)
        rest = {name: value for name, value in params.items() if name not in named}
        command: list[str] = []
        for place, word in enumerate(self.words):
            if word == "{params}":
                command += as_arguments(self._switches, rest, split_values=self._split_values)
            elif placeholders_in([word]) <= values.keys():
                command.append(_PLACEHOLDER.sub(lambda m: m[1] or values[m[2]], word))
                command += after_instance if word == "{instance}" else ()
            elif self._is_switch(place - 1) and not word.startswith("-"):
                command.pop()  # as in "--depth {depth}"
        return [self.program, *command[1:]] if self.program else command

    def _is_switch(self, place: int) -> bool:
        word = self.words[place]
        return place > 0 and word.startswith("-") and "=" not in word and "{" not in word
