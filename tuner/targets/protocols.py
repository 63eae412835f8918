"""What irace's, ParamILS's, SMAC's and AClib's protocols pass to a program, and what it prints."""

from __future__ import annotations

import json
import re
from typing import Any

from tuner.errors import quoted
from tuner.records import Result, Status
from tuner.space import as_number
from tuner.targets.base import measured
from tuner.targets.printed_numbers import is_compound
from tuner.targets.readers import Reader
from tuner.targets.reports import outcome

_NO_LIMIT = str(2**31 - 1)
# The protocols whose arguments are split as irace's shell splits them.
IRACE = ("irace", "irace-aclib")
IRACE_RUN = ("{trial}", "{instance_id}", "{seed}", "{instance}")
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|0x[\da-f]+|inf(?:inity)?)"
_RESULT = re.compile(rf"{_NUMBER}(?:\s+{_NUMBER})?", re.IGNORECASE)
_LONGEST_RESULT = 200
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


def standard_arguments(protocol: str, *, limited: bool) -> list[str]:
    """What a protocol passes after the program's name."""
    if protocol == "irace":
        return [*IRACE_RUN, *["{time_limit}"] * limited, "{params}"]
    if protocol == "paramils":
        cutoff = "{time_limit}" if limited else _NO_LIMIT
        return ["{instance}", "{specifics}", cutoff, _NO_LIMIT, "{seed}", "{params}"]
    cutoffs = ["--cutoff", "{time_limit}"] * limited
    return [*cutoffs, "--instance", "{instance}", "--seed", "{seed}", "--config", "{params}"]


class IraceOutput(Reader):
    """``cost`` or ``cost time``: all that is printed, or else the last line."""

    def find(self, text: str) -> str | None:
        text = text.strip()
        return (text if len(text.split(None, 2)) <= 2 else text.rpartition("\n")[2]) or None

    def interpret(self, found: str, seconds: float) -> Result:
        cost, *time = found.split(None, 2)
        if len(time) > 1:
            problem = f"it printed {quoted(found)}, not a cost or a cost and a time"
            return Result(Status.UNREADABLE, None, seconds, problem)
        return measured(_r_number(cost), _r_number(time[0]) if time else seconds)

    def with_stderr(self, result: Result) -> Result:
        """irace reads stderr too. Here it counts if both streams together hold only a result."""
        text = (result.output or "").strip()
        exited_well = result.status in (Status.OK, Status.UNREADABLE)
        if not (exited_well and len(text) <= _LONGEST_RESULT and _RESULT.fullmatch(text)):
            return result
        both = self.read(text, result.seconds)
        return both._replace(command=result.command, output=result.output)


def _r_number(text: str) -> str:
    """R also reads hexadecimal numbers, and Fortran's exponents as in 1.5D+03."""
    if text == "NA":
        return "nan"
    if len(text) > _LONGEST_RESULT or not _RESULT.fullmatch(text):
        return text
    return str(int(text, 16)) if "x" in text.lower() else text.lower().replace("d", "e")


class IraceEvaluation(IraceOutput):
    """An evaluator's own time is not the run's, so its time is 0 unless it prints one."""

    def interpret(self, found: str, seconds: float) -> Result:
        return super().interpret(found, 0.0)


class IraceTimeOnly(IraceOutput):
    """A runner whose cost comes from an evaluator prints a time at most."""

    def find(self, text: str) -> str:
        return text.strip()

    def interpret(self, found: str, seconds: float) -> Result:
        time = found.rsplit(None, 1)[-1] if found else ""
        reported = measured(None, _r_number(time), cost_needed=False)
        return Result(Status.OK, None, seconds) if reported.status.failed else reported


class WrapperResult(Reader):
    """A result line, as JSON or as ``status, runtime, runlength, quality, seed``."""

    trusts_exit_status = False
    missing = 'it printed no line that starts "Result of this algorithm run:"'

    def find(self, text: str) -> str | None:
        lines = [line.strip() for line in _RESULT_LINE.findall(re.sub(r"[^\S\n]", " ", text))]
        return next(reversed([line for line in lines if line.startswith("{")] or lines), None)

    def interpret(self, found: str, seconds: float) -> Result:
        fields = _fields(found)
        said = str(fields.get("status")).upper()
        if (status := _WRAPPER_STATUSES.get(said)) is None:
            # Another cost may stand in for an unreadable one, but not for a failure.
            status = Status.CRASH if "status" in fields else Status.UNREADABLE
            return Result(status, None, seconds, f"{quoted(found)} has no known status")
        time = fields.get("runtime", seconds)
        # Wrappers of a quality print 0 or -1 here, and a budget of solver time would never run out.
        if not self.runtime and isinstance(time, str | int | float) and as_number(time) in (0, -1):
            time = seconds
        if status is Status.OK or (status is Status.TIMEOUT and not self.runtime):
            report = {"status": said.replace("KILLED", "TIMEOUT"), "cost": fields.get("cost")}
            return outcome(report | {"time": time}, seconds, runtime=self.runtime)
        seconds = measured(None, time, cost_needed=False).seconds or seconds
        return Result(status, None, seconds, f"it reported {quoted(found)}")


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
