"""Reading a command's output. Each format turns text into a report, which `reports` then judges."""

from __future__ import annotations

import json
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.errors import InputError, quoted
from tuner.records import Caveat, Remark, Result, Status
from tuner.targets.patterns import (
    ambiguity,
    as_text,
    compiled,
    first_group,
    is_compound,
    last_match,
    not_a_number,
    number_text,
)
from tuner.targets.reports import (
    MOST_MEASURES,
    RESERVED,
    as_float,
    check_measure_name,
    gives_status,
    is_failure,
    is_known_failure,
    is_under_way,
    measured,
    missing_key,
    misspelling,
    outcome,
    reported,
    status_in,
    status_named,
    with_caveat,
    with_measures,
)

if TYPE_CHECKING:
    from tuner.study import Study

# Output is searched in blocks that overlap, so a result may be up to `_LONGEST_RESULT` bytes long.
_BLOCK, _LONGEST_RESULT = 8 * 2**20, 2**20

_MOST_OBJECTS = 1000
_OBJECT_START = re.compile(r"^ ?\{", re.MULTILINE)
# A larger `time` is a date, as in a line of a log.
_MOST_SECONDS = 1e8
_LEVEL_KEYS = ("level", "levelname", "log.level", "lvl", "severity")
_CALM_LEVELS = (
    *("trace", "debug", "info", "information", "notice", "warn", "warning"),
    *("10", "20", "30"),  # as Python and pino number them
)

_R_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|0x[\da-f]+|inf(?:inity)?)"
_IRACE_RESULT = re.compile(rf"{_R_NUMBER}(?:\s+{_R_NUMBER})?", re.IGNORECASE)
_LONGEST_IRACE_RESULT = 200
_RESULT_LINE = re.compile(
    r"^ *+(?:Final *+)?Result *+(?:of|for) *+"
    r"(?:(?:this *+)?algorithm *+run|this *+wrapper|ParamILS|SMAC|HAL) *+:(.*)$",
    re.MULTILINE | re.IGNORECASE,
)
_WRAPPER_STATUSES = {
    **dict.fromkeys(("SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE", "SUCCESS"), Status.OK),
    **dict.fromkeys(("TIMEOUT", "KILLED"), Status.TIMEOUT),
    "MEMOUT": Status.MEMORY,
    "CRASHED": Status.CRASH,
    "ABORT": Status.ABORT,
}


class _Report(NamedTuple):
    """What a format finds in some whole lines.

    Attributes:
        values: As a function would return them.
        message: What was read, or why it is a `failure`.
        failure: The run's status, if the values are not to be judged.
        has_key: Whether a JSON object has the key that was asked for.
    """

    values: dict[str, Any]
    message: str
    failure: Status | None = None
    has_key: bool = False


_TIMED = _Report({}, "timed from its start to its exit")


def _unreadable(message: str, **values: Any) -> _Report:
    return _Report(values, message, Status.UNREADABLE)


def _later(earlier: _Report, later: _Report) -> _Report:
    return later


class _Format(NamedTuple):
    """One way to print a result.

    Attributes:
        find: Gives the last report in some whole lines, if they have one.
        otherwise: Stands in if the output has none.
        runtime: Whether a report needs no cost.
        merge: Makes one of the reports from two blocks of a long output.
        reads_stderr: Whether a result counts there too, if the run prints nothing else.
        overrules_exit_status: Whether a report counts even if the exit status tells of a crash.
    """

    find: Callable[[str], _Report | None]
    otherwise: _Report = _unreadable("it printed nothing")
    runtime: bool = False
    merge: Callable[[_Report, _Report], _Report] = _later
    reads_stderr: bool = False
    overrules_exit_status: bool = False

    def judged(self, report: _Report | None, seconds: float) -> Result:
        values, message, failure, _ = report or self.otherwise
        if failure:
            return Result(failure, None, values.get("time", seconds), message)
        result = reported(values, seconds, runtime=self.runtime)
        return result._replace(message=result.message or message)


