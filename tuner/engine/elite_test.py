"""`test_elites`: the winner and its closest rivals on the test instances, as a later test."""

from __future__ import annotations

from tuner.engine.experiment import Experiment
from tuner.engine.later_test_plan import LaterTestRequest, plan_test
from tuner.engine.progress import Meter
from tuner.engine.setup import Setup
from tuner.engine.state import StudyState
from tuner.engine.versions import versions
from tuner.executors.base import Executor
from tuner.methods.elimination import Standing, own_standing
from tuner.methods.objective import Objective
from tuner.space import Configuration
from tuner.store.models import LATER_TEST_PHASE, LaterTestRow
from tuner.store.reader import read_study
from tuner.store.writer import StudyWriter


def run_elite_test(
    setup: Setup, state: StudyState, writer: StudyWriter, executor: Executor, meter: Meter
) -> None:
    """Make the runs that it still lacks. The study keeps its lease."""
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
