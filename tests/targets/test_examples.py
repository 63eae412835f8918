"""The three ways in, as shipped under studies/."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import tomllib

import nbclient
import nbformat
import pytest

import tuner
from tests.support import ROOT, interrupt_after, record_of, runs_of, start_tune, toy_study

STUDIES = ROOT / "studies"


@pytest.mark.parametrize("example", ["function", "command"])
def test_a_study_file_beats_its_default(example):
    summary = tuner.tune(tuner.load_study(STUDIES / example / "study.toml"))
    test = summary.comparison.cost_test
    assert (summary.failed_runs, test.wins > test.losses) == (0, True)


@pytest.mark.skipif(not shutil.which("minisat"), reason="needs minisat")
def test_minisat_is_tuned_from_a_study_file_alone():
    study = tuner.load_study(STUDIES / "minisat/study.toml", budget=40, repeats=1, time_limit="1m")
    assert tuner.tune(study).failed_runs == 0
    solved = [run for run in runs_of("minisat") if run["status"] == "ok"]
    assert {run["luby"].lower() for run in solved} == {"true", "false"}
    assert all(float(run["conflicts"]) > 0 for run in solved)


def test_minisats_instances_are_those_of_its_generator():
    formula = runpy.run_path(STUDIES / "minisat/generate.py")["formula"]
    files = sorted(STUDIES.glob("minisat/instances/*"))
    assert [file.read_text() for file in files] == [formula(175, seed) for seed in range(1, 17)]


@pytest.mark.parametrize("example", ["minizinc", "pymoo"])
def test_a_real_solver_on_drawn_instances_beats_its_default(example):
    if example == "minizinc" and not shutil.which("minizinc"):
        pytest.skip("needs minizinc")
    summary = tuner.tune(tuner.load_study(STUDIES / example / "study.toml", budget=36))
    assert (summary.failed_runs, summary.best.test < summary.default.test) == (0, True)


def test_a_plug_in_is_listed_tuned_and_solved(tmp_path):
    # What pip would install, made from the example's own declaration.
    folder = STUDIES / "plugin"
    entries = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    info = tmp_path / "example-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 1.0\n")
    lines = [f"{name} = {value}" for name, value in entries["tuner.solvers"].items()]
    (info / "entry_points.txt").write_text(
        "\n".join(["[tuner.solvers]", *lines, "bad = no.such:x"])
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (tmp_path, folder)))}

    def run(*arguments):
        out, err = start_tune(*arguments, "--json", env=environment).communicate()
        assert "cannot load the solvers in no.such:x" in err
        return json.loads(out)

    assert {"noisy-fit", "sa-n1"} <= {solver["name"] for solver in run("algos")}
    summary = run("--config", folder / "study.toml")
    assert summary["best"]["test"] < summary["default"]["test"]
    solved = run("solve", "--problem", "bin-packing", folder / "test" / "1.txt")
    assert solved["cost"] == len(solved["solution"]) >= solved["lower_bound"]


def test_the_function_example_runs_as_a_script():
    command = [sys.executable, STUDIES / "function" / "knapsack.py"]
    assert subprocess.check_output(command, text=True).endswith("better\n")


CELL = """
import os, tuner
target = 0.3
def solve(params, instance, seed):
    print("a line that must not disturb the worker")
    return abs(params["x"] - target) if params["x"] < 0.8 else os.abort()
parameters = [tuner.Real("x", 0, 1, step=0.1)]
study = tuner.Study(function=solve, parameters=parameters, deterministic=True)
tuner.tune(study)
"""


def assert_the_cell_ran_once():
    (summary,) = tuner.list_studies()
    assert (summary.best.params, summary.runs, summary.failed_runs) == ({"x": 0.3}, 11, 3)


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(CELL)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    assert_the_cell_ran_once()


def test_a_function_defined_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    nbclient.execute(notebook, kernel_name="python3", timeout=120)
    assert_the_cell_ran_once()


def test_live_objects_are_not_stored_so_resuming_needs_the_study_again():
    def solve(params, instance, seed):
        return abs(params["x"] - instance.real)

    study = toy_study(
        function=solve, instances=[0.25j + 0.25, 0.5j], test_instances=None, budget=2000
    )
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(1))
    with pytest.raises(tuner.InputError, match=r"tuner.resume\('toy', study=study\)"):
        tuner.resume("toy")
    narrower = [tuner.Real("x", 0, 0.5, default=0), *study.parameters[1:]]
    with pytest.raises(tuner.InputError, match=r"parameter x: high was 1.0, and is 0.5"):
        tuner.resume("toy", study=toy_study(function=solve, parameters=narrower))
    tuner.resume("toy", study=study)
    assert record_of("toy") == record_of(tuner.tune(study).study)
