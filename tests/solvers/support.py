import itertools
import sys
from random import Random

import pytest

import tuner


def corners(ranges):
    """Of many, a seeded sample with the lowest and the highest."""
    every = list(itertools.product(*ranges))
    return every if len(every) <= 32 else [every[0], every[-1], *Random(1).sample(every, 30)]


def compiled_signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("tuner_solvers.")]
    return sum(len(getattr(f, "signatures", ())) for m in modules for f in vars(m).values())


def assert_its_curve_is_true(solver, instance, evals):
    """Reporting changes nothing, and nothing reported is better than what the run returns."""
    points, params = [], solver.space.default or {}
    effort = tuner.Effort(evals=evals, report=lambda *point: points.append(point))
    solution = solver.solve(instance, params, 3, effort)
    assert solution == solver.solve(instance, params, 3, tuner.Effort(evals=evals))
    efforts, costs = zip(*points, strict=True)
    assert list(efforts) == sorted(efforts)
    assert points[-1] == (solution.evals, solution.cost)
    assert min(costs) == pytest.approx(solution.cost)
    return points
