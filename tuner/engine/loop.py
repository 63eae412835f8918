"""The study loop: each step of the plan, and then the phases with which a study ends.

Configurations whose failed runs were made again challenge the winner. The test phase then sets the
winner beside the default and the earlier winner, on runs that had no part in choosing it.
`test_elites` adds its closest rivals, as a later test.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Container, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from tuner.criteria import ENOUGH_RUNS
from tuner.engine.audit import is_time, stopped
from tuner.engine.budget import Step, minimum_runs
from tuner.engine.dispatch import AwaitingResults, Dispatcher, ExternalDispatcher
from tuner.engine.experiment import OpenStudy
from tuner.engine.later_test import LaterTestRequest, plan_test
from tuner.engine.origin import versions
from tuner.engine.phase import LivePhase
from tuner.engine.progress import Meter, idle_advice
from tuner.engine.recorder import StoreRecorder
from tuner.engine.replay import Diverged, StudyState
from tuner.engine.seeds import CHEAP_SHARE, derive, seeds_for_test
from tuner.engine.setup import Setup
from tuner.errors import StudyError
from tuner.methods import (
    RETRY_PHASE,
    BudgetSpent,
    Objective,
    Phase,
    Restart,
    Standing,
    best_of_partial,
    confirm,
    confirm_front,
    final_front,
    find_method,
    is_luck_likely,
    mean_goals,
    own_standing,
    ranking,
    run_method,
)
from tuner.records import InstanceSeed, Request
from tuner.rules import RuledConfiguration
from tuner.space import Configuration
from tuner.store import (
    FRONT_LAYOUT,
    LATER_TEST_PHASE,
    TEST_PHASE,
    LaterTestRow,
    PhaseRow,
    SourceRow,
)

_DIVERGED = (
    "the method now asks for other runs than before, as a newer release or library may. "
    "All stored runs are kept, and the study goes on from them in a new phase"
)
_PROBE_PAIRS, _MOST_PROBES = 3, 3
_MOST_CHALLENGERS, _FEWEST_CHALLENGERS, _FEWEST_PAIRS = 8, 2, 2
_RUNS_A_ROUND = 10


class StudyLoop:
    """Starting and resuming are the same: closed phases are loaded, and an open one is replayed."""

    def __init__(self, work: OpenStudy, plan: Sequence[Step]) -> None:
        setup, writer = work.setup, work.writer
        self._work, self._setup, self._writer, self._plan = work, setup, writer, plan
        self._meter = Meter(writer.name, plan, setup.test_runs, work.on_progress)
        self._meter.report(writer.elapsed)
        self._load()
        self._recorder = StoreRecorder(self._meter, writer, self._watch_usage)
        self._dispatcher = (ExternalDispatcher if setup.study.external else Dispatcher)(
            setup.study,
            setup.workload,
            work.executor,
            self._recorder,
            instance_order=setup.task.order,
            checks_first_runs=not self._state.scored,
        )
        self._usage_before, self._started = writer.usage, writer.elapsed
        self._may_advise = True

    def run(self) -> None:
        for index, step in enumerate(self._plan):
            self._run_step(index, step)
        if not self._state.history.can_win(self._state.incumbent):
            raise self._nothing_succeeded()
        self._warn_of_untried_starts()
        if self._state.mended:
            self._run_step(len(self._plan), Step(RETRY_PHASE))
        if self._setup.instances.test or _to_confirm(self._setup, self._state):
            self._meter.test_runs = self._setup.test_runs_after(self._state.spent.runs)
            self._run_step(len(self._plan), Step(TEST_PHASE))
        if self._setup.instances.test and self._setup.study.test_elites > 1:
            _run_elite_test(self._work, self._state, self._meter)
        self._meter.test_runs = 0  # it was only the most that there could be
        self._watch_usage()
        self._meter.report(self._writer.elapsed, force=True)

    def _warn_of_untried_starts(self) -> None:
        """A budget in runs that cannot cover them is refused. Other limits show only now."""
        starts, results = self._setup.task.starts, self._state.history.results
        if self._setup.study.initial and (untried := sum(not results.get(c) for c in starts)):
            warnings.warn(
                f"the tuning ended before {untried} of the {len(starts)} default and initial "
                "configurations had run. Give it more time, or fewer of them",
                stacklevel=2,
            )

    def _watch_usage(self) -> None:
        usage, (offered, busy) = self._dispatcher.usage, self._usage_before
        self._writer.usage = offered + usage.offered, busy + usage.busy
        seconds, study = usage.now - self._started, self._setup.study
        advice = self._may_advise and idle_advice(
            study, seconds=seconds, offered=usage.offered, busy=usage.busy, runs=usage.runs
        )
        if advice:
            self._may_advise = False
            warnings.warn(advice, stacklevel=2)

    def _load(self) -> None:
        self._state = StudyState.of(self._work)
        if self._state.stored_incumbent is not None:
            self._meter.best = self._state.mean_cost(self._state.stored_incumbent)

    def _run_step(self, index: int, step: Step) -> None:
        if (index, step.method) in self._state.finished:
            return
        number = self._open_phase(index, step)
        try:
            phase = self._run_phase(number, step)
        except Diverged:
            with self._writer.read() as stored:
                if stored.requests(1):
                    raise AwaitingResults from None  # the phase is closed once it has them all
            warnings.warn(_DIVERGED, stacklevel=2)
            self._dispatcher.abandon()
            self._dispatcher.ended.clear()
            self._supersede(number, _DIVERGED)
            self._run_step(index, step)
        else:
            if phase.stop_reason:
                self._skip_steps_after(index)
            note = phase.stop_reason or phase.note
            self._writer.change(PhaseRow, number, state="finished", note=note)

    def _skip_steps_after(self, index: int) -> None:
        """Store the rest of the chain as finished, so that a resume does not start it."""
        while index + 1 < len(self._plan) and not self._plan[index].ends_chain:
            index += 1
            if (index, method := self._plan[index].method) not in self._state.finished:
                self._state.add_phase(index, method, "finished")

    def _open_phase(self, index: int, step: Step) -> int:
        unfinished, self._state.open_phase = self._state.open_phase, None
        if unfinished and (unfinished.step, unfinished.method) == (index, step.method):
            return int(unfinished.number)
        if unfinished:  # a test phase, cut short before the budget was raised
            self._supersede(unfinished.number, None)
        return self._state.add_phase(index, step.method, "open")

    def _supersede(self, number: int, note: str | None) -> None:
        self._writer.change(PhaseRow, number, state="superseded", note=note)
        self._load()

    def _run_phase(self, number: int, step: Step) -> LivePhase:
        state, testing = self._state, step.method == TEST_PHASE
        self._meter.begin(step.method, testing=testing, spent=state.spent, replay=len(state.replay))
        self._recorder.phase = number
        # Tuning is nearly over by then, so the advice would come too late.
        self._may_advise &= not testing
        phase = LivePhase(number, step, self._work, state, self._dispatcher, self._meter)
        if testing:
            _run_test_phase(phase, self._setup, state)
        elif step.method == RETRY_PHASE:
            with suppress(BudgetSpent):  # by stop_at or patience
                _challenge_winner(phase, state.mended)
        else:
            self._tune(phase, step)
        if state.replay:
            raise Diverged
        if not testing:
            self._name_a_winner(phase)
            self._store_front(phase, number)
            self._store_trust()
        return phase

    def _tune(self, phase: LivePhase, step: Step) -> None:
        if self._setup.study.bound_par and phase.task.cutoff:
            with suppress(BudgetSpent):
                if not _costs_are_times(phase, self._setup.study.seed):
                    phase.task = replace(phase.task, cutoff=None)
        method = find_method(step.method)
        (least,) = minimum_runs([step.method], phase.task)
        reserving = phase.keeping_for_final_race(least_runs=least)
        lacks_race = step.ends_chain and not method.has_final_race
        with reserving if lacks_race else nullcontext(), suppress(BudgetSpent):
            # The search knows only whole trials, and would name its luckiest again.
            is_racing = phase.was_in_final_race
            while phase.progress < 1 and not is_racing:
                with suppress(Restart):
                    run_method(method.name, phase)
                    break
        with suppress(BudgetSpent):
            phase.wait()
        if method.has_final_race or phase.progress >= 1 or not (lacks_race or phase.stop_reason):
            return
        if is_racing or is_luck_likely(phase) or (phase.note and not phase.stop_reason):
            if phase.incumbent is None:  # the search was cut short in its first stage
                self._name_a_winner(phase)
            try:
                (confirm_front if phase.task.criteria.pareto else confirm)(phase)
            except BudgetSpent:
                phase.note = None  # it did not stop early after all

    def _name_a_winner(self, phase: Phase) -> None:
        """If time ran out before any trial was whole, the one that got furthest wins."""
        if phase.incumbent is not None and self._state.history.can_win(phase.incumbent):
            if phase.incumbent != self._state.stored_incumbent:  # named while replaying
                phase.recommend(phase.incumbent)
        elif (furthest := best_of_partial(phase)) is not None:
            phase.recommend(furthest)

    def _store_front(self, phase: Phase, number: int) -> None:
        if phase.task.criteria.pareto and phase.incumbent is not None:
            front = final_front(phase, self._state.front)
            if front != self._state.front:
                self._state.add_layout(FRONT_LAYOUT, front, number)
                self._state.front = front

    def _store_trust(self) -> None:
        if self._setup.task.sources:
            from tuner.methods import trust_in_sources  # it loads SciPy

            for number, trust in enumerate(trust_in_sources(self._setup.task, self._state.history)):
                self._writer.change(SourceRow, number, **trust._asdict())

    def _nothing_succeeded(self) -> StudyError:
        with self._writer.read() as stored:
            run = stored.first_failure()
        if run is None:
            return StudyError("the time ran out before any run ended. Start a new study with more")
        why = f"all {self._state.spent.runs} runs failed, so there is no winner"
        instance = self._setup.instances.loaded[run.instance].name
        return stopped(why, self._state.configurations[run.trial], instance, run)


def _costs_are_times(phase: Phase, seed: int) -> bool:
    """Whether capping is sound. It takes a few full runs, the same ones in every phase."""
    task, rng = phase.task, np.random.default_rng(derive(seed, "probe"))
    assert task.cutoff is not None
    pairs = task.pairs(_PROBE_PAIRS)
    drawn = [task.space.sample(rng) for _ in range(_MOST_PROBES)]
    for probe in [*task.starts, *drawn][:_MOST_PROBES]:
        phase.run([Request(probe, pair) for pair in pairs], "start")
        results = [phase.history.results[probe][pair] for pair in pairs]
        # At the limit, a runner may print a penalty in place of its time.
        solved = [(r.cost, r.seconds) for r in results if r.solved and r.cost is not None]
        if telling := [figures for figures in solved if min(figures) < task.cutoff]:
            return all(is_time(*figures) for figures in telling)
        if any(r.timed_out for r in results):
            return True
    return False


def _challenge_winner(phase: Phase, retried: Container[Configuration]) -> None:
    """The method gave these up for their failures. Those now ahead run on the winner's pairs.

    The pairs double from round to round, and only the better half of those still ahead go on.
    """
    history, task, winner = phase.history, phase.task, phase.incumbent
    assert winner is not None
    place = {instance: place for place, instance in enumerate(task.order)}
    pairs = [pair for pair, result in history.results[winner].items() if not result.capped]
    pairs.sort(key=lambda pair: (pair.repeat, place[pair.instance]))
    rivals = [c for c in history.results if c in retried and c != winner]
    rivals = [c for c in rivals if phase.space.allows(c) or c in task.starts]
    rivals = _ahead(phase, winner, rivals, pairs)
    # Those that need no further run stay to the end.
    whole = [c for c in rivals if not history.missing(c, pairs)]
    alive = [c for c in rivals if history.missing(c, pairs)][:_MOST_CHALLENGERS]
    count = _FEWEST_PAIRS
    while alive and count < 2 * max(len(pairs), _FEWEST_PAIRS):
        phase.run([Request(c, pair) for pair in pairs[:count] for c in alive], RETRY_PHASE)
        most = max(math.ceil(len(alive) / 2), _FEWEST_CHALLENGERS)
        alive, count = _ahead(phase, winner, alive, pairs)[:most], 2 * count
    finalists = [winner, *whole, *alive]
    if task.criteria.pareto:
        phase.front = finalists
    else:
        phase.recommend(ranking(phase, finalists, pairs)[0])


def _ahead(
    phase: Phase, winner: Configuration, rivals: list[Configuration], pairs: list[InstanceSeed]
) -> list[Configuration]:
    """Those that the winner does not beat on the pairs that they share, by their lead."""
    history, objective, leads = phase.history, phase.objective(), {}
    for rival in rivals:
        if not (shared := [pair for pair in pairs if not history.missing(rival, [pair])]):
            leads[rival] = 0.0
        elif phase.task.criteria.pareto:
            best, own = mean_goals(phase, [winner, rival], shared)
            if (own < best).any():
                leads[rival] = float(((best - own) / (abs(best) + abs(own) + (own == best))).max())
        elif ranking(phase, [winner, rival], shared)[0] == rival:
            best, own = objective.values(shared, history.costs([winner, rival], shared))
            leads[rival] = best - own
    return sorted(leads, key=lambda rival: -leads[rival])


def _run_test_phase(phase: Phase, setup: Setup, state: StudyState) -> None:
    assert state.incumbent is not None
    # Where the incumbent is a rule, the last is the single winner.
    winner, single = state.incumbent, Configuration(state.incumbent)
    baselines = [c for c in (state.default, state.earlier) if c is not None]
    contenders = list(dict.fromkeys([winner, *baselines, single]))
    everyone = list(dict.fromkeys([*contenders[:2], *state.front, *contenders]))
    pairs = _pairs(setup, range(setup.study.repeats))
    phase.run([Request(each, pair) for pair in pairs for each in everyone], TEST_PHASE)
    if pairs and len(contenders) > 1 and baselines:
        seconds = sum(phase.results(each)[p].seconds for each in contenders for p in pairs)
        more = _pairs(setup, range(setup.study.repeats, _seeds(setup, state, seconds)))
        phase.run([Request(each, pair) for pair in more for each in contenders], TEST_PHASE)
        pairs += more
    if pairs and isinstance(winner, RuledConfiguration):
        best_known = setup.instances.best_known(maximize=setup.study.maximize)
        objective = Objective(phase.task.objective, phase.history, best_known)
        values = objective.values(pairs, phase.history.costs([single, winner], pairs))
        phase.recommend((single, winner)[int(values.argmin())])  # a tie goes to the simpler one
    while requests := _to_confirm(setup, state):
        phase.run(requests, TEST_PHASE)


def _pairs(setup: Setup, repeats: range) -> list[InstanceSeed]:
    instances = range(setup.instances.training, len(setup.instances.loaded))
    return [InstanceSeed(instance, repeat) for repeat in repeats for instance in instances]


def _seeds(setup: Setup, state: StudyState, seconds: float) -> int:
    """Where time counts, the first seeds took `seconds`, and show what further ones would."""
    study = setup.study
    seeds = seeds_for_test(study, setup.instances.test, state.spent.runs)
    if seconds and (study.eager or study.runtime):
        cheap = CHEAP_SHARE * state.spent.solver_time / seconds * study.repeats
        return min(seeds, math.floor(cheap))
    return seeds


def _to_confirm(setup: Setup, state: StudyState) -> list[Request]:
    """The next runs for `require`, while there are too few to show whether it is met.

    They are the winner's, and then of those that could be recommended in its place.
    """
    task = setup.task
    exact_on = len(task.order) if task.deterministic else None
    for each in (c for c in (state.incumbent, state.earlier, state.default) if c is not None):
        training = state.history.results.get(each, {})
        runs = training | state.test_history.results.get(each, {})
        met = [rule.is_met(runs, exact_on=exact_on) for rule in task.criteria.require]
        # Failed runs show nothing, so they are made up for, within a limit.
        if None in met and False not in met and len(runs) < 2 * ENOUGH_RUNS:
            pairs = task.pairs(len(training) + _RUNS_A_ROUND)
            unrun = [pair for pair in pairs if pair not in training]
            return [Request(each, pair) for pair in unrun[:_RUNS_A_ROUND]]
        if all(met) and not setup.instances.test:
            break
    return []


def _run_elite_test(work: OpenStudy, state: StudyState, meter: Meter) -> None:
    """Make the runs that the test of the elites still lacks. The study keeps its lease."""
    setup, writer = work.setup, work.writer
    elites = [c for c in _elites(setup, state) if c != state.default]
    if set(elites) <= {state.incumbent}:
        return
    request = LaterTestRequest(repeats=setup.study.repeats)
    with work.writer.read() as stored:
        plan = plan_test(stored, setup, request, sorted(state.trials[c] for c in elites))
    row = {"number": plan.number, "state": "running", "versions": versions(), **plan.columns}
    writer.begin_test(plan.number, "running", {LaterTestRow: [row]})
    work.experiment(meter, method=LATER_TEST_PHASE, phase=-plan.number).evaluate(plan.requests)
    writer.begin_test(plan.number, "finished", {})  # `end_test` would give up the lease


def _elites(setup: Setup, state: StudyState) -> list[Configuration]:
    """The winner, then those that the search kept longest. Among equals, the best come first."""
    history = state.history
    objective = Objective(setup.task.objective, history, setup.task.best_known)

    def place(configuration: Configuration) -> tuple[bool, Standing, int, float]:
        pairs = [pair for pair, run in history.results[configuration].items() if not run.capped]
        (value,) = objective.values(pairs, history.costs([configuration], pairs))
        standing = own_standing(setup.task.criteria, history, configuration, count_caps=False)
        return configuration != state.incumbent, standing, -len(pairs), value

    solved = [c for c in history.results if history.can_win(c)]
    solved = [c for c in solved if c != state.default or c == state.incumbent]
    return sorted(filter(setup.task.space.allows, solved), key=place)[: setup.study.test_elites]
