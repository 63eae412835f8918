"""The stand-ins agree with the real solvers, and one command compares tuners on them."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import spearmanr

from benchmarks.tuners import results
from benchmarks.tuners.stand_ins import stand_in
from tests.support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("stand-ins")]


@pytest.mark.parametrize("name", ["sat", "pyvrp"])
def test_it_orders_the_stored_winners_as_the_real_solver_did(name):
    rows = [row for row in results.read().values() if row["target"] == name]
    expected = [stand_in(name).expected(row["params"]) for row in rows]
    assert spearmanr(expected, [row["test"] for row in rows]).statistic > 0.7


def test_its_expected_cost_is_the_mean_of_its_runs_with_their_timeouts():
    sat = stand_in("sat")
    costs = np.array([sat.run(sat.space.default, n, s) for n in range(40, 100) for s in range(150)])
    assert costs.max() == sat.cutoff
    costs[costs == sat.cutoff] *= 10
    error = costs.std() / len(costs) ** 0.5
    assert sat.expected(sat.space.default) == pytest.approx(costs.mean(), abs=4 * error)


def test_one_command_compares_two_variants_on_the_same_seeds():
    variants = "auto", "auto:", "auto:design_share=0.9,design_sizes=(50,50)"
    options = "--scenarios", "sat", "--budgets", "60", "--seeds", "4", "--jobs", "1"
    command = [sys.executable, "-m", "benchmarks.tuners", *variants, *options]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    ratios = [line.split(" | ")[2] for line in printed.splitlines()[-3:]]
    assert ratios[:2] == ["1.00 (1.00 to 1.00)"] * 2
    assert ratios[2] != ratios[0]
