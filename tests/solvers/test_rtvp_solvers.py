"""The contract that every RTVP solver keeps."""

import json
import pickle
import signal
import threading
import time
from collections import Counter

import pytest
from hypothesis import given, settings, strategies as st

from tests.solvers.support import compiled_signatures, extremes
from tuner.errors import InputError
from tuner.plugin import Effort
from tuner.targets import find_solver
from tuner_solvers.rtvp import PROBLEM, SOLVERS
from tuner_solvers.rtvp.cost import lower_bound, rtv
from tuner_solvers.rtvp.instance import Instance

every_solver = pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
FAMILIES = {solver.solve.__self__.reference: solver for solver in SOLVERS}.values()
every_family = pytest.mark.parametrize("solver", FAMILIES, ids=lambda solver: solver.name)


def instance_of(*demands):
    return Instance(tuple(f"s{index}" for index in range(len(demands))), demands)


def is_endless(solver):
    """Whether only its effort, or the lower bound, ends a run."""
    return solver.default_evals and not solver.name.endswith(("-ls", "bnb", "milp", "best"))


# Its lower bound cannot be met, so only the effort ends a run.
ENDLESS = instance_of(33, 22, 11)
HARD = instance_of(23, 19, 17, 13, 11, 7, 5, 3, 2)


def solve(solver, instance, *, seed=0, params=None, **effort):
    return solver.solve(instance, params or solver.space.default, seed, Effort(**effort))


def assert_sound(solution, instance):
    demands = Counter(dict(zip(instance.names, instance.demands, strict=True)))
    cost, bound = float(rtv(solution.solution)), float(lower_bound(instance.demands))
    assert Counter(solution.solution) == demands
    assert bound <= solution.lower_bound <= solution.cost == cost
    assert solution.optimal is (cost == solution.lower_bound)


@every_solver
def test_corners_of_the_space_and_of_the_limits(solver):
    solver.prepare()
    compiled = compiled_signatures()
    # The variants of a family are options of one function, and each tries other corners.
    for params in extremes(solver, 32 if solver in FAMILIES else 8):
        try:
            solution = solve(solver, ENDLESS, params=params, evals=300)
        except InputError as error:
            refused = "memory" in str(error) and not solver.space.allows(params)
            assert refused, params
            continue
        assert_sound(solution, ENDLESS)
        assert solution.evals == 300 or (not is_endless(solver) and solution.evals < 300)
    assert compiled_signatures() == compiled, "prepare left a kernel for a timed run to compile"


@every_solver
def test_degenerate_instances(solver):
    for demands in [(1,), (7,), (1,) * 70, (1, 1), (3, 3, 3), (0, 2, 0, 2), (4, 2, 2), (3, 2, 2)]:
        instance = instance_of(*demands)
        solution = solve(solver, instance, evals=20_000)
        assert_sound(solution, instance)
        if len(set(demands)) == 1 and (len(demands) == 1 or demands[0] == 1):
            assert (solution.cost, solution.evals) == (0, 1)
        if solver.name in ("best", "sa-n1", "ms-sa-n1", "dpso-poi-dyn", "rvns-123", "bnb"):
            assert solution.optimal
            assert solution.evals < 20_000


@settings(max_examples=300)
@given(
    solver=st.sampled_from([solver for solver in SOLVERS if solver.name != "milp"]),
    demands=st.lists(st.integers(0, 25), min_size=1, max_size=8).filter(any),
    seed=st.integers(0, 2**63 - 1),
    evals=st.integers(1, 3000),
)
def test_any_run_is_sound_and_repeats(solver, demands, seed, evals):
    instance = instance_of(*demands)
    solution = solve(solver, instance, seed=seed, evals=evals)
    assert_sound(solution, instance)
    ended_early = solution.optimal or not is_endless(solver)
    assert solution.evals == evals or (ended_early and solution.evals < evals)
    assert solution == solve(solver, instance, seed=seed, evals=evals, seconds=10**9)
    assert json.loads(json.dumps(vars(solution))) == vars(solution)


@pytest.mark.parametrize(
    "name", ["pso", "sa", "ms-sa-n123", "vns", "ms", "ga", "em", "psychoclonal"]
)
def test_seeds_differ_and_more_effort_extends_the_same_run(name):
    solver = find_solver(name)
    runs = [solve(solver, ENDLESS, seed=seed, evals=50) for seed in (0, 1, 2**32, 2**63 - 1)]
    assert len({tuple(run.solution) for run in runs}) == len(runs)
    costs = [solve(solver, ENDLESS, evals=evals).cost for evals in (1, 10, 100, 1000, 10_000)]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0] / 2


@every_solver
def test_the_least_effort_gives_a_sequence(solver):
    assert_sound(solve(solver, ENDLESS, seconds=1e-9), ENDLESS)
    assert_sound(first := solve(solver, ENDLESS, evals=1), ENDLESS)
    assert first.evals == 1


@every_family
def test_a_time_limit_ends_a_run_on_a_large_instance(solver):
    """Without the limit, none but the plainest would end in hours."""
    instance = instance_of(60_000, 39_000, *[97] * 10, 2, *[1] * 3000)
    solver.prepare()
    start = time.perf_counter()
    try:
        solution = solve(solver, instance, seconds=0.03, evals=10**30)
    except InputError as error:
        refused = solver.name in ("bnb", "milp") or "memory" in str(error)
        assert refused
        return
    assert time.perf_counter() - start >= 0.03 or not is_endless(solver)
    assert_sound(solution, instance)


@pytest.mark.parametrize(
    "solver", [solver for solver in FAMILIES if solver.default_evals], ids=lambda s: s.name
)
def test_ctrl_c_ends_an_endless_run(solver):
    solver.prepare()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread can run only if the kernel releases the GIL.
    timer = threading.Timer(0.03, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()
            solve(solver, HARD, evals=10**12)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert solve(solver, ENDLESS, evals=1).evals == 1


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


def test_names_are_unique_and_one_solver_is_the_best():
    names = Counter(name for solver in SOLVERS for name in (solver.name, *solver.aliases))
    assert set(names.values()) == {1}
    assert {"pso", "sa", "ga", "ts", "vns", "grasp", "ms", "best"} <= set(names)


def test_a_sequence_as_a_table_and_as_text():
    assert PROBLEM.tabulate(["b", "a"]) == [("position", "name"), (1, "b"), (2, "a")]
    assert PROBLEM.describe(["b", "a"]) == "b a"
    assert PROBLEM.describe(["red van", "a"]) == "red van, a"
