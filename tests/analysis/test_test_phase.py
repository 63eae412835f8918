import html
from statistics import fmean

import pytest
from scipy.stats import ttest_rel

import tuner
from tests.analysis import known
from tests.support import runs_of, toy_study, tune
from tuner.reporting import number


def known_study(function, **changes):
    settings = {"parameters": [tuner.Integer("on", 0, 1, default=0)], "budget": 8}
    return toy_study(function=f"{known.__file__}:{function}", **settings | changes)


def everywhere(capsys, name="toy"):
    """What the terminal and the report say."""
    return tune(capsys, "show", name)[1], html.unescape(tuner.report(name))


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
    tuned, default = ([fmean(costs[t, "test"][i::10]) for i in range(10)] for t in (winner, "1"))
    assert (summary.best.test, summary.default.test) == (fmean(tuned), fmean(default))
    assert summary.comparison.cost_test.interval == pytest.approx(
        ttest_rel(tuned, default).confidence_interval()
    )
    assert (summary.comparison.verdict, summary.comparison.cost_test.wins) == ("better", 10)


def test_it_says_when_tuning_only_fitted_noise():
    summary = tuner.tune(toy_study("flat", test_instances=range(5, 45)))
    assert summary.best.train < summary.default.train
    assert summary.comparison.verdict == "inconclusive"
    (warning,) = summary.warnings
    assert warning.startswith("The test shows neither a gain nor a loss")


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
        summary = tuner.tune(toy_study(test_instances=[4, 5], budget=8))
    assert summary.trained_on == 1
    assert tuner.report(summary).count("The tuning had used 1 of the test instances.") == 2


def test_failing_less_is_a_gain_and_the_means_cover_the_same_runs(capsys):
    summary = tuner.tune(known_study("repaired", test_instances=range(11, 21)), workers=1)
    result, best, default = summary.comparison, summary.best, summary.default
    assert (result.verdict, result.basis, result.failures) == ("better", "failures", (0, 8))
    assert (best.test, default.test, best.test_mean_runs, best.test_runs) == (17.5, 17.5, 2, 10)
    # The default gave no training cost, which takes nothing from the winner's mean.
    assert (best.train, default.train, best.train_mean_runs) == (2.5, None, 4)
    terminal, report = everywhere(capsys)
    for text in (terminal, report):
        assert "It fails in 0 of 10 runs, against 8." in text
        assert "did not help" not in text
    assert "test mean (2 of 10 runs)" in terminal
    assert r"Failed runs &  & 8 of 10 & 0 of 10" in report
    assert "better, by failures" in tune(capsys, "list")[1]


def test_training_and_ablation_means_leave_out_the_runs_that_any_failed():
    summary = tuner.tune(known_study("repaired", instances=[1, 10, 99], budget=6), workers=1)
    assert (summary.best.train, summary.default.train, summary.best.train_mean_runs) == (10, 10, 1)
    first, last = tuner.ablate("toy", workers=1).steps
    assert (first.cost, last.cost, last.comparison.verdict) == (10, 10, "better")


def test_the_training_mean_weighs_each_instance_alike():
    summary = tuner.tune(toy_study(method="auto", budget=60, instances=[1, 2, 30]), workers=1)
    runs = [run for run in runs_of("toy") if run["set"] == "train"]
    own = [run for run in runs if run["trial"] == str(summary.best.trial)]
    if summary.default.train is not None:  # the two means then cover the same runs
        seeds = {run["seed"] for run in runs if run["trial"] == str(summary.default.trial)}
        own = [run for run in own if run["seed"] in seeds]
    costs = {}
    for run in own:
        costs.setdefault(run["instance"], []).append(float(run["cost"]))
    assert summary.best.train == pytest.approx(fmean(map(fmean, costs.values())))


def test_a_timeout_under_runtime_counts_as_its_cost_alone():
    study = known_study("slow", runtime=True, time_limit=2, capping=False)
    result = tuner.tune(study, workers=1).comparison
    assert (result.means, result.failure_test, result.verdict) == ((1, 20), None, "better")


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("gap", "95% interval -25% to -25% (sign-flip test, p = 0.031)"),
        ("rank", "95% interval 54.1% to 100% (sign test, p = 0.031)"),
    ],
)
def test_the_figures_shown_are_those_behind_the_verdict(capsys, objective, words):
    study = known_study("scaled", objective=objective, test_instances=[20, 30, 40, 50, 60, 5000])
    result = tuner.tune(study, workers=1).comparison
    assert result.verdict == "better"
    tests = [run for run in runs_of("toy") if run["phase"] == "test"]
    default = {run["instance"]: float(run["cost"]) for run in tests if run["trial"] == "1"}
    tuned = {run["instance"]: float(run["cost"]) for run in tests if run["trial"] != "1"}
    plain = ttest_rel([*map(tuned.get, default)], [*default.values()]).confidence_interval()
    assert plain.high > 0
    for text in everywhere(capsys):
        assert words in text
        assert " to ".join(map(number, plain)) not in text


def test_ablation_shares_the_gain_out_on_the_objectives_scale():
    parameters = [tuner.Integer(name, 0, 1, default=0) for name in ("small", "large")]
    shares = {}
    for objective in ("mean", "gap"):
        settings = {"name": objective, "objective": objective, "instances": [1, 99]}
        tuner.tune(known_study("specialists", parameters=parameters, **settings), workers=1)
        steps = tuner.ablate(objective, workers=1).steps[1:]
        shares[objective] = {next(iter(step.changes)): step.share for step in steps}
    assert shares["mean"] == pytest.approx({"small": 0.01, "large": 0.99})
    assert shares["gap"] == pytest.approx({"small": 0.5, "large": 0.5})


def test_a_class_that_got_worse_is_named(capsys):
    tests = [
        tuner.Instance(str(n), n, group="small" if n < 0 else "large")
        for n in [*range(-8, 0), *range(5, 30)]
    ]
    summary = tuner.tune(known_study("scaled", test_instances=tests), workers=1)
    verdicts = {each.name: each.comparison.verdict for each in summary.classes}
    assert (summary.comparison.verdict, verdicts) == (
        "better",
        {"small": "worse", "large": "better"},
    )
    interval = ttest_rel([0.8 * n for n in range(-8, 0)], range(-8, 0)).confidence_interval(0.975)
    assert summary.classes[0].comparison.cost_test.interval == pytest.approx(interval)
    for text in (*everywhere(capsys), *summary.warnings):
        assert "On class small, the winner is significantly worse" in text


def test_without_test_instances_it_claims_nothing_and_gives_the_command(capsys, storage):
    parameters = [tuner.Real("x", 2, 3, step=0.5, default=3)]
    summary = tuner.tune(toy_study("slope", parameters=parameters, test_instances=[]), workers=1)
    (warning,) = summary.warnings
    assert "no gain is shown yet" in warning
    assert (
        f"`tune test toy --storage {storage}`"
        in tune(capsys, "show", "toy", "--storage", storage)[1]
    )
    assert "untested" in tune(capsys, "list")[1]
    tuner.test("toy", workers=1)
    assert [warning[:20] for warning in tuner.show("toy").warnings] == ["x = 2 is at the edge"]
