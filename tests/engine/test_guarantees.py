"""Repeatability, resuming and the budget, with real workers and a real database."""

import sqlite3
from collections import Counter
from contextlib import closing

import pytest

import tuner
from tests.engine.simulated import draw_otherwise, report_every_run
from tests.support import CHAINS, interrupt_after, record_of, runs_of, toy_study
from tuner.engine import FEW


@pytest.fixture(autouse=True)
def exact_interruptions(monkeypatch):
    report_every_run(monkeypatch)


def interrupted(study, after, **options):
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(after), **options)
    assert tuner.show(study.name).state == "interrupted"


@pytest.mark.parametrize(
    "chain", [c if c == "auto" else pytest.param(c, marks=pytest.mark.slow) for c in CHAINS]
)
def test_neither_workers_nor_interruptions_change_a_study(chain, tmp_path, monkeypatch):
    whole = tuner.tune(toy_study("jittery_bowl", method=chain, name="whole"), workers=1)
    assert whole.runs == sum(phase.runs for phase in whole.phases) <= 160
    assert [phase.method for phase in whole.phases] == chain.split("+")

    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    interrupted(toy_study("jittery_bowl", method=chain), after=30, workers=3)
    for runs in (whole.runs - 25, whole.runs + 2):
        with pytest.raises(KeyboardInterrupt):
            tuner.resume("toy", workers=2, on_progress=interrupt_after(runs))
    tuner.resume("toy", workers=2)
    assert record_of("toy") == record_of("whole")
    calls = Counter((tmp_path / "log").read_text().splitlines())
    assert len(calls) == whole.runs + whole.test_runs
    # Only the runs in flight are made again, and the few with which each resume checks the solver.
    assert calls.total() - len(calls) <= 3 + 2 + 2 + 3 * FEW


def test_without_a_budget_each_phase_gets_the_thesis_number_of_trials():
    summary = tuner.tune(toy_study(method="calibra+nm", budget=None))
    assert [phase.runs for phase in summary.phases] == [(2**3 + 9) * 4] * 2


def test_too_small_a_budget_names_the_minimum_and_stores_nothing(storage):
    with pytest.raises(tuner.InputError, match="needs at least 84"):
        tuner.tune(toy_study(method="calibra+nm", budget=83))
    assert not storage.exists()
    assert tuner.tune(toy_study(method="calibra+nm", budget=84)).runs == 84


def test_the_same_study_twice_is_two_studies():
    names = [tuner.tune(toy_study(budget=12)).study for _ in range(3)]
    assert names == ["toy", "toy-2", "toy-3"]
    assert record_of("toy") == record_of("toy-3")


def test_configurations_share_seeds_and_the_study_seed_changes_them():
    seeds = []
    for seed in (1, 2):
        runs = runs_of(tuner.tune(toy_study(seed=seed, repeats=2, budget=32)).study)
        pairs = {(run["instance"], int(run["seed"])) for run in runs}
        assert Counter(instance for instance, _ in pairs) == dict.fromkeys("1234567", 2)
        seeds.append({seed for _, seed in pairs})
    assert not seeds[0] & seeds[1]


def test_a_method_that_has_changed_keeps_the_stored_runs_and_goes_on(monkeypatch):
    study = toy_study("jittery_bowl")
    interrupted(study, after=50)
    before = runs_of("toy")
    draw_otherwise(monkeypatch)
    with pytest.warns(UserWarning, match="asks for other runs"):
        summary = tuner.resume("toy")
    assert summary.state == "finished"
    assert runs_of("toy")[: len(before)] == before
    assert 150 < summary.runs <= 160


def test_a_larger_budget_builds_on_the_stored_runs():
    first = tuner.tune(toy_study(method="nm", budget=40))
    before = runs_of("toy")
    second = tuner.resume("toy", budget=120)
    assert runs_of("toy")[: len(before)] == before
    assert (second.runs, second.settings["budget"]) == (120, 120)
    assert second.best.train < first.best.train
    assert second.best.test < first.best.test
    with pytest.raises(tuner.InputError, match="can only be raised"):
        tuner.resume("toy", budget=100)


def test_a_changed_instance_is_refused_and_a_moved_folder_is_not(tmp_path):
    folder = tmp_path / "project"
    (folder / "set").mkdir(parents=True)
    for name in "abc":
        (folder / "set" / f"{name}.csv").write_text("name,demand\nA,9\nB,7\nC,5\nD,3\n")
    study = tuner.Study(algo="sa", instances="set", directory=folder, evals=300, method="random")
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, storage=folder / "db" / "s.db", on_progress=interrupt_after(5))
    folder = folder.rename(tmp_path / "moved")
    changed, moved = folder / "set" / "b.csv", folder / "db" / "s.db"
    changed.write_text(changed.read_text() + "E,1\n")
    with pytest.raises(tuner.InputError, match=r"instance b\.csv has changed"):
        tuner.resume("sa-random", storage=moved)
    changed.write_text(changed.read_text().removesuffix("E,1\n"))
    assert tuner.resume("sa-random", storage=moved).state == "finished"


def test_a_folder_that_moved_without_its_database_resumes_from_inside(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    (folder / "a.csv").write_text("name,demand\nA,9\nB,7\nC,5\nD,3\n")
    sets = {"instances": "a.csv", "directory": folder, "budget": 4}
    tuner.tune(tuner.Study(algo="sa", evals=300, method="random", **sets), workers=1)
    moved = folder.rename(tmp_path / "moved")
    with pytest.raises(tuner.InputError, match=r"project, is gone.*from inside it"):
        tuner.resume("sa-random", budget=8)
    monkeypatch.chdir(moved)
    assert tuner.resume("sa-random", budget=8, workers=1).runs == 8


def test_a_value_is_the_same_in_the_call_the_database_and_every_export(storage):
    def exact(params, instance, seed):
        return float(repr(params["x"]) != "0.3")

    parameters = [tuner.Real("x", 0.1, 0.7, step=0.1)]
    summary = tuner.tune(toy_study(function=exact, parameters=parameters))
    assert (summary.best.params, summary.best.train) == ({"x": 0.3}, 0)
    with closing(sqlite3.connect(storage)) as database:
        assert ('{"x": 0.3}',) in database.execute("SELECT params FROM trials").fetchall()
    for format, text in {"json": '"x": 0.3\n', "toml": "x = 0.3\n", "yaml": "x: 0.3\n"}.items():
        assert text in tuner.export("toy", format=format)
    assert tuner.export("toy", format="args") == "--x 0.3\n"
    assert {run["x"] for run in runs_of("toy")} == {f"0.{digit}" for digit in range(1, 8)}
