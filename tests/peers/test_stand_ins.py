"""The stand-ins agree with the real solvers, and one command compares tuners on them."""

import subprocess
import sys
from collections import defaultdict
from itertools import groupby
from operator import itemgetter

import numpy as np
import pytest
from scipy.stats import rankdata, spearmanr

from benchmarks.tuners import results
from benchmarks.tuners.__main__ import PEERS_FILE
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


def test_tuners_and_budgets_come_out_in_the_order_that_they_have_on_the_real_solvers():
    def medians(rows, column):
        found = defaultdict(list)
        for row in rows.values():
            found[row["target"], row["tuner"], row["budget"]].append(row[column])
        return {key: np.median(values) for key, values in found.items()}

    real, imitated = medians(results.read(), "test"), medians(results.read(PEERS_FILE), "regret")
    both = sorted(real.keys() & imitated.keys())
    ranks = defaultdict(list)
    for _, keys in groupby(both, key=itemgetter(0)):
        keys = list(keys)
        places = rankdata([[real[key], imitated[key]] for key in keys], axis=0) / len(keys)
        for key, place in zip(keys, places, strict=True):
            ranks[key[1:]].append(place)
    means = np.array([np.mean(each, axis=0) for each in ranks.values()])
    assert len(means) >= 8
    assert spearmanr(means).statistic > 0.9
