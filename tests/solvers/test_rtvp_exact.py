"""The exact solvers against plain enumeration, and their parts against the thesis's examples."""

import itertools
import math
import signal
import threading
import time
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

from tuner.errors import InputError
from tuner.plugin import Effort
from tuner_solvers.rtvp import SOLVERS, milp
from tuner_solvers.rtvp.branching import DEFAULTS, prove
from tuner_solvers.rtvp.cost import CostScale, lower_bound, rtv
from tuner_solvers.rtvp.instance import Instance
from tuner_solvers.rtvp.prefix import least_costs, new_prefix, place
from tuner_solvers.rtvp.pruning import ends_in_tabu_window
from tuner_solvers.rtvp.search import new_search, run
from tuner_solvers.rtvp.walk import new_walk, start_walk
from tuner_solvers.stopping import new_budget

BNB, MILP = (next(each for each in SOLVERS if each.name == name) for name in ("bnb", "milp"))
both_solvers = pytest.mark.parametrize("solver", [BNB, MILP], ids=lambda solver: solver.name)
CORNERS = [
    {"step": step, "memory": memory, "symmetry": symmetry, "window": window}
    for step in (2, 5, 10**9)
    for memory in (0, 4096)
    for symmetry, window in [("pace", 3), *(("windows", each) for each in (1, 2, 3, 8, 1000))]
]
HARD = (15, 13, 11, 9, 8, 7, 5, 4, 3, 2)


def arrangements(demands):
    return math.factorial(sum(demands)) // math.prod(map(math.factorial, demands))


small_demands = (
    st.lists(st.integers(0, 7), min_size=2, max_size=5)
    .filter(lambda demands: any(demands) and arrangements(demands) <= 40_000)
    .map(tuple)
)


@cache
def brute_force(demands):
    length = sum(demands)

    def least(free, demands):
        """Every way to give the first symbol some of the free positions, and so on."""
        if not demands:
            return 0
        return min(
            sum((b - a) ** 2 for a, b in itertools.pairwise((*taken, taken[0] + length)))
            + least([each for each in free if each not in taken], demands[1:])
            for taken in itertools.combinations(free, demands[0])
        )

    demands = sorted(filter(None, demands))
    return float(least(range(length), demands) - sum(Fraction(length**2, d) for d in demands))


def instance_of(demands):
    return Instance(tuple(f"s{index}" for index in range(len(demands))), demands)


def start_with_the_worst(search, _patience=None):
    walk = new_walk(search.length)
    walk.sequence[:] = np.arange(search.length)
    start_walk(search, walk)
    return walk


def prove_from_the_worst(demands, params, evals=None):
    def algorithm(search, params):
        start_with_the_worst(search)
        return prove(search, params)

    return run(algorithm, instance_of(demands), params, 0, Effort(evals=evals))


def assert_sound(solution, demands, optimum):
    assert Counter(solution.solution) == Counter({f"s{i}": d for i, d in enumerate(demands)})
    assert solution.cost == float(rtv(solution.solution))
    assert float(lower_bound(demands)) <= solution.lower_bound <= optimum <= solution.cost
    assert solution.optimal is (solution.lower_bound == solution.cost)


def assert_proven(solution, demands, optimum):
    assert_sound(solution, demands, optimum)
    assert solution.optimal


@settings(derandomize=True, deadline=None, max_examples=40)
@given(small_demands)
@example((6, 4, 2))
@example((3, 2, 2, 2))
def test_bnb_equals_brute_force(demands):
    optimum = brute_force(demands)
    for corner in CORNERS:
        assert_proven(prove_from_the_worst(demands, corner), demands, optimum)
    for patience in (0, 1000):
        solution = BNB.solve(instance_of(demands), {"patience": patience}, 0, Effort())
        assert_proven(solution, demands, optimum)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(1, 8), min_size=3, max_size=6).filter(lambda each: sum(each) <= 22))
def test_no_pruning_rule_changes_the_optimum_of_longer_sequences(demands):
    plain = {"step": 2, "memory": 0, "symmetry": "windows", "window": 1}
    optimum = prove_from_the_worst(tuple(demands), plain).cost
    for corner in CORNERS:
        assert_proven(prove_from_the_worst(tuple(demands), corner), demands, optimum)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(small_demands)
