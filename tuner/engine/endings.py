"""The phases with which a study ends, once its search is over.

Configurations whose failed runs were made again challenge the winner. The test phase then sets the
winner beside the default, on runs that had no part in choosing it. `test_elites` adds its closest
rivals, as a later test.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

from tuner.criteria import ENOUGH_RUNS
from tuner.engine.experiment import OpenStudy
from tuner.engine.later_test import LaterTestRequest, plan_test
from tuner.engine.origin import versions
from tuner.engine.progress import Meter
from tuner.engine.replay import StudyState
from tuner.engine.seeds import CHEAP_SHARE, seeds_for_test
from tuner.engine.setup import Setup
from tuner.methods import RETRY_PHASE, Objective, Phase, Standing, mean_goals, own_standing, ranking
from tuner.records import InstanceSeed, Request
from tuner.rules import RuledConfiguration
from tuner.space import Configuration
from tuner.store import LATER_TEST_PHASE, TEST_PHASE, LaterTestRow

_MOST_CHALLENGERS, _FEWEST_CHALLENGERS, _FEWEST_PAIRS = 8, 2, 2
_RUNS_A_ROUND = 10


def challenge_winner(phase: Phase, retried: Container[Configuration]) -> None:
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


def run_elite_test(work: OpenStudy, state: StudyState, meter: Meter) -> None:
    """Make the runs that the test of the elites still lacks. The study keeps its lease."""
    setup, writer = work.setup, work.writer
    elites = [c for c in _elites(setup, state) if c != state.default]
    if set(elites) <= {state.incumbent}:
        return
    request = LaterTestRequest(repeats=setup.study.repeats)
    with work.read() as stored:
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
