"""What the figures of a study's page are drawn from."""

import sqlite3
from contextlib import closing
from unittest.mock import Mock

import pytest

import tuner
from tests.support import toy_study
from tuner.analysis import CostModel, StudyData
from tuner.pages import overview, render
from tuner.reporting import Figures, number, wording
from tuner.store import Database, read_study
from tuner.web import trials_page

XY = [tuner.Real(name, 0, 1, default=0.9) for name in "xy"]


def test_a_rule_and_its_search_are_left_out_of_the_model(storage):
    instances = [
        tuner.Instance(f"n{n}", {"size": n}, group="small" if n < 100 else "large")
        for n in (10, 15, 25, 40, 250, 400, 650, 1000)
    ]
    settings = {"instances": instances, "test_instances": None, "objective": "gap"}
    study = toy_study("follows", parameters=XY, method="auto", per="class", **settings)
    rule = tuner.tune(study, workers=1).rule
    with Database(storage) as database, read_study(database, "toy") as stored:
        study_data = StudyData(stored)
        drawn, modelled = Figures(study_data), CostModel.of(study_data).trials
        searched = {trial.number for trial in stored.trials() if trial.origin == "rule"}
        context = {"view": overview(stored), "study_data": study_data, "names": ["x", "y"]}
        context |= {"root": ".", "read_only": True, "request": Mock(), "limits": Mock()}
        listed = render("trials.html", page=trials_page(study_data, "-trial", 1), **context)
        (own_cost,) = study_data.estimates([rule.trial])
    assert searched
    assert " on small</td>" in listed
    assert {t.number for t in modelled} & {rule.trial, *searched} <= {rule.single_trial}
    assert drawn.effects[0].data[-1]["customdata"] == [rule.single_trial]
    assert drawn.parallel.data[-1]["name"] == "single winner"
    assert drawn.progress.data[1]["y"][-1] == pytest.approx(own_cost)


def test_a_measure_that_never_changes_gets_no_plot_and_rounding_is_no_difference(storage):
    def solve(params, instance, seed):
        return {"cost": params["x"], "proven": 1, "bound": 400 + 1e-12 * params["x"]}

    summary = tuner.tune(toy_study(function=solve, parameters=XY, budget=20), workers=1)
    assert [(each.difference, each.interval) for each in summary.measures] == [(0, None)] * 2
    with Database(storage) as database, read_study(database, "toy") as stored:
        plots = Figures(StudyData(stored)).measures
    assert [each.layout["yaxis"]["title"]["text"] for each in plots] == ["bound"]


def test_a_trial_whose_runs_were_all_stopped_gets_no_dot(storage):
    tuner.tune(toy_study("slope", parameters=XY, initial=[{"x": 0, "y": 0}], budget=24))
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute("UPDATE runs SET status = 'stopped', cost = NULL WHERE trial IN (4, 6)")
    with Database(storage) as database, read_study(database, "toy") as stored:
        dots = Figures(StudyData(stored)).progress.data[0]
        costs = [stored.params(trial)["x"] + 2.5 for trial in (1, 2, 3, 5)]
    assert (list(dots["customdata"]), list(dots["y"])) == ([1, 2, 3, 5], pytest.approx(costs))


def test_the_line_of_a_default_with_few_runs_says_how_few(storage):
    def legend():
        with Database(storage) as database, read_study(database, "toy") as stored:
            return Figures(StudyData(stored)).progress.data[-1]["name"]

    tuner.tune(toy_study("slope", parameters=XY, budget=24))
    assert legend() == "default"
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute("DELETE FROM runs WHERE trial = 1 AND instance > 0")
    assert legend() == "default, estimated from 1 run"


def test_numbers_claim_no_more_than_they_know():
    shares = [0.004, 0.59, 0.9953, 0.99999, 1, 12.5]
    shown = [*map(wording.rough_percentage, shares)]
    assert shown == [
        "0.4%",
        "59%",
        "99.5%",
        "99.9%",
        "100%",
        "1,250%",
    ]
    assert [*map(number, [1153.52, 22_267_000.4])] == ["1,153.5", "22,267,000"]


def test_unreliable_shares_give_their_own_reason():
    tuner.tune(toy_study("slope", parameters=XY, method="nm", budget=60), workers=1)
    assert "unreliable: the trials cover only part of the range" in tuner.report("toy")
