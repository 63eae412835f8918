import math
import random

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm, rankdata

import tuner
from benchmarks.tuners.memory import MemoryPhase
from tests.methods.bench import phase_of, search
from tuner import Categorical, Integer, Real, Space
from tuner.methods import (
    Activity,
    AutoParams,
    ConfigurationEncoder,
    Data,
    GaussianProcess,
    InstanceSampler,
    Surrogate,
    Task,
    auto,
    excess_in_units,
    normal_scores,
)

PLANE = Space([Real("x", 0, 1), Real("y", 0, 1)])


def noise(params, pair):
    return random.Random(f"{params} {pair}").gauss(0, 1)


def sampler_of(phase):
    return InstanceSampler(phase, Surrogate(phase, AutoParams()))


def random_data(rng, rows=25):
    shares = np.eye(4)[rng.integers(4, size=rows)]
    features = np.hstack([rng.random((rows, 2)), np.eye(3)[rng.integers(3, size=rows)]])
    runs = rng.integers(1, 4, rows).astype(float)
    return Data(features, rng.normal(size=rows), runs, shares, rng.normal(size=(rows, 2)))


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_equals_finite_differences(seed):
    rng = np.random.default_rng(seed)
    data, process = random_data(rng), GaussianProcess(np.array([0, 2, 1, 1, 1]), ordered=2)
    at, terms = rng.normal(size=5 + 3 + 4), process.terms(data.features)
    expected = approx_fprime(at, lambda point: process.loss(point, data, terms)[0], 1e-6)
    assert process.loss(at, data, terms)[1] == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_process_learns_the_noise_and_ignores_pairs_offsets():
    rng = np.random.default_rng(0)
    x, pairs = rng.random((200, 2)), rng.integers(4, size=200)
    scores = np.sin(6 * x[:, 0]) + np.array([-0.6, -0.2, 0.2, 0.6])[pairs] + rng.normal(0, 0.3, 200)
    data, process = (
        Data(x, scores, np.ones(200), np.eye(4)[pairs]),
        GaussianProcess(np.arange(2), 2),
    )
    process.fit(data)
    process.condition(data)
    fresh = rng.random((50, 2))
    mean, variance = process.predict(fresh)
    assert process.noise + process.rough == pytest.approx(0.09, rel=0.3)
    assert np.abs(mean - np.sin(6 * fresh[:, 0])).mean() < 0.1
    assert variance == pytest.approx(process.covariance(fresh).diagonal())


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([-2, 0, 1, 7, math.inf])), min_size=1))
def test_normal_scores_are_scipys(runs):
    groups, values = map(np.array, zip(*runs, strict=True))
    scores = normal_scores(groups, values)
    for group in set(groups):
        mine = groups == group
        assert scores[mine] == pytest.approx(norm.ppf((rankdata(values[mine]) - 0.5) / mine.sum()))


def test_features_agree_with_decoding():
    space = Space(
        [
            Integer("n", 1, 9, log=True),
            Categorical("c", list("abc"), when="n > 2"),
            Real("x", 0, 1, when="c != 'a'"),
        ]
    )
    features = ConfigurationEncoder(space)
    points = features.snap(np.random.default_rng(0).random((200, 3)))
    decoded = [space.decode(point) for point in points]
    active = [[name in configuration for name in "ncx"] for configuration in decoded]
    assert features.active(points).tolist() == active
    exact = features.of(np.array([space.encode(c) for c in decoded]), np.array(active))
    assert features.of(points, np.array(active)) == pytest.approx(exact, abs=1e-4)


def test_it_sees_through_noise_better_than_random_search():
    def cost(params, pair):
        return 8 * math.hypot(params["x"] - 0.3, params["y"] - 0.7) ** 2 + noise(params, pair)

    def miss(method, seed):
        incumbent = search(method, PLANE, cost, 200, instances=20, seed=seed)[0].incumbent
        return math.hypot(incumbent["x"] - 0.3, incumbent["y"] - 0.7)

    assert sum(miss("auto", seed) for seed in range(5)) < sum(
        miss("random", seed) for seed in range(5)
    )


@pytest.mark.parametrize(("objective", "ideal"), [("mean", 0.8), ("rank", 0.2)])
def test_the_objective_decides_whether_large_instances_rule(objective, ideal):
    def cost(params, pair):
        scale, wish = (1000, 0.8) if pair % 4 == 0 else (1, 0.2)
        return scale * (1 + abs(params["x"] - wish))

    space = Space([Real("x", 0, 1)])
    (phase,) = search("auto", space, cost, 200, instances=16, objective=objective)
    assert phase.incumbent["x"] == pytest.approx(ideal, abs=0.1)