class Reader(NamedTuple):
    """How a study's command is read: by a format, and by a pattern for each of its `measures`.

    The patterns named ``cost``, ``time`` and ``status`` overrule the format.
    """

    format: _Format
    patterns: Mapping[str, re.Pattern[str]] = {}
    runtime: bool = False

    @classmethod
    def of(cls, study: Study) -> Reader:
        format = _format_of(study)
        if study.measures is None:
            return cls(format)
        return cls(format._replace(reads_stderr=False), _checked(study.measures), study.runtime)

    def result(self, report: _Report | None, texts: Mapping[str, str], seconds: float) -> Result:
        """Of a run in whose output the format found this `report`, and the patterns `texts`."""
        usual = self.format.judged(report, seconds)
        if not self.patterns or not (report or texts or usual.solved):
            return usual
        groups = self.patterns["status"].groupindex if "status" in self.patterns else ()
        must_say_ok = any(status_named(group) is Status.OK for group in groups)
        if must_say_ok and "status" not in texts and usual.status in (Status.OK, Status.UNREADABLE):
            # Without its measures, none of them can stand in for its cost.
            return self._unmatched("status", usual.seconds)
        result = self._overruled(usual, {key: texts[key] for key in RESERVED if key in texts})
        numbers = {name: as_float(text) for name, text in texts.items() if name not in RESERVED}
        if bad := next((name for name in numbers if numbers[name] is None), None):
            problem = f"its measure {quoted(bad)} is left out: it is {not_a_number(texts[bad])}"
            result = with_caveat(result, problem, ambiguity(texts[bad]))
        result = with_measures(result, {**(usual.measures or {}), **numbers})
        if result.message:
            return result
        if texts:
            return result._replace(message=f"read {quoted(texts)}")
        return result._replace(message=usual.message, remark=usual.remark)

    def with_stderr(self, result: Result, output: str) -> Result:
        """irace reads stderr too. Here it counts if both streams together hold only a result."""
        text = output.strip()
        exited_well = result.status in (Status.OK, Status.UNREADABLE)
        if self.format.reads_stderr and exited_well and _is_irace_result(text):
            return self.format.judged(self.format.find(text), result.seconds)
        return result

    def _overruled(self, usual: Result, said: dict[str, str]) -> Result:
        gave_up = is_failure(said.get("status"))
        if not (usual.solved or gave_up):
            return usual
        needed = "time" if self.runtime else "cost"
        if needed in self.patterns and needed not in said and not gave_up:
            return self._unmatched(needed, usual.seconds)
        # A runner whose cost comes from an evaluator has none yet.
        needs_no_cost = self.runtime or (self.format.runtime and "cost" not in self.patterns)
        result = outcome({"cost": usual.cost, **said}, usual.seconds, runtime=needs_no_cost)
        is_unsolved = usual.remark is Remark.UNSOLVED and "cost" not in said
        if not result.message and (is_unsolved or isinstance(usual.message, Caveat)):
            return result._replace(message=usual.message, remark=usual.remark)
        return result

    def _unmatched(self, name: str, seconds: float) -> Result:
        pattern = quoted(self.patterns[name].pattern)
        message = f"nothing that it printed matches {pattern}, the pattern of its {name}"
        return Result(Status.UNREADABLE, None, seconds, message)


