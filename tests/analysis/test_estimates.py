import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import spearmanr

from tuner.analysis import estimate_costs
from tuner.records import Status

RUN = [("trial", int), ("instance", int), ("cost", float), ("status", int)]


def table_of(cells, objective="mean", maximize=False):
    """From (trial, instance, cost), where a cost of None is a crash."""
    runs = np.zeros(len(cells), RUN)
    runs["trial"], runs["instance"], runs["cost"] = zip(*cells, strict=True)
    runs["status"][np.isnan(runs["cost"])] = list(Status).index(Status.CRASH)
    return estimate_costs(runs, objective=objective, maximize=maximize)


@given(st.lists(st.lists(st.integers(-50, 50), min_size=3, max_size=3), min_size=1), st.booleans())
def test_trials_that_ran_everywhere_keep_their_plain_means(costs, maximize):
    cells = [(t, i, cost) for t, row in enumerate(costs) for i, cost in enumerate(row)]
    table = table_of(cells, maximize=maximize)
    means = np.mean(costs, axis=1)
    assert table.estimates == pytest.approx(means)
    assert table.exact.all()
    assert means[table.order[0]] == pytest.approx(max(means) if maximize else min(means))


cell = st.tuples(st.integers(1, 6), st.integers(0, 4), st.none() | st.integers(-9, 9))


@given(st.lists(cell, min_size=1), st.sampled_from(["mean", "gap", "rank"]))
def test_a_trial_has_an_estimate_exactly_if_a_run_gave_a_cost(cells, objective):
    table = table_of(cells, objective)
    scored = {trial for trial, _, cost in cells if cost is not None}
    assert set(table.trials[np.isfinite(table.estimates)]) == scored
    assert sorted(table.failures[table.order] > 0) == list(table.failures[table.order] > 0)


def test_a_poor_trial_on_an_easy_instance_does_not_beat_a_good_one_on_a_hard_instance():
    both = [(t, i, (1, 1000)[i] * quality) for t, quality in enumerate((2, 3, 4)) for i in (0, 1)]
    table = table_of([*both, (3, 0, 5), (4, 1, 1000)])
    assert table.order.tolist() == [4, 0, 1, 2, 3]


@pytest.mark.parametrize("shift", [0, -1500])
def test_estimates_recover_the_truth_when_only_good_trials_reach_most_instances(shift):
    rng = np.random.default_rng(1)
    quality, scale = 1 + 2 * rng.random(200), np.geomspace(1, 1000, 16)
    costs = np.outer(quality, scale) * rng.lognormal(0, 0.02, (200, 16)) + shift
    reach = np.select([quality < 1.2, quality < 1.7], [16, 8], 4)
    cells = [(t, i, costs[t, i]) for t in range(200) for i in range(reach[t])]
    truth, raw = costs.mean(axis=1), [costs[t, : reach[t]].mean() for t in range(200)]
    estimates = table_of(cells).estimates
    assert spearmanr(raw, truth).statistic < 0
    assert spearmanr(estimates, truth).statistic > 0.99
    if not shift:
        assert estimates == pytest.approx(truth, rel=0.12)


def test_a_cap_is_not_an_instances_best_cost():
    runs = np.zeros(3, RUN)
    runs["trial"], runs["cost"] = [1, 2, 3], [2, 3, 0.01]
    runs["status"][2] = list(Status).index(Status.CAPPED)
    assert estimate_costs(runs, objective="gap", maximize=False).estimates.tolist() == [
        0,
        0.5,
        0.25,
    ]
