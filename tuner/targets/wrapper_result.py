"""The result line of a ParamILS, SMAC or AClib wrapper."""

from __future__ import annotations

import json
import re
from typing import Any

from tuner.errors import quoted
from tuner.runs import Outcome, Status
from tuner.targets.base import measured
from tuner.targets.readers import Reader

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
