"""What the RTVP's solvers report as they go."""

import math

import pytest

import tuner
from tests.solvers.support import assert_its_curve_is_true

SOLVERS = {solver.name: solver for solver in tuner.algos("rtvp")}
PROBLEM = SOLVERS["best"].problem


@pytest.mark.parametrize("name", [name for name in SOLVERS if not name.startswith("milp")])
def test_its_curve(name):
    instance = PROBLEM.read(PROBLEM.instance_sets / "train/cat1/cat1-002.csv")
    assert_its_curve_is_true(SOLVERS[name], instance, 3000)


def test_each_point_is_what_a_run_of_that_length_returns():
    solver = SOLVERS["sa-n1"]
    instance = PROBLEM.read(PROBLEM.instance_sets / "train/cat3/cat3-001.csv")
    points = assert_its_curve_is_true(solver, instance, 50_000)
    known = [(evals, cost) for evals, cost in points if math.isfinite(cost)]
    assert known[0][0] <= 500, "the area begins there"
    assert len(known) > 15
    for evals, cost in known:
        assert solver.solve(instance, {}, 3, tuner.Effort(evals=evals)).cost == pytest.approx(cost)
