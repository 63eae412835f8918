"""Studies whose runs are asked for and told."""

import json
import os
import random
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

import tuner
from tests.engine.simulated import draw_otherwise
from tests.methods.plugins import install
from tests.support import BOWL_FILE, METHODS, ROOT, record_of, runs_of, slow_except, toy_study, tune
from tests.toys import bowl

pytestmark = pytest.mark.usefixtures("no_worker_processes")


def start(**changes):
    return tuner.tune(toy_study(function=None, external=True, **changes))


def answer(run, name="toy", **options):
    tuner.tell(name, run["run"], bowl(run["params"], run["instance"], run["seed"]), **options)


@pytest.mark.parametrize("method", slow_except("auto", [*METHODS, "calibra+nm"]))
def test_results_told_in_any_order_give_the_study_that_workers_would(method):
    rng, held, budget = random.Random(1), [], 120 if "+" in method else 70
    assert start(method=method, budget=budget).state == "waiting"
    while held := held + tuner.ask("toy", rng.randint(1, 30)):
        rng.shuffle(held)
        for _ in range(rng.randint(1, len(held))):
            answer(held.pop())
        assert held == [] or tuner.show("toy").state == "waiting"
    tuner.tune(toy_study(method=method, budget=budget, name="own"), workers=1)
    assert record_of("toy") == record_of("own")


def test_the_last_result_finishes_the_study_and_a_larger_budget_opens_it_again():
    summary = start(budget=8, test_instances=None)
    for run in tuner.ask(summary, np.int64(99)):
        assert tuner.show("toy").state == "waiting"
        answer(run)
    assert (tuner.show("toy").state, tuner.ask("toy")) == ("finished", [])
    assert "tune test" not in " ".join(tuner.show("toy").warnings)
    assert tuner.resume("toy", budget=16).state == "waiting"
    assert len(tuner.ask("toy", 99)) == 8


def test_mistakes_change_nothing():
    start()
    first, second = tuner.ask("toy", 2)
    tuner.tell("toy", first["run"], np.float32(2.5))
    before = runs_of("toy")
    for arguments, options, message in [
        ((first["run"], 3), {}, "told already, with the cost 2.5"),
        ((3, 1), {}, "run 3 of study 'toy' was never asked for"),
        ((10**6, 1), {}, "never asked for"),
        *(((run, 1), {}, "run must be a number") for run in ("1", 0, 10**30, True)),
        *(((2, cost), {}, "finite number") for cost in (np.nan, np.inf, "3", True, [1], 10**400)),
        ((2, 1e300), {}, r"within ±1e\+150, not 1e\+300"),
        ((2,), {}, "either a cost"),
        ((2, 2), {"failed": True}, "either a cost"),
    ]:
        with pytest.raises(tuner.InputError, match=message):
            tuner.tell("toy", *arguments, **options)
    with pytest.raises(tuner.InputError, match="count must be"):
        tuner.ask("toy", 0)
    assert (runs_of("toy"), tuner.ask("toy", again=True)) == (before, [second])


def test_the_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.txt").touch()
    space = BOWL_FILE[BOWL_FILE.index("[parameters]") :]
    settings = 'external = true\ninstances = "data"\nmethod = "random"\nbudget = 3\n'
    (tmp_path / "lab.toml").write_text(settings + space)
    status, out, _ = tune(capsys, "--config", "lab.toml")
    assert (status, "waiting for results" in out, "tune ask lab" in out) == (0, True, True)
    (run,) = json.loads(tune(capsys, "ask", "lab")[1])
    assert list(run) == ["run", "params", "instance", "seed"]
    assert (run["instance"], run["params"]["x"]) == (str(tmp_path / "data" / "a.txt"), 0.9)
    _, out, err = tune(capsys, "ask", "lab", "--count", 5)
    assert (len(json.loads(out)), "3 runs" in err) == (2, True)
    assert tune(capsys, "tell", "lab", 1, "--failed") == (0, "", "")
    assert tune(capsys, "tell", "lab", 3, "--json", "-1e-5")[0] == 0
    for wrong in ("1,5", "nan", "-inf"):
        status, _, err = tune(capsys, "tell", "lab", 2, wrong)
        assert (status, wrong in err) == (2, True)
    assert [r["run"] for r in json.loads(tune(capsys, "ask", "lab", "--again")[1])] == [2]
    assert "Study lab: finished" in tune(capsys, "tell", "lab", 2, 4)[1]
    assert {r["run"]: r["cost"] for r in runs_of("lab")} == {"1": "", "2": "4.0", "3": "-1e-05"}
    for command in ("test", "ablate"):
        status, _, err = tune(capsys, command, "lab")
        assert (status, "external" in err) == (2, True)


