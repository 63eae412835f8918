"""What a failed run means for its cost and for the study."""

from __future__ import annotations

import textwrap
from typing import Protocol

from tuner.criteria import Criteria
from tuner.engine.printed_costs import with_bound_par
from tuner.errors import StudyError
from tuner.records import Result, Status
from tuner.space import Configuration
from tuner.study import Study
from tuner.targets import missing_key, tells_of_ambiguity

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


def settle(result: Result, study: Study, cap: float | None) -> Result:
    """Under a run-time objective, a run costs its time, and a timeout `par` times the limit."""
    result = result._replace(seconds=max(result.seconds, study.min_run_time or 0.0))
    timed = study.runtime or study.bound_par
    # With more time than its cap, it might have found a feasible solution.
    cut_short = cap and result.status is Status.INFEASIBLE
    if not timed or not (cut_short or result.status in (Status.OK, Status.TIMEOUT)):
        return result
    assert study.time_limit is not None
    limit = cap or study.time_limit
    in_time = result.status is Status.OK and result.seconds < limit
    if cap and not in_time:
        capped = Result(Status.CAPPED, cap, result.seconds, attempts=result.attempts)
        return capped._replace(measures=result.measures)
    if study.bound_par:
        return with_bound_par(result, study.time_limit, study.bound_par)
    if in_time:
        return result if result.cost is not None else result._replace(cost=result.seconds)
    message = result.message or f"it reached the limit of {limit:g} s"
    cost = limit * _penalty_factor(study.par, result.gap)
    return result._replace(status=Status.TIMEOUT, cost=cost, message=message)


def with_criteria(result: Result, criteria: Criteria) -> Result:
    """A run that lacks a measure by which the study judges has failed."""
    stand_in = criteria.stand_in_cost(result.measures)
    if result.status is Status.UNREADABLE and stand_in is not None:
        result = result._replace(status=Status.OK, cost=stand_in, message=None)
    is_judged = result.solved or (result.timed_out and (criteria.pareto or criteria.require))
    if not (is_judged and (lacking := criteria.lacking(result.measures))):
        return result
    message = f"its measures have {missing_key(lacking[0], result.measures or ())}"
    if result.timed_out or tells_of_ambiguity(result.message):
        return result._replace(cost=None, message=f"{result.message}, and {message}")
    return result._replace(status=Status.UNREADABLE, cost=None, message=message)


def _penalty_factor(par: float, gap: float | None) -> float:
    """The multiple of the time limit that a timeout costs.

    At a gap of 0 it is halfway from 1 to `par`, so solving still pays. It tends to `par` as the gap
    grows.
    """
    return par if gap is None else par - (par - 1) / (2 * (1 + gap))


class StartupFailures:
    """Notices a set-up whose first runs all fail.

    Attributes:
        is_watching: Whether no run has given a cost yet.
    """

    def __init__(self, *, is_watching: bool) -> None:
        self.is_watching = is_watching
        self._has_failed: dict[int, bool] = {}

    def started(self, number: int) -> None:
        if self.is_watching and len(self._has_failed) < FIRST_RUNS:
            self._has_failed[number] = False

    def all_failed(self, number: int, result: Result) -> bool:
        """Whether this run is the last of the first ones, and none of them gave a cost."""
        if not self.is_watching or number not in self._has_failed:
            return False
        self.is_watching, self._has_failed[number] = result.cost is None, result.status.failed
        return self.is_watching and sum(self._has_failed.values()) == FIRST_RUNS


def stopped(why: str, configuration: Configuration, instance: str, run: Failure) -> StudyError:
    """The error that ends a study, with one run as the evidence."""
    lines = [f"{why}. On {instance} with {configuration}, {run.message}"]
    if run.command:
        lines.append(f"command: {run.command}")
    if run.output and run.output.strip():
        tail = "\n".join(run.output.rstrip().splitlines()[-_LINES_SHOWN:])
        lines.append(f"output:\n{textwrap.indent(tail, '  ')}")
    return StudyError("\n".join(lines))