def test_it_finds_the_few_parameters_that_matter_among_many():
    space = Space([Real(f"p{n}", 0, 1, default=0.9) for n in range(40)])

    def cost(params, pair):
        return abs(params["p7"] - 0.3) + abs(params["p21"] - 0.6) + noise(params, pair) / 20

    incumbent = search("auto", space, cost, 200)[0].incumbent
    assert (incumbent["p7"], incumbent["p21"]) == pytest.approx((0.3, 0.6), abs=0.06)


@pytest.mark.slow
def test_it_never_ends_on_a_configuration_that_wins_by_failing():
    def cheat(params, pair):
        if params["x"] < 0.5:
            return math.nan if pair % 4 == 3 else 0.0
        return (1000 if pair % 4 == 3 else 1) * (1 + abs(params["y"] - 0.7))

    for seed in range(12):
        assert search("auto", PLANE, cheat, 160, seed=seed)[0].incumbent["x"] >= 0.5


def test_an_instance_on_which_the_favourites_all_fail_is_tried_with_the_design():
    phase = phase_of(Task(space=PLANE, order=(0, 1)), lambda _, pair: (0, math.nan)[pair % 2], 99)
    sampler, (easy, hard) = sampler_of(phase), phase.task.pairs(2)
    sampler.grow(10)
    phase.run([tuner.Request(PLANE.sample(phase.rng), pair) for pair in [easy] * 10 + [hard]])
    assert [request.pair for request in sampler.looking_for_disasters(8)] == [hard] * 7


@pytest.mark.parametrize(("instances", "are_more"), [(1, True), (20, False)])
def test_only_a_study_of_few_instances_takes_on_more_seeds_for_disasters(instances, are_more):
    def pairs_used(disaster):
        def cost(params, pair):
            return 1 + params["x"] + disaster * (noise(params, pair) > 1.3)

        (phase,) = search("auto", PLANE, cost, 200, instances=instances)
        return len({request.pair for request, origin in phase.log if origin == "model"})

    assert (pairs_used(100) > 2 * pairs_used(0)) == are_more


@pytest.mark.slow
def test_it_finds_the_ten_parameters_that_matter_among_five_hundred():
    rng = random.Random(1)
    space = Space([Real(f"p{n}", 0, 1, default=0.5) for n in range(500)])
    ideal = {f"p{n}": rng.random() for n in rng.sample(range(500), 10)}

    def error(params):
        return sum((params[name] - value) ** 2 for name, value in ideal.items())

    (phase,) = search("auto", space, lambda p, s: 1 + error(p) + noise(s, p["p0"]) / 20, 800)
    assert error(phase.incumbent) < error(space.default) / 2


def test_with_few_noisy_runs_it_seldom_leaves_a_good_default_for_a_poor_winner():
    space = Space([Real(f"p{n}", 0, 1, default=0.3) for n in range(6)])

    def error(params):
        return sum((value - 0.3) ** 2 for value in params.values())

    studies = (
        search("auto", space, lambda p, s: error(p) + noise(p, s), 40, seed=n) for n in range(20)
    )
    assert sum(error(phase.incumbent) > 0.2 for (phase,) in studies) <= 3


def test_failures_that_strike_at_random_do_not_mislead_it():
    def cost(params, pair):
        return (
            math.nan
            if noise(params, pair) > 1.5
            else math.hypot(params["x"] - 0.3, params["y"] - 0.7)
        )

    # Failures count before costs, so bad luck in the final race misleads one study in fifteen.
    found = [search("auto", PLANE, cost, 240, instances=10, seed=n)[0].incumbent for n in range(6)]
    assert sum(math.hypot(each["x"] - 0.3, each["y"] - 0.7) < 0.06 for each in found) >= 5


def test_a_large_budget_uses_every_instance_and_a_bounded_model(monkeypatch):
    sizes, condition = [], GaussianProcess.condition
    monkeypatch.setattr(
        GaussianProcess, "condition", lambda p, d: (sizes.append(len(d.scores)), condition(p, d))
    )
    task = Task(space=PLANE, order=tuple(range(50)))
    phase = phase_of(task, lambda p, s: abs(p["x"] - 0.3) + noise(p, s) / 5, 1500)
    phase.searched(lambda phase: auto.search(phase, AutoParams(most_held=100)))
    assert {request.pair.instance for request, origin in phase.log if origin == "model"} == set(
        range(50)
    )
    assert max(sizes) <= 100 < len(phase.tried())
    assert phase.incumbent["x"] == pytest.approx(0.3, abs=0.05)


