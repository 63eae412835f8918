"""What a result goes through before it stands: its cost is settled, and then it is doubted.

`Audit` is all that a dispatcher knows of this. In turn, a run may meet a changed file, an outage, a
solution that refutes its proof, a placeholder for a cost, or a set-up in which all runs fail.
"""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tuner.criteria import Criteria
from tuner.engine.outages import PROVEN_TRIALS, OutageWatch
from tuner.engine.recorder import Past, Recorder, Run
from tuner.engine.seeds import run_seed
from tuner.errors import OutageError, StudyError
from tuner.executors import Workload
from tuner.records import NO_INSTANCE, Remark, Request, Result, Status
from tuner.rules import on_instance
from tuner.space import Configuration
from tuner.store import RunRow
from tuner.study import Study, criteria_of
from tuner.targets import (
    LOWER_BOUND,
    PROVEN,
    TOLERANCE,
    UPPER_BOUND,
    USUAL_TOLERANCE,
    missing_key,
    turned,
)

# A study stops if this many runs fail before any gives a cost.
FIRST_RUNS = 16
_LINES_SHOWN = 15
# A lead of this share of the larger cost is a factor of ten, or a change of sign.
_FAR_AHEAD = 0.9
_LEAST_OTHER_RUNS, _LEAST_TRIALS = 3, 3


class Audit:
    """Records each run once it stands, and then calls `on_recorded`.

    Attributes:
        ended: The results that nobody has taken yet, by their runs' numbers.
        refuted: The stored runs that have turned out to be wrong, for the method to forget.
        outages: They hold failed runs back, and ask for checks. A study has one. In a comparison
            each entrant has its own, since one that works proves nothing of another.
        startup: It watches a study's first runs.
    """

    def __init__(
        self,
        study: Study,
        workload: Workload,
        recorder: Recorder,
        on_recorded: Callable[[Run], None],
        *,
        checks_first_runs: bool,
    ) -> None:
        self._study, self._workload, self._criteria = study, workload, criteria_of(study)
        self._recorder, self._on_recorded = recorder, on_recorded
        self._last_recorded = recorder.elapsed
        self.ended: dict[int, Result] = {}
        self.refuted: list[Run] = []
        self._own = {trial: OutageWatch(partial(self._past, trial)) for trial in workload.entrants}
        self.outages = [*self._own.values()] or [OutageWatch(self._past)]
        self.startup = StartupFailures(is_watching=checks_first_runs)
        self._placeholders = PlaceholderWatch(maximize=bool(study.maximize))
        self._proofs = Proofs()
        for run in recorder.measured() if any(p.target.proves for p in workload.parts) else ():
            self._contradicted_by(*run)

    def started(self, number: int, request: Request) -> None:
        self.startup.started(number)
        self._outages_of(request).started(number)

    def check_files(self, request: Request, result: Result) -> None:
        """As soon as a worker answers, even if an evaluator has yet to give the cost."""
        if watch := self._workload.of(request.trial).watch:
            watch(request, result)

    def take_run(self, number: int, request: Request, result: Result) -> list[int]:
        """Returns the failed runs that are to be made again, since they met an outage."""
        result = with_criteria(settle(result, self._study, request.cap), self._criteria)
        if result.status is Status.ABORT:
            raise self._stopped("the wrapper asked to stop", request, result)
        # Only some costs take such a form, so to fail their runs would favour the others.
        if result.remark is Remark.AMBIGUOUS:
            raise self._stopped("a number can be read in more than one way", request, result)
        again = self._release(outages := self._outages_of(request), number, result)
        if not outages.holds(Run(number, request, result)):
            self._record(number, request, result)
        return again

    def take_check(self, number: int, result: Result) -> list[int]:
        """As `take_run`, for one of the checks that `outages` asks for."""
        outages = next((o for o in self.outages if o.check and o.check[0] == number), None)
        if not (outages and (check := outages.check)):  # an earlier dispatcher left it running
            return []
        self.check_files(check[1], result)
        result = with_criteria(settle(result, self._study, None), self._criteria)
        again = self._release(outages, number, result)
        if outages.is_outage:
            # The study's time has not been used, if it went into runs that are not kept.
            self._recorder.set_clock(self._last_recorded)
            why = "runs that used to succeed now fail, so the fault is not in the parameters"
            fix = "These failures are not stored. Mend their cause, and the runs are made again"
            raise OutageError(f"{self._stopped(why, check[1], result)}\n{fix}")
        return again

    def _outages_of(self, request: Request) -> OutageWatch:
        return self._own.get(request.trial) or self.outages[0]

    def _release(self, outages: OutageWatch, number: int, result: Result) -> list[int]:
        """Deal with the held failures for which this run or check vouches."""
        standing, again = outages.cleared_by(number, result)
        for run in standing:
            self._record(*run)
        return again

    def _record(self, number: int, request: Request, result: Result) -> None:
        if self._workload.of(request.trial).target.proves:
            wrong = self._contradicted_by(number, request.pair.instance, result.measures)
            if why := wrong.pop(number, None):
                result = _as_refuted(result, why)
            self._refute(wrong)
        self.ended[number] = result = result._replace(elapsed=self._recorder.elapsed)
        self._recorder.record(number, request, result)
        self._last_recorded = result.elapsed
        self._on_recorded(Run(number, request, result))
        if exposed := self._placeholders.exposed_by(number, request, result):
            for each, why in exposed.items():
                self._recorder.record_refuted(each, why, is_wrong=False)
            raise StudyError(
                f"{why}. Have the solver give no cost when it has no solution. If this is a "
                "solution's cost, have it report the status 'ok'"
            )
        if self.startup.all_failed(number, result):
            raise self._stopped(f"the first {FIRST_RUNS} runs all failed", request, result)

    def _refute(self, wrong: Mapping[int, str]) -> None:
        """Fail runs that are recorded already, each for its reason."""
        for number, why in wrong.items():
            self.refuted += self._recorder.record_refuted(number, why, is_wrong=True)
            if number in self.ended:
                self.ended[number] = _as_refuted(self.ended[number], why)

    def _contradicted_by(
        self, number: int, instance: int, measures: Mapping[str, float] | None
    ) -> dict[int, str]:
        # A later test's instances are loaded only for that test.
        exact = next(part for part in self._workload.parts if part.target.proves)
        loaded = exact.instances
        maximize = instance < len(loaded) and exact.target.maximizes(loaded[instance])
        measures = turned(measures) if maximize else measures
        return self._proofs.check(number, instance, measures, maximize=maximize)

    def _past(self, entrant: int | None = None) -> Past:
        """A later test may be made when the files of other instances are gone."""
        at_hand = [
            number
            for number, each in enumerate(self._workload.instances)
            if (each.value.exists() if isinstance(each.value, Path) else each.value is not None)
        ]
        past = self._recorder.past(at_hand or [0], PROVEN_TRIALS, entrant)
        sent = partial(for_worker, self._study, self._workload)
        return past._replace(
            proven=[run._replace(request=sent(run.request)) for run in past.proven]
        )

    def _stopped(self, why: str, request: Request, result: Result) -> StudyError:
        instance = self._workload.instances[request.pair.instance].name
        if entrant := self._workload.of(request.trial).entrant:
            why = f"{entrant}: {why}"
        return stopped(why, Configuration(request.configuration), instance, result)


