"""Settings that are usually better, and sometimes disastrous."""

import math
import random

import numpy as np
import pytest

from tests.methods.bench import first_pairs, result_of, search
from tests.support import METHODS
from tuner import Categorical, Real, Space
from tuner.methods import AutoParams, Disasters, History, Objective, Outcomes, RiskRegression
from tuner.records import Result, Status
from tuner.space import Configuration

PLANE = Space([Real("x", 0, 1, default=0.8), Real("y", 0, 1, default=0.9)])


def luck(params, pair):
    return random.Random(f"{params} {pair}").random()


def usual(params, pair):
    return (2 - params["x"]) * (1 + abs(params["y"] - 0.4)) * (1 + luck(params, -pair - 1) / 20)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("disaster", "cutoff", "objective"),
    [(500, None, "mean"), (500, None, "gap"), (50, 50, "mean"), (math.nan, None, "mean")],
    ids=["huge", "huge gap", "timeout", "failure"],
)
def test_every_method_avoids_a_disaster_on_late_instances(method, disaster, cutoff, objective):
    def cost(params, pair):
        return disaster if params["x"] > 0.55 and pair % 12 in (7, 11) else usual(params, pair)

    # Nelder-Mead starts from the default and only looks nearby.
    space = Space([Real("x", 0, 1, default=0.4), PLANE.parameters[1]])
    (phase,) = search(method, space, cost, 480, instances=12, cutoff=cutoff, objective=objective)
    assert phase.incumbent["x"] <= 0.55
    assert usual(phase.incumbent, 0) <= usual(space.default, 0)
    assert phase.incumbent != space.default or method == "race"  # whose first race takes half


@pytest.mark.parametrize("method", ["auto", "race", "optuna", "random"])
@pytest.mark.parametrize("disaster", [50, math.nan])
def test_a_slow_safe_setting_is_found_when_the_default_is_disastrous_too(method, disaster):
    def cost(params, pair):
        if params["x"] > 0.4:
            return disaster if pair % 12 == 9 else usual(params, pair)
        return 2 * usual(params, pair)

    assert search(method, PLANE, cost, 600, instances=12, cutoff=50)[0].incumbent["x"] <= 0.4


@pytest.mark.parametrize(
    ("objective", "cautious"), [("mean", True), ("gap", True), ("rank", False)]
)
def test_auto_weighs_rare_huge_costs_as_the_objective_does(objective, cautious):
    def cost(params, pair):
        return usual(params, pair) * (100 if luck(params, pair) < 0.12 * params["x"] ** 2 else 1)

    x = search("auto", PLANE, cost, 600, instances=30, objective=objective)[0].incumbent["x"]
    assert x < 0.3 if cautious else x > 0.7


def test_auto_learns_that_caps_hide_timeouts():
    def seconds(params, pair):
        return 1000 if luck(params, pair) < 0.12 * params["x"] ** 2 else usual(params, pair)

    assert search("auto", PLANE, seconds, 600, instances=30, cutoff=1000)[0].incumbent["x"] < 0.3


def test_disasters_that_strike_everyone_alike_do_not_mislead_auto():
    def cost(params, pair):
        return usual(params, pair) * (50 if luck(params, pair) < 0.05 else 1)

    assert usual(search("auto", PLANE, cost, 500, instances=30)[0].incumbent, 0) < 1.2


def test_auto_finds_the_one_late_instance_that_rules_the_mean():
    def cost(params, pair):
        scale, wish = (1000, 0.1) if pair % 40 == 39 else (1, 1.0)
        return scale * (1 + (params["x"] - wish) ** 2 + (params["y"] - 0.4) ** 2)

    assert search("auto", PLANE, cost, 600, instances=40)[0].incumbent["x"] < 0.25


def test_among_a_few_configurations_auto_takes_the_best_mean_and_not_the_usual_winner():
    def cost(params, pair):
        return 2 if params["mode"] == "steady" else 1 + 5 * (pair % 4 == 0)

    space = Space([Categorical("mode", ["steady", "bold"], default="bold")])
    assert search("auto", space, cost, 60, instances=8)[0].incumbent == {"mode": "steady"}