def test_a_configuration_that_the_model_dropped_returns_when_it_runs_again():
    phase = phase_of(Task(space=PLANE, order=(0, 1)), lambda p, _: p["x"], 99)
    surrogate, (first, second) = Surrogate(phase, AutoParams(most_held=20)), phase.task.pairs(2)
    phase.run([tuner.Request(PLANE.sample(phase.rng), first) for _ in range(30)])
    surrogate.update()
    dropped = next(each for each in phase.tried() if each not in surrogate.held)
    phase.run([tuner.Request(dropped, second)])
    surrogate.update()
    assert dropped in surrogate.held


def test_a_large_batch_size_gives_batches_that_large(monkeypatch):
    sizes, run = [], MemoryPhase.submit
    monkeypatch.setattr(
        MemoryPhase, "submit", lambda p, r, why: (sizes.append(len(r)), run(p, r, why))
    )
    search("auto", PLANE, lambda p, s: p["x"] + noise(p, s), 1000, instances=30, batch_size=64)
    assert sum(size for size in sizes if size >= 64) > 0.85 * 1000


def test_activity_in_bulk_equals_decoding_each_point():
    space = tuner.Space(
        [
            tuner.Integer("leaf", 0, 3, when='inner > 2 or kind == "c"'),
            tuner.Categorical("kind", ["a", "b", "c"]),
            tuner.Integer("top", 3, 9, when='kind != "a"'),
            tuner.Integer("inner", 1, "top"),
            tuner.Real("x", 0, 1),
            tuner.Real("y", 0, 1, when="x > 0.5 and leaf == 1"),
        ]
    )
    points = np.random.default_rng(1).random((500, len(space)))
    expected = [[name in space.decode(point) for name in space.by_name] for point in points]
    assert len(set(map(tuple, expected))) == 4
    assert Activity(space).at(points).tolist() == expected


def test_under_a_budget_in_seconds_a_new_instance_is_capped_by_the_others():
    """The cap starts well above the times known, and grows until a run ends there."""
    task = Task(space=PLANE, order=(0, 1), cutoff=1e6)
    phase = phase_of(task, lambda _, pair: (2, 100)[pair % 2], 1e9)
    easy, hard = task.pairs(2)

    def next_run_on_hard():
        return tuner.Request(PLANE.sample(phase.rng), hard, sampler_of(phase).cap(hard, patience=3))

    phase.run([tuner.Request(PLANE.sample(phase.rng), easy)])
    assert next_run_on_hard().cap is None
    phase.is_timed, caps = True, []
    while hard.instance not in phase.history.solved_on:
        phase.run([request := next_run_on_hard()])
        caps.append(request.cap)
    assert caps == [18, 36, 72, 144]


@pytest.mark.parametrize(("always", "cutoff"), [(math.nan, None), (1e3, None), (1e3, 50)])
def test_an_instance_that_tells_nothing_is_no_proof_that_nothing_matters(always, cutoff):
    def distance(params):
        return math.hypot(params["x"] - 0.3, params["y"] - 0.7)

    def cost(params, pair):
        return always if pair % 4 == 0 else (pair % 4 + 1) * (0.01 + distance(params) ** 2)

    for seed in range(3):
        (phase,) = search("auto", PLANE, cost, 240, seed=seed, cutoff=cutoff)
        assert distance(phase.incumbent) < 0.05


@pytest.mark.parametrize(
    ("large", "timed_out", "unit"),
    [
        ([1e3] * 4, False, 2),
        ([-1e3] * 9, False, 2),
        ([1e3] * 4, True, 1e3),
        ([1e3] * 3, False, 1e3),
        ([1e3] * 8 + [2e3], False, 1e3),
    ],
)
def test_a_large_cost_dominates_unless_it_is_seen_never_to_vary(large, timed_out, unit):
    instances = np.array([0, 0, 0, 1, 1, 1] + [2] * len(large))
    costs = np.array([1, 2, 3, 2, 4, 6, *large], dtype=float)
    units = excess_in_units(instances, costs, timed_out & (instances == 2))[1]
    assert (units[0], units[3], units[-1]) == pytest.approx((1, 2, unit))