def for_worker(study: Study, workload: Workload, request: Request) -> Request:
    """With its seed and time limit, and plain values in place of a rule."""
    instance, repeat = request.pair
    if traits := workload.of(request.trial).traits:
        values = on_instance(request.configuration, traits[instance])
        request = request._replace(configuration=values)
    source = workload.seeds[instance] if workload.seeds else instance
    return request.for_worker(run_seed(study.seed, source, repeat), study.time_limit)


def stopped(
    why: str, configuration: Configuration, instance: str, run: Result | RunRow
) -> StudyError:
    """The error that ends a study, with one run as the evidence."""
    where = "Without an instance and" if instance == NO_INSTANCE.name else f"On {instance}"
    lines = [f"{why}. {where} with {configuration}, {run.message}"]
    if run.command:
        lines.append(f"command: {run.command}")
    if run.output and run.output.strip():
        tail = "\n".join(run.output.rstrip().splitlines()[-_LINES_SHOWN:])
        lines.append(f"output:\n{textwrap.indent(tail, '  ')}")
    return StudyError("\n".join(lines))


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
        return _with_bound_par(result, study.time_limit, study.bound_par)
    if in_time:
        return result if result.cost is not None else result._replace(cost=result.seconds)
    message = result.message or f"it reached the limit of {limit:g} s"
    cost = limit * _penalty_factor(study.par, result.gap)
    return result._replace(status=Status.TIMEOUT, cost=cost, message=message)


def _penalty_factor(par: float, gap: float | None) -> float:
    """The multiple of the time limit that a timeout costs.

    At a gap of 0 it is halfway from 1 to `par`, so solving still pays. It tends to `par` as the gap
    grows.
    """
    return par if gap is None else par - (par - 1) / (2 * (1 + gap))


def _with_bound_par(result: Result, limit: float, par: float) -> Result:
    """irace's rule: a cost of `limit` or more becomes `par` times the limit, unless `par` is 1."""
    if result.cost is None or result.cost < limit:
        return result
    if par > 1:
        message = (
            f"its cost of {result.cost:g} reached the time limit of {limit:g} s, so it counts as "
            "a timeout. If the cost is not a time, set boundPar (bound_par in a study file) to 1"
        )
        return result._replace(status=Status.TIMEOUT, cost=par * limit, message=message)
    if is_time(result.cost, result.seconds):
        message = f"it reached the limit of {limit:g} s"
        return result._replace(status=Status.TIMEOUT, message=message)
    return result


def is_time(cost: float, seconds: float) -> bool:
    """Whether a cost is the run's time, allowing for a runner that rounds one of the two."""
    return math.isclose(cost, seconds, rel_tol=0.02, abs_tol=0.01)