def test_an_early_low_cap_does_not_make_disasters_of_the_ordinary_runs():
    rng = np.random.default_rng(0)
    x, instances = rng.random(120), np.arange(120) % 6
    costs, capped = 4.0**instances * (1 + rng.random(120) / 5), np.arange(120) == 5
    costs[capped] = 1
    disasters = Disasters(AutoParams())
    runs = Outcomes(np.arange(120), instances, instances, costs, capped, np.zeros(120, bool))
    disasters.fit(x[:, None], x, runs, capped * costs, rng)
    assert disasters.weight == 0


def test_a_cap_is_never_an_instances_best_cost():
    history, pairs = History(1), first_pairs(1)
    for trial, result in enumerate([Result(Status.CAPPED, 0.01), result_of(2), result_of(3)]):
        history.add(Configuration({"trial": trial}), pairs[0], result)
    assert Objective("gap", history).values(pairs, np.array([[2.0], [3.0]])).tolist() == [0, 0.5]


def fitted(rate, seed):
    rng = np.random.default_rng(seed)
    features, regression = rng.random((1500, 12)), RiskRegression(AutoParams())
    pairs = rng.integers(30, size=len(features))
    counts = rng.poisson(rate(features, pairs)).astype(float)
    regression.fit(features, np.arange(len(features)), pairs, counts, rng)
    return regression


def test_the_regression_recovers_a_step_among_many_features():
    regression = fitted(lambda features, pairs: np.where(features[:, 7] > 0.5, 0.12, 0.01), 0)
    points = np.full((2, 12), 0.5)
    points[:, 7] = 0.2, 0.8
    assert regression.evidence > 0.75
    assert regression.mean_rate(regression.draws, points) == pytest.approx([0.01, 0.12], abs=0.025)


def test_the_regression_sees_a_risk_to_which_many_features_each_add_a_little():
    def rate(features, pairs):
        return features[:, 1:9].mean(axis=1) ** 3

    fits = [fitted(rate, seed) for seed in range(5)]
    low, high = np.transpose([f.mean_rate(f.draws, np.repeat([[0.3], [0.7]], 12, 1)) for f in fits])
    assert np.median(high / low) > 4  # in truth 12.7


def test_the_blend_of_features_does_not_explain_disasters_that_strike_at_random():
    fits = [fitted(lambda features, pairs: np.full(len(pairs), 0.05), seed) for seed in range(20)]
    assert sum(fit.evidence > 0.5 for fit in fits) <= 4


def test_the_regression_blames_no_feature_for_what_the_pairs_do():
    fits = [fitted(lambda features, pairs: 0.3 * (pairs < 5), seed) for seed in range(10)]
    assert not any(fit.evidence > 0.75 for fit in fits)


@pytest.mark.parametrize("seed", range(3))
def test_settings_that_always_time_out_are_not_taken_for_safe_ones(seed):
    rng = np.random.default_rng(seed)
    x, instances = rng.random(600), rng.integers(20, size=600)
    hopeless = x > 0.8
    timed_out = hopeless | (rng.random(600) < 0.2)
    costs = np.where(timed_out, 100, 1 + x + rng.random(600))
    tail, scores = Disasters(AutoParams()), np.where(hopeless, 0.3, x / 2 - 0.3)
    runs = Outcomes(np.arange(600), instances, instances, costs, np.zeros(600, bool), timed_out)
    tail.fit(x[:, None], scores, runs, np.zeros(600), rng)
    adjusted = tail.adjusted(x[:, None], scores, tail.suspicion() or tail.belief())
    assert adjusted[hopeless].min() > adjusted[~hopeless].min()


@pytest.mark.parametrize("seed", range(3))
def test_settings_that_always_cost_much_are_not_taken_for_safe_ones(seed):
    # The good four fifths nearly tie, so they say nothing of how cost grows with the score.
    rng = np.random.default_rng(seed)
    x, instances = rng.random(600), rng.integers(20, size=600)
    poor = x > 0.8
    costs = 100 + rng.random(600) + np.where(poor, 30, 20 * (rng.random(600) < 0.2))
    tail, scores = Disasters(AutoParams()), np.where(poor, 1.5, x / 2 - 0.5)
    runs = Outcomes(
        np.arange(600), instances, instances, costs, np.zeros(600, bool), np.zeros(600, bool)
    )
    tail.fit(x[:, None], scores, runs, np.zeros(600), rng)
    adjusted = tail.adjusted(x[:, None], scores, tail.belief())
    assert tail.belief()
    assert costs[poor].min() > 5 + costs[~poor].mean()
    assert np.median(adjusted[poor]) > adjusted[~poor].max()
