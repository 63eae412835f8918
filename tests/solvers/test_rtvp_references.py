"""The kernels against plain versions of the same algorithms."""

import math

import numba
import pytest
from scipy import stats

from benchmarks.rtvp.pso_speed import plain_pso
from tuner.plugin import Effort
from tuner_solvers.randomness import below, new_random, random_word
from tuner_solvers.rtvp import SOLVERS
from tuner_solvers.rtvp.cost import rtv
from tuner_solvers.rtvp.instance import Instance

SOLVER = {solver.name: solver for solver in SOLVERS}
draw_below, draw_word = numba.njit(below), numba.njit(random_word)


def plain_annealing(instance, seed, *, t0, itt, alpha, tf=0):
    """Yields the current sequence and its RTV after every evaluation."""
    random = new_random(seed)
    while True:
        pairs = zip(instance.names, instance.demands, strict=True)
        current = [name for name, demand in pairs for _ in range(demand)]
        for index in range(1, len(current)):
            current = swapped(current, index, draw_below(random, index + 1))
        cost, temperature = rtv(current), t0
        yield current, cost
        while temperature >= tf:
            for _ in range(itt):
                upper, lower = divmod(int(draw_word(random)), 2**32)
                position = upper * len(current) // 2**32
                neighbour = swapped(current, position, (position + 1) % len(current))
                delta = rtv(neighbour) - cost
                if delta <= 0 or lower / 2**32 < math.exp(-delta / temperature):
                    current, cost = neighbour, cost + delta
                yield current, cost
            temperature *= alpha


def swapped(sequence, first, second):
    result = list(sequence)
    result[first], result[second] = result[second], result[first]
    return result


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("sa-n1", {"t0": 60, "itt": 100, "alpha": 0.9}),
        ("ms-sa-n1", {"t0": 25, "tf": 2, "itt": 40, "alpha": 0.7}),
    ],
)
def test_annealers_return_the_very_sequence_of_the_plain_one(name, params, seed):
    instance, evals = Instance(tuple("abcdef"), (9, 7, 5, 3, 1, 1)), 4000
    steps = plain_annealing(instance, seed, **params)
    sequence, cost = min((next(steps) for _ in range(evals)), key=lambda step: step[1])
    solution = SOLVER[name].solve(instance, params, seed, Effort(evals=evals))
    assert (solution.solution, solution.cost, solution.evals) == (sequence, float(cost), evals)


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [
        {"size": 13, "omega": 0.75, "c1": 0.13, "c2": 0.75, "k": 8.7},
        {"size": 5, "omega": 0.25, "c1": 0.75, "c2": 0.25, "k": 2.5},
        {"size": 3, "omega": 1, "c1": 0.5, "c2": 0.5, "k": 1},
    ],
)
def test_pso_costs_are_distributed_like_the_plain_one(params):
    instance, evals, runs = Instance(tuple("abcdefgh"), (20, 15, 12, 9, 7, 4, 2, 1)), 600, 400
    solve = SOLVER["dpso-poi-dyn"].solve
    ours = [solve(instance, params, seed, Effort(evals=evals)).cost for seed in range(runs)]
    plain = [plain_pso(instance, params, runs + seed, evals) for seed in range(runs)]
    assert stats.mannwhitneyu(ours, plain).pvalue > 0.001
