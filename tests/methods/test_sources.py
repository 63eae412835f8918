"""Earlier runs as evidence for `auto`."""

import json
import math
import random
from dataclasses import asdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from tests.methods.bench import result_of, search
from tuner import Categorical, Integer, Real, Space
from tuner.methods import (
    Data,
    GaussianProcess,
    Source,
    Task,
    source_of,
    trust_in_sources,
)
from tuner.records import EarlierRun, Result, Status

IDEAL = dict(zip("abcdef", (0.2, 0.8, 0.3, 0.7, 0.25, 0.75), strict=True))
SPACE = Space([Real(name, 0, 1, default=0.5) for name in IDEAL])
TASK = Task(space=SPACE, order=(0,))


def error(params, ideal=IDEAL):
    return sum((params[name] - value) ** 2 for name, value in ideal.items() if name in params)


def noisy(params, pair, ideal=IDEAL):
    luck = random.Random(f"{dict(params)} {pair}").gauss(0, 0.1)
    return (1 + pair % 4) * (1 + error(params, ideal) + luck)


def random_runs(cost, count=240, space=SPACE):
    rng = np.random.default_rng(count)
    drawn = enumerate(space.sample(rng) for _ in range(count))
    return [EarlierRun(params, n % 4, None, result_of(cost(params, n % 4))) for n, params in drawn]


@cache
def source(scale=1.0):
    return source_of("old", random_runs(lambda p, pair: scale * noisy(p, pair)), TASK)


def tuned(sources, cost=noisy, budget=40, space=SPACE, seeds=range(3)):
    return [search("auto", space, cost, budget, seed=s, sources=sources)[0] for s in seeds]


def mean_error(phases, ideal=IDEAL):
    return np.mean([error(phase.incumbent, ideal) for phase in phases])


def runs_of(phase):
    return [
        EarlierRun(configuration, *pair, result)
        for configuration, results in phase.history.results.items()
        for pair, result in results.items()
    ]


class Line(NamedTuple):
    prior = np.array([[1.0, 0.7], [0.0, 0.4]])

    def terms(self, features):
        return np.column_stack([features[:, 0], features[:, 1] ** 2])


def test_a_guided_process_has_the_posterior_of_its_stated_prior():
    rng, line = np.random.default_rng(0), Line()
    x, scores = rng.random((25, 2)), rng.normal(size=20)
    data = Data(x[:20], scores, np.ones(20), np.zeros((20, 1)))
    guided, plain = (GaussianProcess(np.arange(2), 2, guides=g) for g in ([line], []))
    guided.condition(data)
    plain.condition(Data(x[:1], scores[:1], np.full(1, 1e-12), np.zeros((1, 1))))  # tells nothing
    terms = line.terms(x)
    prior, mean = plain.covariance(x) + terms * [0.7**2, 0.4**2] @ terms.T, terms[:, 0]
    gain = prior[20:, :20] @ np.linalg.inv(
        prior[:20, :20] + (plain.noise + plain.rough) * np.eye(20)
    )
    expected = mean[20:] + gain @ (scores - mean[:20])
    covariance = prior[20:, 20:] - gain @ prior[:20, 20:]
    assert guided.mean(x[20:]) == pytest.approx(expected, abs=1e-6)
    assert np.hstack(guided.predict(x[20:])) == pytest.approx(
        np.hstack([expected, covariance.diagonal()]), abs=1e-6
    )
    assert guided.covariance(x[20:]) == pytest.approx(covariance, abs=1e-6)


def test_a_source_on_another_scale_saves_runs_and_is_trusted():
    phases = tuned((source(1000),))
    assert mean_error(phases) < mean_error(tuned(())) / 2
    (trust,) = trust_in_sources(phases[0].task, phases[0].history)
    assert trust.is_used
    assert trust.agreement > 0.5


def test_of_several_sources_the_opposite_one_is_not_followed():
    (phase,) = tuned((source(-1), source()), seeds=[0])
    opposite, related = trust_in_sources(phase.task, phase.history)
    assert opposite.agreement < 0 < related.agreement
    assert (opposite.is_used, related.is_used) == (False, True)
    assert error(phase.incumbent) < error(SPACE.default) / 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["opposite", "unrelated", "noise"])