class Search:
    """Reads a stream of any length, in bounded memory."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._buffer, self._lock = reader, bytearray(), threading.Lock()
        self._report: _Report | None = None
        self._texts: dict[str, str] = {}

    @property
    def overrules_exit_status(self) -> bool:
        """Whether its `result` holds even if the run's exit status tells of a crash."""
        return self._reader.format.overrules_exit_status and bool(self._report or self._texts)

    def feed(self, chunk: bytes) -> None:
        with self._lock:
            self._buffer += chunk
            if len(self._buffer) > _BLOCK:
                self._search(self._buffer[: self._buffer.rfind(b"\n") + 1])
                del self._buffer[:-_LONGEST_RESULT]
                del self._buffer[: self._buffer.find(b"\n") + 1]

    def result(self, seconds: float, *, is_cut_off: bool = False) -> Result:
        """The last line of a run that was killed may stop in the middle of a number."""
        with self._lock:
            if is_cut_off:
                del self._buffer[max(map(self._buffer.rfind, (b"\n", b"\r"))) + 1 :]
            self._search(self._buffer)
            return self._reader.result(self._report, self._texts, seconds)

    def _search(self, block: bytearray) -> None:
        text, format = as_text(block), self._reader.format
        if found := format.find(text):
            self._report = format.merge(self._report, found) if self._report else found
        for name, pattern in self._reader.patterns.items():
            if match := last_match(pattern, text):
                self._texts[name] = _measure_text(name, match)


def read_output(output: str | Iterable[bytes], seconds: float = 0.0, **settings: Any) -> Result:
    """What a study with these settings makes of a command's output, whole or in pieces."""
    from tuner.study import Study  # which no worker should wait for

    search = Search(Reader.of(Study(command="solver", **settings)))
    for chunk in [output.encode(errors="replace")] if isinstance(output, str) else output:
        search.feed(chunk)
    return search.result(seconds)


def _format_of(study: Study) -> _Format:
    runtime, role = study.runtime, "time" if study.runtime else "cost"
    measures = study.measures if isinstance(study.measures, Mapping) else {}
    if role in measures:
        for key in ("cost_pattern", "cost_key"):
            if getattr(study, key) is not None:
                problem = f"{key} and the measure {role!r} are both given. Keep one"
                raise InputError(problem, key=(key,))
        return _Format(_find_nothing, _Report({}, ""), runtime=True)
    if (pattern := study.cost_pattern) is not None:
        find = partial(_find_match, compiled(pattern, ("cost_pattern",)), role)
        missing = f"nothing that it printed matches {quoted(pattern)}"
        return _Format(find, _unreadable(missing), runtime)
    if study.cost_key is not None:
        find = partial(_find_key, study.cost_key, role)
        missing = f"it printed no JSON object with the key {quoted(study.cost_key)}"
        return _Format(find, _unreadable(missing), runtime, merge=_merged_objects)
    if study.protocol == "template" and runtime:
        return _Format(_find_last_object, _TIMED, runtime)
    if study.protocol == "template":
        fix = "Print only the cost there, or set cost_pattern or cost_key"
        if meant := misspelling("cost", map(str, measures)):
            fix = f"Is the measure {quoted(meant)} a misspelling of 'cost'?"
        return _Format(partial(_find_last_line, fix))
    if study.protocol == "irace":
        find_irace = _find_irace_result if study.evaluator is None else _find_irace_time
        return _Format(find_irace, runtime=study.evaluator is not None, reads_stderr=True)
    missing = 'it printed no line that starts "Result of this algorithm run:"'
    find = partial(_find_result_line, runtime)
    return _Format(find, _unreadable(missing), runtime, overrules_exit_status=True)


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
        check_measure_name(name, key)
        if not (isinstance(pattern, str) and pattern):
            problem = f"measure {quoted(name)} must be a regular expression, not {quoted(pattern)}"
            raise InputError(problem, key=key)
    return {name: compiled(pattern, ("measures", name)) for name, pattern in patterns.items()}


def _measure_text(name: str, match: re.Match[str]) -> str:
    """A status may be the name of a group, so that a solver's own words need no translation."""
    if name != "status":
        return number_text(match, first_group(match))
    groups = (group for group, text in match.groupdict().items() if text is not None)
    return next(filter(status_named, groups), match[first_group(match)])


def _find_nothing(text: str) -> None:
    """For a command that is read by its measures' patterns alone."""


