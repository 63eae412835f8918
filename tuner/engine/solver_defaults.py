"""What a study leaves to its installed solver: the cost, the effort and the test instances."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from tuner.engine.instances import find_sets
from tuner.errors import InputError
from tuner.plugin import Problem, Solver
from tuner.study import Study
from tuner.targets import (
    check_effort,
    chosen_measure,
    find_solver,
    is_portfolio,
    is_timed,
    with_equal_time,
)

# Where the test instances are few, each gets enough seeds for this many pairs of runs.
_LEAST_TEST_PAIRS = 10
# A verdict needs this many test instances. They are set aside if as many remain for training.
_LEAST_FOR_VERDICT = 3


def with_solver(study: Study, solver: Solver, directory: Path) -> Study:
    if is_portfolio(solver.name):
        study = with_equal_time(study)
    problem = solver.problem
    evals = study.evals if study.evals or study.time_limit else solver.default_evals
    measure = chosen_measure(problem, study.minimize)
    if solver.tunable_for and measure not in solver.tunable_for:
        raise InputError(
            f"the parameters of {solver.name} have no effect on {measure}, so there is nothing to "
            f"tune. Give --minimize {' or '.join(solver.tunable_for)}",
            key=("minimize",),
        )
    check_effort(solver, evals, study.time_limit)
    if problem.exact and study.runtime and not is_timed(problem, measure):
        raise InputError(f"runtime and minimize = {measure!r} disagree. Keep one", key=("runtime",))
    runtime = study.runtime or is_timed(problem, measure)
    if study.anytime and is_timed(problem, measure):
        others = " or ".join(name for name in problem.measures if name != measure)
        fix = f"Give --minimize {others}, or remove it" if others else "Remove it"
        raise InputError(f"anytime does not apply where time is the cost. {fix}", key=("anytime",))
    names = {"algo": solver.name, "problem": problem.name, "minimize": measure}
    study = replace(study, **names, evals=evals, runtime=runtime)  # type: ignore[arg-type]
    return _with_test_instances(study, problem, directory) if leaves_test_open(study) else study


def leaves_test_open(study: Study) -> bool:
    """Whether its problem chooses the test instances, among the study's own."""
    if not study.algo or study.test_instances is not None or study.test_share is not None:
        return False
    return find_solver(study.algo, study.problem).problem.test_share is not None


def _with_test_instances(study: Study, problem: Problem, directory: Path) -> Study:
    assert problem.test_share is not None
    found = find_sets(study, directory, problem.instance_sets)["instances"]
    by_share = math.floor(problem.test_share * len(found) + 0.5)
    least = _LEAST_FOR_VERDICT if len(found) >= 2 * _LEAST_FOR_VERDICT else 1
    tests = max(least, min(by_share, len(found) - 1))
    if study.repeats == 1 and not study.deterministic:
        study = replace(study, repeats=math.ceil(_LEAST_TEST_PAIRS / tests))
    if len(found) > 1:
        share = problem.test_share if by_share == tests else tests / len(found)
        return replace(study, test_share=share)
    # Seeds follow from an instance's number, so as a test instance it has other ones.
    return study if study.deterministic else replace(study, test_instances=found)