def test_its_own_runs_have_the_last_word(kind):
    other = dict(zip(IDEAL, (0.9, 0.9, 0.1, 0.1, 0.9, 0.1), strict=True))
    cost = {
        "opposite": lambda p, pair: -noisy(p, pair),
        "unrelated": lambda p, pair: noisy(p, pair, other),
        "noise": lambda p, pair: noisy(p, pair, {}),
    }[kind]
    phases = tuned((source_of(kind, random_runs(cost), TASK),), budget=100)
    assert mean_error(phases) < error(SPACE.default) / 4


def test_a_source_may_be_wrong_about_one_parameter():
    mended = IDEAL | {"a": 0.9}
    phases = tuned((source(),), lambda p, pair: noisy(p, pair, mended), budget=60)
    assert min(phase.incumbent["a"] for phase in phases) > 0.6
    assert mean_error(phases, mended) < error(SPACE.default, mended) / 4


@pytest.mark.slow
def test_a_new_parameter_and_a_new_choice_are_explored():
    def cost(params, pair):
        gain = (params.get("new", 0.1) - 0.9) ** 2 - 0.4 * (params["move"] == "shift")
        return noisy(params, pair) + (1 + pair % 4) * gain

    before = Space([*SPACE.parameters, Categorical("move", ["swap", "flip"], default="swap")])
    moves = Categorical("move", ["swap", "shift", "flip"], default="swap")
    space = Space([*SPACE.parameters, moves, Real("new", 0, 1, default=0.1)])
    old = source_of("old", random_runs(cost, space=before), Task(space=space, order=(0,)))
    for phase in tuned((old,), cost, 60, space):
        assert phase.incumbent["move"] == "shift"
        assert phase.incumbent["new"] > 0.6


def test_a_short_study_passes_on_what_its_own_source_knew():
    (short,) = tuned((source(),), budget=20, seeds=[0])
    alone, both = (source_of("short", runs_of(short), TASK, each) for each in ((), (source(),)))
    assert alone.runs == both.runs == 20
    assert len(alone.params) <= 20 < 200 < len(both.params)
    assert np.corrcoef(both.scores, [*map(error, both.params)])[0, 1] > 0.8


def test_a_study_with_no_runs_of_its_own_passes_on_its_source():
    assert source_of("copy", [], TASK, [source()]).params == source().params


def test_a_table_that_is_sorted_by_instance_is_sampled_fairly():
    runs = [
        EarlierRun({"a": a}, instance, seed, result_of(2 + (a if instance < 2 else -a)))
        for a in np.linspace(0, 1, 8).tolist()
        for instance in range(10)
        for seed in range(10)
    ]
    assert source_of("old", runs, TASK).params[0] == {"a": 1}


def test_a_source_of_mere_noise_is_seldom_followed():
    noise = source_of("noise", random_runs(lambda p, pair: noisy(p, pair, {}), 200), TASK)
    trusts = [trust_in_sources(p.task, p.history)[0] for p in tuned((noise,), seeds=range(4))]
    assert sum(trust.is_used for trust in trusts) <= 1


def test_a_range_may_follow_a_parameter_that_is_now_fixed():
    space = Space([Integer("n", 50, 50), Integer("k", 1, "n", default=5)])
    runs = [EarlierRun({"n": 90, "k": k}, 0, 0, result_of(abs(k - 40))) for k in range(1, 91)]
    made = source_of("old", runs, Task(space=space, order=(0,)))
    assert (made.runs, made.outside) == (50, 40)
    assert made.best(space, 1)[0]["k"] == pytest.approx(40, abs=2)


def test_a_new_parameter_with_no_default_starts_in_the_middle_of_its_range():
    space = Space([Categorical("mode", [*"abc"]), Real("z", 0, 1, when="mode == 'c'")])
    made = Source(name="old", runs=1, outside=0, params=[{"mode": "c"}], scores=[0], weights=[1])
    assert made.best(space, 1) == [{"mode": "c", "z": 0.5}]