@example((6, 4, 2))
@example((3, 2, 2, 2))
def test_milp_equals_brute_force(demands):
    optimum = brute_force(demands)
    assert_proven(MILP.solve(instance_of(demands), {}, 0, Effort(evals=10**8)), demands, optimum)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(milp, "find_incumbent", start_with_the_worst)
        assert_proven(MILP.solve(instance_of(demands), {}, 0, Effort()), demands, optimum)


@pytest.mark.parametrize("demands", [(6, 4, 2), (9, 6, 3), (7, 5, 3, 2, 1)], ids=str)
@pytest.mark.parametrize("corner", CORNERS[::3], ids=lambda each: "-".join(map(str, each.values())))
def test_an_interrupted_search_never_passes_the_optimum(demands, corner):
    whole = prove_from_the_worst(demands, corner)
    bounds = []
    for evals in np.linspace(1, whole.evals, 25, dtype=int).tolist():
        solution = prove_from_the_worst(demands, corner, evals)
        assert_sound(solution, demands, whole.cost)
        assert solution.evals == evals
        bounds.append(solution.lower_bound)
    assert bounds == sorted(bounds)
    assert bounds[-1] > bounds[0]


@both_solvers
@pytest.mark.parametrize(
    "effort",
    [Effort(evals=1), Effort(evals=250_000), Effort(seconds=1e-9), Effort(seconds=0.1)],
    ids=str,
)
def test_a_limit_ends_with_a_sequence_and_a_valid_bound(solver, effort, capfd):
    demands = (9, 6, 4, 2)
    solution = solver.solve(instance_of(demands), {}, 0, effort)
    assert_sound(solution, demands, prove_from_the_worst(demands, DEFAULTS).cost)
    assert 1 <= solution.evals <= (effort.evals or math.inf)
    assert capfd.readouterr() == ("", "")


@both_solvers
def test_ctrl_c_ends_a_proof(solver):
    solver.prepare()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    start = time.perf_counter()
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.solve(instance_of(HARD), {}, 0, Effort())
    finally:
        signal.signal(signal.SIGINT, handler)
    assert time.perf_counter() - start < 3


@pytest.mark.parametrize(("solver", "most"), [(BNB, 1000), (MILP, 100)], ids=["bnb", "milp"])
def test_the_largest_instance_is_taken_and_a_larger_one_refused(solver, most):
    demands = (most // 2, most // 3, most - most // 2 - most // 3)
    assert_sound(
        solution := solver.solve(instance_of(demands), {}, 0, Effort(evals=50_000)),
        demands,
        solution.cost,
    )
    with pytest.raises(InputError, match=f"at most {most:,} copies.*--algo best"):
        solver.solve(instance_of((most, 1)), {}, 0, Effort())


def test_the_search_alone_has_the_defaults_of_bnb():
    assert {each.name: each.default for each in BNB.space.parameters}.items() > DEFAULTS.items()


def test_the_thesiss_partial_bound():
    demands, symbols = (9, 7, 5, 3), ["ABCD".index(each) for each in "ACBAACCCA"]
    budget = new_budget(Effort(), started=0, target_cost=0)
    prefix = new_prefix(new_search(np.array(demands), 0, budget))
    closed_gaps = 0
    for position, symbol in enumerate(symbols):
        if symbol in symbols[:position]:
            closed_gaps += int(position - prefix.last[symbol]) ** 2
        place(prefix, position, symbol)
    open_gaps = sum(least_costs(prefix, len(symbols), symbol)[0] for symbol in range(4))
    assert CostScale.of(demands).rtv(closed_gaps + int(open_gaps)) == Fraction(3238, 35)


def test_the_thesiss_tabu_windows():
    forwards = "AAAA AAAB AAAC AABA AABB AABC AACA AACB AACC ABAA ABAB"
    backwards = "BAAA CAAA BBAA CBAA BCAA CCAA BABA"
    tabu = {
        window
        for window in map("".join, itertools.product("ABC", repeat=4))
        if ends_in_tabu_window(np.array(["ABC".index(each) for each in "ABAC" + window]), 7, 4)
    }
    # The thesis spares ACAA, although it mirrors AACA.
    assert tabu == {*forwards.split(), *backwards.split(), "ACAA"}
