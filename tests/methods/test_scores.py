"""How `auto` puts costs on one scale."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tuner import Real, Space
from tuner.methods import (
    AutoParams,
    Data,
    Expected,
    GaussianProcess,
    Outcomes,
    Task,
    beyond_bounds,
    scores_of,
)


def scores(pairs, costs, *, capped=None, means=None, **options):
    pairs, none = np.array(pairs), np.zeros(len(pairs), dtype=bool)
    capped = none if capped is None else np.array(capped, dtype=bool)
    runs = Outcomes(np.arange(len(pairs)), pairs, pairs, np.array(costs, float), capped, none)
    expected = Expected(np.zeros(len(pairs)) if means is None else np.array(means, float), 0.4)
    return scores_of(
        runs, expected, Task(space=Space([Real("x", 0, 1)]), order=(0,), **options), AutoParams()
    )


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(
            st.integers(0, 2), st.sampled_from([-1e100, -2, 0, 1e-300, 1, 7, 1e100, math.nan])
        ),
        min_size=1,
    ),
    st.sampled_from(["mean", "rank"]),
)
def test_scores_are_finite_and_in_the_order_of_the_costs_on_each_pair(runs, objective):
    pairs, costs = map(np.array, zip(*runs, strict=True))
    pairs = np.unique(pairs, return_inverse=True)[1]
    found, costs = scores(pairs, costs, objective=objective), np.nan_to_num(costs, nan=math.inf)
    assert np.isfinite(found).all()
    better = (pairs[:, None] == pairs) & (costs[:, None] < costs)
    assert (found[:, None] < found)[better].all()


def test_a_large_gain_scores_better_than_a_small_one_of_the_same_rank_unless_ranks_are_asked_for():
    pairs, costs = [0, 0, 0, 1, 1, 1], [9.9, 10, 11, 1, 10, 11]
    by_cost, by_rank = (scores(pairs, costs, objective=o, cutoff=99) for o in ("mean", "rank"))
    assert by_cost[3] < by_cost[0] - 0.5
    assert by_rank[3] == by_rank[0]


def test_the_worst_of_several_good_configurations_still_scores_well():
    found = scores([0] * 4 + [1] * 4, [1, 2, 3, 4] * 2, means=[-1, 0, 2, 3, -2, -2, -2, -2])
    assert found[7] < found[2] < found[3]


def test_a_run_capped_early_is_not_taken_for_a_quick_one():
    found = scores([0] * 6, [0.1, 3, 4, 5, 6, 7], capped=[1, 0, 0, 0, 0, 0], cutoff=99)
    assert found[0] > found[1]


@pytest.mark.parametrize("bound", [0.5, 1.0, 2.0])
def test_bounds_are_replaced_by_about_the_mean_of_what_they_hide(bound):
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.7, 4000)
    logs = means + rng.normal(0, 0.7, 4000)
    hidden = logs > bound
    seen, pairs = np.minimum(logs, bound), np.zeros(4000, dtype=int)
    guessed = beyond_bounds(pairs, seen, hidden, Expected(means, 0.5))
    assert (guessed[hidden] > bound).all()
    assert (guessed[~hidden] == logs[~hidden]).all()
    assert guessed[hidden].mean() == pytest.approx(logs[hidden].mean(), abs=0.1)
    assert np.corrcoef(guessed[hidden], logs[hidden])[0, 1] > 0.2


def test_the_process_learns_how_far_instances_disagree():
    rng = np.random.default_rng(0)
    x, pairs = rng.random((240, 1)), rng.integers(6, size=240)
    shared = np.sin(5 * x[:, 0]) + rng.normal(0, 0.2, 240)

    def fitted(values):
        process = GaussianProcess(np.arange(1), 1)
        process.fit(Data(x, values, np.ones(240), np.eye(6)[pairs]))
        return process

    alike, unlike = fitted(shared), fitted(shared + np.cos(6 * x[:, 0] + pairs * np.pi / 3))
    assert unlike.own > 10 * alike.own
    assert unlike.noise + unlike.rough == pytest.approx(0.04, rel=0.4)
