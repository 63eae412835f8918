"""The readers that take a JSON object as a command's result, with the keys of a function's."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from tuner.errors import quoted
from tuner.records import Result, Status
from tuner.targets.base import as_float, measured
from tuner.targets.printed_numbers import is_compound
from tuner.targets.readers import LONGEST_RESULT, Reader
from tuner.targets.reports import missing_key, misspelling, reported, status_in
from tuner.targets.statuses import gives_status, is_failure, is_known_failure, is_under_way

_ATTEMPTS = 1000
_START = re.compile(r"^ ?\{", re.MULTILINE)
# A larger `time` is a date, as in a line of a log.
_MOST_SECONDS = 1e8
_LEVEL_KEYS = ("level", "levelname", "log.level", "lvl", "severity")
_CALM_LEVELS = (
    "trace",
    "debug",
    "info",
    "information",
    "notice",
    "warn",
    "warning",
    "10",
    "20",
    "30",
)


class _Object(NamedTuple):
    """A JSON object. Without the key, it serves only for its status or to name a misspelling."""

    report: dict[str, Any]
    has_key: bool


class JsonKey(Reader):
    """A key, such as ``result.cost``, of the last JSON object that starts a line and has it.

    The other keys of that object, and of the inner one that holds the key, are read too.
    """

    def __init__(self, key: str, *, runtime: bool) -> None:
        super().__init__(runtime=runtime)
        self._key, self._role = key, "time" if runtime else "cost"
        self.missing = f"it printed no JSON object with the key {quoted(key)}"

    def find(self, text: str) -> _Object | None:
        later = None
        for document in _objects(text):
            found = self._looked_up(document)
            later = self.merge(found, later) if later else found
            if later.has_key:
                break
        return later

    def merge(self, earlier: _Object, later: _Object) -> _Object:
        if later.has_key or not (earlier.has_key or _gave_up(earlier.report)):
            return later
        is_settled = status_in(later.report) is not None and not _gave_up(later.report)
        if is_settled and not (earlier.has_key or is_known_failure(status_in(earlier.report))):
            return later
        if _gave_up(later.report):
            return earlier._replace(report=earlier.report | {"status": status_in(later.report)})
        return earlier

    def interpret(self, found: _Object, seconds: float) -> Result:
        if not (found.has_key or _gave_up(found.report)):
            message = f"the last JSON object that it printed has {self._lack(found.report)}"
            return Result(Status.UNREADABLE, None, seconds, message)
        result = reported(found.report, seconds, runtime=self.runtime)
        read = {self._key: found.report.get(self._role)}
        return result._replace(message=result.message or f"read {quoted(read)}")

    def _lack(self, report: dict[str, Any]) -> str:
        return missing_key(self._key, _paths(report) if "." in self._key else report)

    def _looked_up(self, document: dict[str, Any]) -> _Object:
        holder: Any = document
        *path, last = [self._key] if self._key in document else self._key.split(".")
        # A failure holds at whichever level it is reported.
        failure = _failure_in(document)
        try:
            for part in path:
                holder = holder[int(part) if isinstance(holder, list) else part]
                failure = failure or _failure_in(holder)
            value = holder[int(last) if isinstance(holder, list) else last]
        except (ValueError, LookupError, TypeError):
            inner = holder if isinstance(holder, dict) and _gave_up(holder) else {}
            report = _without_dates(_without_remarks(document | inner | failure))
            if _gave_up(report):  # a key `cost` is not the cost, if another was asked for
                report.pop(self._role, None)
            return _Object(report, False)
        report = _without_dates(document | (holder if isinstance(holder, dict) else {}))
        report.pop(last, None)
        return _Object(report | failure | {self._role: value}, True)


class LastLine(Reader):
    """A number alone on the last line, or else a JSON object with the key ``cost``."""

    def __init__(self, *, runtime: bool) -> None:
        super().__init__(runtime=runtime)
        self._json = JsonKey("cost", runtime=runtime)
        self._fix = "Print only the cost there, or set cost_pattern or cost_key"

    def suspect(self, measures: Iterable[object]) -> None:
        """Learn the study's measures, one of which may have been meant as the cost."""
        if meant := misspelling("cost", map(str, measures)):
            self._fix = f"Is the measure {quoted(meant)} a misspelling of 'cost'?"

    def find(self, text: str) -> str | _Object | None:
        line = text.rstrip().rpartition("\n")[2].strip()
        found = self._json.find(text)
        if as_float(line) is not None:
            if found and _gave_up(_without_remarks(found.report)):
                return _Object(_failure_in(found.report) | {"cost": line}, True)
            return line
        if found and (found.has_key or _gave_up(found.report) or line.endswith("}")):
            return found
        return line or None

    def interpret(self, found: str | _Object, seconds: float) -> Result:
        if isinstance(found, _Object):
            return self._json.interpret(found, seconds)
        result = measured(found, seconds)
        if result.status is Status.UNREADABLE and not is_compound(found):
            problem = f"its last line, {quoted(found)}, is no number"
            return result._replace(message=f"{problem}. {self._fix}")
        return result


class Clock(Reader):
    """The run's time is all that counts. Its last JSON object, if any, may say more."""

    def find(self, text: str) -> dict[str, Any]:
        objects = _objects(text)
        last = next(objects, {})
        report = _without_dates(_without_remarks(last) if _is_log(last) else last)
        if _is_log(last) and status_in(report) is None:
            earlier = next((each for each in objects if not _is_log(each)), {})
            return report | _failure_in(_without_remarks(earlier))
        return report

    def merge(self, earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
        return later or earlier

    def interpret(self, found: dict[str, Any], seconds: float) -> Result:
        result = reported(found, seconds, runtime=True)
        if result.message or "time" in found:
            return result
        return result._replace(message="timed from its start to its exit")


def _objects(text: str) -> Iterator[dict[str, Any]]:
    """Those that start a line, the last first."""
    starts = [match.end() - 1 for match in _START.finditer(text)] if "{" in text else []
    for start in islice(reversed(starts), _ATTEMPTS):
        try:
            yield json.JSONDecoder().raw_decode(text[start : start + LONGEST_RESULT])[0]
        except (ValueError, RecursionError):
            continue


def _gave_up(report: dict[str, Any]) -> bool:
    return is_failure(status_in(report))


def _failure_in(level: object) -> dict[str, Any]:
    return {"status": status_in(level)} if isinstance(level, dict) and _gave_up(level) else {}


def _is_log(document: dict[str, Any]) -> bool:
    """Whether it is a line of a log that tells of no error."""
    return any(str(document[key]).lower() in _CALM_LEVELS for key in _LEVEL_KEYS if key in document)


def _without_remarks(report: dict[str, Any]) -> dict[str, Any]:
    """Without a status that only tells of progress, or of something else that a log records."""
    said = status_in(report)
    if is_under_way(said) or (_is_log(report) and _gave_up(report) and not is_known_failure(said)):
        return {key: value for key, value in report.items() if not gives_status(key, value)}
    return report


def _without_dates(report: dict[str, Any]) -> dict[str, Any]:
    seconds = as_float(report.get("time"))
    is_duration = seconds is not None and 0 <= seconds < _MOST_SECONDS
    return {key: value for key, value in report.items() if key != "time" or is_duration}


def _paths(report: dict[str, Any]) -> Iterator[str]:
    for key, value in report.items():
        yield from (f"{key}.{inner}" for inner in value) if isinstance(value, dict) else [key]
