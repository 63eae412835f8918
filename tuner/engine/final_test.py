"""The tests with which a study ends, on runs that had no part in choosing its winner.

The test phase sets the winner beside the default. `test_elites` adds its closest rivals, as a later
test.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from tuner.criteria import ENOUGH_RUNS
from tuner.engine.experiment import Experiment
from tuner.engine.later_test_plan import LaterTestRequest, plan_test
from tuner.engine.progress import Meter
from tuner.engine.setup import Setup
from tuner.engine.state import StudyState
from tuner.engine.versions import versions
from tuner.executors import Executor
from tuner.methods import Objective, Phase, Standing, own_standing
from tuner.records import InstanceSeed, Request
from tuner.rules import RuledConfiguration
from tuner.seed_counts import CHEAP_SHARE, seeds_for_test
from tuner.space import Configuration
from tuner.store import LATER_TEST_PHASE, TEST_PHASE, LaterTestRow, StudyWriter, read_study

_RUNS_A_ROUND = 10


def has_test_phase(setup: Setup, state: StudyState) -> bool:
    return bool(setup.instances.test or _to_confirm(setup, state))


def run_test_phase(phase: Phase, setup: Setup, state: StudyState) -> None:
    assert state.incumbent is not None
    # Where the incumbent is a rule, the last is the single winner.
    winner, single = state.incumbent, Configuration(state.incumbent)
    contenders = list(dict.fromkeys(c for c in (winner, state.default, single) if c is not None))
    everyone = list(dict.fromkeys([*contenders[:2], *state.front, *contenders]))
    pairs = _pairs(setup, range(setup.study.repeats))
    phase.run([Request(each, pair) for pair in pairs for each in everyone], TEST_PHASE)
    if pairs and len(contenders) > 1 and state.default is not None:
        seconds = sum(phase.results(each)[p].seconds for each in contenders for p in pairs)
        more = _pairs(setup, range(setup.study.repeats, _seeds(setup, state, seconds)))
        phase.run([Request(each, pair) for pair in more for each in contenders], TEST_PHASE)
        pairs += more
    if pairs and isinstance(winner, RuledConfiguration):
        phase.recommend(_better(phase, setup, state, [single, winner], pairs))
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


def _better(
    phase: Phase,
    setup: Setup,
    state: StudyState,
    rivals: Sequence[Configuration],
    pairs: list[InstanceSeed],
) -> Configuration:
    """By the objective, in which a failure costs most. The first wins a tie."""
    best_known = setup.instances.best_known(maximize=setup.study.maximize)
    objective = Objective(phase.task.objective, phase.history, best_known)
    return rivals[int(objective.values(pairs, phase.history.costs(rivals, pairs)).argmin())]


def _to_confirm(setup: Setup, state: StudyState) -> list[Request]:
    """The next runs for `require`, while there are too few to show whether it is met.

    They are the winner's, and then the default's if that could be recommended in its place.
    """
    task = setup.task
    exact_on = len(task.order) if task.deterministic else None
    for each in (c for c in (state.incumbent, state.default) if c is not None):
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


def run_elite_test(
    setup: Setup, state: StudyState, writer: StudyWriter, executor: Executor, meter: Meter
) -> None:
    """Make the runs that the test of the elites still lacks. The study keeps its lease."""
    elites = [c for c in _elites(setup, state) if c != state.default]
    if set(elites) <= {state.incumbent}:
        return
    request = LaterTestRequest(repeats=setup.study.repeats)
    with read_study(writer.database, writer.name) as stored:
        plan = plan_test(stored, setup, request, sorted(state.trials[c] for c in elites))
    row = {"number": plan.number, "state": "running", "versions": versions(), **plan.columns}
    writer.begin_test(plan.number, "running", {LaterTestRow: [row]})
    experiment = Experiment.in_study(
        setup, executor, writer, meter, method=LATER_TEST_PHASE, phase=-plan.number
    )
    experiment.evaluate(plan.requests)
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
