"""The result line of a ParamILS, SMAC or AClib wrapper."""

from __future__ import annotations

import json
import re
from typing import Any

from tuner.errors import quoted
from tuner.records import Result, Status
from tuner.space.operations import as_number
from tuner.targets.base import measured
from tuner.targets.readers import Reader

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


class WrapperResult(Reader):
    """A result line, as JSON or as ``status, runtime, runlength, quality, seed``."""

    trusts_exit_status = False
    missing = 'it printed no line that starts "Result of this algorithm run:"'

    def find(self, text: str) -> str | None:
        lines = [line.strip() for line in _RESULT_LINE.findall(re.sub(r"[^\S\n]", " ", text))]
        return next(reversed([line for line in lines if line.startswith("{")] or lines), None)

    def interpret(self, found: str, seconds: float) -> Result:
        fields = _fields(found)
        status = _WRAPPER_STATUSES.get(str(fields.get("status")).upper())
        if status is None:
            return Result(Status.UNREADABLE, None, seconds, f"{quoted(found)} has no known status")
        time = fields.get("runtime", seconds)
        # Wrappers of a quality print 0 or -1 here, and a budget of solver time would never run out.
        if not self.runtime and isinstance(time, str | int | float) and as_number(time) in (0, -1):
            time = seconds
        # An anytime solver that uses all its time has not failed.
        if status is Status.OK or (status is Status.TIMEOUT and not self.runtime):
            return measured(fields.get("cost"), time, cost_needed=not self.runtime)
        seconds = measured(None, time, cost_needed=False).seconds or seconds
        return Result(status, None, seconds, f"it reported {quoted(found)}")


def _fields(line: str) -> dict[str, Any]:
    if not line.startswith("{"):
        names = ("status", "runtime", "runlength", "cost")
        return dict(zip(names, map(str.strip, line.split(",")), strict=False))
    try:
        return dict(json.loads(line))
    except (ValueError, RecursionError):
        return {}
