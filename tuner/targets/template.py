"""A command template, filled in word by word. No shell ever sees it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from tuner.errors import InputError, quoted, unknown
from tuner.shell_words import split_words
from tuner.space import Value, format_value
from tuner.targets.arguments import Switch, as_arguments
from tuner.targets.instance_fields import PREFIX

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
# A parameter with one of these names takes precedence: a solver may well have a `config`.
PATHS = ("workdir", "config", "result_file")
# Other braces, as in awk programs, JSON and ${VARIABLE}, are plain text.
PLACEHOLDER = re.compile(r"\{(\{[\w.:@+-]+\})\}|(?<!\$)\{([^\W\d][\w.:@+-]*)\}")
_SHELL_OPERATORS = {"|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1"}


def split_command(command: Sequence[str] | str, key: str) -> list[str]:
    """The words of a command. A line of text is split at spaces outside quotes."""
    words = list(command)
    if isinstance(command, str):
        try:
            # A line that was copied from a web page may have these between its words.
            words = split_words(command, other_spaces="\N{NO-BREAK SPACE}")
        except ValueError as error:
            raise InputError(f"cannot split {quoted(command)}: {error}", key=(key,)) from None
        if operator := next((word for word in words if word in _SHELL_OPERATORS), None):
            problem = f"{key} has {operator!r}, but no shell runs it. Put that in a script"
            raise InputError(problem, key=(key,))
    if not words or not words[0]:
        raise InputError(f"{key} is empty. Name the program to run", key=(key,))
    return words


def placeholders_in(words: Sequence[str]) -> set[str]:
    return {match[2] for word in words for match in PLACEHOLDER.finditer(word) if match[2]}


def literal(word: str) -> str:
    """A word of a command, with what looks like a placeholder made plain text."""
    return re.sub(r"\{[\w.:@+-]+\}", r"{\g<0>}", word)


def plain_text(word: str) -> str:
    """A word that has no placeholder, with its doubled braces made single."""
    return PLACEHOLDER.sub(lambda match: match[1] or match[0], word)


def filled(text: str, values: Mapping[str, str]) -> str:
    """In one pass, so braces in a value are never taken for a placeholder."""
    return PLACEHOLDER.sub(lambda match: match[1] or values[match[2]], text)


def check_placeholders(
    names: Iterable[str], parameters: Collection[str], key: tuple[str, ...]
) -> None:
    for name in sorted(names):
        if not (name in BUILT_IN + PATHS or name in parameters or name.startswith(PREFIX)):
            problem = unknown("placeholder", name, [*BUILT_IN, *parameters, *PATHS])
            raise InputError(f"{problem} For plain braces write {{{{{name}}}}}", key=key)


class Template:
    """`split_values` is irace's rule, by which a value or instance may become several words.

    Attributes:
        program: What the first word stands for, once it has been looked up.
        named: The parameters that {params} leaves out.
    """

    program: str | None = None

    def __init__(
        self, words: Sequence[str], switches: Mapping[str, Switch], *, split_values: bool
    ) -> None:
        self.words = list(words)
        self.placeholders = placeholders_in(words)
        self._switches, self._split_values = dict(switches), split_values
        self.named = self.placeholders.intersection(switches).difference(BUILT_IN)
        check_placeholders(self.placeholders, switches, ("command",))
        if any(word != "{params}" and "params" in placeholders_in([word]) for word in words):
            raise InputError("{params} must be a word of its own", key=("command",))

    def fill(
        self, params: Mapping[str, Value], facts: Mapping[str, str], after_instance: Sequence[str]
    ) -> list[str]:
        """The command of one run. A word that names an inactive parameter is left out."""
        values = {name: format_value(params[name]) for name in self.named if name in params}
        values |= facts
        rest = {name: value for name, value in params.items() if name not in self.named}
        command: list[str] = []
        for place, word in enumerate(self.words):
            if word == "{params}":
                command += as_arguments(self._switches, rest, split_values=self._split_values)
            elif placeholders_in([word]) <= values.keys():
                command.append(filled(word, values))
                command += after_instance if word == "{instance}" else ()
            elif self._is_switch(place - 1) and not word.startswith("-"):
                command.pop()  # as in "--depth {depth}"
        return [self.program, *command[1:]] if self.program else command

    def _is_switch(self, place: int) -> bool:
        word = self.words[place]
        return place > 0 and word.startswith("-") and "=" not in word and "{" not in word
