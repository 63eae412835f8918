"""The result line of a ParamILS, SMAC or AClib wrapper."""

from __future__ import annotations

import json
import re
from typing import Any

from tuner.errors import quoted
from tuner.records import Result, Status
from tuner.space.operations import as_number
from tuner.targets.base import measured
from tuner.targets.printed_numbers import is_compound
from tuner.targets.readers import Reader
from tuner.targets.reports import outcome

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
