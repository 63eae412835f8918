"""Making the runs of a batch, and storing each as it ends."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping

from tuner.engine import failures
from tuner.engine.evaluations import Evaluations
from tuner.engine.ledger import Ended, Ledger, RunKey
from tuner.engine.ordering import (
    counterbalanced,
    few_trials_at_a_time,
    longest_first,
    varied_first,
)
from tuner.engine.progress import Meter
from tuner.engine.seeds import run_seed
from tuner.engine.setup import Setup
from tuner.errors import StudyError
from tuner.executors.base import Executor
from tuner.runs import Job, Outcome, Status
from tuner.store.models import RunRow
from tuner.store.writer import StudyWriter, storable

_POLL_SECONDS = 0.1
_SORTED_RUNS_A_WORKER = 32


class Dispatcher:
    """A worker gets its next run only once its last is stored, so a kill loses one run each."""

    def __init__(self, setup: Setup, executor: Executor, writer: StudyWriter, meter: Meter) -> None:
        self._setup, self._executor, self._writer, self._meter = setup, executor, writer, meter
        self._seconds_on: dict[int, float] = {}
        # The first runs, by number, and how each failed. `None` once any run has given a cost.
        self._probation: dict[int, Outcome | None] | None = {}

    def run(
        self,
        runs: Mapping[int, RunKey],
        ledger: Ledger,
        *,
        phase: int,
        deadline: float,
        solver_seconds: float,
    ) -> Iterator[tuple[int, Ended]]:
        """Make runs until all are made, the clock reaches `deadline`, or the seconds are used."""
        if ledger.scored:
            self._probation = None
        order = self._order(runs, ledger, may_be_cut=min(deadline, solver_seconds) < math.inf)
        waiting = deque(order)
        first = self._first_runs(order, runs)
        evaluations = Evaluations(runs, needed=self._setup.workload.target.has_evaluator)
        in_flight = 0
        while (time_left := deadline - (now := self._writer.elapsed)) > 0:
            if self._writer.asked_to_stop:
                raise KeyboardInterrupt
            while in_flight < self._executor.capacity:
                due = evaluations.next_due()
                if due is None and not (waiting and solver_seconds > 0):
                    break
                if due is None and first and self._probation is not None:
                    waiting.remove(first[0])
                    waiting.appendleft(first.popleft())
                number, peers = due or (waiting.popleft(), None)
                self._submit(number, runs[number], ledger, peers)
                in_flight += 1
            if not in_flight:
                return
            self._meter.report(self._writer.elapsed)
            done = self._executor.collect(min(_POLL_SECONDS, time_left))
            if self._executor.is_stalled:
                self._writer.set_clock(now)
            if done:
                in_flight -= 1
                number, key = done[0], runs[done[0]]
                if outcome := evaluations.arrive(*done):
                    outcome = failures.settle(outcome, self._setup.study, key.cap)
                    if outcome.status is Status.ABORT:
                        raise self._stopped("the wrapper asked to stop", key, outcome, ledger)
                    solver_seconds -= outcome.seconds
                    yield number, self._store(number, key, outcome, phase)
                    self._check_probation(number, key, outcome, ledger)
        if in_flight:
            self._executor.abandon()

    def _first_runs(self, order: list[int], runs: Mapping[int, RunKey]) -> deque[int]:
        """Those that jump the queue for as long as no run has given a cost."""
        if not runs or self._probation is None or self._setup.workload.target.has_evaluator:
            return deque()
        return deque(varied_first({n: runs[n] for n in order}, failures.FIRST_RUNS))

    def _order(self, runs: Mapping[int, RunKey], ledger: Ledger, *, may_be_cut: bool) -> list[int]:
        study, has_evaluator = self._setup.study, self._setup.workload.target.has_evaluator
        if study.time_limit is not None:
            order = counterbalanced(runs, study.seed, self._setup.task.order)
            if has_evaluator or not may_be_cut:
                return order
            trials = {key.trial for key in runs.values()}
            untried = {t for t in trials if ledger.configurations[t] not in ledger.history.results}
            return few_trials_at_a_time(order, runs, untried)
        if has_evaluator:
            return sorted(runs, key=lambda number: (runs[number].repeat, runs[number].instance))
        if may_be_cut:  # a method asks first for what it needs most
            return list(runs)
        tail = _SORTED_RUNS_A_WORKER * self._executor.capacity
        return longest_first(runs, self._seconds_on, tail)

    def _submit(
        self, number: int, key: RunKey, ledger: Ledger, peers: tuple[int, ...] | None
    ) -> None:
        if self._probation is not None and len(self._probation) < failures.FIRST_RUNS:
            self._probation[number] = None
        study = self._setup.study
        seed = run_seed(study.seed, key.instance, key.repeat)
        params = dict(ledger.configurations[key.trial])
        time_limit = None if peers else key.cap or study.time_limit
        self._executor.submit(number, Job(key.trial, params, key.instance, seed, time_limit, peers))

    def _store(self, number: int, key: RunKey, outcome: Outcome, phase: int) -> Ended:
        ended = Ended(
            key, outcome.status.value, outcome.cost, outcome.seconds, self._writer.elapsed
        )
        evidence = {
            field: storable(getattr(outcome, field)) if outcome.status.failed else None
            for field in ("message", "command", "output")
        }
        row = {
            "number": number,
            "phase": phase,
            **key._asdict(),
            "seed": run_seed(self._setup.study.seed, key.instance, key.repeat),
            "status": ended.status,
            "cost": ended.cost,
            "seconds": ended.seconds,
            "elapsed": ended.elapsed,
            "attempts": outcome.attempts,
            **evidence,
        }
        self._writer.add(RunRow, [row])
        self._seconds_on[key.instance] = outcome.seconds
        self._meter.count(outcome.seconds)
        return ended

    def _check_probation(self, number: int, key: RunKey, outcome: Outcome, ledger: Ledger) -> None:
        first = self._probation
        if first is None or number not in first:
            return
        if outcome.cost is not None:
            self._probation = None
            return
        first[number] = outcome
        if len(first) == failures.FIRST_RUNS and all(first.values()):
            why = f"the first {failures.FIRST_RUNS} runs all failed"
            raise self._stopped(why, key, outcome, ledger)

    def _stopped(self, why: str, key: RunKey, outcome: Outcome, ledger: Ledger) -> StudyError:
        instance = self._setup.instances.loaded[key.instance].name
        return failures.stopped(why, ledger.configurations[key.trial], instance, outcome)
