from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel

import tuner
from tests.support import runs_of, toy_study
from tuner.analysis.comparison import compare


def judged(pairs, **changes):
    options = {"objective": "mean", "maximize": False, "extra_failures": 0, "same": False}
    return compare(pairs, **options | changes)


@given(st.integers(0, 1000), st.integers(2, 40))
def test_the_interval_is_scipys(seed, count):
    pairs = np.random.default_rng(seed).normal(size=(count, 2)).tolist()
    expected = ttest_rel(*zip(*pairs, strict=True)).confidence_interval(0.95)
    assert judged(pairs).interval == pytest.approx(tuple(expected))


def test_verdicts():
    gains = [(1, 2), (2, 3.1), (3, 3.9)]
    assert judged(gains).verdict == "better"
    assert judged(gains, maximize=True).verdict == "worse"
    assert judged(gains, extra_failures=1).verdict == "inconclusive"
    assert judged(gains[:1]).verdict == "inconclusive"
    one_large_loss = [*gains * 5, (1010, 1000)]
    assert judged(one_large_loss).verdict == "inconclusive"
    assert judged(one_large_loss, objective="gap").verdict == "better"
    assert judged(one_large_loss, objective="rank").verdict == "better"


@pytest.mark.parametrize(("toy", "maximize"), [("bowl", False), ("hill", True)])
def test_the_summary_equals_a_recount_of_the_runs(toy, maximize):
    summary = tuner.tune(toy_study(toy, maximize=maximize, test_instances=range(5, 15)))
    runs = runs_of("toy")
    costs = {}
    for run in runs:
        costs.setdefault((run["trial"], run["set"]), []).append(float(run["cost"]))
    means = {trial: fmean(found) for (trial, role), found in costs.items() if role == "train"}
    winner = (max if maximize else min)(means, key=means.get)
    assert {run["instance"] for run in runs if run["phase"] != "test"} == set("1234")
    assert {trial for trial, role in costs if role == "test"} == {winner, "1"}
    assert (summary.best.train, summary.default.train) == pytest.approx((means[winner], means["1"]))
    tuned, default = costs[winner, "test"], costs["1", "test"]
    assert (summary.best.test, summary.default.test) == (fmean(tuned), fmean(default))
    assert summary.comparison.interval == pytest.approx(
        ttest_rel(tuned, default).confidence_interval()
    )
    assert (summary.comparison.verdict, summary.comparison.wins) == ("better", 10)


def test_it_says_when_tuning_only_fitted_noise():
    summary = tuner.tune(toy_study("flat", test_instances=range(5, 45)))
    assert summary.best.train < summary.default.train
    assert summary.comparison.verdict == "inconclusive"
    assert summary.warnings[0].startswith("Tuning did not help")


def test_it_says_when_the_default_wins_and_runs_it_once():
    parameters = [tuner.Real("x", 0, 1, default=0)]
    summary = tuner.tune(toy_study("slope", parameters=parameters))
    assert (summary.comparison.verdict, summary.test_runs) == ("same", 3)
    assert "no configuration beat the default" in summary.warnings[0]


def test_it_warns_of_a_value_at_the_edge_and_of_no_other():
    parameters = [tuner.Real("x", 0.5, 1, default=0.9), *toy_study().parameters[1:]]
    summary = tuner.tune(toy_study(parameters=parameters, method="calibra+nm", budget=400))
    assert [warning[:24] for warning in summary.warnings] == ["x = 0.5 is at the edge o"]


def test_without_a_default_the_winner_is_tested_alone():
    summary = tuner.tune(toy_study("slope", parameters=[tuner.Real("x", 0, 1)]))
    assert (summary.default, summary.comparison, summary.best.test_runs) == (None, None, 3)


def test_testing_on_training_instances_is_reported():
    with pytest.warns(UserWarning, match="are training instances too"):
        tuner.tune(toy_study(test_instances=[4, 5], budget=8))
