from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tests.solvers.support import is_borrowed
from tuner.plugin import Effort
from tuner.targets import find_solver
from tuner_solvers.mrtp import SOLVERS
from tuner_solvers.mrtp.branching import prove
from tuner_solvers.mrtp.cost import largest_deviation, lower_bound
from tuner_solvers.mrtp.plateau import TIES, new_plateau
from tuner_solvers.mrtp.search import best_deviation
from tuner_solvers.rtvp.instance import Instance
from tuner_solvers.rtvp.moves import N1, N2, N3, make_move, random_move
from tuner_solvers.rtvp.search import new_search
from tuner_solvers.rtvp.walk import move_to, new_walk
from tuner_solvers.stopping import new_budget

DEMANDS = st.lists(st.integers(1, 9), min_size=2, max_size=6).map(lambda d: sorted(d)[::-1])
SMALL = st.lists(st.integers(1, 4), min_size=2, max_size=4).filter(lambda d: sum(d) <= 10)


def deviations(sequence):
    """Straight from the definition."""
    found = []
    for symbol, demand in Counter(sequence).items():
        places = [at for at, other in enumerate(sequence) if other == symbol]
        gaps = [after - before for before, after in pairwise([*places, places[0] + len(sequence)])]
        found += [Fraction(abs(gap * demand - len(sequence)), demand) for gap in gaps]
    return found


def every_sequence(demands):
    if not any(demands):
        yield ()
    for symbol, demand in enumerate(demands):
        if demand:
            for rest in every_sequence([*demands[:symbol], demand - 1, *demands[symbol + 1 :]]):
                yield (symbol, *rest)


@cache
def optimum(*demands):
    rest = every_sequence([demands[0] - 1, *demands[1:]])
    return min(max(deviations((0, *sequence))) for sequence in rest)


def solve(name, demands, params=None, seed=0, **effort):
    instance = Instance(tuple(f"s{n}" for n in range(len(demands))), tuple(demands))
    solution = find_solver(name, "mrtp").solve(instance, params or {}, seed, Effort(**effort))
    assert Counter(solution.solution) == Counter(dict(zip(instance.names, demands, strict=True)))
    assert solution.cost == float(max(deviations(solution.solution)))
    assert float(lower_bound(demands)) <= solution.lower_bound <= solution.cost
    assert solution.optimal is (solution.cost == solution.lower_bound)
    return solution


def walking(demands, ties, seed):
    demands = np.array(demands)
    search = new_search(demands, seed, new_budget(Effort(), started=0, target_cost=-1))
    search, walk = search._replace(objective=new_plateau(demands, ties)), new_walk(search.length)
    move_to(search, walk, np.random.default_rng(seed).permutation(search.length))
    return search, walk


def test_the_papers_example_and_the_bound():
    assert largest_deviation("ABACBCA") == Fraction(5, 3)
    assert largest_deviation("CACBCBAC") == 2
    assert lower_bound([3, 2, 2]) == Fraction(2, 3)
    assert lower_bound([2, 1, 1, 0]) == lower_bound([1] * 7) == 0


@pytest.mark.slow
@given(DEMANDS, st.sampled_from(TIES), st.integers(0, 999))
def test_moves_are_ranked_by_the_largest_deviation_and_then_the_tie_break(demands, ties, seed):
    search, walk = walking(demands, ties, seed)

    def rank():
        found = deviations(search.symbol_of[walk.sequence].tolist())
        tie = {
            "count": found.count(max(found)),
            "squares": sum(deviation**2 for deviation in found),
            "cubes": sum(int(deviation) ** 3 for deviation in found),
        }
        return max(found), tie[ties]

    for neighbourhood in [N1, N2, N3] * 8:
        before = rank()
        position, distance, delta = random_move(search, walk, neighbourhood)
        assert rank() == before
        make_move(search, walk, neighbourhood, position, distance, delta)
        assert np.sign(delta) == (rank() > before) - (rank() < before)
    cost = walk.progress.cost
    move_to(search, walk, walk.sequence.copy())
    assert walk.progress.cost == cost


@settings(max_examples=25)
@given(SMALL.map(lambda demands: sorted(demands)[::-1]), st.integers(0, 99))
def test_exact_methods_equal_brute_force(demands, seed):
    least, (search, _) = optimum(*demands), walking(demands, "count", seed)
    assert lower_bound(demands) <= least
    assert demands[0] == 1 or prove(search)
    assert best_deviation(search) == least
    for name, params in [
        ("best", {}),
        ("milp", {"model": "windows"}),
        ("milp", {"model": "copies"}),
    ]:
        solution = solve(name, demands, params, evals=10**7)
        assert (solution.cost, solution.optimal) == (float(least), True)


@pytest.mark.parametrize("model", ["windows", "copies"])
@pytest.mark.parametrize("demands", [(6, 4, 2), (5, 3, 2, 1), (4, 3, 2, 2), (7, 2, 2)])
def test_the_models_find_the_optimum_from_a_poor_start(model, demands, monkeypatch):
    def worst_start(search, params):
        move_to(search, new_walk(search.length), np.arange(search.length))

    find_solver("milp", "mrtp").prepare()
    monkeypatch.setattr("tuner_solvers.mrtp.milp.squeeze_from_even_starts", worst_start)
    solution = solve("milp", demands, {"model": model}, evals=10**10)
    assert (solution.cost, solution.optimal) == (float(optimum(*demands)), True)


@pytest.mark.parametrize("borrowed", [False, pytest.param(True, marks=pytest.mark.slow)])
@settings(max_examples=100)
@given(
    st.data(),
    st.lists(st.integers(0, 20), min_size=1, max_size=7).filter(any),
    st.integers(1, 3000),
)
def test_any_run_is_sound_and_repeats(borrowed, data, demands, evals):
    names = [s.name for s in SOLVERS if s.name != "milp" and is_borrowed(s) is borrowed]
    name = data.draw(st.sampled_from(names))
    solution = solve(name, demands, evals=evals)
    assert solution.evals <= evals
    assert solution == solve(name, demands, evals=evals)


@pytest.mark.slow
@given(DEMANDS, st.sampled_from(TIES))
def test_a_descent_ends_where_no_swap_lowers_the_largest_deviation(demands, ties):
    solution = solve(f"ls2-{ties}", demands)
    assert solution.cost <= solve("enh-h", demands).cost
    for first in range(min(len(solution.solution), 6)):
        for second in range(len(solution.solution)):
            swapped = solution.solution.copy()
            swapped[first], swapped[second] = swapped[second], swapped[first]
            assert float(largest_deviation(swapped)) >= solution.cost


def test_best_is_far_below_the_heuristic():
    problem = SOLVERS[0].problem
    demands = [problem.read(p).demands for p in problem.instance_sets.glob("train/*/*-00[12].csv")]
    best, heuristic = (
        sum(solve(n, d, evals=10**6).cost for d in demands) for n in ("best", "enh-h")
    )
    assert best < 0.7 * heuristic
