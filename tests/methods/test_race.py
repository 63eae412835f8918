import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import friedmanchisquare, ttest_rel

from tests.methods.bench import search
from tuner import Real, Space
from tuner.methods.significance import clearly_lower, friedman_losers


@given(st.integers(0, 10_000))
def test_the_tests_reject_when_scipys_do(seed):
    rng = np.random.default_rng(seed)
    costs = np.round(rng.normal(size=(4, 8)) + np.arange(4)[:, None] / 2, 1)  # with ties
    p = ttest_rel(costs[0], costs[2], alternative="less").pvalue
    assert [clearly_lower(costs[0], costs[2], p * factor) for factor in (0.99, 1.001)] == [
        False,
        True,
    ]
    p = friedmanchisquare(*costs).pvalue
    assert not friedman_losers(costs, p * 0.99).any()
    assert friedman_losers(costs, p * 1.01).any() or p > 0.05


def test_friedman_drops_the_clear_losers_only():
    costs = np.array([[1, 2, 1, 2, 1, 2], [2, 1, 2, 1, 2, 1], [3] * 6, [np.inf] * 6])
    assert friedman_losers(costs, 0.05).tolist() == [False, False, True, True]
    assert not friedman_losers(np.zeros((3, 6)), 0.05).any()


def test_most_configurations_fall_at_the_first_test_and_the_winner_runs_longest():
    def cost(params, slot):
        return (slot % 30 + 1) * (
            abs(params["x"] - 0.3) + random.Random(f"{params} {slot}").random() / 50
        )

    (phase,) = search("race", Space([Real("x", 0, 1), Real("y", 0, 1)]), cost, 1000, instances=30)
    runs = Counter(request.configuration for request, _ in phase.log)
    assert sum(count <= 5 for count in runs.values()) > len(runs) / 2
    assert runs[phase.leader] >= max(10, max(runs.values()) - 4)
    assert phase.leader["x"] == pytest.approx(0.3, abs=0.02)