def _find_match(pattern: re.Pattern[str], role: str, text: str) -> _Report | None:
    """The first group of the last match, or all of it if it has no group."""
    if not (match := last_match(pattern, text)):
        return None
    number = number_text(match, first_group(match))
    return _Report({role: number}, f"read {quoted(number)}")


def _find_last_line(fix: str, text: str) -> _Report | None:
    """A number alone on the last line, or else a JSON object with the key ``cost``."""
    line = text.rstrip().rpartition("\n")[2].strip()
    found, is_number = _find_key("cost", "cost", text), as_float(line) is not None
    if found and is_number and _gave_up(_without_remarks(found.values)):
        return _with_key("cost", "cost", _failure_in(found.values) | {"cost": line})
    if found and not is_number and (not found.failure or line.endswith("}")):
        return found
    if is_number or is_compound(line):
        return _Report({"cost": line}, f"read {quoted(line)}")
    return _unreadable(f"its last line, {quoted(line)}, is no number. {fix}") if line else None


def _find_key(key: str, role: str, text: str) -> _Report | None:
    """A key, such as ``result.cost``, of the last JSON object that starts a line and has it.

    The other keys of that object, and of the inner one that holds the key, are read too. An object
    without the key serves only for its status, or to name a misspelling.
    """
    later = None
    for document in _objects(text):
        found = _looked_up(key, role, document)
        later = _merged_objects(found, later) if later else found
        if later.has_key:
            break
    if later and later.failure:
        lack = missing_key(key, _paths(later.values) if "." in key else later.values)
        values = {name: value for name, value in later.values.items() if name != "time"}
        return later._replace(
            values=values, message=f"the last JSON object that it printed has {lack}"
        )
    return later


def _looked_up(key: str, role: str, document: dict[str, Any]) -> _Report:
    holder: Any = document
    *path, last = [key] if key in document else key.split(".")
    # A failure holds at whichever level it is reported.
    failure = _failure_in(document)
    try:
        for part in path:
            holder = holder[int(part) if isinstance(holder, list) else part]
            failure = failure or _failure_in(holder)
        value = holder[int(last) if isinstance(holder, list) else last]
    except (ValueError, LookupError, TypeError):
        inner = holder if isinstance(holder, dict) and _gave_up(holder) else {}
        values = _without_dates(_without_remarks(document | inner | failure))
        if not _gave_up(values):
            return _Report(values, "", Status.UNREADABLE)
        values.pop(role, None)  # a key `cost` is not the cost, if another was asked for
        return _Report(values, "")
    values = _without_dates(document | (holder if isinstance(holder, dict) else {}))
    values.pop(last, None)
    return _with_key(key, role, values | failure | {role: value})


def _with_key(key: str, role: str, values: dict[str, Any]) -> _Report:
    return _Report(values, f"read {quoted({key: values[role]})}", has_key=True)


def _merged_objects(earlier: _Report, later: _Report) -> _Report:
    if later.has_key or earlier.failure:
        return later
    said = status_in(later.values)
    if is_failure(said):
        return earlier._replace(values=earlier.values | {"status": said})
    is_final = earlier.has_key or is_known_failure(status_in(earlier.values))
    return earlier if said is None or is_final else later


def _find_last_object(text: str) -> _Report | None:
    """The run's time is all that counts. Its last JSON object, if any, may say more."""
    objects = _objects(text)
    last = next(objects, {})
    values = _without_dates(_without_remarks(last) if _is_log(last) else last)
    if _is_log(last) and status_in(values) is None:
        earlier = next((each for each in objects if not _is_log(each)), {})
        values |= _failure_in(_without_remarks(earlier))
    message = f"read {quoted(values)}" if "time" in values else _TIMED.message
    return _Report(values, message) if values else None


