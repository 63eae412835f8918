"""That the metaheuristics search: each beats chance, and its memory or learning does its job."""

from collections import deque
from statistics import fmean

import numpy as np
import pytest

from tuner import Effort
from tuner.targets import find_solver
from tuner_solvers.mrtp.cost import largest_deviation
from tuner_solvers.rtvp.cost import rtv
from tuner_solvers.rtvp.instance import Instance
from tuner_solvers.rtvp.moves import N1, N2, N3, make_move
from tuner_solvers.rtvp.scanning import ANY_DELTA, best_move
from tuner_solvers.rtvp.search import new_search
from tuner_solvers.rtvp.tabu import walk_with_tabu
from tuner_solvers.rtvp.walk import new_walk, start_by_lottery
from tuner_solvers.stopping import exhausted, new_budget

DEMANDS = [(19, 13, 11, 7, 5, 3, 2), (17, 12, 9, 9, 6, 4, 2, 1), (23, 14, 8, 6, 5, 4)]
SEARCHES = {
    "rtvp": "ts-n2 ts-n3 ts-vns ms-1 ms-2 ms-3 grasp-webster grasp-greedy acs pso-vns em ga "
    "psychoclonal rvns-123 rvns-23 ms-vns vns-basic ihh",
    "mrtp": "sa vns ts ms grasp",
}


def mean_cost(name, evals, problem="rtvp", **params):
    solver = find_solver(name, problem)
    instances = [Instance(tuple(range(len(demands))), demands) for demands in DEMANDS]
    effort = Effort(evals=evals)
    return fmean(solver.solve(i, params, seed, effort).cost for i in instances for seed in (1, 2))


@pytest.mark.parametrize(
    ("problem", "cost"),
    [("rtvp", rtv), pytest.param("mrtp", largest_deviation, marks=pytest.mark.slow)],
)
def test_every_search_is_far_better_than_chance(problem, cost):
    """Chance has 300 draws. It gains so slowly that 50,000 would not halve its cost."""
    random = np.random.default_rng(0)
    chance = fmean(
        min(cost(random.permutation(np.arange(len(d)).repeat(d)).tolist()) for _ in range(300))
        for d in DEMANDS
    )
    for name in SEARCHES[problem].split():
        assert mean_cost(name, 50_000, problem) < chance / (8 if problem == "rtvp" else 3), name


def test_cross_entropy_and_the_ants_gain_by_learning():
    assert mean_cost("ce", 10_000) < 0.6 * mean_cost("ce", 10_000, alpha=0)
    unaided = {"lsiter": 0, "q0": 0.5, "beta": 0.5}
    assert mean_cost("acs", 3000, **unaided) < 0.7 * mean_cost("acs", 3000, **unaided, rho=0)


def plain_tabu_walk(search, walk, tenure, turns):
    tabu, order, fruitless = deque(maxlen=tenure), deque(turns), 0
    while not exhausted(search.budget):
        neighbourhood, record = order[0], int(search.budget.best_cost)
        entries = np.array(tabu, np.int64).reshape(-1, 4)
        position, distance, delta = best_move(search, walk, neighbourhood, entries, ANY_DELTA)
        if not distance:
            if tabu:
                tabu.popleft()
            continue
        symbols = search.symbol_of[walk.sequence]
        other = position if neighbourhood == N3 else (position + distance) % search.length
        tabu.append((position, symbols[position], other, symbols[other]))
        make_move(search, walk, neighbourhood, position, distance, delta)
        fruitless = 0 if search.budget.best_cost < record else fruitless + 1
        if fruitless == turns[neighbourhood]:
            order.rotate(-1)
            fruitless = 0


@pytest.mark.parametrize("turns", [{N2: 10**9}, {N3: 10**9}, {N1: 9, N2: 3, N3: 4}])
def test_tabu_search_walks_as_a_plain_one_with_a_queue(turns):
    def end_of(walker, tenure):
        budget = new_budget(Effort(evals=20_000), started=0, target_cost=0)
        search, walk = new_search(np.array([7, 5, 4, 3, 2]), 1, budget), new_walk(21)
        start_by_lottery(search, walk)
        walker(search, walk, tenure, turns)
        return (*walk.sequence.tolist(), int(budget.best_cost))

    ends = {tenure: end_of(walk_with_tabu, tenure) for tenure in (0, 5, 12, 500)}
    assert ends == {tenure: end_of(plain_tabu_walk, tenure) for tenure in ends}
    assert len(set(ends.values())) == len(ends)
