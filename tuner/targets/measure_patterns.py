"""A command's `measures`: a regular expression for each, beside its usual result."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from tuner.errors import InputError, quoted
from tuner.records import Caveat, Result, Status
from tuner.targets.base import as_float
from tuner.targets.printed_numbers import not_a_number, number_text
from tuner.targets.readers import Reader, compiled, first_group, last_match
from tuner.targets.reports import (
    MOST_MEASURES,
    NAME_RULE,
    RESERVED,
    UNSOLVED,
    is_measure_name,
    outcome,
    with_measures,
)
from tuner.targets.statuses import is_failure, status_named

_UNDECIDED = (Status.OK, Status.UNREADABLE)


class _Found(NamedTuple):
    usual: Any
    texts: dict[str, str]


class MeasurePatterns(Reader):
    """The patterns named ``cost``, ``time`` and ``status`` overrule what `usual` reads."""

    def __init__(self, patterns: object, usual: Reader, *, runtime: bool) -> None:
        super().__init__(runtime=runtime)
        self._patterns, self._usual = _checked(patterns), usual
        self.trusts_exit_status, self.missing = usual.trusts_exit_status, usual.missing
        groups = self._patterns["status"].groupindex if "status" in self._patterns else ()
        self._must_say_ok = any(status_named(group) is Status.OK for group in groups)

    def find(self, text: str) -> _Found | None:
        matches = ((name, last_match(pattern, text)) for name, pattern in self._patterns.items())
        texts = {name: _text(name, match) for name, match in matches if match}
        usual = self._usual.find(text)
        return _Found(usual, texts) if texts or usual is not None else None

    def merge(self, earlier: _Found, later: _Found) -> _Found:
        return _Found(self._usual.latest(earlier.usual, later.usual), earlier.texts | later.texts)

    def interpret(self, found: _Found, seconds: float) -> Result:
        usual, texts = self._usual.read(found.usual, seconds), found.texts
        if self._must_say_ok and "status" not in texts and usual.status in _UNDECIDED:
            # Without its measures, none of them can stand in for its cost.
            return self._unmatched("status", usual.seconds)
        result = self._outcome(usual, {key: texts[key] for key in RESERVED if key in texts})
        numbers = {name: as_float(text) for name, text in texts.items() if name not in RESERVED}
        bad = [name for name in numbers if numbers[name] is None]
        if bad and result.message in (None, UNSOLVED):
            problem = f"its measure {quoted(bad[0])} is left out: it is "
            result = result._replace(message=Caveat(problem + not_a_number(texts[bad[0]])))
        result = with_measures(result, {**(usual.measures or {}), **numbers})
        read = f"read {quoted(texts)}" if texts else usual.message
        return result._replace(message=result.message or read)

    def _outcome(self, usual: Result, said: dict[str, str]) -> Result:
        gave_up = is_failure(said.get("status"))
        if not (usual.solved or gave_up):
            return usual
        needed = "time" if self.runtime else "cost"
        if needed in self._patterns and needed not in said and not gave_up:
            return self._unmatched(needed, usual.seconds)
        result = outcome({"cost": usual.cost, **said}, usual.seconds, runtime=self.runtime)
        if isinstance(usual.message, Caveat) or (usual.message == UNSOLVED and "cost" not in said):
            return result._replace(message=result.message or usual.message)
        return result

    def _unmatched(self, name: str, seconds: float) -> Result:
        pattern = quoted(self._patterns[name].pattern)
        message = f"nothing that it printed matches {pattern}, the pattern of its {name}"
        return Result(Status.UNREADABLE, None, seconds, message)


def _text(name: str, match: re.Match[str]) -> str:
    """A status may be the name of a group, so that a solver's own words need no translation."""
    if name != "status":
        return number_text(match, first_group(match))
    groups = (group for group, text in match.groupdict().items() if text is not None)
    return next(filter(status_named, groups), match[first_group(match)])


def _checked(patterns: object) -> dict[str, re.Pattern[str]]:
    if not isinstance(patterns, Mapping):
        example = r"such as { nodes = 'nodes: (\d+)' }"
        problem = f"measures must be a table of names and patterns, {example}"
        raise InputError(f"{problem}. Not {quoted(patterns)}", key=("measures",))
    if (count := len(patterns.keys() - set(RESERVED))) > MOST_MEASURES:
        problem = f"there are {count:,} measures, past the limit of {MOST_MEASURES}. Keep fewer"
        raise InputError(problem, key=("measures",))
    for name, pattern in patterns.items():
        key = ("measures", str(name))
        if not (isinstance(name, str) and is_measure_name(name)):
            raise InputError(f"{NAME_RULE}, not {quoted(name)}", key=key)
        if not (isinstance(pattern, str) and pattern):
            problem = f"measure {quoted(name)} must be a regular expression, not {quoted(pattern)}"
            raise InputError(problem, key=key)
    return {name: compiled(pattern, ("measures", name)) for name, pattern in patterns.items()}
