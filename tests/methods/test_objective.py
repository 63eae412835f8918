import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import rankdata

from tests.methods.bench import first_pairs, result_of
from tuner.methods import History, Objective
from tuner.records import InstanceSeed
from tuner.space import Configuration

tables = st.lists(st.lists(st.integers(-5, 5), min_size=3, max_size=3), min_size=2, max_size=6)


def values(kind, table):
    history = History(len(table[0]))
    for trial, costs in enumerate(table):
        for pair, cost in zip(first_pairs(len(costs)), costs, strict=True):
            history.add(Configuration({"trial": trial}), pair, result_of(cost))
    return Objective(kind, history).values(first_pairs(len(table[0])), np.array(table, dtype=float))


def test_one_large_instance_decides_the_mean_but_not_the_gap_or_rank():
    table = [[1, 1, 1010], [2, 2, 1000]]
    assert [values(kind, table).argmin() for kind in ("mean", "gap", "rank")] == [1, 0, 0]
    assert values("gap", table) == pytest.approx([0.01 / 3, 2 / 3])


@given(tables)
def test_ranks_are_scipys(table):
    expected = ((rankdata(table, axis=0) - 0.5) / len(table)).mean(axis=1)
    assert values("rank", table) == pytest.approx(expected)


@given(tables, st.sampled_from(["gap", "rank"]))
def test_an_instances_scale_does_not_matter(table, kind):
    scaled = [[a * 1000, b, c / 8] for a, b, c in table]
    assert values(kind, scaled) == pytest.approx(values(kind, table))


@given(tables, st.sampled_from(["mean", "gap", "rank"]), st.integers(0, 2))
def test_a_trial_with_a_failed_run_comes_last(table, kind, pair):
    table[0][pair] = math.nan
    first, *others = values(kind, table)
    assert math.isfinite(first)
    assert first > max(others)


def test_an_instance_with_more_seeds_weighs_no_more():
    objective = Objective("mean", History(2))
    assert objective.values(
        [*first_pairs(2), InstanceSeed(0, 1)], np.array([[1.0, 99.0, 3.0]])
    ) == pytest.approx([50.5])


def test_gaps_between_extreme_costs_stay_finite():
    first, second = values("gap", [[1e-200, 1], [1e150, 1]])
    assert first == 0 < second < math.inf
