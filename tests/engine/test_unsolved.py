"""A plug-in solver that never solves an instance is tuned by its gaps."""

import json
import os

import pytest

import tuner
from tests.support import start_tune

PLUG_IN = """
from tuner import Real, Space
from tuner.plugin import Problem, Solution, Solver

def solve(instance, params, seed, effort):
    gap = {gap}
    return Solution(cost=1, status="timeout", gap=gap)

problem = Problem(name="hard", read=lambda path: int(path.read_text()))
space = Space([Real("x", 0, 1, default=0.9)])
SOLVER = Solver(problem=problem, name="exact", space=space, solve=solve)
"""
STUDY = """
algo = "exact"
problem = "hard"
instances = ["1.txt", "2.txt"]
test_instances = ["3.txt"]
runtime = true
time_limit = 10
budget = 80
eager = false
"""


def tuned(folder, gap, method):
    (info := folder / "hard-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: hard\nVersion: 1.0")
    (info / "entry_points.txt").write_text("[tuner.solvers]\nhard = hard:SOLVER")
    (folder / "hard.py").write_text(PLUG_IN.format(gap=gap))
    (folder / "study.toml").write_text(STUDY)
    for size in "123":
        (folder / f"{size}.txt").write_text(size)
    path = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    flags = ["--config", folder / "study.toml", "--method", method, "--workers", 1, "--json"]
    return start_tune(*flags, env=os.environ | {"PYTHONPATH": path}).communicate()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "race", "random"])
def test_the_smallest_gaps_win(tmp_path, method):
    out, err = tuned(tmp_path, "instance * abs(params['x'] - 0.3)", method)
    summary = json.loads(out)
    assert summary["state"] == "finished", err
    assert summary["best"]["params"]["x"] == pytest.approx(0.3, abs=0.1)
    assert {run["status"] for run in tuner.runs(summary["study"])} <= {"timeout", "capped"}
    (gap,) = summary["measures"]
    assert gap["tuned"] < gap["default"] == pytest.approx(1.8)


@pytest.mark.slow
def test_without_gaps_there_is_no_winner(tmp_path):
    assert "there is no winner" in tuned(tmp_path, "None", "random")[1]
