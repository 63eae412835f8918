"""The study loop: each step of the plan, then the test phase."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

from tuner.engine import failures
from tuner.engine.budget import Step, minimum_runs
from tuner.engine.dispatch import Dispatcher
from tuner.engine.elite_test import run_elite_test
from tuner.engine.ledger import Ledger
from tuner.engine.phase import Diverged, LivePhase
from tuner.engine.printed_costs import costs_are_times
from tuner.engine.progress import Listener, Meter
from tuner.engine.setup import Setup
from tuner.engine.versions import versions
from tuner.errors import StudyError
from tuner.executors.base import Executor
from tuner.methods import load_method
from tuner.methods.elimination import best_of_partial
from tuner.methods.final_race import confirm, is_luck_likely
from tuner.methods.history import Request
from tuner.methods.phase import BudgetSpent, Phase, Restart
from tuner.space import Configuration
from tuner.store.models import TEST_PHASE, PhaseRow
from tuner.store.reader import read_study
from tuner.store.writer import StudyWriter

_DIVERGED = (
    "the method now asks for other runs than before, as a newer release or library may. "
    "All stored runs are kept, and the study goes on from them in a new phase"
)


class StudyLoop:
    """Starting and resuming are the same: closed phases are loaded, and an open one is replayed."""

    def __init__(
        self,
        setup: Setup,
        plan: Sequence[Step],
        writer: StudyWriter,
        executor: Executor,
        on_progress: Listener,
    ) -> None:
        self._setup, self._plan, self._writer, self._executor = setup, plan, writer, executor
        self._meter = Meter(writer.name, plan, setup.test_runs, on_progress)
        self._dispatcher = Dispatcher(setup, executor, writer, self._meter)
        self._meter.report(writer.elapsed)
        self._skipped: set[int] = set()
        self._load()

    def run(self) -> None:
        for index, step in enumerate(self._plan):
            self._run_step(index, step)
        if not self._has_solved(self._ledger.leader):
            raise self._nothing_succeeded()
        if self._setup.instances.test:
            self._run_step(len(self._plan), Step(TEST_PHASE))
            if self._setup.study.test_elites > 1:
                run_elite_test(self._setup, self._ledger, self._writer, self._executor, self._meter)
        self._meter.report(self._writer.elapsed, force=True)

    def _load(self) -> None:
        def read(_again: bool) -> Ledger:
            with read_study(self._writer.database, self._writer.name) as stored:
                return Ledger(self._setup, stored)

        self._ledger = self._writer.database.retrying(read)
        self._phase_count = len(self._ledger.phases)
        if self._ledger.stored_leader is not None:
            self._meter.best = self._ledger.mean_cost(self._ledger.stored_leader)

    def _run_step(self, index: int, step: Step) -> None:
        if self._is_finished(index, step):
            return
        unfinished = self._ledger.open_phase
        if unfinished is not None and (unfinished.step, unfinished.method) != (index, step.method):
            # A test phase, cut short before the budget was raised.
            self._supersede(unfinished.number, None)
        number = self._open_phase(index, step)
        try:
            phase = self._run_phase(number, step)
        except Diverged:
            warnings.warn(_DIVERGED, stacklevel=2)
            self._supersede(number, _DIVERGED)
            self._run_step(index, step)
        else:
            if phase.stop_reason:
                self._skip_steps_after(index)
            self._writer.change_phase(
                number, state="finished", note=phase.stop_reason or phase.note
            )

    def _skip_steps_after(self, index: int) -> None:
        """Store the rest of the chain as finished, so that a resume does not start it."""
        while index + 1 < len(self._plan) and not self._plan[index].ends_chain:
            index += 1
            if not self._is_finished(index, self._plan[index]):
                self._add_phase(index, self._plan[index], "finished")
                self._skipped.add(index)

    def _is_finished(self, index: int, step: Step) -> bool:
        stored = ((p.step, p.method) for p in self._ledger.phases if p.state == "finished")
        return index in self._skipped or (index, step.method) in stored

    def _open_phase(self, index: int, step: Step) -> int:
        unfinished, self._ledger.open_phase = self._ledger.open_phase, None
        return (
            self._add_phase(index, step, "open") if unfinished is None else int(unfinished.number)
        )

    def _add_phase(self, index: int, step: Step, state: str) -> int:
        row = {"step": index, "method": step.method, "state": state, "versions": versions()}
        self._writer.add(PhaseRow, [{"number": self._phase_count, **row}])
        self._phase_count += 1
        return self._phase_count - 1

    def _supersede(self, number: int, note: str | None) -> None:
        self._writer.change_phase(number, state="superseded", note=note)
        self._load()

    def _run_phase(self, number: int, step: Step) -> LivePhase:
        ledger, testing = self._ledger, step.method == TEST_PHASE
        self._meter.begin(
            step.method, testing=testing, spent=ledger.spent, replay=len(ledger.replay)
        )
        phase = LivePhase(
            number,
            step,
            setup=self._setup,
            ledger=ledger,
            writer=self._writer,
            dispatcher=self._dispatcher,
            meter=self._meter,
        )
        if testing:
            self._test(phase)
        else:
            self._tune(phase, step)
        if ledger.replay:
            raise Diverged
        if not testing:
            self._name_a_winner(phase)
        return phase

    def _tune(self, phase: LivePhase, step: Step) -> None:
        if self._setup.study.bound_par and phase.task.cutoff:
            with suppress(BudgetSpent):
                if not costs_are_times(phase, self._setup.study.seed):
                    phase.task = replace(phase.task, cutoff=None)
        method = load_method(step.method)
        (least,) = minimum_runs([step.method], phase.task)
        reserving = phase.keeping_for_final_race(least_runs=least)
        lacks_race = step.ends_chain and not method.HAS_FINAL_RACE
        with reserving if lacks_race else nullcontext(), suppress(BudgetSpent):
            while phase.progress < 1:
                with suppress(Restart):
                    method.search(phase)
                    break
        if method.HAS_FINAL_RACE or phase.progress >= 1 or not (lacks_race or phase.stop_reason):
            return
        if is_luck_likely(phase) or (phase.note and not phase.stop_reason):
            try:
                confirm(phase)
            except BudgetSpent:
                phase.note = None  # it did not stop early after all

    def _test(self, phase: Phase) -> None:
        rivals = [c for c in (self._ledger.leader, self._ledger.default) if c is not None]
        slots = range(self._setup.instances.test * self._setup.study.repeats)
        phase.run([Request(rival, slot) for slot in slots for rival in rivals], TEST_PHASE)

    def _name_a_winner(self, phase: Phase) -> None:
        """If time ran out before any trial was whole, the one that got furthest wins."""
        if phase.leader is not None and self._has_solved(phase.leader):
            if phase.leader != self._ledger.stored_leader:  # named while replaying
                phase.recommend(phase.leader)
        elif (furthest := best_of_partial(phase)) is not None:
            phase.recommend(furthest)

    def _has_solved(self, configuration: Configuration | None) -> bool:
        results = self._ledger.history.results[configuration] if configuration is not None else {}
        return any(result.solved for result in results.values())

    def _nothing_succeeded(self) -> StudyError:
        with read_study(self._writer.database, self._writer.name) as stored:
            run = stored.first_failure()
        if run is None:
            return StudyError("the time ran out before any run ended. Start a new study with more")
        why = f"all {self._ledger.spent.runs} runs failed, so there is no winner"
        instance = self._setup.instances.loaded[run.instance].name
        return failures.stopped(why, self._ledger.configurations[run.trial], instance, run)
