"""What the solvers of the problems beside the RTVP all keep to, and their way through the tuner."""

import json
import signal
import subprocess
import sys
import threading
from functools import cache

import pytest

import tuner
from tests.solvers.support import (
    assert_its_curve_is_true,
    compiled_signatures,
    extremes,
    is_borrowed,
)
from tests.support import ROOT, tune
from tuner.errors import InputError

HARD = {
    "mrtp": "train/cat3/cat3-001.csv",
    "release-times": "test/class04/n500-01.csv",
    "flowtime-tardy": "train/n150/p100-due1-01.csv",
    "changeovers": "train/large/large-01.json",
}
SMALL = {
    "mrtp": "train/cat1/cat1-002.csv",
    "release-times": "train/class04/n50-01.csv",
    "flowtime-tardy": "train/n20/p100-due1-01.csv",
    "changeovers": "train/medium/medium-01.json",
}
SOLVERS = [solver for problem in HARD for solver in tuner.algos(problem)]
every_solver = pytest.mark.parametrize(
    "solver",
    [pytest.param(s, marks=[pytest.mark.slow] * is_borrowed(s)) for s in SOLVERS],
    ids=lambda s: f"{s.problem.name}/{s.name}",
)
every_problem = pytest.mark.parametrize("problem", HARD)


def path_of(problem, sizes=SMALL):
    return tuner.algos(problem)[0].problem.instance_sets / sizes[problem]


@cache
def loaded(problem, hard=False):
    plugin = tuner.algos(problem)[0].problem
    instance = plugin.read(path_of(problem, HARD if hard else SMALL))
    return plugin.measures["moves"](instance) if plugin.measures else instance


@every_solver
def test_corners_of_the_space_and_of_the_limits(solver):
    solver.prepare()
    compiled, instance = compiled_signatures(), loaded(solver.problem.name)
    for params in extremes(solver):
        solution = solver.solve(instance, params, 0, tuner.Effort(evals=900))
        assert solution.evals <= 900
        assert json.loads(json.dumps(vars(solution))) == vars(solution)
    instant = solver.solve(instance, {}, 0, tuner.Effort(seconds=1e-9))
    assert (
        len(instant.solution) == len(solution.solution) or solver.problem.name == "flowtime-tardy"
    )
    solver.solve(instance, {}, 0, tuner.Effort(seconds=0.03))
    assert compiled_signatures() == compiled, "prepare left a kernel for a timed run to compile"


@every_problem
def test_ctrl_c_ends_an_endless_run(problem):
    solver = tuner.algos(problem)[0]
    solver.prepare()
    instance = loaded(problem, hard=True)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.03, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()
            solver.solve(instance, {}, 0, tuner.Effort(evals=10**15))
    finally:
        timer.join()
        signal.signal(signal.SIGINT, handler)


@every_problem
def test_the_model_refuses_what_is_too_large_for_it(problem, tmp_path):
    (tmp_path / "long.txt").write_text("300 200 7")
    path = tmp_path / "long.txt" if problem == "mrtp" else path_of(problem, HARD)
    minimize = "moves" if problem == "changeovers" else None
    with pytest.raises(InputError, match=r"milp takes at most .* Use --algo best"):
        tuner.solve(path, algo="milp", problem=problem, minimize=minimize)


@every_problem
def test_the_example_is_solved_drawn_and_written(problem, tmp_path):
    (path := tmp_path / "example").write_text(tuner.algos(problem)[0].problem.example)
    solved = tuner.solve(path, problem=problem)
    assert solved.optimal
    assert all(block.start < block.end for block in solved.blocks())
    assert {block.label for block in solved.blocks()} <= set(solved.describe().split())
    solved.write(tmp_path / "solution.csv")
    assert len((tmp_path / "solution.csv").read_text().splitlines()) == len(solved.solution) + 1


@pytest.mark.parametrize("problem", ["release-times", "flowtime-tardy", "changeovers"])
def test_the_defaults_of_best_are_its_tuned_values(problem):
    tuned = tuner.solve(path_of(problem), problem=problem, params="tuned", evals=1)
    assert tuned.params == dict(tuner.algos(problem)[0].space.default)
    assert tuner.load_study(ROOT / f"studies/tuned/{problem}-best.toml").algo == tuned.algo


@pytest.mark.slow
def test_a_measure_goes_from_a_study_through_its_export_to_a_run(capsys, tmp_path):
    flags = ["--problem", "changeovers", "--algo", "sa", "--minimize", "move", "--evals", 2000]
    sets = ["--instances", path_of("changeovers"), "--test-instances", "none", "--workers", 1]
    _, out, _ = tune(capsys, *flags, *sets, "--method", "random", "--budget", 5, "--json")
    study = json.loads(out)
    assert study["settings"]["minimize"] == "moves"
    tuner.export(study["study"], file := tmp_path / "tuned.json")
    solved = tuner.solve(path_of("changeovers"), algo="sa", params=file, evals=2000)
    assert solved.cost == solved.measures["moves"] < solved.measures["changeovers"]
    assert study["best"]["train"] < tuner.solve(path_of("changeovers"), problem="changeovers").cost
    solved = tuner.solve(path_of("changeovers"), params=file, minimize="critical")
    assert solved.cost == solved.measures[solved.minimize] < solved.measures["changeovers"]
    contest = tuner.compare(
        [file, "greedy"], instances=path_of("changeovers"), time_limit=0.01, workers=1
    )
    assert contest.minimize == "moves"


@pytest.mark.parametrize(
    ("problem", "measure", "message"),
    [("changeovers", "stopps", "Did you mean 'stops'"), ("mrtp", "moves", "only one cost")],
)
def test_a_wrong_measure_is_refused(capsys, problem, measure, message):
    status, _, err = tune(
        capsys, "solve", "--problem", problem, "--minimize", measure, path_of(problem)
    )
    assert (status, message in err) == (2, True)


def test_listing_the_solvers_imports_nothing_heavy():
    code = "import sys, tuner; tuner.algos(); print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@every_solver
def test_its_curve(solver):
    assert_its_curve_is_true(solver, loaded(solver.problem.name), 3000)


@every_problem
def test_a_curve_shows_the_search_against_evaluations_or_seconds(problem):
    solver, instance, timed = tuner.algos(problem)[0], loaded(problem, hard=True), []
    assert len({cost for _, cost in assert_its_curve_is_true(solver, instance, 30_000)}) > 1
    solver.solve(instance, {}, 0, tuner.Effort(seconds=0.02, report=lambda *p: timed.append(p)))
    assert 0 < timed[0][0] < timed[-1][0] < 60
