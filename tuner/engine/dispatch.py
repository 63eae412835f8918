"""Handing runs to free workers, and the order in which they start.

Their numbers, and so a replay, do not depend on that order.
"""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from concurrent.futures import Future
from typing import TypeVar

from tuner.engine.audit import FIRST_RUNS, Audit, for_worker
from tuner.engine.progress import WorkerUsage
from tuner.engine.recorder import Recorder, Run, StoreRecorder
from tuner.engine.seeds import derive, run_seed
from tuner.executors import SPARE_WORKERS, Executor, Workload
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.study import Study

_POLL_SECONDS, _JOIN_SECONDS = 0.1, 1.0
_SORTED_RUNS_A_WORKER = 32
_TRIALS_A_BLOCK = 4
_CREWS_A_GROUP, _SWEEPS = SPARE_WORKERS // 2, 8

_Value = TypeVar("_Value")


class Dispatcher:
    """A worker gets its next run only once its last is recorded, so a kill loses one run each.

    A failed run is the exception. It waits until the machine is known to work: see `audit`.

    Attributes:
        ended: The results that nobody has taken yet, by their runs' numbers.
        refuted: The stored runs that have turned out to be wrong, for the method to forget.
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
        self._audit = audit = Audit(
            study, workload, recorder, self._close, checks_first_runs=checks_first_runs
        )
        self._outages, self.ended, self.refuted = audit.outages, audit.ended, audit.refuted
        self.deadline = self.solver_seconds = math.inf
        self.usage = WorkerUsage(recorder.elapsed)
        self._requests: dict[int, Request] = {}
        self._waiting: deque[int] = deque()
        self._first: deque[int] = deque()
        self._evaluator = _EvaluatorQueue()
        self._has_evaluator = any(part.target.has_evaluator for part in workload.parts)
        self._seconds_on: dict[int, float] = {}

    @property
    def capacity(self) -> int:
        return self._executor.capacity

    @property
    def unfinished(self) -> int:
        return len(self._requests) - sum(len(each.held) for each in self._outages)

    def run(self, batch: Mapping[int, Request]) -> dict[int, Result]:
        """Submit runs, and wait for them all."""
        self.submit(batch)
        while self.wait():
            pass
        return {number: self.ended.pop(number) for number in batch}

    def submit(self, batch: Mapping[int, Request], untried: Container[int] = ()) -> None:
        """Queue runs behind those that wait. `untried` are the trials that have yet to run."""
        for number, request in batch.items():
            self._requests[number] = for_worker(self._study, self._workload, request)
        order = self._order(batch, untried)
        self._waiting += order
        if self._has_evaluator:
            self._evaluator.expect(batch, self._workload)
        elif batch and self._audit.startup.is_watching and not self._first:
            self._first += _varied_first({n: batch[n] for n in order}, FIRST_RUNS)
        self._start_runs()

    def stop(self, number: int) -> bool:
        """Stop one run. Returns whether it had started, so that a result is still to come."""
        if number in self.usage.started:
            self._executor.stop(number)
        elif number in self._waiting and not self._has_evaluator:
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
        for outages in self._outages:
            outages.forget()
        for number in list(self.usage.started):
            self.usage.end(number, None)
        self._requests, self._evaluator = {}, _EvaluatorQueue()
        self._waiting, self._first = deque(), deque()

    @property
    def _in_flight(self) -> int:
        return len(self.usage.started) + len([each for each in self._outages if each.check])

    def _order(self, batch: Mapping[int, Request], untried: Container[int]) -> list[int]:
        has_evaluator = self._has_evaluator
        may_be_cut = min(self.deadline, self.solver_seconds) < math.inf
        if self._study.time_limit is not None or self._workload.entrants:
            order = counterbalanced(batch, self._study.seed, self._instance_order)
            if len(self._workload.crews) > _CREWS_A_GROUP:
                return few_crews_at_a_time(order, batch, self._workload.crew_of)
            if has_evaluator or not may_be_cut:
                return order
            return _few_trials_at_a_time(order, batch, untried)
        if has_evaluator:
            return sorted(batch, key=lambda number: batch[number].pair[::-1])
        if may_be_cut:  # a method asks first for what it needs most
            return list(batch)
        return _longest_first(batch, self._seconds_on, _SORTED_RUNS_A_WORKER * self.capacity)

    def _start_runs(self) -> None:
        self.usage.advance(now := self._recorder.elapsed, self.capacity)
        while self._in_flight < self.capacity and now < self.deadline:
            may_start, check, is_in_doubt = bool(self._waiting), None, False
            for outages in self._outages:
                if outages.held:
                    may_start &= self.solver_seconds > outages.held_seconds
                    check = check or outages.next_check(self.capacity, is_idle=not may_start)
                    is_in_doubt |= outages.is_in_doubt
            if check:
                uncapped = check[1]._replace(cap=None, time_limit=self._study.time_limit)
                self._executor.submit(check[0], uncapped)
                continue
            if due := self._evaluator.next_due():
                number, peers = due
                request = self._requests[number]._replace(time_limit=None, peers=peers)
            elif may_start and self.solver_seconds > 0 and not is_in_doubt:
                if self._first and self._audit.startup.is_watching:
                    self._waiting.remove(number := self._first.popleft())
                else:
                    number = self._waiting.popleft()
                request = self._requests[number]
            else:
                return
            self._audit.started(number, request)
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
        if done and (again := self._take(*done)):
            self._waiting.extendleft(reversed(again))
            self._evaluator.expect({each: self._requests[each] for each in again}, self._workload)
        return True

    def _take(self, number: int, result: Result) -> list[int]:
        """Pass a worker's answer to the audit. Returns the runs to make again."""
        if number < 0:
            return self._audit.take_check(number, result)
        self.usage.end(number, result.busy_seconds)
        self._audit.check_files(request := self._requests[number], result)
        final = self._evaluator.arrive(number, result)
        return self._audit.take_run(number, request, final) if final else []

    def _close(self, run: Run) -> None:
        del self._requests[run.number]
        self.solver_seconds -= run.result.seconds
        self._seconds_on[run.request.pair.instance] = run.result.seconds


