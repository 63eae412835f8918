"""What Optuna itself makes of an exported study."""

import os
import random
import time
from datetime import datetime
from unittest.mock import patch

import optuna
import pytest
from optuna.trial import TrialState

import tuner

X = tuner.Real("x", 0, 1, step=0.05, default=0.5)


def exported(folder, function, **changes):
    settings = {"parameters": [X], "instances": [1, 2], "method": "random", "budget": 30}
    summary = tuner.tune(tuner.Study(function=function, name="s", workers=1, **settings | changes))
    tuner.export(summary, folder / "optuna.db", format="optuna")
    return summary, optuna.load_study(study_name="s", storage=f"sqlite:///{folder}/optuna.db")


def test_a_pareto_study_keeps_every_objective_and_its_direction(tmp_path):
    def solve(params, instance, seed):
        x = params["x"]
        return {"cost": instance * x, "score": min(x, 0.6), "memory": 7}

    summary, study = exported(tmp_path, solve, pareto=["cost", "-score"], deterministic=True)
    assert [direction.name for direction in study.directions] == ["MINIMIZE", "MAXIMIZE"]
    assert study.metric_names == ["cost", "score"]
    for trial in study.trials:
        x = trial.params["x"]
        assert trial.values == pytest.approx([1.5 * x, min(x, 0.6)])
        assert trial.user_attrs["measures"]["memory"] == 7
        assert trial.distributions["x"].step == 0.05
    tried = sorted(trial.params["x"] for trial in study.trials)
    unbeaten = [x for x in tried if not any(0.6 <= other < x for other in tried)]
    assert sorted(trial.params["x"] for trial in study.best_trials) == unbeaten
    assert {point.params["x"] for point in summary.front} <= set(unbeaten)


@pytest.mark.slow
def test_a_requirement_is_a_constraint(tmp_path):
    def solve(params, instance, seed):
        return {"cost": params["x"], "late": max(0, 0.5 - params["x"])}

    summary, study = exported(tmp_path, solve, require=["late == 0"])
    assert study.best_params == summary.best.params == {"x": 0.5}
    for trial in study.trials:
        assert (trial.system_attrs["constraints"][0] > 0) == (trial.params["x"] < 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_lucky_trial_is_not_the_best(tmp_path, seed):
    def solve(params, instance, seed):
        return params["x"] + random.Random(f"{seed} {params}").gauss(0, 1)

    parameters = [tuner.Real("x", 0, 1, default=0.5)]
    options = {"parameters": parameters, "instances": [1], "budget": 80, "seed": seed}
    summary, study = exported(tmp_path, solve, **options)
    assert study.best_params == summary.best.params
    lucky = [trial for trial in study.trials if trial.value < study.best_value]
    assert lucky
    assert lucky == study.get_trials(states=[TrialState.PRUNED])


@pytest.mark.slow
def test_a_rule_s_cost_is_not_credited_to_the_single_winner_s_values(tmp_path):
    def solve(params, instance, seed):
        return abs(params["x"] - instance)

    rates = {"low": 0.1, "high": 0.9}
    instances = [tuner.Instance(f"{g}{n}", x, group=g) for g, x in rates.items() for n in range(3)]
    options = {"instances": instances, "per": "class", "method": "auto", "budget": 200}
    _, study = exported(tmp_path, solve, **options)
    assert any("rule" in trial.user_attrs for trial in study.trials)
    assert "rule" not in study.best_trial.user_attrs


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="sets the time zone")
def test_trials_have_the_times_of_their_runs_in_any_time_zone(tmp_path):
    try:
        with patch.dict(os.environ, TZ="JST-9"):
            time.tzset()
            began = datetime.now()
            _, study = exported(tmp_path, lambda params, instance, seed: params["x"], budget=8)
            first = study.trials[0]
            assert began <= first.datetime_start <= first.datetime_complete <= datetime.now()
    finally:
        time.tzset()
