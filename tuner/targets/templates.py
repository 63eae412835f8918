"""Placeholders and switches, and the words of a command that they fill. No shell sees them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tuner.errors import InputError, quoted, unknown
from tuner.shell_words import split_words
from tuner.space import Value, format_value

if TYPE_CHECKING:
    from tuner.space import Parameter, Space
    from tuner.study import Study

DEFAULT_SWITCH = "--{name} "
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
# The placeholders of an instance's fields start with this.
PREFIX = "instance."
# A parameter with one of these names takes precedence: a solver may well have a `config`.
PATHS = ("workdir", "config", "result_file")
# Other braces, as in awk programs, JSON and ${VARIABLE}, are plain text.
PLACEHOLDER = re.compile(r"\{(\{[\w.:@+-]+\})\}|(?<!\$)\{([^\W\d][\w.:@+-]*)\}")
_SHELL_OPERATORS = {"|", "||", "&&", ";", "&", ">", ">>", "<", "2>", "2>&1"}
# A word of a script or a configuration file that may be the path of a file.
PATH_WORD = re.compile(r"[\w./+-]+")
# Without quotes or escapes a shell splits at spaces, which is far quicker than `shlex`.
_PLAIN = re.compile(r"[\w =.,:/+-]*", re.ASCII)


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


class Placeholders(NamedTuple):
    """Those of a command. `fields` are of an instance, and `parameters` are in the order of use."""

    all: set[str]
    fields: list[str]
    parameters: list[str]

    @classmethod
    def of(cls, words: Sequence[str]) -> Placeholders:
        names = dict.fromkeys(name for word in words for name in sorted(placeholders_in([word])))
        fields = sorted(name.removeprefix(PREFIX) for name in names if name.startswith(PREFIX))
        own = [name for name in names if not (name in BUILT_IN + PATHS or name.startswith(PREFIX))]
        return cls(set(names), fields, own)


def check_placeholders(
    names: Iterable[str], parameters: Collection[str], key: tuple[str, ...]
) -> None:
    for name in sorted(names):
        if not (name in BUILT_IN + PATHS or name in parameters or name.startswith(PREFIX)):
            problem = unknown("placeholder", name, [*BUILT_IN, *parameters, *PATHS])
            raise InputError(f"{problem} For plain braces write {{{{{name}}}}}", key=key)


def literal(word: str) -> str:
    """A word of a command, with what looks like a placeholder made plain text."""
    return re.sub(r"\{[\w.:@+-]+\}", r"{\g<0>}", word)


def plain_text(word: str) -> str:
    """A word that has no placeholder, with its doubled braces made single."""
    return PLACEHOLDER.sub(lambda match: match[1] or match[0], word)


def filled(text: str, values: Mapping[str, str]) -> str:
    """In one pass, so braces in a value are never taken for a placeholder."""
    return PLACEHOLDER.sub(lambda match: match[1] or values[match[2]], text)


def bound(
    params: Mapping[str, Value], named: Collection[str], facts: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, Value]]:
    """What each placeholder stands for, and the rest, which {params} does.

    An inactive parameter has no value. A fact takes precedence over a parameter of its name.
    """
    values = {name: format_value(params[name]) for name in named if name in params}
    return {**values, **facts}, {name: params[name] for name in params if name not in named}


class _OnOff(NamedTuple):
    """What stands for true and for false, with no value after it. Either may be empty."""

    on: str
    off: str


# What precedes a parameter's value, or else takes its place.
Switch = str | _OnOff


def switches_of(space: Space, settings: Study) -> dict[str, Switch]:
    """Each parameter's own, or else the one that the forms in a study's `settings` give it."""
    form, on, off = settings.switch, settings.switch_on, settings.switch_off

    def switch(parameter: Parameter) -> Switch:
        name = parameter.name
        if parameter.switch is not None:
            return parameter.switch
        if (on or off) and is_on_off(parameter):
            return _OnOff((on or "").replace("{name}", name), (off or "").replace("{name}", name))
        return (DEFAULT_SWITCH if form is None else form).replace("{name}", name)

    return {parameter.name: switch(parameter) for parameter in space.parameters}


def is_on_off(parameter: Parameter) -> bool:
    return {*map(type, getattr(parameter, "values", ()))} == {bool}


def with_switch(switch: Switch, value: Value) -> str:
    if isinstance(switch, _OnOff):
        return switch.on if value else switch.off
    return switch + format_value(value)


def as_arguments(
    switches: Mapping[str, Switch], params: Mapping[str, Value], *, split_values: bool = False
) -> list[str]:
    """Each switch with its value: two words if the switch ends in a space, otherwise one.

    A value stays whole, unless `split_values` asks for irace's way, which splits as a shell does.
    """
    if split_values:  # as one line, since a quote may span several parameters
        line = " ".join(with_switch(switches[name], value) for name, value in params.items())
        return line.split() if _PLAIN.fullmatch(line) else split_words(line)
    words: list[str] = []
    for name, value in params.items():
        switch, text = switches[name], format_value(value)
        if isinstance(switch, _OnOff):
            words += with_switch(switch, value).split()
        elif switch and not switch[-1].isspace():
            *before, last = switch.split()
            words += [*before, last + text]
        elif text or switch.strip():
            words += [*switch.split(), text]
    return words


class Template:
    """A command's words. `split_values` is irace's rule, by which a value may become several.

    `key` is the setting that gave them.

    Attributes:
        program: What the first word stands for, once it has been looked up.
        named: The parameters that {params} leaves out.
    """

    program: str | None = None

    def __init__(
        self,
        words: Sequence[str],
        switches: Mapping[str, Switch],
        *,
        split_values: bool,
        key: str = "command",
    ) -> None:
        self.words = list(words)
        self.placeholders = placeholders_in(words)
        self._switches, self._split_values = dict(switches), split_values
        self.named = self.placeholders.intersection(switches).difference(BUILT_IN)
        check_placeholders(self.placeholders, switches, (key,))
        if any(word != "{params}" and "params" in placeholders_in([word]) for word in words):
            raise InputError("{params} must be a word of its own", key=(key,))

    def fill(
        self, params: Mapping[str, Value], facts: Mapping[str, str], after_instance: Sequence[str]
    ) -> list[str]:
        """The command of one run. A word that names an inactive parameter is left out."""
        values, rest = bound(params, self.named, facts)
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