class AwaitingResults(Exception):  # noqa: N818
    """An external study can go no further until another result is told."""


class ExternalDispatcher(Dispatcher):
    """Stores requests for another program to ask for. Results come back through the store."""

    _recorder: StoreRecorder

    def submit(self, batch: Mapping[int, Request], untried: Container[int] = ()) -> None:
        seed = self._study.seed
        seeded = {n: r._replace(seed=run_seed(seed, *r.pair)) for n, r in batch.items()}
        if seeded:
            self._recorder.record_requests(seeded)

    def wait(self) -> bool:
        raise AwaitingResults


class _EvaluatorQueue:
    """For irace's evaluator, a second program that gives each run its cost.

    It is called once all of a batch's runs on the same pair have ended, and their results are held
    back until then. Without an evaluator, nothing is held.
    """

    def __init__(self) -> None:
        # For each run that has yet to end, its batch's runs on the same pair, with their trials.
        self._peers: dict[int, dict[int, int]] = {}
        self._held: dict[int, Result] = {}
        self._due: deque[tuple[int, tuple[int, ...]]] = deque()
        self._busy = False

    def expect(self, batch: Mapping[int, Request], workload: Workload) -> None:
        """An entrant has no peers, so that its costs do not depend on who else is compared."""
        on_pair: dict[InstanceSeed, dict[int, int]] = {}
        for number, request in batch.items():
            if workload.of(request.trial).target.has_evaluator:
                peers = {} if workload.entrants else on_pair.setdefault(request.pair, {})
                self._peers[number] = peers
                self._peers[number][number] = request.trial

    def next_due(self) -> tuple[int, tuple[int, ...]] | None:
        """A run to evaluate, with its peers' trials. They go one at a time, as under irace."""
        if self._busy or not self._due:
            return None
        self._busy = True
        return self._due.popleft()

    def arrive(self, number: int, result: Result) -> Result | None:
        """The run's final result, or `None` while it waits to be evaluated."""
        if run := self._held.pop(number, None):
            self._busy = False
            seconds = result.seconds or run.seconds
            return result._replace(seconds=seconds, attempts=run.attempts, measures=run.measures)
        if (peers := self._peers.pop(number, None)) is None:
            return result
        if result.status is Status.OK:
            self._held[number] = result
        if not any(peer in self._peers for peer in peers):
            held = sorted(peer for peer in peers if peer in self._held)
            self._due.extend((peer, tuple(peers[n] for n in held)) for peer in held)
        return None if number in self._held else result


def counterbalanced(
    runs: Mapping[int, Request], seed: int, instance_order: Sequence[int]
) -> list[int]:
    """Pair by pair, with the trials in a random order on one pair and its reverse on the next.

    So over each two pairs all trials have the same mean place, which cancels a steady drift in the
    machine's speed, and each is as likely to be the first on an instance. Two runs keep their order
    whatever else is in the batch, so the rest of an interrupted batch goes on as it would have.

    Args:
        instance_order: Of the training instances. The others follow by number.
    """
    places = {instance: place for place, instance in enumerate(instance_order)}

    def turn(number: int) -> tuple[int, int, int]:
        trial, (instance, repeat) = runs[number].trial, runs[number].pair
        place = places.get(instance, instance - len(places))
        # Repeats alternate too, or a single instance would always have the same order.
        lot = derive(seed, "turn", place // 2, repeat // 2, trial)
        return repeat, places.get(instance, instance), -lot if (place + repeat) % 2 else lot

    return sorted(runs, key=turn)


def few_crews_at_a_time(
    order: Sequence[int], runs: Mapping[int, Request], crew_of: Mapping[int, int]
) -> list[int]:
    """Groups take turns, back and forth, or a pool would have to start a worker for most runs."""

    def turn(place: int) -> tuple[int, int]:
        sweep = place * _SWEEPS // len(order)
        return sweep, (-1) ** sweep * (crew_of[runs[order[place]].trial] // _CREWS_A_GROUP)

    return [order[place] for place in sorted(range(len(order)), key=turn)]


def _few_trials_at_a_time(
    order: Iterable[int], runs: Mapping[int, Request], untried: Container[int]
) -> list[int]:
    """Finish untried trials in blocks, so that a batch that is cut short leaves whole ones.

    Trials that have run before are being compared with each other, and stay together at the start.
    """

    def block(number: int) -> int:
        trial = runs[number].trial
        return (trial - 1) // _TRIALS_A_BLOCK if trial in untried else 0

    return sorted(order, key=block)


def _varied_first(runs: Mapping[int, Request], count: int) -> list[int]:
    """Runs of different trials on different instances, so that no one fault fails them all."""
    by_trial: dict[int, list[int]] = {}
    for number, request in runs.items():
        by_trial.setdefault(request.trial, []).append(number)
    trials = list(by_trial.values())[:count]
    first = []
    for turn in range(count):
        if left := trials[turn % len(trials)]:
            first.append(left.pop(turn % len(left)))
    return first


def _longest_first(
    runs: Mapping[int, Request], seconds_on: Mapping[int, float], tail: int
) -> list[int]:
    """End with short runs, so that no worker idles while another finishes a long one."""
    order = list(runs)
    order[-tail:] = sorted(order[-tail:], key=lambda n: -seconds_on.get(runs[n].pair.instance, 0.0))
    return order
