"""Handing runs to free workers, and recording each as it ends."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Container, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from tuner.engine import failures, ordering
from tuner.engine.evaluations import Evaluations
from tuner.engine.outages import OutageWatch, Past, Run
from tuner.engine.placeholders import PlaceholderWatch
from tuner.engine.proofs import as_refuted
from tuner.engine.recorder import Recorder, StoreRecorder
from tuner.engine.seeds import run_seed
from tuner.errors import OutageError, StudyError
from tuner.executors import Executor, Workload
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.rules import on_instance
from tuner.space import Configuration
from tuner.study import Study, criteria_of
from tuner.targets import tells_of_ambiguity, turned

_POLL_SECONDS, _JOIN_SECONDS = 0.1, 1.0
_SORTED_RUNS_A_WORKER = 32

_Value = TypeVar("_Value")


class Dispatcher:
    """A worker gets its next run only once its last is recorded, so a kill loses one run each.

    A failed run is the exception. It waits until the machine is known to work: see `outages`.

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
        self._criteria = criteria_of(study)
        self.ended: dict[int, Result] = {}
        self.refuted: list[tuple[int, InstanceSeed]] = []  # by trial, for the method to forget
        self.deadline = self.solver_seconds = math.inf
        self.usage = WorkerUsage(recorder.elapsed)
        self._last_recorded = recorder.elapsed
        self._requests: dict[int, Request] = {}
        self._waiting: deque[int] = deque()
        self._first: deque[int] = deque()
        self._evaluations = Evaluations()
        self._startup = failures.StartupFailures(is_watching=checks_first_runs)
        self._outages = OutageWatch(self._past)
        self._placeholders = PlaceholderWatch(maximize=bool(study.maximize))
        self._seconds_on: dict[int, float] = {}
        self._proofs = recorder.proofs(self._maximizes) if workload.target.proves else None

    @property
    def capacity(self) -> int:
        return self._executor.capacity

    @property
    def unfinished(self) -> int:
        return len(self._requests) - len(self._outages.held)

    def run(self, batch: Mapping[int, Request]) -> dict[int, Result]:
        """Submit runs, and wait for them all."""
        self.submit(batch)
        while self.wait():
            pass
        return {number: self.ended.pop(number) for number in batch}

    def submit(self, batch: Mapping[int, Request], untried: Container[int] = ()) -> None:
        """Queue runs behind those that wait. `untried` are the trials that have yet to run."""
        for number, request in batch.items():
            self._requests[number] = self._for_worker(request)
        order = self._order(batch, untried)
        self._waiting += order
        if self._workload.target.has_evaluator:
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
            if not (self._in_flight and self._collect(_POLL_SECONDS)):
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
        if self._in_flight:
            self._executor.abandon()
        self._outages.forget()
        for number in list(self.usage.started):
            self.usage.end(number, None)
        self._requests, self._evaluations = {}, Evaluations()
        self._waiting, self._first = deque(), deque()

    @property
    def _in_flight(self) -> int:
        return len(self.usage.started) + bool(self._outages.check)

    def _for_worker(self, request: Request) -> Request:
        study = self._study
        if study.per:
            trait = self._workload.traits[request.pair.instance]
            request = request._replace(configuration=on_instance(request.configuration, trait))
        return request.for_worker(run_seed(study.seed, *request.pair), study.time_limit)

    def _past(self) -> Past:
        """A later test may be made when the files of other instances are gone."""
        at_hand = [
            number
            for number, each in enumerate(self._workload.instances)
            if (each.value.exists() if isinstance(each.value, Path) else each.value is not None)
        ]
        past = self._recorder.past(at_hand or [0])
        proven = [run._replace(request=self._for_worker(run.request)) for run in past.proven]
        return past._replace(proven=proven)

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
        outages = self._outages
        while self._in_flight < self.capacity and now < self.deadline:
            may_start = bool(self._waiting) and self.solver_seconds > outages.held_seconds
            if check := outages.next_check(self.capacity, is_idle=not may_start):
                uncapped = check[1]._replace(cap=None, time_limit=self._study.time_limit)
                self._executor.submit(check[0], uncapped)
                continue
            if due := self._evaluations.next_due():
                number, peers = due
                request = self._requests[number]._replace(time_limit=None, peers=peers)
            elif may_start and not outages.is_in_doubt:
                if self._first and self._startup.is_watching:
                    self._waiting.remove(number := self._first.popleft())
                else:
                    number = self._waiting.popleft()
                request = self._requests[number]
            else:
                return
            self._startup.started(number)
            outages.started(number)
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
        if done and done[0] < 0:
            self._take_check(*done)
        elif done:
            number, result = done
            self.usage.end(number, result.busy_seconds)
            if self._workload.watch:
                self._workload.watch(self._requests[number], result)
            if final := self._evaluations.arrive(number, result):
                self._take_run(number, self._requests[number], final)
        return True

    def _settled(self, result: Result, cap: float | None) -> Result:
        return failures.with_criteria(failures.settle(result, self._study, cap), self._criteria)

    def _take_run(self, number: int, request: Request, result: Result) -> None:
        result = self._settled(result, request.cap)
        if result.status is Status.ABORT:
            raise self._stopped("the wrapper asked to stop", request, result)
        # Only some costs take such a form, so to fail their runs would favour the others.
        if tells_of_ambiguity(result.message):
            raise self._stopped("a number can be read in more than one way", request, result)
        self._release(number, result)
        if not self._outages.holds(Run(number, request, result)):
            self._record(number, request, result)

    def _take_check(self, number: int, result: Result) -> None:
        check = self._outages.check
        if check is None or check[0] != number:  # it was left running by an earlier dispatcher
            return
        if self._workload.watch:
            self._workload.watch(check[1], result)
        self._release(number, result := self._settled(result, None))
        if self._outages.is_outage:
            # The study's time has not been used, if it went into runs that are not kept.
            self._recorder.set_clock(self._last_recorded)
            why = "runs that used to succeed now fail, so the fault is not in the parameters"
            fix = "These failures are not stored. Mend their cause, and the runs are made again"
            raise OutageError(f"{self._stopped(why, check[1], result)}\n{fix}")

    def _release(self, number: int, result: Result) -> None:
        """Deal with the held failures for which this run or check vouches."""
        standing, again = self._outages.cleared_by(number, result)
        for run in standing:
            self._record(*run)
        self._waiting.extendleft(reversed(again))
        if self._workload.target.has_evaluator:
            self._evaluations.expect({each: self._requests[each] for each in again})

    def _record(self, number: int, request: Request, result: Result) -> None:
        del self._requests[number]
        result = self._checked(number, request, result)._replace(elapsed=self._recorder.elapsed)
        self._recorder.record(number, request, result)
        self._last_recorded = result.elapsed
        self.solver_seconds -= result.seconds
        self._seconds_on[request.pair.instance] = result.seconds
        self.ended[number] = result
        if exposed := self._placeholders.exposed_by(number, request, result):
            for each, why in exposed.items():
                self._recorder.record_refuted(each, why)
            raise StudyError(
                f"{why}. Have the solver give no cost when it has no solution. If this is a "
                "solution's cost, have it report the status 'ok'"
            )
        if self._startup.all_failed(number, result):
            raise self._stopped(f"the first {failures.FIRST_RUNS} runs all failed", request, result)

    def _checked(self, number: int, request: Request, result: Result) -> Result:
        """Fail this run, or earlier ones, if they contradict each other."""
        if self._proofs is None:
            return result
        instance = request.pair.instance
        maximize = self._maximizes(instance)
        measures = turned(result.measures) if maximize else result.measures
        wrong = self._proofs.check(number, instance, measures, maximize=self._maximizes(instance))
        if number in wrong:
            return as_refuted(result, wrong[number])
        for earlier, why in wrong.items():
            self._recorder.record_refuted(earlier, why)
            self.refuted += self._recorder.places_of(earlier)
            if earlier in self.ended:
                self.ended[earlier] = as_refuted(self.ended[earlier], why)
        return result

    def _maximizes(self, number: int) -> bool:
        """A later test's instances are loaded only for that test."""
        instances = self._workload.instances
        return number < len(instances) and self._workload.target.maximizes(instances[number])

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


class WorkerUsage:
    """How busy the workers are, in seconds summed over them, on the study's clock.

    Attributes:
        started: When each run in flight began, by its number.
        offered: All the workers' time.
        busy: The part of it that went into runs, with those in flight.
        runs: How many have ended.
    """

    def __init__(self, now: float) -> None:
        self.started: dict[int, float] = {}
        self.now = now
        self.offered = self.busy = 0.0
        self.runs = 0

    def advance(self, now: float, workers: int) -> None:
        passed, self.now = now - self.now, now
        self.offered += passed * workers
        self.busy += passed * len(self.started)

    def start(self, number: int) -> None:
        self.started[number] = self.now

    def end(self, number: int, busy_seconds: float | None) -> None:
        """`busy_seconds` is the worker's own figure, without its start-up or the wait after it."""
        held = self.now - self.started.pop(number)
        self.busy -= 0 if busy_seconds is None else max(0.0, held - busy_seconds)
        self.runs += 1
