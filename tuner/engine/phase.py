"""A phase at work: answering a method's requests from the store, or else by new runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from tuner.engine.budget import PhaseBudget, Step
from tuner.engine.dispatch import AwaitingResults, Dispatcher
from tuner.engine.experiment import OpenStudy
from tuner.engine.progress import Meter
from tuner.engine.replay import AsTheyEnd, InOrder, StudyState, results_from
from tuner.engine.seeds import derive
from tuner.methods import (
    BudgetSpent,
    NoRecentGain,
    Phase,
    Restart,
    can_be_eager,
    final_runs,
    is_luck_likely,
)
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration
from tuner.store import ABLATION_PHASE, TEST_PHASE, IncumbentRow, PhaseRow, RequestRow

# In an eager phase, so many runs are queued for each worker, so that none waits for the method.
_QUEUED_A_WORKER = 0.5
_FEWEST_PAIRS, _MOST_PAIRS = 8, 200
# Confirmations that fail may take about this share of the runs at most.
_MOST_WASTED = 0.2

_Value = TypeVar("_Value")


class LivePhase(Phase):
    """A phase whose runs are stored.

    Attributes:
        stop_reason: Why the whole tuning ends here, if `stop_at` or `patience` says that it does.
    """

    # A replay covers at most this many runs, or this share of the study's runs if that is more.
    runs_between_restarts, restart_share = 5000, 0.05

    def __init__(
        self,
        number: int,
        step: Step,
        work: OpenStudy,
        state: StudyState,
        dispatcher: Dispatcher,
        meter: Meter,
    ) -> None:
        setup = work.setup
        testing = step.method == TEST_PHASE
        # An ablation must not change what a larger budget would find.
        place = number - sum(p.method == ABLATION_PHASE for p in state.phases[:number])
        self._purpose = (setup.study.seed, "phase", place)
        before, state.spent_at_opening = state.spent_at_opening or state.spent, None
        self._restarted_after = state.spent.runs - before.runs
        history = state.test_history if testing else state.history
        super().__init__(setup.task, history, self._new_rng(), state.incumbent)
        self._budget = PhaseBudget(step, before, lambda: state.spent, self.pending)
        self._number, self._step, self._cap_step = number, step, setup.study.cap_step
        self._state, self._writer, self._meter = state, work.writer, meter
        self._pausable, self._is_paused = work.pausable, False
        self._dispatcher, self._time_is_cost = dispatcher, setup.study.runtime
        self.is_eager = bool(setup.study.eager) and not testing and can_be_eager(step.method)
        self._runs = AsTheyEnd(dispatcher) if self.is_eager else InOrder(dispatcher, state.replay)
        self.interrupted, state.interrupted = state.interrupted if self.is_eager else [], []
        self._after_received = state.next_run
        _, dispatcher.deadline, solver_time = step.limits
        stored = sum(run.result.seconds for run in state.replay.values() if run.result)
        dispatcher.solver_seconds = solver_time - state.spent.solver_time - stored
        self._layouts_to_replay = state.layout_phases.count(number)
        self._may_reserve = self._luck_judged = self._is_goal_met = False
        self.is_timed = math.isfinite(min(step.limits[1:]))
        study, self._estimate = setup.study, math.inf
        self._stop_at, self._patience = (None, None) if testing else (study.stop_at, study.patience)
        self.may_stop_early = self._stop_at is not None or self._patience is not None
        self._goal = self._new_goal()
        self.stop_reason: str | None = None

    @property
    def runs_left(self) -> float:
        return self._budget.runs_left

    @property
    def expected_runs_left(self) -> float:
        return self._budget.expected_runs_left

    @property
    def solver_seconds(self) -> float:
        _, wall_time, solver_time = np.subtract(self._step.limits, self._budget.before).tolist()
        return float(min(solver_time, wall_time * max(self._dispatcher.capacity, 1)))

    @property
    def progress(self) -> float:
        return self._budget.progress

    @contextmanager
    def keeping_for_final_race(self, *, least_runs: int) -> Iterator[None]:
        """Inside, the budget ends earlier if the incumbent then seems to be merely lucky."""
        all_runs = self.task.configurations * self.task.trial_size
        self._budget.plan_race(least_runs=least_runs, all_runs=all_runs)
        self._may_reserve = True
        try:
            yield
        finally:
            self._may_reserve = self._budget.is_reserved = False

    @property
    def was_in_final_race(self) -> bool:
        """Whether it is eager, and was interrupted in the race that the budget is kept for."""
        if not (self.interrupted and self._may_reserve) or self.incumbent is None:
            return False
        has_raced = len(self.results(self.incumbent)) > self.task.trial_size
        return has_raced and self._budget.expected_runs_before_race < self.task.batch_size

    @property
    def room(self) -> int:
        if not self.is_eager:
            return super().room
        wanted = math.ceil((1 + _QUEUED_A_WORKER) * self._dispatcher.capacity)
        return max(0, wanted - self._dispatcher.unfinished)

    def submit(self, requests: Sequence[Request], origin: str = "search") -> None:
        if self.may_stop_early and self.incumbent is not None:
            self._stop_if_good_enough(self.incumbent)
            self._stop_if_out_of_patience()
        undecided = self._may_reserve and not self._luck_judged
        if undecided and len(requests) >= self._budget.expected_runs_before_race:
            self._luck_judged, self._budget.is_reserved = True, is_luck_likely(self)
        self._submit(requests, origin)

    def advance(self) -> None:
        runs = self._runs
        if (due := self._due()) is not None:
            self._receive(due)
            return
        self._receive([number for number in runs.requests if runs.has_ended(number)])
        runs.requests.clear()
        self.pending.clear()
        self._state.next_run = self._after_received  # so that a later phase leaves no gap
        raise BudgetSpent

    def cancel(self, requests: Iterable[Request]) -> None:
        if isinstance(runs := self._runs, AsTheyEnd):
            unwanted = {request[:2] for request in requests}
            # From the last, or a waiting run could start on the worker of a stopped one.
            for number in [n for n, r in reversed(runs.requests.items()) if r[:2] in unwanted]:
                if request := runs.requests.get(number):
                    self._receive(runs.stop(number))
                    if number not in runs.requests:
                        self.pending.pop(request[:2], None)

    def meanwhile(self, work: Callable[[], _Value]) -> _Value:
        return self._dispatcher.meanwhile(work)

    def running_times(self) -> Mapping[tuple[Configuration, InstanceSeed], float]:
        if not (self.is_eager and (self._time_is_cost or self.task.cutoff)):
            return {}
        usage, requests = self._dispatcher.usage, self._runs.requests
        return {requests[n][:2]: usage.now - start for n, start in usage.started.copy().items()}

    def _due(self) -> list[int] | None:
        """An external study pauses here, or else ends, until the next result is told."""
        pausable, writer = self._pausable, self._writer
        while True:
            if pausable:
                pausable.stop_if_ending()
            try:
                return self._runs.due()
            except AwaitingResults:
                writer.change(RequestRow, first := next(iter(self._runs.requests)), awaited=True)
                if not pausable:
                    raise
            self._is_paused = True
            with self.settings_lifted():
                pausable.pause(writer)
            self._is_paused = False
            with writer.read() as stored:
                told = results_from(stored, first)
            self._dispatcher.ended |= {n: r for n, r in told.items() if not self._runs.has_ended(n)}

    def _receive(self, numbers: list[int]) -> None:
        for request, result in self._runs.take(numbers):
            del self.pending[request[:2]]
            self._state.enter(request, result, charged=self._step.method != TEST_PHASE)
        while self._dispatcher.refuted:
            wrong = self._dispatcher.refuted.pop().request
            self._state.history.refute(self._state.configurations[wrong.trial], wrong.pair)
        self._after_received = max([self._after_received - 1, *numbers]) + 1

    def _stop_if_good_enough(self, incumbent: Configuration) -> None:
        if self._goal is None:
            return
        confirmation = self._goal.confirmation(incumbent, self._estimate)
        self._submit(confirmation, "confirmation")
        self.wait(confirmation)
        if self._goal.is_met(incumbent):
            self.stop_reason = (
                f"the winner's mean training cost reached stop_at = {self._stop_at:g}"
            )
            self._is_goal_met = True
            self.cancel(self.pending.values())
            self._budget.end_within(0)
            raise BudgetSpent

    def _stop_if_out_of_patience(self) -> None:
        made, patience = self._budget.runs_made, self._patience
        waited = min(made, self._state.spent.runs - self._state.last_gain)
        if patience is not None and waited >= patience and not self.stop_reason:
            self.stop_reason = (
                f"{waited:,} runs brought no better incumbent (patience = {patience:,})"
            )
            self._budget.end_within(int(final_runs(made)))
            raise NoRecentGain

    def _submit(self, requests: Sequence[Request], origin: str) -> None:
        wanted: dict[tuple[Configuration, InstanceSeed], Request] = {}
        for request in map(self._with_rounded_cap, requests):
            if not (self.history.answers(request) or self.is_pending(request)):
                wanted.setdefault(request[:2], request)
        if not wanted:
            return
        if self.progress >= 1:
            raise BudgetSpent
        # Only the step's own limits in seconds end runs. An earlier end is met by estimate.
        left = self.expected_runs_left if self._budget.is_reserved else self.runs_left
        affordable = list(wanted.values())[: math.ceil(min(left, len(wanted)))]
        state, known = self._state, self.history.results
        state.number_trials((r.configuration for r in affordable), self._number, origin)
        named = [state.request(state.trials[r.configuration], r.pair, r.cap) for r in affordable]
        untried = {request.trial for request in named if request.configuration not in known}
        self._runs.submit(dict(enumerate(named, start=state.next_run)), untried)
        self.pending.update((request[:2], request) for request in named)
        state.next_run += len(named)
        if len(affordable) < len(wanted):
            raise BudgetSpent

    def recommend(self, configuration: Configuration, estimate: float | None = None) -> None:
        if self._is_goal_met:  # the last runs in flight may favour one that was never confirmed
            return
        if self._is_paused:  # it is being ended, and the study may have gone on without it
            return
        state = self._state
        if configuration != self.incumbent:
            state.last_gain = state.spent.runs
        self.incumbent = state.incumbent = configuration
        mean = state.mean_cost(configuration)
        self._meter.best = mean if estimate is None else state.sign * estimate
        guesses = [estimate, None if mean is None else state.sign * mean]
        self._estimate = min((cost for cost in guesses if cost is not None), default=math.inf)
        is_replayed = state.replay and state.spent.runs <= state.incumbent_stored_at
        if configuration != state.stored_incumbent and not is_replayed:
            row = {"phase": self._number, "trial": state.trials[configuration]}
            self._writer.add(
                IncumbentRow, [{**row, "number": state.incumbent_count, "runs": state.spent.runs}]
            )
            state.incumbent_count += 1
            state.stored_incumbent = configuration

    def record_layout(self, kind: str, configurations: Sequence[Configuration]) -> None:
        if self._layouts_to_replay:
            self._layouts_to_replay -= 1
            return
        self._state.add_layout(kind, configurations, self._number)

    def allow_restart(self, oftener: int = 1) -> None:
        state, made = self._state, self._budget.runs_made
        interval = max(self.runs_between_restarts, self.history.runs * self.restart_share) / oftener
        if self.is_eager or self.stop_reason or made - self._restarted_after < interval:
            return
        self.wait()
        if not state.replay:  # or else the method made no restart here when those were stored
            trial = None if self.incumbent is None else state.trials[self.incumbent]
            self._writer.change(
                PhaseRow, self._number, restart_run=state.next_run, restart_trial=trial
            )
            self._restarted_after = made
            self.rng, self._goal, self._estimate = self._new_rng(), self._new_goal(), math.inf
            self._luck_judged = self._budget.is_reserved = False
            raise Restart

    def _new_goal(self) -> CostGoal | None:
        return None if self._stop_at is None else CostGoal(self, self._state.sign * self._stop_at)

    def _new_rng(self) -> np.random.Generator:
        restart = [self._restarted_after] if self._restarted_after else []
        return np.random.default_rng(derive(*self._purpose, *restart))

    def _with_rounded_cap(self, request: Request) -> Request:
        if request.cap is None:
            return request
        cap = round(math.ceil(round(request.cap / self._cap_step, 9) or 1) * self._cap_step, 9)
        return request._replace(cap=cap if cap < (self.task.cutoff or 0) else None)


class CostGoal:
    """`stop_at`: ending the tuning once the incumbent is known to be good enough.

    An estimate may be luck, so it is confirmed by the mean over the training instances.
    """

    def __init__(self, phase: Phase, cost: float) -> None:
        """`cost` is minimised, as in the history."""
        self._phase, self._cost = phase, cost
        size = min(max(phase.task.trial_size, _FEWEST_PAIRS), _MOST_PAIRS)
        self._pairs = phase.task.pairs(size)
        self._spent = 0

    def confirmation(self, incumbent: Configuration, estimate: float) -> list[Request]:
        """The runs that would settle it, if it looks good enough and they are affordable."""
        history = self._phase.history
        if estimate > self._cost or self._spent > _MOST_WASTED * history.runs:
            return []
        requests = [Request(incumbent, s) for s in self._pairs if history.missing(incumbent, [s])]
        if len(requests) > self._phase.runs_left:
            return []
        self._spent += len(requests)
        return requests

    def is_met(self, incumbent: Configuration) -> bool:
        """Whether its mean over the instances is good enough, and none of its runs has failed."""
        history = self._phase.history
        if history.missing(incumbent, self._pairs) or incumbent in history.failed:
            return False
        return history.mean_cost(incumbent) <= self._cost