def with_criteria(result: Result, criteria: Criteria) -> Result:
    """A run that lacks a measure by which the study judges has failed."""
    stand_in = criteria.stand_in_cost(result.measures)
    if result.status is Status.UNREADABLE and stand_in is not None:
        result = result._replace(status=Status.OK, cost=stand_in, message=None, remark=None)
    is_judged = result.solved or (result.timed_out and (criteria.pareto or criteria.require))
    if not (is_judged and (lacking := criteria.lacking(result.measures))):
        return result
    message = f"its measures have {missing_key(lacking[0], result.measures or ())}"
    if result.timed_out or result.remark is Remark.AMBIGUOUS:
        return result._replace(cost=None, message=f"{result.message}, and {message}")
    return result._replace(status=Status.UNREADABLE, cost=None, message=message)


class Claim(NamedTuple):
    """A run's bounds on the lowest cost. Both are infinite if it says that there is no solution."""

    run: int
    lower: float
    upper: float
    tolerance: float

    def refutes(self, other: Claim) -> bool:
        """Whether its solution is better than the other's bound allows."""
        slack = max(self.tolerance, other.tolerance) * max(1.0, abs(self.upper))
        return other.lower > self.upper + slack


class Proofs:
    """A run whose proof or bound is refuted by another run's solution has failed, whoever made it.

    A solver checks its solutions, but cannot check that it has not cut one off.
    """

    def __init__(self) -> None:
        self._standing: dict[int, list[Claim]] = {}
        self._best: dict[int, Claim] = {}

    def check(
        self,
        run: int,
        instance: int,
        measures: Mapping[str, float] | None,
        *,
        maximize: bool = False,
    ) -> dict[int, str]:
        """Take in a run. Returns why it has failed, or else why earlier ones have, by number.

        The `measures` are those of a cost to minimise. With `maximize`, messages negate them.
        """
        if not measures or PROVEN not in measures:
            return {}
        upper = measures.get(UPPER_BOUND, math.inf)
        lower = measures.get(LOWER_BOUND, upper if measures[PROVEN] else -math.inf)
        claim = Claim(run, lower, upper, measures.get(TOLERANCE, USUAL_TOLERANCE))
        best, standing = self._best.get(instance), self._standing.setdefault(instance, [])
        if best and best.refutes(claim):
            return {run: _refutation(claim, best, maximize=maximize)}
        refuted = []
        if best is None or claim.upper < best.upper:
            self._best[instance] = claim
            refuted = [other for other in standing if claim.refutes(other)]
            standing[:] = [other for other in standing if not claim.refutes(other)]
        standing.append(claim)
        return {other.run: _refutation(other, claim, maximize=maximize) for other in refuted}


def _refutation(wrong: Claim, right: Claim, *, maximize: bool) -> str:
    sign, side = (-1, "above") if maximize else (1, "below")
    said = f"none is {side} {sign * wrong.lower + 0.0:.10g}"
    if wrong.lower == math.inf:
        said = "there is none"
    found = f"run {right.run + 1} found a solution of {sign * right.upper + 0.0:.10g}"
    return f"its claim is wrong: {found}, but this run claimed that {said}"


def _as_refuted(result: Result, why: str) -> Result:
    return result._replace(status=Status.CRASH, cost=None, message=why, remark=Remark.WRONG)


@dataclass
class _Lead:
    """An instance's best cost. `unsolved` has the trial of each unsolved run that gave it."""

    cost: float = math.inf
    next_cost: float = math.inf
    runs: int = 0
    is_real: bool = False
    unsolved: dict[int, int] = field(default_factory=dict)

    @property
    def is_suspect(self) -> bool:
        if self.is_real or self.runs - len(self.unsolved) < _LEAST_OTHER_RUNS:
            return False
        return self.next_cost - self.cost > _FAR_AHEAD * max(abs(self.cost), abs(self.next_cost))


class PlaceholderWatch:
    """A placeholder that could win is far ahead of all real costs, and is always the same."""

    def __init__(self, *, maximize: bool) -> None:
        self._sign = -1 if maximize else 1
        self._leads: defaultdict[int, _Lead] = defaultdict(_Lead)

    def exposed_by(self, number: int, request: Request, result: Result) -> dict[int, str]:
        """Take in a run. Returns the runs whose cost is now seen to be a placeholder, and why."""
        if not result.solved or result.cost is None:
            return {}
        lead, cost = self._leads[request.pair.instance], self._sign * result.cost
        lead.runs += 1
        if cost < lead.cost:
            lead.cost, lead.next_cost, lead.is_real, lead.unsolved = cost, lead.cost, False, {}
        if cost > lead.cost:
            lead.next_cost = min(lead.next_cost, cost)
        elif result.remark is Remark.UNSOLVED:
            lead.unsolved[number] = request.trial
        else:
            lead.is_real = True
        if not lead.is_suspect:
            return {}
        alike = [e for e in self._leads.values() if e.cost == lead.cost and not e.is_real]
        if len(alike) == 1 and len(set(lead.unsolved.values())) < _LEAST_TRIALS:
            return {}
        why = (
            f"unsolved runs keep giving the cost {self._sign * lead.cost:g}, while the best other "
            f"cost on one instance is {self._sign * lead.next_cost:g}, so it may be a placeholder"
        )
        return {run: why for each in alike for run in each.unsolved}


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
