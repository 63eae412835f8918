"""A warm-started study's answer: the earlier winner in the tests, the choice, and the sources."""

import json
import random

import pytest
from scipy.stats import ttest_rel

import tuner
from tests.engine.simulated import simulate
from tests.support import toy_study, tune
from tuner.pages import overview
from tuner.store import Database, read_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = {"d": "default", "e": "earlier", "w": "winner"}
TRAINING = {"d": 30, "e": 20, "w": 10}
NOISE = [3, -3, 2, -2, 1, -1, 4, -4]


@pytest.fixture
def again(monkeypatch):
    """Tunes `old`, which `first` wins, and then `toy` with other costs."""

    def run(test, training=TRAINING, first="e", default="d", on_progress=None, **changes):
        option = tuner.Categorical("v", [*"dew"], **{"default": default} if default else {})
        settings = {"parameters": [option], "instances": [1, 2, 3], "budget": 12}
        simulate(monkeypatch, 1, lambda params, pair: (100 + (params["v"] != first), 1))
        tuner.tune(toy_study(name="old", test_instances=[], **settings))

        def cost(params, pair):
            own = training[params["v"]] if pair.instance < 3 else test[params["v"]]
            return own[(pair.instance - 3) % 8] if isinstance(own, list) else own, 1

        simulate(monkeypatch, 1, cost)
        settings |= {"test_instances": range(11, 19), "warm_start": "old", "seed": 2}
        return tuner.tune(toy_study(**settings | changes), on_progress=on_progress)

    return run


def around(mean):
    return [mean + each for each in NOISE]


@pytest.mark.parametrize(
    ("test", "use", "words"),
    [
        (TRAINING, "w", ": it is better than the default and the earlier winner in the test."),
        ({"d": 30, "e": 20, "w": 25}, "e", "the winner is worse in the test"),
        ({"d": 30, "e": 20, "w": 20}, "e", "the winner did no better"),
        (
            {"d": 30, "e": 20, "w": around(19.5)},
            "w",
            "did better than the earlier winner in the test, but the gain is unproven",
        ),
        ({"d": 30, "e": 20, "w": around(20.5)}, "e", "did better than the winner in the test, but"),
        (
            {"d": 10, "e": 30, "w": 20},
            "d",
            "the winner is worse in the test; it is better than the earlier",
        ),
        ({"d": 20, "e": 10, "w": 30}, "e", "the default is worse"),
        ({"d": 20, "e": 20, "w": 20}, "e", "the default did no better"),
    ],
)
def test_the_earlier_winner_is_kept_unless_another_is_ahead(test, use, words, again, capsys):
    summary = again(test)
    found = summary.recommendation
    assert (summary.best.params, summary.earlier.params) == ({"v": "w"}, {"v": "e"})
    assert (found.use, summary.test_runs, summary.moved) == (NAMES[use], 24, ["v"])
    assert words in found.reason
    assert "Moved since the earlier winner: v from e to w." in str(summary)
    assert (summary.sources[0].used, summary.sources[0].use) == (True, "best")
    assert "only its best configurations" in str(summary)
    assert summary.against_earlier.means == (summary.best.test, summary.earlier.test)
    _, out, _ = tune(capsys, "export", "toy")
    assert json.loads(out)["params"] == tuner.params_for(summary, 1) == {"v": use}
    assert ("the earlier winner's values" in json.loads(out).get("note", "")) == (use == "e")
    assert ("kept the earlier config" in tuner.export(summary, format="tex")) == (use == "e")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_nothing_is_recommended_that_tests_worse_than_another(seed, again):
    rng = random.Random(seed)
    levels = {v: (rng.gauss(50, 1), rng.choice([0.1, 1, 3])) for v in "dew"}
    test = {v: [rng.gauss(*levels[v]) for _ in NOISE] for v in "dew"}
    use = again(test).recommendation.use[0]
    for other in set("dew") - {use}:
        assert ttest_rel(test[use], test[other], alternative="greater").pvalue > 0.025


@pytest.mark.parametrize(
    ("changes", "use", "contenders", "words"),
    [
        ({"first": "w"}, "earlier", 2, "did best in the tuning, so no value moved"),
        ({"first": "d"}, "winner", 2, "The earlier winner is the default."),
        ({"default": "w"}, "default", 2, "The winner is better than the earlier winner"),
        ({"first": "w", "default": "w"}, "default", 1, "no other configuration beat it"),
        ({"default": None}, "winner", 2, "it is better than the earlier winner in the test."),
        ({"test_instances": []}, "winner", 0, "it did best in the tuning, but is untested."),
    ],
)
def test_two_roles_in_one_trial_and_missing_ones(changes, use, contenders, words, again):
    summary = again(TRAINING, **changes)
    found = summary.recommendation
    assert (found.use, found.trial) == (use, summary.best.trial)
    assert summary.test_runs == 8 * contenders
    assert words in str(summary)
    assert "Since the earlier work" in tuner.report(summary)


