"""Who is the incumbent must not depend on which runs end first, nor on an interruption."""

import gc
import random
import sqlite3
from contextlib import closing

import pytest

import tuner
from tests.engine.simulated import simulate
from tests.methods.plugins import install
from tests.support import interrupt_after, runs_of, toy_study

LINE = [tuner.Real("x", 0, 1, default=0.9)]


def study(**changes):
    return toy_study(**{"parameters": LINE, "test_instances": None, "eager": True} | changes)


def incumbents(storage):
    query = "SELECT trial FROM leaders ORDER BY number"
    with closing(sqlite3.connect(storage)) as connection:
        return [trial for (trial,) in connection.execute(query)]


def slow_default(cost, seconds):
    return lambda params, _: (cost(params["x"]), seconds if params["x"] == 0.9 else 1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "race", "optuna", "random"])
@pytest.mark.parametrize("seconds", [3, 1000])
def test_a_default_that_reports_last_still_wins_a_tie(method, seconds, monkeypatch):
    simulate(monkeypatch, 16, slow_default(lambda _: 1, seconds))
    budget = {"auto": 60, "optuna": 80}.get(method, 600)
    assert tuner.tune(study(method=method, budget=budget)).best.params == {"x": 0.9}


def test_auto_does_not_end_without_the_default_because_it_is_slow(monkeypatch):
    simulate(monkeypatch, 8, slow_default(lambda x: x != 0.9, 1000))
    assert tuner.tune(study(method="auto", budget=60)).best.params == {"x": 0.9}


@pytest.mark.parametrize("gain", [0, 1])
def test_the_default_is_the_incumbent_of_auto_until_it_is_beaten(gain, monkeypatch, storage):
    simulate(monkeypatch, 1, lambda params, _: (1 - gain * (params["x"] < 0.5), 1))
    best = tuner.tune(study(method="auto", budget=60, eager=False)).best
    assert (best.params["x"] < 0.5, incumbents(storage) != [1]) == (gain, gain)


def test_the_winner_is_the_one_that_met_stop_at(monkeypatch):
    def search(context):
        good, poor = (context.space.check({"x": x}) for x in (0.1, 0.8))
        context.run([tuner.Request(c, *context.pairs(1)) for c in (good, poor)])
        context.recommend(good)
        context.submit([tuner.Request(poor, pair) for pair in context.pairs(2)])
        context.recommend(poor)  # as when the last runs in flight are judged

    simulate(monkeypatch, 2, lambda params, _: (params["x"], 1))
    install(monkeypatch, search, eager=True)
    summary = tuner.tune(study(method="own", stop_at=0.2))
    assert ("reached stop_at" in summary.phases[0].note, summary.best.train) == (True, 0.1)


@pytest.mark.parametrize("eager", [False, True])
def test_nothing_is_stored_after_an_interrupted_study_is_let_go(eager, monkeypatch, storage):
    simulate(monkeypatch, 2, lambda params, _: (params["x"], 1))
    with pytest.raises(KeyboardInterrupt) as interrupt:
        tuner.tune(study(eager=eager), on_progress=interrupt_after(40))
    before = incumbents(storage)
    del interrupt  # its traceback held the method's state
    gc.collect()
    assert incumbents(storage) == before != []


@pytest.mark.slow
@pytest.mark.parametrize("method", ["random", "optuna"])
def test_a_resume_in_the_final_race_does_not_go_back_to_the_luckiest_run(method, monkeypatch):
    def target(params, pair):
        """The best of the first seed is the worst on all others."""
        noise = random.Random(f"{params}{pair}").random() / 1000
        return (params["x"] if pair.repeat else -params["x"]) + noise, 1

    simulate(monkeypatch, 2, target)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(
            study(method=method, instances=[1], budget=200), on_progress=interrupt_after(197)
        )
    leading = tuner.show("toy").best.params["x"]
    assert leading < max(float(run["x"]) for run in runs_of("toy"))
    summary = tuner.resume("toy")
    assert (summary.runs, summary.best.params["x"] <= leading) == (200, True)