def _objects(text: str) -> Iterator[dict[str, Any]]:
    """Those that start a line, the last first."""
    starts = [match.end() - 1 for match in _OBJECT_START.finditer(text)] if "{" in text else []
    for start in islice(reversed(starts), _MOST_OBJECTS):
        try:
            yield json.JSONDecoder().raw_decode(text[start : start + _LONGEST_RESULT])[0]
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


def _find_irace_result(text: str, **unless_printed: float) -> _Report | None:
    """``cost`` or ``cost time``: all that is printed, or else the last line."""
    text = text.strip()
    if not (line := text if len(text.split(None, 2)) <= 2 else text.rpartition("\n")[2]):
        return None
    if len(numbers := line.split(None, 2)) > 2:
        problem = f"it printed {quoted(line)}, not a cost or a cost and a time"
        return _unreadable(problem, **unless_printed)
    printed = zip(("cost", "time"), map(_r_number, numbers), strict=False)
    return _Report({**unless_printed, **dict(printed)}, f"read {quoted(line)}")


def _find_irace_time(text: str) -> _Report:
    """A runner whose cost comes from an evaluator prints a time at most."""
    text = text.strip()
    time = _r_number(text.rsplit(None, 1)[-1] if text else "")
    is_time = measured(None, time, cost_needed=False).solved
    return _Report({"time": time} if is_time else {}, f"read {quoted(text)}")


def _is_irace_result(text: str) -> bool:
    return len(text) <= _LONGEST_IRACE_RESULT and bool(_IRACE_RESULT.fullmatch(text))


def _r_number(text: str) -> str:
    """R also reads hexadecimal numbers, and Fortran's exponents as in 1.5D+03."""
    if text == "NA":
        return "nan"
    if not _is_irace_result(text):
        return text
    return str(int(text, 16)) if "x" in text.lower() else text.lower().replace("d", "e")


def _find_result_line(runtime: bool, text: str) -> _Report | None:
    """That of a wrapper, as JSON or as ``status, runtime, runlength, quality, seed``."""
    lines = [line.strip() for line in _RESULT_LINE.findall(re.sub(r"[^\S\n]", " ", text))]
    if not lines:
        return None
    line = ([line for line in lines if line.startswith("{")] or lines)[-1]
    fields = _fields(line)
    said = str(fields.get("status")).upper()
    if (status := _WRAPPER_STATUSES.get(said)) is None:
        # Another cost may stand in for an unreadable one, but not for a failure.
        status = Status.CRASH if "status" in fields else Status.UNREADABLE
        return _Report({}, f"{quoted(line)} has no known status", status)
    time = fields.get("runtime")
    # Wrappers of a quality print 0 or -1 here, and a budget of solver time would never run out.
    is_blank = not runtime and as_float(time) in (0, -1)
    if status is Status.OK or (status is Status.TIMEOUT and not runtime):
        values = {"status": said.replace("KILLED", "TIMEOUT"), "cost": fields.get("cost")}
        values |= {"time": time} if "runtime" in fields and not is_blank else {}
        return _Report(values, f"read {quoted(line)}")
    seconds = measured(None, time, cost_needed=False).seconds
    return _Report({"time": seconds} if seconds else {}, f"it reported {quoted(line)}", status)


def _fields(line: str) -> dict[str, Any]:
    if not line.startswith("{"):
        names = ("status", "runtime", "runlength", "cost")
        # Where a space follows each field's comma, a comma without one lies inside a number.
        spaced = line.split(", ")
        is_spaced = len(spaced) > len(names) and any(map(is_compound, spaced[: len(names)]))
        values = spaced if is_spaced else line.split(",")
        return dict(zip(names, map(str.strip, values), strict=False))
    try:
        return dict(json.loads(line))
    except (ValueError, RecursionError):
        return {}


# An evaluator's own time is not the run's, so its time is 0 unless it prints one.
EVALUATOR = Reader(_Format(partial(_find_irace_result, time=0.0), reads_stderr=True))
