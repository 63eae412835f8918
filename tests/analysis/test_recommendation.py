"""What a study says to use, and that every export gives it."""

import json
import math
import random

import pytest

import tuner
from tests.engine.simulated import report_every_run, simulate
from tests.support import toy_study, tune
from tuner.pages import overview
from tuner.store import Database, read_study

ON = [tuner.Categorical("on", [False, True], default=False)]


def switch(function, **changes):
    """The winner can only be `on`, which is trial 2."""
    settings = {"instances": [1, 2, 3], "test_instances": range(11, 19), "budget": 12}
    study = toy_study(function=function, parameters=ON, **settings | changes)
    return study, tuner.tune(study, workers=1)


def gains(table):
    """`on` gains 1 in training, and what the table says on other instances."""
    return lambda params, instance, seed: 10 - params["on"] * table.get(instance, 1)


def on_tests(*amounts):
    return dict(enumerate(amounts, start=11))


@pytest.mark.parametrize(
    ("table", "verdict", "use", "words"),
    [
        ({}, "better", "winner", "is better"),
        (on_tests(*[-1] * 8), "worse", "default", "is worse"),
        (on_tests(3, -1, 2, -2, 1, -1, 1, -1), "inconclusive", "winner", "unproven"),
        (on_tests(-3, 1, -2, 2, -1, 1, -1, 1), "inconclusive", "default", "unproven"),
        (on_tests(*[0] * 8), "inconclusive", "default", "unproven"),
        ({1: -1, 2: -1, 3: -1}, "same", "default", "no other configuration"),
    ],
)
def test_the_verdict_decides_what_is_exported(table, verdict, use, words, capsys):
    _, summary = switch(gains(table))
    found = summary.recommendation
    assert (summary.comparison.verdict, found.use) == (verdict, use)
    assert found.trial == (2 if use == "winner" else 1)
    assert words in found.reason
    assert str(summary).endswith(found.reason)
    status, out, err = tune(capsys, "export", "toy")
    assert (status, json.loads(out)["params"]) == (0, {"on": use == "winner"})
    is_other = found.trial != summary.best.trial
    assert ("not the winner's" in err, "note" in json.loads(out)) == (is_other, is_other)
    assert json.loads(tuner.export(summary, trial=2))["params"] == {"on": True}


def test_failures_count_first_where_the_test_cannot_tell():
    cost = gains(on_tests(3, -1, 2, -2, 1, 0, 1, -1))
    _, summary = switch(lambda p, i, seed: math.nan if p["on"] and i == 16 else cost(p, i, seed))
    assert (summary.comparison.verdict, summary.best.test < summary.default.test) == (
        "inconclusive",
        True,
    )
    assert summary.recommendation.use == "default"


def test_a_later_test_on_new_instances_is_evidence():
    table = dict.fromkeys(range(21, 31), -1) | {31: 1, 32: -1, 33: 2}
    study, summary = switch(gains(table), test_instances=[])
    assert (summary.recommendation.use, "untested" in summary.recommendation.reason) == (
        "winner",
        True,
    )
    tuner.test(summary, study=study, workers=1)
    assert "unproven on new instances" in tuner.show(summary).recommendation.reason
    for instances in (range(21, 31), [31, 32, 33]):  # an unclear test does not undo a clear one
        tuner.test(summary, instances=instances, study=study, workers=1)
        assert tuner.show(summary).recommendation.reason.endswith("worse in later test 2.")
    with pytest.warns(UserWarning, match="not the winner's"):
        assert tuner.params_for(summary, 1) == {"on": False}
    assert "kept the default" in tuner.report(summary)


@pytest.mark.parametrize("maximize", [False, True])
def test_disasters_in_training_withhold_a_gain_that_the_test_shows(maximize, monkeypatch):
    def target(params, pair):
        cost = 100 if not params["on"] else 300 if pair == (0, 0) else 90 + pair.instance / 100
        return 1000 - cost if maximize else cost, 1

    simulate(monkeypatch, 1, target)
    changes = {"instances": range(30), "test_instances": range(31, 39), "budget": 60}
    _, summary = switch(gains({}), maximize=maximize, deterministic=True, **changes)
    result = summary.comparison
    assert (result.cost_test.result, result.verdict) == ("better", "inconclusive")
    assert result.disasters == tuner.Disasters(side="tuned", count=1, runs=38, outweigh=False)
    assert "far worse than usual in 1 of its 38 stored runs" in str(summary)
    assert "unproven" in summary.recommendation.reason


