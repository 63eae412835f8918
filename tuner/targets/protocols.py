"""The conventions of irace's runners and of ParamILS and AClib wrappers."""

from __future__ import annotations

import json
import re
from typing import Any

from tuner.errors import quoted
from tuner.runs import Outcome, Status
from tuner.targets.base import measured
from tuner.targets.readers import Reader

_NO_LIMIT = str(2**31 - 1)
_RESULT_LINE = re.compile(
    r"^[ \t]*(?:Final[ \t]+)?Result[ \t]+(?:of|for)[ \t]+"
    r"(?:this[ \t]+algorithm[ \t]+run|this[ \t]+wrapper|ParamILS|SMAC|HAL)[ \t]*:(.*)$",
    re.MULTILINE | re.IGNORECASE,
)
_WRAPPER_STATUSES = {
    **dict.fromkeys(("SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE", "SUCCESS"), Status.OK),
    **dict.fromkeys(("TIMEOUT", "KILLED"), Status.TIMEOUT),
    "MEMOUT": Status.MEMORY,
    "CRASHED": Status.CRASH,
    "ABORT": Status.ABORT,
}
IRACE_RUN = ("{trial}", "{instance_id}", "{seed}", "{instance}")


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

    def interpret(self, found: str, seconds: float) -> Outcome:
        cost, *time = found.split(None, 2)
        if len(time) > 1:
            problem = f"it printed {quoted(found)}, not a cost or a cost and a time"
            return Outcome(Status.UNREADABLE, None, seconds, problem)
        return measured("nan" if cost == "NA" else cost, time[0] if time else seconds)


class IraceEvaluation(IraceOutput):
    """An evaluator's own time is not the run's, so its time is 0 unless it prints one."""

    def interpret(self, found: str, seconds: float) -> Outcome:
        return super().interpret(found, 0.0)


class IraceTimeOnly(Reader):
    """A runner whose cost comes from an evaluator prints a time at most."""

    def find(self, text: str) -> str:
        return text.strip()

    def interpret(self, found: str, seconds: float) -> Outcome:
        reported = measured(None, found.rpartition(" ")[2], cost_needed=False)
        return Outcome(Status.OK, None, seconds) if reported.status.failed else reported


class WrapperResult(Reader):
    """A result line, as JSON or as ``status, runtime, runlength, quality, seed``."""

    trusts_exit_status = False
    missing = 'it printed no line that starts "Result of this algorithm run:"'

    def find(self, text: str) -> str | None:
        lines = [line.strip() for line in _RESULT_LINE.findall(text)]
        return next(reversed([line for line in lines if line.startswith("{")] or lines), None)

    def interpret(self, found: str, seconds: float) -> Outcome:
        fields = _fields(found)
        status = _WRAPPER_STATUSES.get(str(fields.get("status")).upper())
        if status is None:
            return Outcome(Status.UNREADABLE, None, seconds, f"{quoted(found)} has no known status")
        time = fields.get("runtime", seconds)
        # An anytime solver that uses all its time has not failed.
        if status is Status.OK or (status is Status.TIMEOUT and not self.runtime):
            return measured(fields.get("cost"), time, cost_needed=not self.runtime)
        seconds = measured(None, time, cost_needed=False).seconds or seconds
        return Outcome(status, None, seconds, f"it reported {quoted(found)}")


def _fields(line: str) -> dict[str, Any]:
    if not line.startswith("{"):
        names = ("status", "runtime", "runlength", "cost")
        return dict(zip(names, map(str.strip, line.split(",")), strict=False))
    try:
        return dict(json.loads(line))
    except (ValueError, RecursionError):
        return {}
