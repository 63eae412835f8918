"""What the protocols pass to a program, and what irace's runners print."""

from __future__ import annotations

from tuner.errors import quoted
from tuner.runs import Outcome, Status
from tuner.targets.base import measured
from tuner.targets.readers import Reader

_NO_LIMIT = str(2**31 - 1)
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