@pytest.mark.parametrize(
    ("changes", "seconds", "seeds"),
    [
        ({"budget": 300}, 1, 6),
        ({"budget": 120}, 1, 3),
        ({"budget": 60}, 1, 1),
        ({"budget": 300, "deterministic": True}, 1, 1),
        ({"budget": 300, "eager": True}, 3, 2),
    ],
)
def test_the_test_takes_more_seeds_while_they_are_cheap(changes, seconds, seeds, monkeypatch):
    simulate(monkeypatch, 1, lambda p, pair: (abs(p["x"] - 0.3), seconds ** (pair.instance > 3)))
    summary = tuner.tune(toy_study(test_instances=range(5, 15), **changes))
    assert summary.test_runs == 2 * 10 * seeds


def violating(chances):
    def solve(params, instance, seed):
        is_violated = random.Random(seed).random() < chances[params["on"]] and instance > 10
        return {"cost": 10 - params["on"], "violations": is_violated}

    return solve


@pytest.mark.parametrize(
    ("chances", "use"), [((0, 0), "winner"), ((0, 1), "default"), ((1, 1), "none")]
)
def test_only_what_meets_the_requirement_is_recommended(chances, use, capsys):
    _, summary = switch(violating(chances), require=["violations == 0"])
    assert summary.recommendation.use == use
    status, out, err = tune(capsys, "export", "toy", "--format", "args")
    assert (status, bool(out), "--trial 2" in err) == (
        use == "none",
        use != "none",
        use != "winner",
    )


def test_a_refusal_names_only_the_requirements_that_each_misses():
    def solve(params, instance, seed):
        on = params["on"]
        return {"cost": 10 - on, "a": on and instance > 10, "b": not on}

    _, summary = switch(solve, require=["a == 0", "b == 0"], deterministic=True)
    assert summary.recommendation.reason == (
        "Do not use the winner (trial 2): it is not shown to meet a == 0; "
        "the default is not shown to meet b == 0."
    )


def test_a_requirement_is_claimed_only_on_enough_runs():
    made = []

    def solve(params, instance, seed):
        made.append(params["on"])
        return {"cost": 10 - params["on"], "violations": made.count(True) == 40 and params["on"]}

    _, summary = switch(solve, require=["violations == 0"], test_instances=[])
    (result,) = summary.requirements
    assert (result.met, result.met_by_default, summary.recommendation.use) == (
        False,
        True,
        "default",
    )
    assert summary.runs <= 12
    assert len(tuner.runs(summary, trial=1)) >= 60


def test_a_limit_that_is_met_by_far_needs_few_runs():
    def solve(params, instance, seed):
        return {"cost": 10 - params["on"], "memory": random.Random(seed).random()}

    _, summary = switch(solve, require=["memory < 5"], test_instances=[])
    assert (summary.requirements[0].met, summary.test_runs) == (True, 10)


def test_the_elites_meet_the_requirement():
    study = toy_study(
        function=lambda params, instance, seed: {"cost": -params["n"], "size": params["n"]},
        parameters=[tuner.Integer("n", 1, 8, default=1)],
        require=["size <= 4"],
        deterministic=True,
        test_elites=3,
    )
    (test,) = tuner.tune(study, workers=1).tests
    assert sorted(result.params["n"] for result in test.results) == [2, 3, 4]


def test_a_penalised_mean_is_named_with_its_timeouts():
    def solve(params, instance, seed):
        return {"time": 1} if params["on"] or instance % 2 else {"status": "timeout"}

    study, summary = switch(solve, runtime=True, time_limit=5)
    assert (summary.default.test, summary.default.test_timeouts) == (25.5, 4)
    words = " ".join(str(summary).split())
    assert "test mean, PAR-10 (8 runs) 1 25.5 test timeouts 0 4" in words
    assert "The default reached the time limit in" in words
    assert "failed in" not in words
    assert tuner.test(summary, study=study, repeats=1, workers=1).results[0].timeouts == (0, 4)
    page = tuner.report(summary)
    assert "Timeouts &amp;  &amp; 4 of 8 &amp; 0 of 8" in page
    assert "Timeouts: 0 for the winner, 4 for the default" in page


def test_the_progress_bar_counts_the_test_of_a_whole_front(monkeypatch):
    def solve(params, instance, seed):
        return {"cost": params["x"], "memory": 1 - params["x"]}

    def look(progress):
        if progress.phase == "test" and progress.fraction not in (*pages, 1):
            with Database(None) as database, read_study(database, "toy") as stored:
                pages[progress.fraction] = overview(stored).fraction

    pages = {}
    report_every_run(monkeypatch)
    settings = {"instances": [1], "test_instances": [2], "budget": 20}
    tuner.tune(toy_study(function=solve, pareto=["cost", "memory"], **settings), on_progress=look)
    assert len(pages) > 6  # more than the winner and the default alone would make
    assert [*pages.values()] == pytest.approx([*pages])


def test_a_paper_says_why_a_better_winner_was_not_kept():
    _, summary = switch(violating((0, 1)), require=["violations == 0"])
    words = "significantly better. The tuned configuration is not shown to meet the requirements."
    assert f"{words} We kept the default configuration." in tuner.export(summary, format="tex")
