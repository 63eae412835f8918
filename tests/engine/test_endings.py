"""However a study ends, its budget is used, its winner is confirmed and its reason is true."""

from dataclasses import replace

import pytest

import tuner
from tests.engine.simulated import report_every_run
from tests.support import METHODS, interrupt_after, record_of, runs_of, toy_study, tune

LINE = [tuner.Real("x", 0, 1, default=0.9)]


def study(toy="noisy_second", **changes):
    return toy_study(toy, **{"parameters": LINE, "test_instances": None, "workers": 1} | changes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", ["budget", "solver_time"])
def test_on_one_noisy_instance_the_winner_is_no_single_lucky_run(method, limit):
    summary = tuner.tune(study(method=method, instances=[1], **{"budget": None, limit: 150}))
    assert 145 <= summary.runs <= 150
    assert summary.best.train_runs >= 4
    assert summary.phases[0].note is None


@pytest.mark.parametrize("method", [method for method in METHODS if method != "nm"])
def test_a_small_noisy_space_spends_the_rest_on_telling_the_best_apart(method):
    parameters = [tuner.Categorical("x", [0.9, 0.55, 0.3], default=0.9)]
    summary = tuner.tune(study(method=method, parameters=parameters, budget=200))
    assert (summary.best.params, summary.runs, summary.phases[0].note) == ({"x": 0.3}, 200, None)


@pytest.mark.parametrize("method", ["auto", "race", "optuna"])
@pytest.mark.parametrize("instances", [[1], [1, 2, 3]])
def test_a_deterministic_target_gets_its_budget_and_the_best_whole_trial_wins(method, instances):
    parameters = [*LINE, tuner.Real("y", 0, 1, default=0.5)]
    settings = {"method": method, "instances": instances, "parameters": parameters}
    summary = tuner.tune(study("slope", deterministic=True, budget=120, **settings))
    costs = {}
    for run in runs_of("toy"):
        costs.setdefault(run["trial"], []).append(float(run["cost"]))
    whole = [sum(own) / len(own) for own in costs.values() if len(own) == len(instances)]
    assert summary.runs > 120 - len(instances)
    assert summary.phases[0].note is None
    assert (summary.best.train_runs, summary.best.train) == (
        len(instances),
        pytest.approx(min(whole)),
    )


def test_a_study_whose_runs_all_time_out_has_failed(capsys, tmp_path):
    (tmp_path / "slow.py").write_text("def solve(params, instance, seed): return {'time': 9}")
    (tmp_path / "study.toml").write_text(
        'function = "slow.py:solve"\nruntime = true\ntime_limit = 5\nbudget = 30\n'
        '[parameters]\nx = { type = "real", low = 0, high = 1, default = 0.5 }'
    )
    status, _, errors = tune(capsys, "--config", tmp_path / "study.toml", "--workers", 1)
    assert (status, tuner.show("study").state, tuner.show("study").best) == (1, "failed", None)
    assert "no winner" in errors


@pytest.mark.parametrize("method", [*METHODS, "random+nm"])
def test_stop_at_ends_the_tuning_once_the_winners_own_runs_reach_it(method):
    summary = tuner.tune(study(method=method, budget=1500, stop_at=0.05, test_instances=[8, 9]))
    assert (summary.state, summary.comparison.instances) == ("finished", 2)
    assert summary.runs < 700
    assert summary.best.train <= 0.05
    assert summary.best.train_runs >= 8
    assert "stop_at = 0.05" in summary.phases[0].note
    assert [phase.runs for phase in summary.phases[1:]] == [0] * method.count("+")


def test_one_lucky_run_does_not_meet_stop_at():
    summary = tuner.tune(study("flat", instances=[1], budget=300, stop_at=0.05))
    assert (summary.runs, summary.phases[0].note) == (300, None)


def test_stop_at_is_a_floor_when_higher_is_better():
    summary = tuner.tune(toy_study("hill", maximize=True, budget=2000, stop_at=-2.7, workers=1))
    assert summary.best.train >= -2.7
    assert summary.runs < 1000


@pytest.mark.parametrize("method", [*METHODS, "random+nm"])
def test_patience_ends_a_search_that_gains_nothing(method):
    summary = tuner.tune(study("needle", method=method, budget=3000, patience=100))
    assert (summary.state, summary.best.params) == ("finished", {"x": 0.9})
    assert 100 <= summary.runs < 400
    assert "no better incumbent (patience = 100)" in summary.phases[0].note


@pytest.mark.parametrize(
    "ending",
    [{"patience": 60, "method": "random+nm"}, {"stop_at": 0.03, "method": "auto"}, {"budget": 90}],
    ids=["patience", "stop_at", "final race"],
)
def test_a_resume_ends_where_the_whole_study_does(ending, monkeypatch):
    report_every_run(monkeypatch)
    job = study(instances=[1], **{"budget": 600} | ending)
    whole = tuner.tune(job)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(job, on_progress=interrupt_after(whole.runs - 4))
    tuner.resume("toy-2")
    assert record_of("toy-2") == record_of("toy")


def test_a_larger_budget_goes_on_after_patience_ran_out():
    first = tuner.tune(study("needle", budget=300, patience=50))
    assert tuner.resume("toy", budget=600).runs >= first.runs + 50


@pytest.mark.parametrize("method", ["race", "optuna", "random"])
def test_a_trial_that_escaped_its_disasters_by_luck_does_not_win(method):
    parameters = [tuner.Real("x", 0, 1, default=0.1)]
    summary = tuner.tune(study("gamble", method=method, parameters=parameters, budget=700))
    assert summary.best.params["x"] <= 0.3
    assert summary.best.train_runs > 25


@pytest.mark.parametrize("method", ["race", "optuna"])
@pytest.mark.parametrize("deterministic", [False, True])
def test_spare_budget_gives_a_dropped_configuration_a_second_chance(method, deterministic):
    parameters = [tuner.Integer("x", 0, 1, default=0)]
    settings = {"parameters": parameters, "instances": range(30), "deterministic": deterministic}
    summary = tuner.tune(study("few_large", method=method, budget=120, seed=2, **settings))
    assert (summary.best.params, summary.best.train) == ({"x": 1}, pytest.approx(1.29))


def test_stop_at_and_the_training_mean_weigh_instances_alike():
    job = study("slope", instances=[0, 0, 0, 0, 100], budget=100, stop_at=19.9)
    for seed in (1, 2):
        summary = tuner.tune(replace(job, seed=seed))
        assert summary.phases[0].note is None
        assert summary.best.train == pytest.approx(20 + summary.best.params["x"])


def test_runs_that_report_no_time_still_use_up_a_budget_in_seconds():
    assert 90 <= tuner.tune(study("instant", method="auto", budget=None, solver_time=1)).runs <= 110


@pytest.mark.parametrize("budget", [3, 4, 9, 14])
def test_race_tries_every_configuration_of_a_tiny_space_on_any_budget_it_accepts(budget):
    parameters = [tuner.Integer("x", 0, 2, default=2)]
    job = study("slope", method="race", parameters=parameters, instances=[1], budget=budget)
    assert tuner.tune(job).best.params == {"x": 0}


def test_nm_leaves_a_start_that_has_no_number_to_move():
    parameters = [
        tuner.Categorical("x", [1, 0], default=1),
        tuner.Real("depth", 0, 1, when="x == 0", default=0.5),
    ]
    assert tuner.tune(study("slope", method="nm", parameters=parameters)).best.params["x"] == 0


def test_a_study_that_ran_only_the_default_says_that_nothing_was_compared():
    summary = tuner.tune(study(method="nm", budget=None, solver_time=1.5))
    assert [warning[:20] for warning in summary.warnings] == ["Nothing was compared"]


def test_test_instances_that_a_warm_start_was_tuned_on_stay_in_the_verdict():
    tuner.tune(study("slope", budget=40))
    with pytest.warns(UserWarning, match="was tuned on 2 of these"):
        tuner.tune(study("slope", instances=[8, 9], test_instances=[3, 4, 5], warm_start="toy"))
    assert "2 of its instances were trained on" in " ".join(tuner.show("toy-2").warnings)
