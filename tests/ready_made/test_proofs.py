"""Runs of an exact solver that contradict each other."""

import math
import os

import pytest
from hypothesis import given, strategies as st

import tuner
from tests.support import interrupt_after
from tuner.engine import Proofs
from tuner.targets import installed_solvers

# With `cuts`, it is quick and cuts the optimum off.
PLUGIN = """
import time
import tuner

def solve(optimum, params, seed, effort):
    wrong = params["cuts"]
    time.sleep(0 if wrong else 0.02)
    return tuner.Solution(cost=optimum + wrong, lower_bound=optimum + wrong, optimal=True)

def read(path):
    return int(path.read_text())

SOLVER = tuner.Solver(
    problem=tuner.Problem(name="cutter", read=read, measures={"time": int}, exact=True),
    name="cutter",
    space=tuner.Space([
        tuner.Categorical("cuts", [False, True], default=False), tuner.Real("x", 0, 1, default=0.5)
    ]),
    solve=solve,
)
"""


def failed_among(runs):
    proofs = Proofs()
    return [number for run in runs for number in proofs.check(*run)]


def optimum(cost):
    return {"proven": 1, "lower_bound": cost, "upper_bound": cost}


@pytest.mark.parametrize(
    ("found", "claimed", "fails"),
    [
        (optimum(100), optimum(100.005), False),
        (optimum(0), optimum(1e-6), False),
        (optimum(100), optimum(101), True),
        (optimum(100), optimum(101) | {"tolerance": 0.02}, False),
        (optimum(-101), optimum(-100), True),
        (optimum(100), {"proven": 1}, True),
        ({"proven": 1}, {"proven": 1}, False),
        ({"proven": 0, "upper_bound": 5}, {"proven": 1}, True),
        ({"proven": 1}, {"proven": 0, "lower_bound": 5}, False),
        (optimum(100), {"proven": 0, "lower_bound": 90, "upper_bound": 120}, False),
        (optimum(100), {"proven": 0, "lower_bound": 101}, True),
        ({"proven": 0, "upper_bound": 99}, optimum(100), True),
        (optimum(100), {"proven": 0}, False),
        (optimum(100), None, False),
    ],
)
def test_a_solution_is_believed_whichever_run_ends_first(found, claimed, fails):
    runs = [(0, 7, found), (1, 7, claimed)]
    for order in (runs, runs[::-1]):
        assert failed_among(order) == [1] * fails
    assert not failed_among([runs[0], (1, 8, claimed)])


def test_the_message_is_in_the_sign_of_the_model():
    proofs = Proofs()
    proofs.check(0, 7, optimum(-18))
    (why,) = proofs.check(1, 7, optimum(-19), maximize=True).values()
    assert why.endswith("run 2 found a solution of 19, but this run claimed that none is above 18")


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3)), max_size=20))
def test_the_runs_that_stand_agree_on_some_optimum(runs):
    proofs, standing = Proofs(), {}
    for number, (lower, width) in enumerate(runs):
        standing[number] = lower, lower + width
        measures = {"proven": not width, "lower_bound": lower, "upper_bound": lower + width}
        agrees = all(lower <= high and low <= lower + width for low, high in standing.values())
        wrong = proofs.check(number, 0, measures)
        assert bool(wrong) != agrees
        standing = {run: bounds for run, bounds in standing.items() if run not in wrong}
    lows, highs = zip((-math.inf, math.inf), *standing.values(), strict=True)
    assert max(lows) <= min(highs)


@pytest.fixture
def models(tmp_path, monkeypatch):
    (tmp_path / "cutter.py").write_text(PLUGIN)
    (info := tmp_path / "cutter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: cutter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[tuner.solvers]\ncutter = cutter:SOLVER\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (folder := tmp_path / "models").mkdir()
    for number in range(1, 5):
        (folder / f"{number}.txt").write_text(str(10 * number))
    installed_solvers.cache_clear()
    yield folder
    installed_solvers.cache_clear()


@pytest.mark.slow
def test_a_quick_wrong_configuration_does_not_win_even_after_a_resume(models):
    study = tuner.Study(algo="cutter", instances=models, test_share=0.25, time_limit=9, budget=80)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=2, on_progress=interrupt_after(10))
    summary = tuner.resume("cutter-auto", workers=2)
    assert summary.best.params["cuts"] is False
    runs = tuner.runs(summary)
    assert not any(run["status"] == "crash" for run in runs if not run["cuts"])
    known = {run["instance"] for run in runs if not run["cuts"]}
    wrong = [run for run in runs if run["cuts"] and run["instance"] in known]
    assert {(run["status"], run["cost"]) for run in wrong} == {("crash", None)}
    assert "its claim is wrong" in wrong[0]["message"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "random"])
def test_a_quick_wrong_default_is_named_and_does_not_win(models, method):
    space = [tuner.Categorical("cuts", [False, True], default=True)]
    study = tuner.Study(
        algo="cutter", instances=models, parameters=space, time_limit=9, budget=60, method=method
    )
    summary = tuner.tune(study, workers=1)
    assert summary.best.params["cuts"] is False
    assert summary.recommendation.use == "winner"
    assert summary.recommendation.reason.endswith("the default gives a wrong answer.")
    assert summary.warnings[0].startswith("The default gives a wrong answer on ")


@pytest.mark.slow
def test_a_wrong_entrant_fails_a_comparison(models, tmp_path):
    (file := tmp_path / "cuts.json").write_text('{"algo": "cutter", "params": {"cuts": true}}')
    with pytest.warns(UserWarning, match=r"solution of \d0, but .* none is below \d1"):
        contest = tuner.compare(["cutter", file], instances=models, time_limit=9, workers=2)
    assert [score.failed_runs for score in contest.classes[-1].scores] == [0, 4]
