"""A phase at work: answering a method's requests from the store, or else by new runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tuner.engine.budget import Step
from tuner.engine.dispatch import Dispatcher
from tuner.engine.ledger import Ended, Ledger, RunKey
from tuner.engine.phase_budget import PhaseBudget
from tuner.engine.progress import Meter
from tuner.engine.seeds import derive
from tuner.engine.setup import Setup
from tuner.engine.stopping import CostGoal
from tuner.methods.final_race import final_runs, is_luck_likely
from tuner.methods.history import Request
from tuner.methods.phase import BudgetSpent, NoRecentGain, Phase, Restart
from tuner.space import Configuration
from tuner.store.models import ABLATION_PHASE, TEST_PHASE, LeaderRow
from tuner.store.writer import StudyWriter

# A replay covers no more runs than the first, or that share of the study if it is more.
_RUNS_BETWEEN_RESTARTS, _RESTART_SHARE = 5000, 0.05


class Diverged(Exception):  # noqa: N818
    """The method asks for other runs than it did before the study was interrupted."""


class LivePhase(Phase):
    """A phase whose runs are stored.

    Attributes:
        stop_reason: Why the whole tuning ends here, if `stop_at` or `patience` says that it does.
    """

    def __init__(
        self,
        number: int,
        step: Step,
        *,
        setup: Setup,
        ledger: Ledger,
        writer: StudyWriter,
        dispatcher: Dispatcher,
        meter: Meter,
    ) -> None:
        testing = step.method == TEST_PHASE
        # An ablation must not change what a larger budget would find.
        place = number - sum(p.method == ABLATION_PHASE for p in ledger.phases[:number])
        self._purpose = (setup.study.seed, "phase", place)
        before, ledger.spent_at_opening = ledger.spent_at_opening or ledger.spent, None
        self._budget = PhaseBudget(step, before, lambda: ledger.spent)
        self._restarted_after = self._budget.runs_made
        history = ledger.test_history if testing else ledger.history
        super().__init__(setup.task, history, self._new_rng(), ledger.leader)
        self._number, self._step, self._cap_step = number, step, setup.study.cap_step
        self._ledger, self._writer, self._dispatcher, self._meter = (
            ledger,
            writer,
            dispatcher,
            meter,
        )
        self._first_instance = setup.instances.training if testing else 0
        self._layouts_to_replay = ledger.layout_phases.count(number)
        self._may_reserve = self._luck_judged = False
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
    def progress(self) -> float:
        return self._budget.progress

    @contextmanager
    def keeping_for_final_race(self, *, least_runs: int) -> Iterator[None]:
        """Inside, the budget ends earlier if the leader then seems to be merely lucky."""
        all_runs = self.task.configurations * self.task.trial_size
        self._budget.plan_race(least_runs=least_runs, all_runs=all_runs)
        self._may_reserve = True
        try:
            yield
        finally:
            self._may_reserve = self._budget.is_reserved = False

    def run(self, requests: Sequence[Request], origin: str) -> None:
        if self.may_stop_early and self.leader is not None:
            self._stop_if_good_enough(self.leader)
            self._stop_if_out_of_patience()
        undecided = self._may_reserve and not self._luck_judged
        if undecided and len(requests) >= self._budget.expected_runs_before_race:
            self._luck_judged, self._budget.is_reserved = True, is_luck_likely(self)
        self._run(requests, origin)

    def _stop_if_good_enough(self, leader: Configuration) -> None:
        if self._goal is None:
            return
        self._run(self._goal.confirmation(leader, self._estimate), "confirmation")
        if self._goal.is_met(leader):
            self.stop_reason = (
                f"the winner's mean training cost reached stop_at = {self._stop_at:g}"
            )
            self._budget.end_within(0)
            raise BudgetSpent

    def _stop_if_out_of_patience(self) -> None:
        made, patience = self._budget.runs_made, self._patience
        waited = min(made, self._ledger.spent.runs - self._ledger.last_gain)
        if patience is not None and waited >= patience and not self.stop_reason:
            self.stop_reason = (
                f"{waited:,} runs brought no better incumbent (patience = {patience:,})"
            )
            self._budget.end_within(int(final_runs(made)))
            raise NoRecentGain

    def _run(self, requests: Sequence[Request], origin: str) -> None:
        wanted: dict[tuple[Configuration, int], Request] = {}
        for request in map(self._with_rounded_cap, requests):
            if not self.history.answers(request):
                wanted.setdefault((request.configuration, request.slot), request)
        if not wanted:
            return
        if self.progress >= 1:
            raise BudgetSpent
        # Only the step's own limits in seconds end runs. An earlier end is met by estimate.
        left = self.expected_runs_left if self._budget.is_reserved else self.runs_left
        affordable = list(wanted.values())[: math.ceil(min(left, len(wanted)))]
        ledger = self._ledger
        runs = dict(enumerate(self._keys(affordable, origin), start=ledger.next_run))
        ended = self._replay(runs)
        _, deadline, solver_limit = self._step.limits
        solver_time = ledger.spent.solver_time + sum(run.seconds for run in ended.values())
        ended.update(
            self._dispatcher.run(
                {number: key for number, key in runs.items() if number not in ended},
                ledger,
                phase=self._number,
                deadline=deadline,
                solver_seconds=solver_limit - solver_time,
            )
        )
        ledger.next_run = max(ended, default=ledger.next_run - 1) + 1
        for number in sorted(ended):
            ledger.enter(ended[number])
        if len(ended) < len(wanted):
            raise BudgetSpent

    def recommend(self, configuration: Configuration, estimate: float | None = None) -> None:
        ledger = self._ledger
        if configuration != self.leader:
            ledger.last_gain = ledger.spent.runs
        self.leader = ledger.leader = configuration
        mean = ledger.mean_cost(configuration)
        self._meter.best = mean if estimate is None else ledger.sign * estimate
        guesses = [estimate, None if mean is None else ledger.sign * mean]
        self._estimate = min((cost for cost in guesses if cost is not None), default=math.inf)
        # While replaying, the store already knows a later leader.
        if configuration != ledger.stored_leader and not ledger.replay:
            row = {"phase": self._number, "trial": ledger.trials[configuration]}
            self._writer.add(
                LeaderRow, [{**row, "number": ledger.leader_count, "runs": ledger.spent.runs}]
            )
            ledger.leader_count += 1
            ledger.stored_leader = configuration

    def record_layout(self, kind: str, configurations: Sequence[Configuration]) -> None:
        if self._layouts_to_replay:
            self._layouts_to_replay -= 1
            return
        self._ledger.add_layout(kind, configurations, self._writer, self._number)

    def allow_restart(self, oftener: int = 1) -> None:
        ledger, made = self._ledger, self._budget.runs_made
        interval = max(_RUNS_BETWEEN_RESTARTS, self.history.runs * _RESTART_SHARE) / oftener
        # Runs left to replay were stored by a release that made no restart here.
        if made - self._restarted_after >= interval and not (ledger.replay or self.stop_reason):
            trial = None if self.leader is None else ledger.trials[self.leader]
            self._writer.change_phase(
                self._number, restart_run=ledger.next_run, restart_trial=trial
            )
            self._restarted_after = made
            self.rng, self._goal, self._estimate = self._new_rng(), self._new_goal(), math.inf
            self._luck_judged = self._budget.is_reserved = False
            raise Restart

    def _new_goal(self) -> CostGoal | None:
        return None if self._stop_at is None else CostGoal(self, self._ledger.sign * self._stop_at)

    def _new_rng(self) -> np.random.Generator:
        restart = [self._restarted_after] if self._restarted_after else []
        return np.random.default_rng(derive(*self._purpose, *restart))

    def _with_rounded_cap(self, request: Request) -> Request:
        if request.cap is None:
            return request
        cap = round(math.ceil(round(request.cap / self._cap_step, 9) or 1) * self._cap_step, 9)
        return request._replace(cap=cap if cap < (self.task.cutoff or 0) else None)

    def _keys(self, requests: Sequence[Request], origin: str) -> list[RunKey]:
        """Name the runs, storing the trials that are new."""
        ledger, keys = self._ledger, []
        ledger.number_trials(
            (r.configuration for r in requests), self._writer, self._number, origin
        )
        for configuration, slot, cap in requests:
            repeat, instance = divmod(slot, self.history.instances)
            keys.append(
                RunKey(ledger.trials[configuration], self._first_instance + instance, repeat, cap)
            )
        return keys

    def _replay(self, runs: dict[int, RunKey]) -> dict[int, Ended]:
        """Those of a batch that are stored. Only the last batch before a stop can have gaps."""
        replay = self._ledger.replay
        ended = {number: replay.pop(number) for number in runs if number in replay}
        if any(run.key != runs[number] for number, run in ended.items()):
            raise Diverged
        if replay and len(ended) < len(runs):
            raise Diverged
        return ended
