"""Studies with `pareto`, `require` and `tie_break`, on a target whose front is known."""

import json
from itertools import permutations

import pytest

import tuner
from tests import toys
from tests.support import METHODS, interrupt_after, record_of, toy_study, tune

XY = [tuner.Real("x", 0, 1, default=0.8), tuner.Real("y", 0, 1, default=0.9)]


def trade(**changes):
    return toy_study(
        **{"toy": "trade", "parameters": XY, "method": "auto", "budget": 140} | changes
    )


@pytest.mark.parametrize(
    ("method", "eager"), [("auto", False), ("auto", True), ("optuna", False), ("random", True)]
)
def test_a_front_is_undominated_tested_and_exported(method, eager):
    summary = tuner.tune(trade(pareto=["cost", "-spare"], method=method, eager=eager), workers=1)
    front = summary.front
    assert 2 < len(front) <= 10
    assert summary.best.trial in [point.trial for point in front]
    for a, b in permutations([point.train for point in front], 2):
        assert a["cost"] > b["cost"] or a["spare"] < b["spare"]
    for point in [*front, summary.front_default]:
        true = toys.trade(point.params, 6, 0)
        assert point.test == pytest.approx({"cost": true["cost"], "spare": true["spare"]})
        assert json.loads(tuner.export(summary, trial=point.trial))["params"] == point.params
    assert summary.front_default.default
    assert "(knee)" in str(summary)
    if method == "auto":
        assert sorted(abs(point.params["y"] - 0.3) for point in front)[len(front) // 2] < 0.1
        assert front[0].params["x"] - front[-1].params["x"] > 0.7


def test_a_front_resumes_exactly_and_takes_a_larger_budget():
    study = {"pareto": ["cost", "memory"], "require": "bad == 0", "budget": 80}
    whole = tuner.tune(trade(name="whole", **study), workers=1)
    assert all(toys.trade(point.params, 1, 0)["bad"] == 0 for point in whole.front)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(trade(**study), on_progress=interrupt_after(1), workers=1)
    assert tuner.resume("toy", workers=2).front == whole.front
    assert record_of("toy") == record_of("whole")
    assert tuner.resume("toy", budget=85, workers=1).front == whole.front
    longer = tuner.resume("toy", budget=200, workers=1)
    assert longer.front != whole.front
    assert len(longer.front) >= len(whole.front)
    assert all(point.test for point in longer.front)


def test_a_front_by_ask_and_tell_needs_no_cost():
    tuner.tune(trade(function=None, external=True, pareto=["memory", "seconds"], budget=40))
    first = tuner.ask("toy")
    with pytest.raises(tuner.InputError, match="the measure 'seconds'"):
        tuner.tell("toy", first[0]["run"], measures={"memory": 1})
    while runs := first or tuner.ask("toy", 99):
        for run in runs:
            x, first = run["params"]["x"], None
            tuner.tell("toy", run["run"], measures={"memory": x, "seconds": 1 - x})
    front = tuner.show("toy").front
    assert len(front) > 2
    assert all(point.test["seconds"] == pytest.approx(1 - point.params["x"]) for point in front)


def test_a_run_that_lacks_a_measure_fails_and_says_which():
    result = tuner.check(trade(pareto=["cost", "memroy"]))
    assert (result.ok, result.cost) == (False, None)
    assert "no key 'memroy'. Is 'memory' a misspelling" in result.message
    assert (
        tuner.check(trade(function=lambda p, i, s: {"a": 1, "b": 2}, pareto=["b", "a"])).cost == 2
    )


def test_a_maximised_measure_stands_in_for_the_cost_with_its_sign():
    assert (
        tuner.check(trade(function=lambda p, i, s: {"a": 1, "b": 2}, pareto=["-b", "a"])).cost == -2
    )


def test_a_timeout_cannot_meet_a_requirement_by_leaving_its_measure_out():
    study = {"runtime": True, "time_limit": 1, "require": "memory < 10"}
    result = tuner.check(trade(function=lambda p, i, s: {"time": 5}, **study))
    assert (result.status, result.cost) == ("timeout", None)
    assert "no key 'memory'" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_the_winner_meets_the_requirement(method):
    summary = tuner.tune(trade(require=["memory < 40"], method=method, budget=200), workers=1)
    (result,) = summary.requirements
    assert (result.met, result.met_in_test, result.met_by_default) == (True, True, False)
    assert (30 if method == "auto" else 0) <= toys.trade(summary.best.params, 1, 0)["memory"] < 40
    assert not any("did not help" in warning for warning in summary.warnings)


@pytest.mark.parametrize("method", ["auto", "race"])
def test_if_nothing_meets_it_the_nearest_is_shown(method):
    summary = tuner.tune(trade(require="spare > 300", method=method), workers=1)
    assert not summary.requirements[0].met
    assert summary.best.params["x"] < 0.15
    assert "No configuration was found that meets" in summary.warnings[0]


@pytest.mark.parametrize("method", ["auto", "race", "optuna", "random"])
def test_ties_are_broken_and_cost_comes_first(method):
    def solve(params, instance, seed):
        return {"cost": instance + 1e-3 * (params["x"] < 0.4), "time": params["x"]}

    summary = tuner.tune(trade(function=solve, tie_break="seconds", method=method), workers=1)
    assert 0.4 <= summary.best.params["x"] < 0.55


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pareto": ["cost"]}, "two or three different"),
        ({"pareto": ["a", "-a"]}, "two or three different"),
        ({"pareto": [*"abcd"]}, "two or three different"),
        ({"pareto": "cost, a"}, "must be a list"),
        ({"pareto": ["-cost", "a"]}, "set maximize"),
        ({"pareto": ["cost", "time"]}, "Write seconds"),
        ({"pareto": ["cost", "a"], "method": "auto+race"}, "not work with the method race"),
        ({"pareto": ["cost", "a"], "objective": "gap"}, "compares means"),
        ({"pareto": ["cost", "a"], "tie_break": "b"}, "not work with tie_break"),
        ({"require": ["a = 0"]}, "Compare with =="),
        ({"require": ["1 < 2"]}, "names no measure"),
        ({"require": ["a < 1"], "stop_at": 0}, "not work with stop_at"),
        ({"require": ["a + b + c + d + e + f + g < 1"]}, "by 6 measures"),
        ({"tie_break": "cost"}, "Name a measure"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    with pytest.raises(tuner.InputError, match=words):
        tuner.tune(trade(**changes))
    assert tuner.list_studies() == []


def test_the_flags(capsys):
    flags = ["--algo", "sa", "--evals", 300, "--instances", "train/cat1/*1.csv", "--budget", 30]
    status, output, _ = tune(
        capsys, *flags, "--pareto", "cost,seconds", "--require", "cost > 0", "--json"
    )
    document = json.loads(output)
    assert (status, document["requirements"][0]["met"]) == (0, True)
    assert all(point["train"].keys() == {"cost", "seconds"} for point in document["front"])
    assert document["front"][0]["test"] is None
