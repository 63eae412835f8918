"""Templates of a command and of a configuration file, filled in with values. No shell sees them."""

from __future__ import annotations

import hashlib
import json
import os
import re
import tomllib
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from tuner.errors import InputError, located, quoted, unknown
from tuner.files import MEGABYTE, read_text
from tuner.shell_words import split_words
from tuner.space import Categorical, Parameter, Space, Value, format_value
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

_TEMPLATE_SUFFIXES = (".in", ".tmpl", ".tpl", ".template")
_LINE_BREAK = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]")
_HARMLESS = re.compile(r"[\w.+-]*")
_SEPARATOR = re.compile(r"[;#={}]|: |\s-+[A-Za-z]|\\$")
# An apostrophe inside a word opens nothing.
_QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'""")
_XML = {ord(character): f"&#{ord(character)};" for character in "&<>\"'\t"}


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
    return isinstance(parameter, Categorical) and all(type(v) is bool for v in parameter.values)


def _with_switch(switch: Switch, value: Value) -> str:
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
        line = " ".join(_with_switch(switches[name], value) for name, value in params.items())
        return line.split() if _PLAIN.fullmatch(line) else split_words(line)
    words: list[str] = []
    for name, value in params.items():
        switch, text = switches[name], format_value(value)
        if isinstance(switch, _OnOff):
            words += _with_switch(switch, value).split()
        elif switch and not switch[-1].isspace():
            *before, last = switch.split()
            words += [*before, last + text]
        elif text or switch.strip():
            words += [*switch.split(), text]
    return words


