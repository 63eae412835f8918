"""Handing runs to free workers, and recording each as it ends."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Container, Mapping, Sequence
from concurrent.futures import Future
from typing import TypeVar

from tuner.criteria import criteria_of
from tuner.engine import failures, ordering
from tuner.engine.evaluations import Evaluations
from tuner.engine.proofs import as_refuted
from tuner.engine.recorder import Recorder, StoreRecorder
from tuner.engine.seeds import run_seed
from tuner.engine.usage import WorkerUsage
from tuner.errors import StudyError
from tuner.executors.base import Executor
from tuner.executors.workload import Workload
from tuner.records import Request, Result, Status
from tuner.rules import on_instance
from tuner.space import Configuration
from tuner.study import Study

_POLL_SECONDS, _JOIN_SECONDS = 0.1, 1.0
_SORTED_RUNS_A_WORKER = 32

_Value = TypeVar("_Value")


class Dispatcher:
    """A worker gets its next run only once its last is recorded, so a kill loses one run each.

    Attributes:
        ended: The results that nobody has taken yet, by their runs' numbers.
        deadline: The time on the recorder's clock at which all runs are ended.
        solver_seconds: No run starts once this many seconds more have been used.
    """

    def __init__(
        self,
        study: Study,
        workload: Workload,
        executor: Executor,
        recorder: Recorder,
        *,
        instance_order: Sequence[int] = (),
        checks_first_runs: bool = False,
    ) -> None:
        self._study, self._workload, self._instance_order = study, workload, instance_order
        self._executor, self._recorder = executor, recorder
        self._criteria = criteria_of(vars(study))
        self.ended: dict[int, Result] = {}
        self.deadline = self.solver_seconds = math.inf
        self.usage = WorkerUsage(recorder.elapsed)
        self._requests: dict[int, Request] = {}
        self._waiting: deque[int] = deque()
        self._first: deque[int] = deque()
        self._evaluations = Evaluations()
        self._startup = failures.StartupFailures(is_watching=checks_first_runs)
        self._seconds_on: dict[int, float] = {}
        self._proofs = recorder.proofs() if workload.target.proves else None

    @property
    def capacity(self) -> int:
        return self._executor.capacity

    @property
    def unfinished(self) -> int:
        return len(self._requests)

    def run(self, batch: Mapping[int, Request]) -> dict[int, Result]:
        """Submit runs, and wait for them all."""
        self.submit(batch)
        while self.wait():
            pass
        return {number: self.ended.pop(number) for number in batch}

    def submit(self, batch: Mapping[int, Request], untried: Container[int] = ()) -> None:
        """Queue runs behind those that wait. `untried` are the trials that have yet to run."""
        study, has_evaluator = self._study, self._workload.target.has_evaluator
        for number, request in batch.items():
            seed = run_seed(study.seed, *request.pair)
            if study.per:
                trait = self._workload.traits[request.pair.instance]
                request = request._replace(configuration=on_instance(request.configuration, trait))
            self._requests[number] = request.for_worker(seed, study.time_limit)
        order = self._order(batch, untried)
        self._waiting += order
        if has_evaluator:
            self._evaluations.expect(batch)
        elif batch and self._startup.is_watching and not self._first:
            self._first += ordering.varied_first({n: batch[n] for n in order}, failures.FIRST_RUNS)
        self._start_runs()

    def stop(self, number: int) -> bool:
        """Stop one run. Returns whether it had started, so that a result is still to come."""
        if number in self.usage.started:
            self._executor.stop(number)
        elif number in self._waiting and not self._workload.target.has_evaluator:
            self._waiting.remove(number)
            self._first = deque(n for n in self._first if n != number)
            del self._requests[number]
            return False
        return True

    def wait(self) -> bool:
        """Wait for one more run to end. If none can any more, forget the rest and say so."""
        count = len(self.ended)
        while len(self.ended) == count:
            self._start_runs()
            if not (self.usage.started and self._collect(_POLL_SECONDS)):
                self.abandon()
                return False
        self._start_runs()
        return True

    def meanwhile(self, work: Callable[[], _Value]) -> _Value:
        """Do some work in another thread, while this one goes on recording and starting runs."""
        if not self._requests:
            return work()
        outcome: Future[_Value] = Future()

        def compute() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)
            self._executor.wake()

        thread = threading.Thread(target=compute, daemon=True)
        thread.start()
        try:
            while self._requests and not outcome.done() and self._collect(_POLL_SECONDS):
                self._start_runs()
            return outcome.result()
        finally:
            thread.join(_JOIN_SECONDS)

    def abandon(self) -> None:
        """End the runs in flight, unrecorded, and forget those that wait."""
        if self.usage.started:
            self._executor.abandon()
        for number in list(self.usage.started):
            self.usage.end(number, None)
        self._requests, self._evaluations = {}, Evaluations()
        self._waiting, self._first = deque(), deque()

    def _order(self, batch: Mapping[int, Request], untried: Container[int]) -> list[int]:
        has_evaluator = self._workload.target.has_evaluator
        may_be_cut = min(self.deadline, self.solver_seconds) < math.inf
        if self._study.time_limit is not None:
            order = ordering.counterbalanced(batch, self._study.seed, self._instance_order)
            if has_evaluator or not may_be_cut:
                return order
            return ordering.few_trials_at_a_time(order, batch, untried)
        if has_evaluator:
            return sorted(batch, key=lambda number: batch[number].pair[::-1])
        if may_be_cut:  # a method asks first for what it needs most
            return list(batch)
        return ordering.longest_first(
            batch, self._seconds_on, _SORTED_RUNS_A_WORKER * self.capacity
        )

    def _start_runs(self) -> None:
        self.usage.advance(now := self._recorder.elapsed, self.capacity)
        while len(self.usage.started) < self.capacity and now < self.deadline:
            if due := self._evaluations.next_due():
                number, peers = due
                request = self._requests[number]._replace(time_limit=None, peers=peers)
            elif self._waiting and self.solver_seconds > 0:
                if self._first and self._startup.is_watching:
                    self._waiting.remove(number := self._first.popleft())
                else:
                    number = self._waiting.popleft()
                request = self._requests[number]
            else:
                return
            self._startup.started(number)
            self.usage.start(number)
            self._executor.submit(number, request)

    def _collect(self, seconds: float) -> bool:
        """Record a run if one ends in time. Returns whether the deadline is still ahead."""
        if (time_left := self.deadline - (now := self._recorder.elapsed)) <= 0:
            return False
        self._recorder.poll()
        done = self._executor.collect(min(seconds, time_left))
        if self._executor.is_stalled:
            self._recorder.set_clock(now)
        self.usage.advance(self._recorder.elapsed, self.capacity)
        if done:
            number, result = done
            self.usage.end(number, result.busy_seconds)
            if final := self._evaluations.arrive(number, result):
                self._record(number, self._requests.pop(number), final)
        return True

    def _record(self, number: int, request: Request, result: Result) -> None:
        result = failures.settle(result, self._study, request.cap)
        result = failures.with_criteria(result, self._criteria)
        if result.status is Status.ABORT:
            raise self._stopped("the wrapper asked to stop", request, result)
        result = self._checked(number, request, result)._replace(elapsed=self._recorder.elapsed)
        self._recorder.record(number, request, result)
        self.solver_seconds -= result.seconds
        self._seconds_on[request.pair.instance] = result.seconds
        self.ended[number] = result
        if self._startup.all_failed(number, result):
            raise self._stopped(f"the first {failures.FIRST_RUNS} runs all failed", request, result)

    def _checked(self, number: int, request: Request, result: Result) -> Result:
        """Fail this run, or earlier ones, if they contradict each other."""
        if self._proofs is None:
            return result
        wrong = self._proofs.check(number, request.trial, request.pair.instance, result.measures)
        if number in wrong:
            return as_refuted(result, wrong[number])
        for earlier, why in wrong.items():
            self._recorder.record_refuted(earlier, why)
            if earlier in self.ended:
                self.ended[earlier] = as_refuted(self.ended[earlier], why)
        return result

    def _stopped(self, why: str, request: Request, result: Result) -> StudyError:
        instance = self._workload.instances[request.pair.instance].name
        return failures.stopped(why, Configuration(request.configuration), instance, result)


class AwaitingResults(Exception):  # noqa: N818
    """An external study can go no further until another result is told."""


class ExternalDispatcher(Dispatcher):
    """Stores requests for another program to ask for. Results come back by way of a replay."""

    _recorder: StoreRecorder

    def submit(self, batch: Mapping[int, Request], untried: Container[int] = ()) -> None:
        seed = self._study.seed
        seeded = {n: r._replace(seed=run_seed(seed, *r.pair)) for n, r in batch.items()}
        if seeded:
            self._recorder.record_requests(seeded)

    def wait(self) -> bool:
        raise AwaitingResults
