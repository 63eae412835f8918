"""The contract that every RTVP solver keeps."""

import itertools
import json
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.rtvp import PROBLEM, SOLVERS
from solvers.rtvp.cost import lower_bound, rtv
from solvers.rtvp.instance import Instance
from tuner.errors import InputError
from tuner.plugin import Effort

every_solver = pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)


def instance_of(*demands):
    return Instance(tuple(f"s{index}" for index in range(len(demands))), demands)


# Its lower bound cannot be met, so only the effort ends a run.
ENDLESS = instance_of(33, 22, 11)


def solve(solver, instance, *, seed=0, params=None, **effort):
    return solver.solve(instance, params or solver.space.default, seed, Effort(**effort))


def assert_sound(solution, instance):
    demands = Counter(dict(zip(instance.names, instance.demands, strict=True)))
    cost, bound = rtv(solution.solution), lower_bound(instance.demands)
    assert Counter(solution.solution) == demands
    assert (solution.cost, solution.lower_bound) == (float(cost), float(bound))
    assert solution.optimal is (cost == bound)


def corners(ranges):
    return [dict(zip(ranges, ends, strict=True)) for ends in itertools.product(*ranges.values())]


@every_solver
def test_corners_of_the_space_and_of_the_limits(solver):
    ranges = {each.name: (each.low, each.high) for each in solver.space.parameters}
    for params in corners(ranges) + corners(solver.limits):
        solution = solve(solver, ENDLESS, params=params, evals=700)
        assert_sound(solution, ENDLESS)
        assert solution.evals == 700


@every_solver
@pytest.mark.parametrize(
    "demands", [(1,), (7,), (1,) * 70, (3, 3, 3), (0, 2, 0, 2), (4, 2, 2), (3, 2, 2)], ids=str
)
def test_degenerate_instances_stop_at_the_bound(solver, demands):
    instance = instance_of(*demands)
    solution = solve(solver, instance, evals=100_000)
    assert_sound(solution, instance)
    assert solution.optimal
    assert solution.evals < 100_000


@every_solver
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    demands=st.lists(st.integers(0, 40), min_size=1, max_size=10).filter(any),
    seed=st.integers(0, 2**63 - 1),
    evals=st.integers(1, 3000),
)
def test_any_run_is_sound_and_repeats(solver, demands, seed, evals):
    instance = instance_of(*demands)
    solution = solve(solver, instance, seed=seed, evals=evals)
    assert_sound(solution, instance)
    assert solution.evals == evals or (solution.optimal and solution.evals < evals)
    assert solution == solve(solver, instance, seed=seed, evals=evals, seconds=1000)
    assert json.loads(json.dumps(vars(solution))) == vars(solution)


@every_solver
def test_seeds_differ(solver):
    runs = [solve(solver, ENDLESS, seed=seed, evals=50) for seed in (0, 1, 2**32, 2**63 - 1)]
    assert len({tuple(run.solution) for run in runs}) == len(runs)


@every_solver
def test_more_effort_extends_the_same_run(solver):
    costs = [solve(solver, ENDLESS, evals=evals).cost for evals in (1, 10, 100, 1000, 10_000)]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0] / 2


@every_solver
@pytest.mark.parametrize("seconds", [1e-9, 0.05])
def test_a_time_limit_ends_the_run(solver, seconds):
    solver.prepare()
    start = time.perf_counter()
    solution = solve(solver, ENDLESS, seconds=seconds, evals=10**30)
    assert time.perf_counter() - start >= seconds
    assert_sound(solution, ENDLESS)


@every_solver
def test_a_time_limit_on_the_largest_instance(solver):
    instance = instance_of(600_000, 399_000, 997, 2, 1)
    assert_sound(solve(solver, instance, seconds=0.1), instance)


@every_solver
def test_ctrl_c_ends_an_endless_run(solver):
    solver.prepare()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread can run only if the kernel releases the GIL.
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(solver, ENDLESS, evals=10**12)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert solve(solver, ENDLESS, evals=10).evals == 10


@every_solver
def test_values_outside_the_limits_are_refused(solver):
    for name, (least, greatest) in solver.limits.items():
        for value in (least - 1, greatest + 1, float("nan")):
            with pytest.raises(InputError, match=f"^{name} must be from"):
                solve(solver, ENDLESS, params={**solver.space.default, name: value}, evals=1)
    with pytest.raises(InputError, match="at least 1 evaluation"):
        solve(solver, ENDLESS, evals=0)


def test_a_swarm_too_large_for_memory_is_refused():
    pso = next(solver for solver in SOLVERS if "pso" in solver.aliases)
    with pytest.raises(InputError, match="size of at most 33,"):
        solve(pso, instance_of(999_999, 1), params={**pso.space.default, "size": 34}, evals=1)


@every_solver
def test_runs_can_be_sent_to_a_worker(solver):
    copy = pickle.loads(pickle.dumps(solver.solve))
    assert copy(ENDLESS, solver.space.default, 0, Effort(evals=9)) == solve(
        solver, ENDLESS, evals=9
    )


def test_listing_the_solvers_imports_nothing_heavy():
    code = "import sys, solvers.rtvp; print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_names_are_unique_and_one_solver_is_the_best():
    names = Counter(name for solver in SOLVERS for name in (solver.name, *solver.aliases))
    assert set(names.values()) == {1}
    assert {"pso", "sa", "best"} <= set(names)


def test_a_sequence_as_a_table_and_as_text():
    assert PROBLEM.tabulate(["b", "a"]) == [("position", "name"), (1, "b"), (2, "a")]
    assert PROBLEM.describe(["b", "a"]) == "b a"
    assert PROBLEM.describe(["red van", "a"]) == "red van, a"
