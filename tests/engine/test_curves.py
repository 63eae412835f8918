"""Curves in a study: what is stored, said and exported, and what `anytime` finds."""

import csv
import io
import json

import pytest

import tuner
from tests.support import interrupt_after, record_of, runs_of, toy_study
from tuner.reporting import winner_and_default
from tuner.store import Database, read_study
from tuner.targets import area

pytestmark = pytest.mark.usefixtures("no_worker_processes")
X = [tuner.Real("x", 0, 1, step=0.01, default=0.5)]


def curves_of(name, **options):
    return list(csv.DictReader(io.StringIO(tuner.export(name, format="curves", **options))))


def test_anytime_prefers_the_quick_start_and_resumes_exactly():
    study = {"parameters": X, "method": "auto", "budget": 60}
    final = tuner.tune(toy_study("descent", name="final", **study), workers=1)
    study["anytime"] = True
    anytime = tuner.tune(toy_study("descent", name="anytime", **study), workers=1)
    assert anytime.best.params["x"] < 0.5 < 0.8 < final.best.params["x"]
    (final_cost,) = anytime.measures
    assert (final_cost.name, final_cost.tuned > final.best.test) == ("final_cost", True)
    assert "Each cost is an area" in str(anytime)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(toy_study("descent", **study), on_progress=interrupt_after(0), workers=1)
    tuner.resume("toy", workers=2)
    assert record_of("toy") == record_of("anytime")
    plain = tuner.tune(toy_study("descent", parameters=X, warm_start="toy", budget=8), workers=1)
    assert plain.reused_runs == 0  # since their costs are areas


@pytest.mark.parametrize("sign", [1, -1])
def test_how_much_sooner_and_the_figure(sign):
    def solve(params, instance, seed, report):
        for effort in range(1, 41):
            report(effort, sign * 10**instance * (200 - params["speed"] * effort))

    speed = [tuner.Categorical("speed", [1, 4], default=1)]
    study = toy_study(function=solve, parameters=speed, budget=8, maximize=sign < 0)
    summary = tuner.tune(study, workers=1)
    assert summary.convergence == tuner.Convergence(on="test", runs=3, reached=3, effort_share=0.25)
    assert "4.0 times as soon" in str(summary)
    with Database(None) as database, read_study(database, "toy") as stored:
        figure = json.loads(winner_and_default(stored).plot.to_json())
    ends = {trace["name"]: trace["y"][-1] for trace in figure["data"] if "name" in trace}
    assert ends == {"default": sign, "winner": sign * 40 / 160}


def test_curves_are_exported_and_reused(tmp_path):
    study = {"parameters": X, "budget": 8}
    best = tuner.tune(toy_study("descent", **study), workers=1).best
    ends = {row["run"]: (row["effort"], row["cost"]) for row in curves_of("toy")}
    assert ends == {run["run"]: ("100.0", run["cost"]) for run in runs_of("toy")}
    assert {row["trial"] for row in curves_of("toy", trial=best.trial)} == {str(best.trial)}
    tuner.export("toy", tmp_path / "curves.tsv", format="curves")
    assert "status\teffort\tcost" in (tmp_path / "curves.tsv").read_text()
    tuner.tune(toy_study("descent", name="warm", warm_start="toy", **study), workers=1)
    assert "warm start" in {row["phase"] for row in curves_of("warm")}


def test_a_study_without_curves_says_so():
    assert tuner.tune(toy_study(budget=8), workers=1).convergence is None
    with pytest.raises(tuner.InputError, match="has no curves"):
        curves_of("toy")


@pytest.mark.slow
@pytest.mark.parametrize(("default", "limit"), [(True, 10), (False, 1000)])
def test_all_areas_end_where_the_defaults_runs_do(default, limit):
    def solve(params, instance, seed, report):
        report(0, 100)
        for effort in (5, 10) if params["quick"] else (50, 1000):
            report(effort, 10)

    quick = [tuner.Categorical("quick", [False, True], default=default)]
    study = toy_study(function=solve, parameters=quick, budget=8, anytime=True)
    assert tuner.tune(study, workers=1).best.params["quick"]
    tuner.resume("toy", study=study, budget=12, workers=1)
    costs = {run["quick"]: run["cost"] for run in tuner.runs("toy")}
    assert costs[True] == pytest.approx(area([(0, 100), (5, 10)], limit), rel=1e-3)
    assert costs[False] == pytest.approx(area([(0, 100), (50, 10)], limit), rel=1e-3)
    assert tuner.check(study).cost == costs[default]


def test_a_default_that_spends_no_effort_gives_no_limit():
    study = toy_study(function=lambda params, instance, seed, report: report(0, 1), anytime=True)
    with pytest.raises(tuner.StudyError, match="set effort_limit"):
        tuner.tune(study, workers=1)


def test_a_run_that_fails_has_not_reached_the_defaults_cost():
    def solve(params, instance, seed, report):
        report(1, 1 / (params["speed"] < 4 or instance < 6) / params["speed"])

    speed = [tuner.Categorical("speed", [1, 4], default=1)]
    summary = tuner.tune(toy_study(function=solve, parameters=speed, budget=8), workers=1)
    assert summary.convergence == tuner.Convergence(on="test", runs=3, reached=1, effort_share=None)
