import random
from operator import sub
from statistics import fmean

import pytest

from tuner.analysis import RunTable, judge


@pytest.mark.parametrize("seed", range(5))
def test_each_entrant_is_judged_on_the_pairs_that_it_shares_with_the_baseline(seed):
    rng, groups = random.Random(seed), ["small", None] * 10
    costs = {name: {(i, 0): rng.random() for i in rng.sample(range(20), 16)} for name in "abcd"}
    judged = judge(RunTable(costs | {"absent": {}}, groups=groups), "a", comparisons=3)
    assert (judged["a"].comparison.verdict, judged["a"].classes()) == ("same", [])
    assert (judged["absent"].comparison, judged["absent"].classes()) == (None, [])
    for name in "bcd":
        shared = costs[name].keys() & costs["a"].keys()
        differences = {i: costs[name][i, 0] - costs["a"][i, 0] for i, _ in shared}
        assert sub(*judged[name].comparison.means) == pytest.approx(fmean(differences.values()))
        classes = {each.name: each.comparison for each in judged[name].classes()}
        for odd, group in enumerate(["small", "no class"]):
            expected = fmean(d for i, d in differences.items() if i % 2 == odd)
            assert sub(*classes[group].means) == pytest.approx(expected)
            assert classes[group].cost_test.confidence == pytest.approx(1 - 0.05 / 6)
