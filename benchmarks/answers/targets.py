"""Solvers whose `run` gives two numbers to trade off: a cost, and the work that it took."""

import math
import random
import warnings

from scipy.optimize import differential_evolution

import tuner
from benchmarks.tuners.scenarios import pyvrp, scipy
from benchmarks.tuners.scenarios.functions import Function
from benchmarks.tuners.targets import rtvp
from benchmarks.tuners.targets.base import Target
from tuner import Integer, Real, Space

ANNEALER = rtvp.SOLVERS["sa-n1"]


def routing(params, instance, seed):
    """The work is in moves evaluated, which stand for time."""
    left = iter(range(params["iterations"]))
    own = {name: value for name, value in params.items() if name != "iterations"}
    cost, moves = pyvrp.solve(own, instance, seed, lambda *_: next(left, None) is None)
    return cost, moves / pyvrp.MOVES_A_SECOND


def evolution(params, instance, seed):
    function, options = Function(scipy.problem(instance), 10**6), dict(params)
    mutation = sorted([options.pop("least_mutation"), options.pop("most_mutation")])
    with warnings.catch_warnings(action="ignore"):
        differential_evolution(
            lambda columns: function(columns.T),
            [(-5, 5)] * function.dimensions,
            mutation=mutation,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=seed,
            **options,
        )
    return function.log_error, 10**6 - function.left


def annealing(params, instance, seed):
    effort = tuner.Effort(evals=params["evals"])
    solution = ANNEALER.solve(rtvp.instance(4 * instance + 1), params, seed, effort)
    return solution.cost, solution.evals


def zdt(params, instance, seed):
    """ZDT1 with its optimum inside the ranges, a scale for each instance, and noise."""
    first, *rest = (params[name] for name in "abcdefgh")
    rng = random.Random(f"{sorted(params.items())} {instance} {seed}")
    far = 1 + 9 * sum(abs(x - 0.2 - 0.1 * n) for n, x in enumerate(rest)) / len(rest)
    values = far - math.sqrt(first * far), first
    return tuple((1 + instance % 5) * value * rng.lognormvariate(0, 0.1) for value in values)


def _target(name, parameters, run, **options):
    return Target(name=name, space=Space(parameters), run=run, test=40, **options)


_TARGETS = [
    _target(
        "pyvrp",
        [*pyvrp.SPACE.parameters, Integer("iterations", 1, 30, log=True, default=10)],
        routing,
        failure_cost=50_000,
    ),
    _target(
        "scipy",
        [*scipy.SPACE.parameters, Integer("maxiter", 1, 30, log=True, default=10)],
        evolution,
    ),
    _target(
        "annealing",
        [*ANNEALER.space.parameters, Integer("evals", 1000, 100_000, log=True, default=20_000)],
        annealing,
        training=15,
    ),
    _target("zdt", [Real(name, 0, 1, default=0.5) for name in "abcdefgh"], zdt),
]
TARGETS = {target.name: target for target in _TARGETS}
