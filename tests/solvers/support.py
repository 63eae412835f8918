import itertools
import sys
from random import Random

import pytest

import tuner


def _corners(ranges, seed, most):
    """Of many, the lowest, the highest, and a seeded sample."""
    every = list(itertools.product(*ranges))
    if len(every) <= most:
        return every
    return [every[0], every[-1], *Random(seed).sample(every, most - 2)]


def extremes(solver, most=32):
    """Its default, the corners of its space, and the corners of its limits that are legal."""
    space, limits = solver.space, solver.limits
    in_space = filter(None, map(space.decode, _corners([(0, 1)] * len(space), solver.name, most)))
    at_limits = (
        dict(zip(limits, c, strict=True)) for c in _corners(limits.values(), solver.name, most)
    )
    legal = (p for p in at_limits if not space.violated({**(space.default or {}), **p}))
    return [space.default, *in_space, *legal]


def is_borrowed(solver):
    """Whether it compiles the RTVP's searches again for the mRTP's cost. Its tests are slow."""
    return solver.problem.name == "mrtp" and solver.name not in ("best", "milp", "enh-h")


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
