"""Headings and numbers that must not mislead, in the terminal and the report alike."""

import random
from pathlib import Path

import pytest

import tuner
from tests.comparisons import store_comparison
from tests.support import toy_study
from tuner.reporting import in_brief, wording


def test_a_later_test_is_headed_by_what_was_trained_on():
    tuner.tune(toy_study(budget=12), workers=1)
    headings = {
        (1, 5): "on 1 unseen and 1 training instance,",
        (1, 2, 9): "on 1 unseen and 2 training instances,",
        (10, 11): "on 2 new instances,",
    }
    for instances in headings:
        test = tuner.test("toy", instances=list(instances), repeats=1, workers=1)
        assert test.trained_on == sum(each < 5 for each in instances)
    with pytest.warns(UserWarning, match="training instances too"):
        tuner.tune(toy_study(name="same", budget=12, test_instances=[3, 4]), workers=1)
    tuner.test("same", repeats=1, workers=1)
    assert "of same, on 2 training instances," in str(tuner.show("same"))
    for text in (str(tuner.show("toy")), tuner.report("toy")):
        assert all(heading in text for heading in headings.values())


def test_timeouts_and_unclear_tests_are_told_plainly():
    def late(params, instance, seed):
        return {"status": "timeout"} if instance == 6 else params["x"] + instance

    tuner.tune(study := toy_study(function=late, budget=12), workers=1)
    test = tuner.test("toy", study=study, instances=[6, 9], repeats=1, workers=1)
    assert "The default reached the time limit in 1 of its 2 runs." in " ".join(test.warnings)
    assert in_brief(tuner.show("toy")) == "no test can tell the winner from the default"


def test_a_front_shows_all_that_varies_and_what_is_maximised():
    names = ["x", "y", *(f"knob{n}" for n in range(9))]
    parameters = [tuner.Real(name, 0, 1, default=0.8) for name in names]
    study = toy_study("trade", parameters=parameters, pareto=["cost", "-spare"], budget=24)
    terminal = str(tuner.tune(study, workers=1)).partition("The rest is about")[0]
    page = tuner.report("toy").partition('id="front"')[2].partition("</section>")[0]
    for text in (terminal, page):
        assert all(name in text for name in names)
        assert "spare (test, maximised)" in text
        assert "cost (test)" in text
    assert "spare (maximised)" in page


def test_different_numbers_never_look_the_same():
    rng = random.Random(1)
    for _ in range(300):
        value = rng.choice([-1, 1]) * 10 ** rng.uniform(-9, 15)
        pair = [value, value * (1 + 10 ** rng.uniform(-10, 0))]
        shown = [float(text.replace(",", "")) for text in wording.told_apart(pair)]
        assert shown[0] != shown[1]
        assert shown == pytest.approx(pair, rel=1e-4)
    assert wording.told_apart([1 / 3, 1 / 3, None]) == ["0.33333", "0.33333", "-"]


def test_a_tiny_gain_is_not_shown_as_none():
    def offset(params, instance, seed):
        return 500 + params["x"] / 1000

    parameters = [tuner.Categorical("x", [0, 1], default=1)]
    study = toy_study(function=offset, parameters=parameters, test_instances=[*range(5, 15)])
    assert "(-0.0002%)" in str(tuner.tune(study, workers=1))
    page = tuner.report("toy")
    assert "0.0002% better than the default" in page
    assert "<dd>500.001</dd>" in page


@pytest.mark.slow
def test_a_comparison_remembers_that_a_target_changed_since_its_tuning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "def cost(params, instance, seed): return params['x'] + instance + {}\n"
    Path("own.py").write_text(code.format(0))
    tuner.tune(toy_study(function="own.py:cost", budget=12), workers=1)
    Path("own.py").write_text(code.format(10))
    with pytest.warns(UserWarning, match="tuned on another target"):
        tuner.compare(["toy", "toy:default"], name="paper", workers=1)
    caveat = "The target of toy has changed since the tuning: "
    with pytest.warns(UserWarning, match=caveat):
        tables = tuner.export("paper", format="tex")
    assert all(caveat in text for text in (tables, str(tuner.show("paper")), tuner.report("paper")))


@pytest.mark.slow
def test_a_figure_carries_the_caveat_about_evaluators(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    costs = {"a": [[1], [2]], "b": [[2], [4]]}
    store_comparison(costs, name="judged", entrants={"b": {"settings": {"evaluator": "./judge"}}})
    with pytest.warns(UserWarning, match="The costs of b come from an evaluator"):
        tuner.export("judged", "gaps.svg", figure="gaps")
    assert "come from an evaluator" in Path("gaps.svg").read_text()
