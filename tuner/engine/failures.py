"""What a failed run means for its cost and for the study."""

from __future__ import annotations

import textwrap
from typing import Protocol

from tuner.engine.printed_costs import with_bound_par
from tuner.errors import StudyError
from tuner.runs import Outcome, Status
from tuner.space import Configuration
from tuner.study import Study

# A study stops if this many runs fail before any gives a cost.
FIRST_RUNS = 16
_LINES_SHOWN = 15


class Failure(Protocol):
    @property
    def message(self) -> str | None: ...
    @property
    def command(self) -> str | None: ...
    @property
    def output(self) -> str | None: ...


def settle(outcome: Outcome, study: Study, cap: float | None) -> Outcome:
    """Under a run-time objective, a run costs its time, and a timeout `par` times the limit."""
    outcome = outcome._replace(seconds=max(outcome.seconds, study.min_run_time or 0.0))
    timed = study.runtime or study.bound_par
    if not timed or outcome.status not in (Status.OK, Status.TIMEOUT):
        return outcome
    assert study.time_limit is not None
    limit = cap or study.time_limit
    in_time = outcome.status is Status.OK and outcome.seconds < limit
    if cap and not in_time:
        return Outcome(Status.CAPPED, cap, outcome.seconds, attempts=outcome.attempts)
    if study.bound_par:
        return with_bound_par(outcome, study.time_limit, study.bound_par)
    if in_time:
        return outcome if outcome.cost is not None else outcome._replace(cost=outcome.seconds)
    message = outcome.message or f"it reached the limit of {limit:g} s"
    return outcome._replace(status=Status.TIMEOUT, cost=study.par * limit, message=message)


def stopped(why: str, configuration: Configuration, instance: str, run: Failure) -> StudyError:
    """The error that ends a study, with one run as the evidence."""
    lines = [f"{why}. On {instance} with {configuration}, {run.message}"]
    if run.command:
        lines.append(f"command: {run.command}")
    if run.output and run.output.strip():
        tail = "\n".join(run.output.rstrip().splitlines()[-_LINES_SHOWN:])
        lines.append(f"output:\n{textwrap.indent(tail, '  ')}")
    return StudyError("\n".join(lines))