def test_leads_that_run_in_a_circle_are_all_named(again):
    found = again(
        {"d": 30, "e": [31 + 5 * n for n in NOISE], "w": [None, *[28] * 7]}
    ).recommendation
    assert found.use == "earlier"
    assert "the default is ahead of it, but behind the winner" in found.reason


def test_a_later_test_runs_the_earlier_winner_and_can_keep_it(again):
    summary = again({"d": 30, "e": 20, "w": 25}, test_instances=[])
    test = tuner.test(summary, instances=range(11, 19), repeats=1)
    assert (test.runs, test.planned_runs, test.comparison.verdict) == (24, 24, "better")
    assert test.results[0].against_earlier.means == (25, 20)
    summary = tuner.show(summary)
    assert summary.recommendation.use == "earlier"
    assert "The winner is worse than the earlier winner." in str(summary)
    assert tuner.test(summary, instances=range(11, 19), repeats=1).number == 1


def test_a_test_on_the_earlier_training_instances_is_said_to_flatter(again):
    summary = again(TRAINING, instances=[4, 5, 6], test_instances=[1, 2, 11])
    assert "flatters the earlier winner, which was tuned on 2 of" in " ".join(summary.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "use", "word"), [(1, "model", "yes"), (-1, "none", "no")])
def test_a_source_is_shown_with_what_the_study_made_of_it(sign, use, word, monkeypatch):
    settings = {"parameters": [tuner.Real(name, 0, 1, default=0.5) for name in "xy"], "budget": 60}
    simulate(monkeypatch, 1, lambda params, pair: (sign * (params["x"] + params["y"]), 1))
    tuner.tune(toy_study(name="old", instances=[1], **settings))
    simulate(monkeypatch, 1, lambda params, pair: (5 + 2 * (params["x"] + params["y"]), 1))
    summary = tuner.tune(toy_study(method="auto", warm_start="old", seed=2, **settings))
    (source,) = summary.to_dict()["sources"]
    agreement = source.pop("agreement")
    assert sign * agreement > 0.5
    counts = {"runs": 60, "outside": 0, "reused": 0}
    assert source == {"name": "old", "kind": "study", "used": sign > 0, "use": use} | counts
    assert f"old study 60 {agreement:.2f} {word}" in " ".join(str(summary).split())
    assert "warm-started from 60 earlier runs" in tuner.report(summary)
    assert len(tuner.runs(summary)) == summary.runs + summary.test_runs


def test_runs_that_were_copied_are_said_to_be_reused(monkeypatch):
    simulate(monkeypatch, 1, lambda params, pair: (params["x"], 1))
    tuner.tune(toy_study(name="old", budget=12, test_instances=[]))
    summary = tuner.tune(toy_study(warm_start="old", budget=12))
    (source,) = summary.sources
    assert (source.runs, source.reused, source.use, summary.reused_runs) == (12, 12, "reused", 12)
    assert "warm-started from 12 earlier runs" in tuner.report(summary)


def told(summary, result):
    while runs := tuner.ask(summary, 99):
        for run in runs:
            cost, measures = result(run["params"]["v"], run["instance"])
            tuner.tell(summary, run["run"], cost, measures=measures)
    return tuner.show(summary)


@pytest.mark.parametrize(
    ("heavy", "use"),
    [("w", "earlier"), ("we", "default"), ("wed", "none")],
)
@pytest.mark.slow
def test_a_requirement_holds_for_all_three_under_ask_and_tell(heavy, use):
    option = tuner.Categorical("v", [*"dew"], default="d")
    settings = {"function": None, "external": True, "parameters": [option], "budget": 12}
    old = tuner.tune(toy_study(name="old", test_instances=[], **settings))
    told(old, lambda v, _: (int(v != "e"), {"load": 0}))
    new = toy_study(warm_start="old", seed=2, require=["load < 1"], **settings)
    summary = told(
        tuner.tune(new), lambda v, i: (TRAINING[v], {"load": 2 * (v in heavy and i > 4)})
    )
    assert (summary.best.params, summary.recommendation.use) == ({"v": "w"}, use)


def test_the_progress_bars_count_the_third_contender(again):
    seen = {}

    def look(progress):
        if progress.phase == "test" and progress.fraction not in seen:
            with Database(None) as database, read_study(database, progress.study) as stored:
                seen[progress.fraction] = overview(stored).fraction

    again(TRAINING, on_progress=look, test_instances=range(11, 15))
    for fractions in (seen, seen.values()):
        assert len({fraction for fraction in fractions if fraction < 1}) >= 11
