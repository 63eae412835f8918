"""Solvers with curves. Each `run` takes a `report`, and its effort is a share of its limit."""

from dataclasses import replace

import numpy as np

import tuner
from benchmarks.tuners.scenarios import SCENARIOS
from benchmarks.tuners.scenarios.functions import rastrigin
from benchmarks.tuners.targets import rtvp
from benchmarks.tuners.targets.base import Target, instances
from tuner import Integer, Real, Space

EVALUATIONS, DIMENSIONS = 6000, 8


def built_in(name, algo, evals, size_class):
    """On one class of shipped instances, so that no few of them rule the mean."""
    solver = rtvp.SOLVERS[algo]

    def run(params, number, seed, report):
        effort = tuner.Effort(evals=evals, report=lambda spent, cost: report(spent / evals, cost))
        return solver.solve(rtvp.instance(4 * number + size_class - 1), params, seed, effort).cost

    return Target(name=name, space=solver.space, run=run, training=15, test=150)


@instances
def optimum(rng):
    return rng.uniform(-3, 3, DIMENSIONS)


def evolution_strategy(params, instance, seed, report):
    """On Rastrigin's function, where a small population falls quickly into a local minimum."""
    rng, size = np.random.default_rng(seed), params["population"]
    mean, step, best = np.zeros(DIMENSIONS), np.full(DIMENSIONS, params["step"]), np.inf
    parents = max(2, round(params["parents"] * size))
    report(0, rastrigin((mean - optimum(instance))[None])[0])
    for spent in range(size, EVALUATIONS + 1, size):
        points = mean + step * rng.standard_normal((size, DIMENSIONS))
        values = rastrigin(points - optimum(instance))
        chosen, best = points[np.argsort(values)[:parents]], min(best, values.min())
        step += params["rate"] * (np.sqrt(((chosen - mean) ** 2).mean(axis=0)) - step)
        mean = chosen.mean(axis=0)
        report(spent / EVALUATIONS, best)
    return best


_POPULATION = Space(
    [
        Integer("population", 10, 600, log=True, default=20),
        Real("parents", 0.05, 0.6, default=0.25),
        Real("step", 0.1, 5, log=True, default=1),
        Real("rate", 0.05, 1, log=True, default=0.5),
    ]
)
_TARGETS = [
    built_in("swarm", "dpso-poi-dyn", 3000, 2),
    *(replace(SCENARIOS[name], test=150) for name in ("pyvrp", "scipy")),
    built_in("annealing", "sa-n1", 1_000_000, 4),
    Target(name="population", space=_POPULATION, run=evolution_strategy, test=150),
]
TARGETS = {target.name: target for target in _TARGETS}
