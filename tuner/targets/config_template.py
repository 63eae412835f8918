"""A solver's configuration file, filled in so that a value stays one value."""

from __future__ import annotations

import hashlib
import json
import os
import re
import tomllib
import warnings
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tuner.errors import InputError, located, quoted
from tuner.files import MEGABYTE, read_text
from tuner.space import Categorical, Value, format_value
from tuner.targets.templates import PLACEHOLDER, Switch, check_placeholders, plain_text, with_switch

if TYPE_CHECKING:
    from tuner.space import Space
    from tuner.study import Study

_TEMPLATE_SUFFIXES = (".in", ".tmpl", ".tpl", ".template")
_LINE_BREAK = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]")
_HARMLESS = re.compile(r"[\w.+-]*")
_SEPARATOR = re.compile(r"[;#={}]|: |\s-+[A-Za-z]|\\$")
# An apostrophe inside a word opens nothing.
_QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'""")
_XML = {ord(character): f"&#{ord(character)};" for character in "&<>\"'\t"}


class _Slot(NamedTuple):
    """A placeholder, and the quotation mark around it, if any."""

    name: str
    quote: str


class _Line(NamedTuple):
    number: int
    parts: list[str | _Slot]
    names: frozenset[str]


class ConfigTemplate:
    """It travels with the target, so a run never reads its file.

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

    @classmethod
    def of(cls, study: Study, switches: Mapping[str, Switch]) -> ConfigTemplate:
        given = os.fspath(study.config_template or "")
        path = Path(study.directory, os.path.expanduser(given))
        if not os.path.isfile(path):
            problem = (
                f"config_template names {quoted(given)}, which is no file in {study.directory}"
            )
            raise InputError(f"{problem}. Give the template's path", key=("config_template",))
        return cls(path, switches)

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
                    if text := with_switch(self._switches[name], value):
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
