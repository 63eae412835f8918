"""In timed studies the order of runs favours no configuration."""

from collections import Counter
from itertools import product

import pytest
from hypothesis import given, strategies as st

import tuner
from tests.support import runs_of
from tuner.engine import counterbalanced
from tuner.executors import LocalExecutor, WarmUp
from tuner.records import InstanceSeed, Request, Result, Status

FAST = [tuner.Categorical("fast", [False, True], default=False)]


def request(trial, instance, repeat=0, limit=None):
    return Request({}, InstanceSeed(instance, repeat), trial=trial, time_limit=limit)


def batch(trials, instances, repeats=1):
    cells = product(trials, range(instances), range(repeats))
    return dict(enumerate(request(*cell) for cell in cells))


@given(
    st.sets(st.integers(1, 99), min_size=2, max_size=6),
    st.sampled_from([(2, 1), (6, 1), (1, 4), (3, 2), (4, 3)]),
    st.integers(0, 99),
)
def test_every_trial_has_the_same_mean_place(trials, pairs, seed):
    runs = batch(trials, *pairs)
    places = Counter()
    for place, number in enumerate(counterbalanced(runs, seed, range(pairs[0])[::-1])):
        places[runs[number].trial] += place
    assert len(set(places.values())) == 1


def test_no_trial_goes_first_more_often():
    runs = batch([1, 2, 3], 3000)
    firsts = Counter(runs[number].trial for number in counterbalanced(runs, 1, ())[::3])
    assert sorted(firsts.values()) == pytest.approx([1000] * 3, abs=60)


@given(st.sets(st.integers(0, 29)))
def test_the_rest_of_an_interrupted_batch_keeps_its_order(left):
    runs = batch([1, 2, 3], 5, 2)
    whole = counterbalanced(runs, 1, [4, 2, 0, 1, 3])
    rest = counterbalanced({number: runs[number] for number in left}, 1, [4, 2, 0, 1, 3])
    assert rest == [number for number in whole if number in left]


def timed(function, **changes):
    settings = {"parameters": FAST, "runtime": True, "time_limit": 100, "budget": 40, "name": "t"}
    sets = {"instances": [1, 2, 3], "test_instances": range(11, 21)}
    return tuner.Study(function=function, **settings | sets | changes)


@pytest.mark.parametrize(("method", "workers"), [("auto", 1), ("race", 2), ("random", 1)])
def test_nobody_pays_for_compiling_or_for_loading_an_instance(method, workers):
    loaded = set()

    def solve(params, instance, seed):
        overhead = 30 * (not loaded) + 6 * (instance not in loaded)
        loaded.add(instance)
        return {"time": overhead + (2 if params["fast"] else 4)}

    study = timed(solve, method=method)
    summary = tuner.tune(study, workers=workers)
    tuner.ablate("t", study=study, workers=workers)
    assert {(run["fast"], run["seconds"]) for run in runs_of("t")} == {
        ("True", "2.0"),
        ("False", "4.0"),
    }
    assert summary.comparison.verdict == "better"


def test_a_machine_that_slows_down_favours_nobody_in_tuning_testing_or_ablation():
    calls = []

    def solve(params, instance, seed):
        calls.append(instance)
        return {"time": 10 + len(calls) / 10 - params["fast"]}

    study = timed(solve, method="random", instances=range(4), capping=False)
    tuner.tune(study, workers=1)
    tuner.ablate("t", study=study, workers=1)
    gains = {}
    for run in runs_of("t"):
        sign = 1 if run["fast"] == "False" else -1
        gains.setdefault(run["phase"], []).append(2 * sign * float(run["seconds"]))
    means = {phase: sum(own) / len(own) for phase, own in gains.items()}
    # The warm-ups at the start delay the first runs a little.
    assert means == pytest.approx({"random": 1, "test": 1, "ablation": 1}, abs=0.06)
    assert means["test"] == pytest.approx(1)


def test_a_batch_that_runs_out_of_time_leaves_whole_trials():
    settings = {"parameters": [tuner.Real("x", 0, 1, default=0.5)], "instances": range(8)}
    settings |= {"method": "random", "capping": False, "budget": None, "solver_time": 70}
    tuner.tune(timed(lambda *_: {"time": 1}, test_instances=None, **settings), workers=1)
    sizes = Counter(run["trial"] for run in runs_of("t"))
    assert list(sizes.values()).count(8) >= 8


def test_entrants_of_a_comparison_go_first_equally_often(monkeypatch):
    order = []

    def submit(executor, ticket, run):
        order.append(run.trial - 1)
        executor._done.put((ticket, Result(Status.OK, run.trial + 1)))

    monkeypatch.setattr(LocalExecutor, "submit", submit)
    monkeypatch.setattr(LocalExecutor, "wait_until_ready", lambda _: None)
    tuner.compare(["sa", "pso"], instances="train/cat1", repeats=2, workers=1)
    assert Counter(order[::2]) == {0: 15, 1: 15}


def calls_for(runs, seconds):
    """The runs that are made for these, on one worker whose times are `seconds(run, visited)`."""
    warm_up, visited, calls = WarmUp(100), set(), []

    def make(run):
        calls.append(run)
        result = Result(Status.OK, seconds=seconds(run, visited))
        visited.add(run.pair.instance)
        return result

    for run in runs:
        warm_up.run(run, visited, make)
    return calls


def test_a_target_without_caches_pays_for_two_warm_ups():
    assert len(calls_for([request(1, i, limit=100) for i in range(50)], lambda *_: 1)) == 52


def test_a_capped_warm_up_gets_time_for_loading():
    runs = [request(1, 0, limit=100), request(1, 1, limit=100), request(2, 2, limit=2)]
    calls = calls_for(runs, lambda run, visited: 1 + 5 * (run.pair.instance not in visited))
    assert [run.time_limit for run in calls[-2:]] == [12, 2]
