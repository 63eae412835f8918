"""Our own swarm and annealer. Their costs differ a thousandfold between instances."""

from functools import cache

import tuner
from benchmarks.tuners.targets.base import Target

SOLVERS = {solver.name: solver for solver in tuner.algos("rtvp")}


@cache
def instance(number):
    """The classes take turns, so that the first few instances are a fair sample."""
    problem = SOLVERS["sa-n1"].problem
    role, number = ("train", number) if number < 60 else ("test", number - 60)
    files = sorted((problem.instance_sets / role / f"cat{number % 4 + 1}").iterdir())
    return problem.read(files[number // 4])


def target(name, algo, evals):
    solver = SOLVERS[algo]

    def run(params, number, seed, effort=1):
        limit = tuner.Effort(evals=int(effort * evals))
        return solver.solve(instance(number), params, seed, limit).cost

    return Target(name=name, space=solver.space, run=run, training=60, test=400)


SWARM = target("swarm", "dpso-poi-dyn", 1000)
ANNEALING = target("annealing", "ms-sa-n1", 50_000)
