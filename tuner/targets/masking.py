"""Keeping the values of a study's `env` out of all that is shown. Any of them may be a secret."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeVar

from tuner.records import Result
from tuner.study import StoredSettings
from tuner.targets.templates import PLACEHOLDER, plain_text

_MASK = "***"
# A shorter value, such as 1 or true, is common in other text. It is masked only after its name.
_SHORTEST, _SHORTEST_SECRET = 6, 4
_NAME_OF_A_SECRET = re.compile(r"(?i)pass|pwd|secret|token|key|pin\b")
_Text = TypeVar("_Text", str, str | None)


class Mask:
    """Hides the values of `env` in text. What a run fills in, such as its seed, stays."""

    def __init__(self, env: Mapping[str, object] | None = None) -> None:
        self._after_names: list[re.Pattern[str]] = []
        values: set[str] = set()
        for name, template in (env or {}).items():
            parts = _fixed_parts(str(template))
            shortest = _SHORTEST_SECRET if _NAME_OF_A_SECRET.search(name) else _SHORTEST
            lines = (line.strip() for part in parts for line in [part, *part.splitlines()])
            values.update(*(_spellings(line) for line in lines if len(line) >= shortest))
            if parts[0]:
                value = "|".join(map(re.escape, sorted(_spellings(parts[0]), key=len)[::-1]))
                end = r"(?!\w)" * (len(parts) == 1)
                assigned = rf"""\b({re.escape(name)}["']? ?[=:] ?["']?)(?:{value}){end}"""
                self._after_names.append(re.compile(assigned))
        self._values = sorted(values, key=lambda value: (-len(value), value))

    def text(self, text: _Text) -> _Text:
        if not text:
            return text
        masked = text
        for value in self._values:
            masked = _without(value, masked)
        for pattern in self._after_names:
            masked = pattern.sub(rf"\1{_MASK}", masked)
        return text if masked == text else type(text)(masked)  # a message's class has a meaning

    def result(self, result: Result) -> Result:
        if not (self._values or self._after_names):
            return result
        message, command, output = map(self.text, (result.message, result.command, result.output))
        return result._replace(message=message, command=command, output=output)


def masked_settings(settings: StoredSettings) -> dict[str, Any]:
    """Stored settings as they may be shown. No study can be run from these."""
    if not (env := settings.env):
        return settings.data
    mask, shown = Mask(env), settings.data | {"env": dict.fromkeys(env, _MASK)}
    for key in ("command", "evaluator"):
        words = getattr(settings, key)
        shown[key] = [*map(mask.text, words)] if isinstance(words, list) else mask.text(words)
    return shown


def _fixed_parts(template: str) -> list[str]:
    """The text before, between and after the placeholders."""
    marked = PLACEHOLDER.sub(lambda match: "\0" if match[2] else match[0], template)
    return plain_text(marked).split("\0")


def _spellings(value: str) -> set[str]:
    """As it is, and as Python, JSON and a shell write it between quotes."""
    return {value, repr(value)[1:-1], json.dumps(value)[1:-1], value.replace("'", "'\"'\"'")}


def _without(value: str, text: str) -> str:
    if value.isdecimal():  # which may be part of another number
        return re.sub(rf"(?<!\d)(?<!\d\.){value}(?!\.?\d)", _MASK, text)
    text = text.replace(value, _MASK)
    # Only the end of a run's output is kept, and only the start of a long quotation.
    start, end = value[:_SHORTEST], value[-_SHORTEST:]
    if end in text:
        text = re.sub(rf"(?m)^.*?{re.escape(end)}", partial(_masked_if_part_of, value), text)
    if start in text:
        cut_short = rf"{re.escape(start)}.*?(?=\.\.\.|…|\Z)"
        text = re.sub(cut_short, partial(_masked_if_part_of, value), text)
    return text


def _masked_if_part_of(value: str, found: re.Match[str]) -> str:
    return _MASK if found[0] in value else found[0]