def test_a_study_whose_runs_all_failed_fails_with_the_last():
    start(budget=8)
    *runs, last = tuner.ask("toy", 8)
    for run in runs:
        tuner.tell("toy", run["run"], failed=True)
    with pytest.raises(tuner.StudyError, match="all 8 runs failed"):
        tuner.tell("toy", last["run"], failed=True)
    with pytest.raises(tuner.InputError, match="has failed"):
        tuner.ask("toy")


def test_runs_that_were_handed_out_before_a_new_release_can_still_be_told(monkeypatch):
    start(budget=40, test_instances=None)
    first, *others = tuner.ask("toy", 10)
    draw_otherwise(monkeypatch)
    tuner.resume("toy")  # so that the method is replayed, as it is in a new process
    with pytest.warns(UserWarning, match="asks for other runs"):  # noqa: PT031
        for run in [first, *tuner.ask("toy", 99), *others]:
            answer(run)
    assert (tuner.show("toy").state, tuner.show("toy").runs) == ("finished", 40)


def test_a_method_that_pauses_before_it_differs_goes_on_with_the_last_result(monkeypatch):
    def search(context):
        for batch in batches:
            points = [context.space.check({"x": x}) for x in batch]
            context.run([tuner.Request(point, *context.pairs(1)) for point in points])
            context.recommend(points[0])

    batches = [[0.1, 0.2, 0.4]]
    install(monkeypatch, search)
    start(method="own", parameters=[tuner.Real("x", 0, 1)], budget=4, test_instances=None)
    batches = [[0.1, 0.2], [0.3]]
    tuner.resume("toy")
    assert len(tuner.ask("toy", 3)) == 3
    tuner.tell("toy", 1, 1.0)
    assert tuner.ask("toy") == []  # it is replayed, and pauses for the second run
    tuner.tell("toy", 2, 2.0)
    with pytest.warns(UserWarning, match="asks for other runs"):
        tuner.tell("toy", 3, 3.0)
    assert [run["params"] for run in tuner.ask("toy")] == [{"x": 0.3}]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"function": print}, "function does not apply"),
        ({"wall_time": 5}, "wall_time does not apply"),
        ({"eager": True}, "eager does not apply"),
        ({"instances": [1j]}, "Python object"),
    ],
)
def test_what_needs_our_own_workers_is_refused(changes, message):
    with pytest.raises(tuner.InputError, match=message):
        tuner.tune(toy_study(**{"function": None, "external": True} | changes))


def test_an_ordinary_study_cannot_be_asked():
    with pytest.raises(tuner.InputError, match="makes its own runs"):
        tuner.ask(tuner.tune(toy_study(budget=8), workers=1))


SBATCH = """#!/bin/bash
# As `sbatch --wait --array=0-N --output=X script arguments`. The node of task 3 is down.
for task in $(seq 0 "${2#--array=0-}"); do
    [ "$task" = 3 ] || SLURM_ARRAY_TASK_ID=$task "${@:4}"
done
exit 1
"""


@pytest.mark.slow
def test_the_slurm_example(tmp_path):
    folder = shutil.copytree(ROOT / "studies/slurm", tmp_path / "example")
    (tmp_path / "sbatch").write_text(SBATCH)
    (tmp_path / "sbatch").chmod(0o755)
    environment = {**os.environ, "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run([sys.executable, "drive.py"], cwd=folder, env=environment, check=True)
    summary = tuner.show("slurm")
    assert (summary.state, summary.runs, summary.failed_runs) == ("finished", 120, 0)
    assert summary.best.test < summary.default.test


def test_the_slurm_example_does_not_tell_an_earlier_studys_costs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))  # so that no real sbatch is found
    (tmp_path / "slurm-runs").mkdir()
    (tmp_path / "slurm-runs" / "1.cost").write_text("3")
    with pytest.raises(SystemExit, match="costs of an earlier study"):
        runpy.run_path(str(ROOT / "studies/slurm/drive.py"))["main"]()
    assert tuner.list_studies() == []
