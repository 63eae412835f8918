"""What goes wrong around a study must not spoil it."""

import os
import random
import shutil
import signal
import subprocess

import numpy as np
import pytest

import tuner
from tests.engine.simulated import report_every_run
from tests.support import (
    BOWL_FILE,
    ROOT,
    TOYS,
    interrupt_after,
    record_of,
    runs_of,
    start_tune,
    toy_study,
)
from tuner.formats import find_instances

X = [tuner.Real("x", 0, 1, step=0.01, default=0.3)]


def test_a_study_goes_on_when_nobody_reads_its_progress(tmp_path):
    (tmp_path / "bowl.toml").write_text(BOWL_FILE)
    arguments = ["--config", tmp_path / "bowl.toml", "--method", "random+nm", "--budget", 30]
    with start_tune(*arguments, stderr=subprocess.STDOUT) as process:
        process.stdout.readline()
        process.stdout.close()
    assert (process.returncode, tuner.show("bowl").state) == (0, "finished")


@pytest.mark.parametrize("budget", [12, 40])
def test_resuming_a_mended_study_holds_its_failures_against_nothing(tmp_path, budget):
    broken = tmp_path / "broken"
    broken.touch()

    def solve(params, instance, seed):
        assert not broken.exists()
        return abs(params["x"] - 0.3)

    study = toy_study(function=solve, parameters=X, budget=budget)
    with pytest.raises(tuner.StudyError, match="failed"):
        tuner.tune(study)
    failures = len(runs_of("toy"))
    broken.unlink()
    summary = tuner.resume("toy", study=study)
    assert (summary.best.params, summary.runs, summary.failed_runs) == ({"x": 0.3}, budget, 0)
    assert (summary.best.failed_runs, len(runs_of("toy"))) == (0, failures + budget + 3)


def test_an_extension_that_cannot_start_leaves_the_finished_study_as_it_was(tmp_path):
    copy = shutil.copy(TOYS, tmp_path)
    before = tuner.tune(toy_study(function=f"{copy}:bowl", budget=12))
    os.remove(copy)
    with pytest.raises(tuner.InputError, match="does not exist"):
        tuner.resume("toy", budget=40)
    assert tuner.show("toy") == before


@pytest.mark.filterwarnings("error")
def test_a_phase_that_time_cut_short_does_not_upset_the_replay_of_the_next(monkeypatch):
    report_every_run(monkeypatch)
    settings = {"runtime": True, "time_limit": 1000, "capping": False, "solver_time": 2000}
    study = toy_study("timed", method="random+nm", budget=None, **settings)
    whole = tuner.tune(study, workers=1)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=1, on_progress=interrupt_after(whole.phases[0].runs + 3))
    tuner.resume("toy-2", workers=1)
    assert record_of("toy-2") == record_of("toy")


def test_a_function_that_changes_its_instance_changes_no_other_run():
    def solve(params, cities, seed):
        first = cities[0]
        random.Random(seed).shuffle(cities)
        return first

    tuner.tune(
        toy_study(function=solve, instances=[list(range(50))], test_instances=None, budget=20)
    )
    assert {run["cost"] for run in runs_of("toy")} == {"0.0"}


def test_a_run_stopped_from_outside_is_made_again(tmp_path):
    def solve(params, instance, seed):
        if not (tmp_path / "sent").exists():
            (tmp_path / "sent").touch()
            os.kill(os.getpid(), signal.SIGTERM)
        return params["x"]

    assert tuner.tune(toy_study(function=solve, budget=8), workers=1).failed_runs == 0


@pytest.mark.filterwarnings("error")
def test_an_irace_study_moves_with_its_folder(tmp_path):
    folder = shutil.copytree(ROOT / "studies" / "irace", tmp_path / "old")
    study = tuner.load_scenario(folder / "scenario.txt", budget=20, name="moved")
    tuner.tune(study, storage=folder / "studies" / "s.db")
    folder = folder.rename(tmp_path / "new")
    summary = tuner.resume("moved", budget=30, storage=folder / "studies" / "s.db")
    assert (summary.runs, summary.failed_runs) == (30, 0)


def test_numpy_values_are_taken_as_plain_ones():
    study = tuner.Study(
        command="echo {instance}{x}",
        parameters=[tuner.Ordinal("x", np.arange(3), default=np.int64(1))],
        instances=np.linspace(0.5, 1.5, 2),
        time_limit=np.float64(5),
        seed=np.int64(3),
        method="random",
    )
    assert tuner.tune(study).default.train == pytest.approx(1.01)


def test_folders_in_a_list_and_linked_folders_hold_instances(tmp_path):
    (tmp_path / "easy").mkdir()
    (tmp_path / "easy" / "a").touch()
    (tmp_path / "all").mkdir()
    (tmp_path / "all" / "link").symlink_to(tmp_path / "easy")
    (tmp_path / "all" / "loop").symlink_to(tmp_path / "all")
    found = find_instances(["easy", "all"], tmp_path, shipped=None, files_only=False)
    assert [instance.name for instance in found] == ["a", "link/a"]


def test_a_test_phase_that_fails_throughout_says_so_and_why():
    summary = tuner.tune(toy_study("slope", parameters=X, test_instances=["text"]))
    assert summary.warnings[0].startswith("The test is void")
    assert "TypeError" in summary.warnings[1]


def test_missing_defaults_and_misplaced_settings_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="y has none"):
        tuner.check(toy_study("slope", parameters=[*X, tuner.Real("y", 0, 1)]))
    (tmp_path / "bowl.toml").write_text(BOWL_FILE + "budget = 100\n")
    with pytest.raises(tuner.InputError, match=r"line 9: budget is a setting"):
        tuner.load_study(tmp_path / "bowl.toml")