def test_its_best_values_are_moved_to_the_steps_of_the_space():
    space = Space([Real("a", 0, 1, step=0.25, default=1)])
    made = Source(name="old", runs=1, outside=0, params=[{"a": 0.3141}], scores=[0], weights=[1])
    assert made.best(space, 1) == [{"a": 0.25}]


def test_runs_outside_the_space_are_counted_and_unknown_parameters_dropped():
    runs = random_runs(noisy, 60)
    narrow = Space([Real("a", 0, 0.5), Integer("n", 1, 9, default=4), Real("b", 0.3, 0.3)])
    made = source_of("old", runs, Task(space=narrow, order=(0,)))
    inside = sum(run.params["a"] <= 0.5 for run in runs)
    assert (made.runs, made.outside) == (inside, 60 - inside)
    assert {name for params in made.params for name in params} == {"a"}
    assert made.best(narrow, 1)[0]["n"] == 4
    assert Source(**json.loads(json.dumps(asdict(made)))) == made


@pytest.mark.parametrize("seeds", ["shared", "each its own", "unknown"])
def test_runs_are_compared_only_on_their_own_instances(seeds):
    """The better values ran only on instances that cost a thousand times as much."""
    rng, runs = np.random.default_rng(0), []
    for number in range(120):
        instance = number % 4
        params = {"a": round(rng.uniform(0.2 * instance, 0.4 + 0.2 * instance), 3)}
        seed = {"shared": 7, "each its own": number, "unknown": None}[seeds]
        runs.append(EarlierRun(params, instance, seed, result_of(10**instance * (2 - params["a"]))))
    assert source_of("old", runs, TASK).params[0]["a"] > 0.8


@pytest.mark.parametrize(
    "bad",
    [Result(Status.CRASH), Result(Status.TIMEOUT, 100, 10), Result(Status.CAPPED, 3, 3)],
    ids=lambda result: result.status,
)
@pytest.mark.parametrize("cutoff", [None, 5])
def test_runs_that_did_not_end_well_count_against_their_values(bad, cutoff):
    runs = random_runs(lambda p, pair: 2 - p["a"], 80)
    runs = [run._replace(result=bad) if run.params["a"] > 0.7 else run for run in runs]
    made = source_of("old", runs, Task(space=SPACE, order=(0,), cutoff=cutoff))
    assert all(0.3 < params["a"] <= 0.7 for params in made.params[:5])


@pytest.mark.parametrize(
    ("runs", "rows"),
    [
        ([], 0),
        (random_runs(lambda *_: math.nan, 9), 0),
        (random_runs(noisy, 1), 1),
        (random_runs(noisy, 2), 2),
        (random_runs(lambda *_: 0.0, 9), 9),
        ([run._replace(params={"z": run.params["a"]}) for run in random_runs(noisy, 9)], 0),
        ([run._replace(params={"a": "text"}) for run in random_runs(noisy, 9)], 0),
    ],
    ids=["none", "failed", "one", "two", "ties", "other names", "text"],
)
def test_a_source_that_says_little_does_no_harm(runs, rows):
    made = source_of("old", runs, TASK)
    assert len(made.params) == rows
    (phase,) = tuned((made,), seeds=[0])
    assert error(phase.incumbent) <= error(SPACE.default)
    assert len(trust_in_sources(phase.task, phase.history)) == 1


@pytest.mark.slow
def test_a_large_source_is_kept_small_and_keeps_its_best():
    rng = np.random.default_rng(0)
    drawn = (dict(zip(IDEAL, point, strict=True)) for point in rng.random((20_000, 6)).tolist())
    runs = [EarlierRun(p, n % 500, n, result_of(noisy(p, n % 500))) for n, p in enumerate(drawn)]
    made = source_of("large", runs, TASK)
    assert (made.runs, len(made.params)) == (20_000, 350)
    assert np.mean([*map(error, made.params[:5])]) < error(SPACE.default) / 2
