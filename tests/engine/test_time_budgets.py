"""Budgets in seconds, capping and PAR-k."""

import pytest

import tuner
from tests.engine.simulated import report_every_run
from tests.support import CHAINS, interrupt_after, record_of, runs_of, toy_study


def timed_study(**changes):
    settings = {"runtime": True, "time_limit": 100, "instances": range(1, 9), "budget": 400}
    return toy_study("timed", **settings | {"test_instances": [9, 10]} | changes)


def tuning_runs(name="toy"):
    return [run for run in runs_of(name) if run["phase"] != "test"]


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize("chain", CHAINS)
def test_summed_solver_time_ends_a_study_even_across_a_resume(chain, eager, monkeypatch):
    report_every_run(monkeypatch)
    study = timed_study(method=chain, budget=None, solver_time=2500, time_limit=40, eager=eager)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=1, on_progress=interrupt_after(25))
    summary = tuner.resume("toy", workers=1)
    seconds = [float(run["seconds"]) for run in tuning_runs()]
    assert sum(seconds) < 2500 + 40
    assert sum(seconds) >= 2500 or summary.phases[-1].note
    if not eager:
        assert record_of("toy") == record_of(tuner.tune(study, workers=1).study)


def test_the_clock_ends_a_study_whose_runs_never_would_and_the_test_still_runs():
    parameters = [tuner.Real("x", 0, 1, default=0.9)]
    study = toy_study("stuck", parameters=parameters, budget=None, wall_time=4, instances=[1])
    summary = tuner.tune(study, workers=2)
    assert (summary.state, summary.failed_runs, summary.best.test_runs) == ("finished", 0, 3)
    assert 0.5 < summary.best.params["x"] <= 0.9


@pytest.mark.parametrize("par", [1, 10])
def test_a_timeout_costs_par_times_the_limit(par):
    tuner.tune(timed_study(par=par, capping=False))
    runs = runs_of("toy")
    assert {(run["status"], run["cost"]) for run in runs if run["seconds"] == "100.0"} == {
        ("timeout", f"{par * 100}.0")
    }
    assert all(run["cost"] == run["seconds"] for run in runs if run["status"] == "ok")
    assert not any(run["cap"] for run in runs)


def test_capping_spends_less_for_as_good_a_winner_and_never_caps_the_test():
    plain, capped = (
        tuner.tune(timed_study(method="calibra", capping=capping, name=str(capping)))
        for capping in (False, True)
    )
    spent = [sum(float(run["seconds"]) for run in tuning_runs(s.study)) for s in (plain, capped)]
    assert spent[1] < 0.8 * spent[0]
    assert capped.best.test == pytest.approx(plain.best.test, rel=0.01)
    with_caps = [run for run in runs_of(capped.study) if run["cap"]]
    assert {run["phase"] for run in with_caps} == {"calibra"}
    assert {run["status"] for run in with_caps} == {"ok", "capped"}
    assert all(0.01 <= float(run["cap"]) < 100 for run in with_caps)


def test_no_run_is_made_twice_in_a_small_deterministic_space():
    parameters = [
        tuner.Categorical("x", [0, 1]),
        tuner.Integer("depth", 1, 3, when="x == 1"),
    ]
    summary = tuner.tune(toy_study("slope", parameters=parameters, deterministic=True, budget=1000))
    assert summary.runs == len({(r["x"], r["depth"], r["instance"]) for r in tuning_runs()}) == 16
    assert "has been tried" in summary.phases[0].note