class Template:
    """A command's words. `split_values` is irace's rule, by which a value may become several.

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


class _Slot(NamedTuple):
    """A placeholder, and the quotation mark around it, if any."""

    name: str
    quote: str


class _Line(NamedTuple):
    number: int
    parts: list[str | _Slot]
    names: frozenset[str]


class ConfigTemplate:
    """A solver's configuration file, in which a value stays one value. It travels with the target.

    Attributes:
        name: That of the filled file. Solvers often tell its format by the extension.
    """

    def __init__(self, path: Path, switches: Mapping[str, Switch]) -> None:
        self.path, self._switches = path, dict(switches)
        self.text = read_text(path, limit=MEGABYTE)
        self.digest = hashlib.sha256(self.text.encode()).hexdigest()
        self.name = path.stem if path.suffix.lower() in _TEMPLATE_SUFFIXES else path.name
        self._suffix = os.path.splitext(self.name)[1].lower().replace(".yml", ".yaml")
        self._lines: list[_Line] = []
        for number, text in enumerate(self.text.split("\n"), start=1):
            parts = list(_parts(text))
            names = frozenset(part.name for part in parts if isinstance(part, _Slot))
            with located(path, number):
                check_placeholders(names, switches, ("config_template",))
                if "params" in names and text.strip() != "{params}":
                    raise InputError("{params} must be a line of its own")
            self._lines.append(_Line(number, parts, names))
        self.placeholders = {name for line in self._lines for name in line.names}

    def check(self, space: Space, named: Collection[str]) -> None:
        """Refuse, before any run, what would lose a setting or add one."""
        for line in self._lines:
            with located(self.path, line.number):
                _check_conditions(line, space)
                for slot in (part for part in line.parts if isinstance(part, _Slot)):
                    names = [slot.name]
                    if slot.name == "params":
                        names = [name for name in space.by_name if name not in named]
                    for parameter in map(space.by_name.get, names):
                        if isinstance(parameter, Categorical):
                            for value in parameter.values:
                                self._check_value(slot._replace(name=parameter.name), value, line)

    def _check_value(self, slot: _Slot, value: Value, line: _Line) -> None:
        self._written(slot, text := format_value(value))
        is_parsed = slot.quote or self._suffix in (".json", ".toml", ".xml")
        is_whole_line = line.names != {"params"} and len(line.parts) == 1
        if not is_parsed and not is_whole_line and _SEPARATOR.search(text):
            warnings.warn(
                f"{self.path}, line {line.number}: the solver may read {quoted(text)}, a value of "
                f"{slot.name}, as more than one setting. If it takes quotes, put them around it",
                stacklevel=2,
            )

    def fill(
        self, values: Mapping[str, str], rest: Mapping[str, Value], kept: Collection[str] = ()
    ) -> str:
        """`rest` is what {params} stands for. A line of an inactive parameter is left out.

        The placeholders in `kept` stay as they are.
        """

        def written(part: str | _Slot) -> str:
            if isinstance(part, str):
                return part
            return (
                f"{{{part.name}}}" if part.name in kept else self._written(part, values[part.name])
            )

        lines: list[str] = []
        follows_gap = False
        for line in self._lines:
            if "params" in line.names:
                indent = line.parts[0] if isinstance(line.parts[0], str) else ""
                for name, value in rest.items():
                    if isinstance(value, str):  # a number cannot add a setting
                        self._written(_Slot(name, ""), value)
                    if text := _with_switch(self._switches[name], value):
                        lines.append(indent + text)
            elif all(name in values or name in kept for name in line.names):
                text = "".join(map(written, line.parts))
                if follows_gap and lines and text.lstrip()[:1] in ("}", "]"):
                    lines[-1] = lines[-1].rstrip().removesuffix(",")
                lines.append(text)
                follows_gap = False
            else:
                follows_gap = self._suffix == ".json"  # which allows no comma before a bracket
        return "\n".join(lines)

    def _written(self, slot: _Slot, text: str) -> str:
        """A value as the file must hold it at this place."""
        suffix = self._suffix
        if suffix == ".json" and not slot.quote and text == "None":
            return "null"
        if _HARMLESS.fullmatch(text):
            return text
        if slot.quote == '"' and suffix in (".json", ".toml", ".yaml"):
            escaped = json.dumps(text, ensure_ascii=False)[1:-1]
            return _LINE_BREAK.sub(lambda match: f"\\u{ord(match[0]):04x}", escaped)
        if _LINE_BREAK.search(text):
            problem = "has a line break or a control character, so it could add a setting"
        elif suffix == ".xml":
            return text.translate(_XML)
        elif slot.quote and (slot.quote in text or text.endswith("\\")):
            problem = "would end the quotes around it"
        elif not slot.quote and suffix in (".json", ".toml") and not _is_one_value(text, suffix):
            problem = f"is not one {suffix[1:].upper()} value. Put double quotes around it there"
        else:
            return text
        raise InputError(f"in the config_template, {quoted(text)} for {{{slot.name}}} {problem}")


def _parts(line: str) -> Iterator[str | _Slot]:
    end = 0
    quotes = list(_QUOTED.finditer(line)) if "{" in line else []
    for match in PLACEHOLDER.finditer(line):
        if match[2]:
            if before := line[end : match.start()]:
                yield plain_text(before)
            around = (each[0][0] for each in quotes if each.start() < match.start() < each.end())
            yield _Slot(match[2], next(around, ""))
            end = match.end()
    if after := line[end:]:
        yield plain_text(after)


def _check_conditions(line: _Line, space: Space) -> None:
    parameters = [space.by_name[name] for name in sorted(line.names) if name in space.by_name]
    for conditional in (parameter for parameter in parameters if parameter.when):
        for other in (parameter for parameter in parameters if parameter.when != conditional.when):
            raise InputError(
                f"this line is left out when {conditional.name} is inactive, and {other.name} "
                "would be lost with it. Give each a line of its own"
            )


@lru_cache(maxsize=1000)
def _is_one_value(text: str, suffix: str) -> bool:
    try:
        document = json.loads(f"[{text}]") if suffix == ".json" else _toml_list(text)
    except (ValueError, RecursionError):
        return False
    return len(document) == 1


def _toml_list(text: str) -> list[object]:
    tomllib.loads(f"value = {text}")  # or "1] #" would pass
    return list(tomllib.loads(f"value = [{text}]")["value"])
