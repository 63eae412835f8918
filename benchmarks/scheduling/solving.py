"""Timed runs of one problem's solvers on its test set, with one run on each core."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import tuner
from tuner.targets import InstanceReader, find_solver


class Timed(NamedTuple):
    solution: tuner.Solution
    seconds: float


def instances_of(problem, pattern, minimize=None):
    plugin = find_solver("best", problem).problem
    paths = sorted((plugin.instance_sets / "test").glob(pattern))
    return [InstanceReader(plugin, minimize).read(path) for path in paths]


def solve_all(problem, name, instances, seconds=None, **params):
    """Without `seconds`, at the solver's usual effort."""
    find_solver(name, problem).prepare()
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_solve, problem, name, seconds, params), instances))


def _solve(problem, name, seconds, params, instance):
    solver = find_solver(name, problem)
    solver.prepare()
    effort = tuner.Effort(evals=None if seconds else solver.default_evals, seconds=seconds)
    start = time.perf_counter()
    return Timed(solver.solve(instance, params, 1, effort), time.perf_counter() - start)
