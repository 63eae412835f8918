"""What earlier releases wrote opens whole. `scripts/keep_release.py` makes these folders."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import tuner
from tests.support import ROOT, record_of, runs_of
from tuner.store import migrations

pytestmark = pytest.mark.usefixtures("no_worker_processes")
RELEASED = sorted(Path(__file__).with_name("released").iterdir())


@pytest.fixture(params=RELEASED, ids=lambda folder: folder.name)
def folder(request, tmp_path, monkeypatch):
    copy = shutil.copytree(request.param, tmp_path / "copy")
    monkeypatch.setenv("TUNE_STORAGE", str(copy / "studies.db"))
    monkeypatch.setattr("time.sleep", lambda _: None)  # its solver waits, to be interrupted
    return copy


def holds(new, old):
    """Later releases may add keys, give other advice, and give a mean where there was none."""
    if isinstance(old, dict):
        free = {"warnings", "setup", "reason"} | (
            {"train", "train_runs"} if old.get("train", 0) is None else set()
        )
        if {"verdict", "difference"} <= old.keys():  # a comparison, whose figures have moved
            tuned, default = new["means"]
            new = new["cost_test"] | new | {"difference": tuned - default}
            free |= {"interval", "relative"}
        return all(key in new and holds(new[key], old[key]) for key in old.keys() - free)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old) if isinstance(old, float) else old)


def answer(summary):
    """Later releases may test on more seeds, which this solver ignores."""
    comparison = summary.comparison
    return summary.best.params, comparison.verdict, [round(mean, 9) for mean in comparison.means]


def test_the_newest_schema_is_kept():
    assert RELEASED[-1].name == f"schema-{migrations.revisions()[-1]}"


def test_its_studies_read_as_they_did(folder):
    documents = [summary.to_dict() for summary in tuner.list_studies()]
    assert holds(documents, json.loads((folder / "studies.json").read_text()))
    with (folder / "runs.csv").open() as file:
        exported = tuner.export("finished", format="csv").splitlines()
        assert holds([*csv.DictReader(exported)], [*csv.DictReader(file)])
    assert "on training instances with fresh seeds" in tuner.report("finished")
    assert "Interrupted at" in tuner.report("unfinished")


@pytest.mark.filterwarnings("error")
def test_its_unfinished_study_and_its_study_file_end_as_the_finished_one_did(folder):
    resumed = tuner.resume("unfinished", workers=1)
    finished = tuner.show("finished")
    assert (answer(resumed), resumed.best.trial) == (answer(finished), finished.best.trial)
    anew = tuner.tune(tuner.load_study(folder / "study.toml"), workers=1)
    assert answer(anew) == answer(finished)
    # Its final race is newer than the release. All before it is the same.
    (*_, old), (*_, new) = record_of("unfinished"), record_of("study")
    before_the_race = anew.runs * 3 // 4
    assert new[:before_the_race] == old[:before_the_race]


@pytest.mark.filterwarnings("ignore:the method now asks for other runs")
@pytest.mark.parametrize("folder", RELEASED[1:], indirect=True, ids=lambda folder: folder.name)
@pytest.mark.parametrize("method", ["auto", "race", "optuna", "random"])
def test_its_interrupted_studies_resume_with_every_run(folder, method):
    before = runs_of(method)
    summary = tuner.resume(method, eager=method == "race" or None, workers=4)
    assert (summary.state, 148 <= summary.runs <= 150, len(before) > 50) == ("finished", True, True)
    assert [run for run in runs_of(method) if run in before] == before
    assert summary.best.train < 2.4


@pytest.mark.parametrize("folder", RELEASED[2:], indirect=True, ids=lambda folder: folder.name)
def test_its_external_study_takes_the_runs_that_it_handed_out(folder):
    assert [run["run"] for run in tuner.ask("external", again=True)] == [1, 3]
    while runs := tuner.ask("external", again=True) or tuner.ask("external", 99):
        for run in runs:
            tuner.tell("external", run["run"], run["params"]["x"])
    assert tuner.show("external").state == "finished"


@pytest.mark.parametrize("folder", [RELEASED[0].with_name("schema-0007")], indirect=True)
def test_the_values_of_env_in_its_texts_are_masked(folder):
    env, secret = "json_set(settings, '$.env', json_object('LICENCE', ?))", "hunter2-key"
    with closing(sqlite3.connect(folder / "studies.db")) as old, old:
        old.execute(f"UPDATE studies SET settings = {env}, message = ?", [secret, f"got {secret}"])
        old.execute("UPDATE runs SET command = ?", [f"env LICENCE={secret} sh"])
    assert tuner.show("finished").message == "got ***"
    with closing(sqlite3.connect(folder / "studies.db")) as new:
        commands = new.execute("SELECT DISTINCT command FROM runs").fetchall()
    assert commands == [("env LICENCE=*** sh",)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the method now asks for other runs")
def test_its_study_of_a_shipped_solver_goes_on(folder):
    summary = tuner.resume("annealing", budget=60, workers=1)
    assert (summary.state, summary.runs > 30, summary.changes) == ("finished", True, [])


@pytest.mark.slow
def test_its_study_is_an_entrant_and_its_comparison_grows(folder, monkeypatch):
    monkeypatch.chdir(folder)
    summary = tuner.show("finished")
    contest = tuner.compare(["finished", "finished:default"], name="paper", repeats=3, workers=1)
    means = [score.cost for score in contest.classes[-1].scores]
    assert means == pytest.approx([summary.best.test, summary.default.test])
    with closing(sqlite3.connect("studies.db")) as database:
        (entrants,) = database.execute("SELECT count(*) FROM entrants").fetchone()
    assert entrants in (2, 4)  # a stored comparison has these two already, and two others


@pytest.mark.parametrize("extension", ["json", "toml", "yaml"])
def test_its_exports_go_back_into_the_solver(folder, extension):
    instance = ROOT / "training_instances/rtvp/test/cat1/cat1-001.csv"
    solved = tuner.solve(instance, params=folder / f"tuned.{extension}", evals=10)
    assert (solved.algo, solved.params) == ("sa-n1", tuner.show("annealing").best.params)


def test_a_run_that_a_release_found_to_be_wrong_still_counts_against_its_trial(tmp_path):
    storage = shutil.copy(Path(__file__).with_name("released") / "schema-0007/studies.db", tmp_path)
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute(
            "UPDATE runs SET status = 'crash', cost = NULL, message = 'it contradicts run 9' "
            "WHERE number = 0"
        )
    warning = tuner.show("finished", storage=storage).warnings[0]
    assert warning.startswith("The default gives a wrong answer on ")
    assert warning.endswith("It contradicts run 9.")


def test_a_run_that_a_release_failed_on_the_defaults_word_is_not_known_to_be_wrong(tmp_path):
    storage = shutil.copy(Path(__file__).with_name("released") / "schema-0007/studies.db", tmp_path)
    why = "it contradicts run 1: it reported an optimum of 5, and that run an optimum of 9"
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute(
            "UPDATE runs SET status = 'crash', cost = NULL, message = ? "
            "WHERE trial > 1 AND instance = (SELECT instance FROM runs AS first "
            "WHERE first.study_id = runs.study_id AND first.number = 0)",
            [why],
        )
    assert not any("wrong answer" in w for w in tuner.show("finished", storage=storage).warnings)
