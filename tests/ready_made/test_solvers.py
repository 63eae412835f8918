"""Each ready-made target against its own library: defaults, files and answers."""

import gzip
import json
import math
import pickle
import re
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from itertools import pairwise

import highspy
import numpy as np
import pytest

import tuner
from tests.ready_made.models import (
    EXTENSIONS,
    best_profit,
    every_exact_solver,
    every_solver,
    needs_ortools,
    needs_pyvrp,
    write,
)
from tests.ready_made.native import read_back
from tests.support import tune
from tuner_solvers.ready_made import highs_parameters, library

HARD = {"items": 250, "resources": 30}
LP = "Maximize\n obj: 3 x + 2 y + 1\nSubject To\n a: x + y <= 4.5\n b: x <= 2.5\nEnd\n"


def solver_of(algo):
    (solver,) = tuner.algos(algo)
    return solver


def samples(algo, count):
    rng = np.random.default_rng(0)
    return [dict(solver_of(algo).space.sample(rng)) for _ in range(count)]


@every_solver
def test_the_defaults_are_those_of_the_installed_version(algo, tmp_path):
    (empty := tmp_path / "empty").write_text("")
    default = solver_of(algo).space.default
    assert read_back(algo, empty, default) == dict(default)


@every_solver
def test_the_solver_reads_every_value_of_its_native_file(algo, tmp_path):
    for params in samples(algo, 20):
        (file := tmp_path / "tuned").write_text(solver_of(algo).native(params, tuner.Effort()))
        assert read_back(algo, file, params) == params


@every_solver
def test_nothing_is_tuned_that_changes_what_a_solution_is(algo):
    names = " ".join(solver_of(algo).space.by_name)
    assert not re.search("toleran|gap|precision|time_limit|max_nodes|stop_after", names)


@every_exact_solver
def test_any_configuration_proves_the_optimum_that_brute_force_finds(algo, tmp_path):
    solver = solver_of(algo)
    for seed, params in enumerate(samples(algo, 8)):
        model = pickle.loads(pickle.dumps(solver.problem.read(write(algo, tmp_path / "m", seed))))
        found = solver.solve(model, params, 2**31 - 1, tuner.Effort(seconds=60))
        assert (found.status, found.optimal) == ("ok", True)
        assert found.solution["objective"] == -found.cost == pytest.approx(best_profit(seed))
        assert found.lower_bound == pytest.approx(found.cost, rel=1e-4)


@every_exact_solver
def test_a_run_without_a_proof_is_a_timeout_whenever_it_gave_up(algo, tmp_path):
    path = write(algo, tmp_path / "hard", **HARD)
    for limit in (1e-6, 0.2):
        solved = tuner.solve(path, algo=algo, time_limit=limit)
        assert (solved.status, solved.optimal) == ("timeout", False)
        if solved.gap is not None:
            assert solved.gap == pytest.approx(1 - solved.cost / solved.upper_bound)
            assert solved.gap > 0
        json.dumps(solved.to_dict(), allow_nan=False)


@every_exact_solver
def test_ctrl_c_ends_a_run_without_a_limit(algo, tmp_path):
    solver = solver_of(algo)
    model = solver.problem.read(write(algo, tmp_path / "hard", **HARD))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    before = set(threading.enumerate())
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()
            solver.solve(model, {}, 0, tuner.Effort())
    finally:
        for thread in set(threading.enumerate()) - before:
            thread.join()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    ("text", "objective", "says"),
    [
        (LP, 12.5, "cost 12.5, optimal"),
        (LP.replace("End", "General\n x y\nEnd"), 11, "cost 11, optimal"),
        ("Minimize\n - 4 x + [ 2 x^2 ] / 2\nSubject To\n x <= 9\nEnd\n", -4, "optimal"),
        (LP.replace("b: x <= 2.5", "b: x >= 5"), None, "no feasible solution;"),
        (LP.replace("a: x + y", "a: x - y"), None, "unbounded"),
    ],
)
def test_highs_solves_each_kind_of_model(capsys, tmp_path, text, objective, says):
    (path := tmp_path / "model.lp").write_text(text)
    assert says in tune(capsys, "solve", "--algo", "highs", path)[1]
    for params in samples("highs", 6):
        solved = tuner.solve(path, algo="highs", params=params)
        assert solved.status == "ok"
        assert solved.solution["objective"] == (objective and pytest.approx(objective, abs=1e-5))


def test_a_solution_is_written_by_the_names_of_its_variables(tmp_path):
    (path := tmp_path / "model.lp").write_text(LP)
    tuner.solve(path, problem="highs", time_limit="1m").write(table := tmp_path / "x.csv")
    assert table.read_text().split() == ["variable,value", "x,2.5", "y,2.0"]


@needs_ortools
def test_cp_sat_proves_a_model_without_an_objective_or_a_solution(tmp_path):
    from ortools.sat.python import cp_model

    model, path = cp_model.CpModel(), tmp_path / "model.pb.txt"
    x, y = model.new_int_var(0, 5, "x"), model.new_int_var(0, 5, "x")
    model.add(2 * x + 5 * y == 9)
    model.export_to_file(str(path))
    solved = tuner.solve(path, algo="cp-sat")
    assert (solved.status, solved.solution["values"]) == ("ok", {"x#0": 2, "x#1": 1})
    model.maximize(0.5 * x)
    model.export_to_file(str(path))
    assert tuner.solve(path, algo="cp-sat").cost == 1
    model.add(x == y)
    model.export_to_file(str(path))
    solved = tuner.solve(path, algo="cp-sat")
    assert (solved.status, solved.cost, solved.upper_bound) == ("ok", -math.inf, -math.inf)


@needs_pyvrp
def test_the_routes_of_pyvrp_are_feasible_and_as_long_as_their_cost(tmp_path):
    import vrplib

    instance = vrplib.read_instance(path := write("pyvrp", tmp_path / "a"))
    for params in samples("pyvrp", 5):
        solved = tuner.solve(path, algo="pyvrp", params=params, evals=30)
        routes = solved.solution
        assert solved.evals == 30
        assert sorted(client for route in routes for client in route) == list(range(1, 13))
        assert max(instance["demand"][route].sum() for route in routes) <= instance["capacity"]
        legs = [leg for route in routes for leg in pairwise([0, *route, 0])]
        assert solved.cost == sum(round(instance["edge_weight"][leg]) for leg in legs)


@needs_pyvrp
def test_an_infeasible_solution_of_pyvrp_has_no_cost(capsys, tmp_path):
    path = write("pyvrp", tmp_path / "a")
    path.write_text(path.read_text().replace("CAPACITY : 500", "CAPACITY : 100\nVEHICLES : 1"))
    said = json.loads(tune(capsys, "solve", "--algo", "pyvrp", "--evals", 9, "--json", path)[1])
    assert (said["status"], said["cost"]) == ("infeasible", None)
    assert said["measures"]["excess_load"] > 0


@every_solver
@pytest.mark.parametrize("saved", ["gzip", "windows", "utf-16"])
def test_a_file_reads_the_same_however_it_was_saved(algo, saved, tmp_path):
    clean = write(algo, tmp_path / "clean", extension=".pbtxt" if algo == "cp-sat" else None)
    text, path = clean.read_text(), tmp_path / f"ünclean{clean.suffix.upper()}"
    if saved == "gzip":
        (path := path.with_name(f"{path.name}.gz")).write_bytes(gzip.compress(text.encode()))
    else:
        path.write_text(text, "utf-16" if saved == "utf-16" else "utf-8-sig", newline="\r\n")
    effort = {"algo": algo, "evals": 9 if algo == "pyvrp" else None}
    assert tuner.solve(path, **effort).solution == tuner.solve(clean, **effort).solution


@every_solver
@pytest.mark.parametrize("damage", ["empty", "prose", "noise", "cut short", "bad gzip"])
def test_an_unreadable_file_is_named_before_the_study_starts(algo, damage, capsys, tmp_path):
    whole = write(algo, tmp_path / "models" / "good").read_bytes()
    bad = tmp_path / "models" / f"bad{EXTENSIONS[algo]}{'.gz' * (damage == 'bad gzip')}"
    bad.write_bytes(
        {
            "empty": b"",
            "prose": b"These are the models of last week.\nEnd\n",
            "noise": np.random.default_rng(0).bytes(500),
            "cut short": whole[: len(whole) * 3 // 4],
            "bad gzip": gzip.compress(whole)[:-20],
        }[damage]
    )
    status, _, err = tune(capsys, "--algo", algo, "--instances", bad.parent, "--time-limit", 1)
    assert (status, str(bad) in err) == (2, True)
    assert tuner.list_studies() == []


@pytest.mark.parametrize(
    ("algo", "name", "text", "says"),
    [
        ("highs", "a.lp", LP.replace("<= 4.5", "<= <="), "HiGHS cannot read this model"),
        ("cp-sat", "a.csv", "1,2", r"reads no \.csv files"),
        ("highs", "a.dat", LP, r"HiGHS reads \.mps and \.lp"),
        ("highs", "a.lp", "Min\n [ x^2 ] / 2\nst\n x >= 1\nGeneral\n x\nEnd", "quadratic"),
        *(
            pytest.param("cp-sat", "a.pbtxt", *case, marks=needs_ortools)
            for case in [
                ("variables { domain: [0, 1] }\nvariabels {}", "line 2: .*variabels"),
                ("variables { domain: [3, 1] }", "invalid"),
            ]
        ),
        *(
            pytest.param("pyvrp", "a.vrp", *case, marks=needs_pyvrp)
            for case in [
                ("NAME : a\nDIMENSION : 900000", "line 2: DIMENSION .* 5,001, not '900000'"),
                ("DIMENSION : 2\nVEHICLES : 999999999", "line 2: VEHICLES"),
                ("DIMENSION : 2\nNODE_COORD_SECTION\n1 0 0\n2 0 1\n3 1 1", "line 2: .* 3 rows"),
                ("DIMENSION : 2\nNODE_COORD_SECTION\n1 0 0\n2 0 1", "no EDGE_WEIGHT_TYPE"),
            ]
        ),
    ],
)
def test_a_refusal_says_what_is_wrong(algo, name, text, says, tmp_path):
    (path := tmp_path / name).write_text(text)
    with pytest.raises(tuner.InputError, match=says):
        tuner.solve(path, algo=algo)


def test_a_model_given_to_another_solver_names_its_own(tmp_path):
    with pytest.raises(tuner.InputError, match="give --algo highs"):
        tuner.solve(write("highs", tmp_path / "model"))


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "package"), [("cp-sat", "ortools"), ("pyvrp", "pyvrp")])
def test_a_missing_extra_gives_its_install_command(algo, package, tmp_path):
    (path := tmp_path / "model").write_text("anything")
    code = f"import sys; sys.modules[{package!r}] = None; import tuner.cli as c; exit(c.main())"
    flags = ["--algo", algo, "--instances", path, "--time-limit", "1"]
    ended = subprocess.run([sys.executable, "-c", code, *flags], capture_output=True, text=True)
    assert ended.returncode == 2
    assert f'pip install "metaheuristic-tuner[{algo}]"' in ended.stderr


def test_another_version_of_a_solver_is_noticed(monkeypatch):
    known = [option for option in highs_parameters._LIBRARY.options() if option.name != "presolve"]
    monkeypatch.setattr(f"{library.__package__}.highs_runs.options", lambda: known)
    with pytest.raises(tuner.InputError, match=r"no parameter presolve\. .* --upgrade highspy"):
        replace(highs_parameters._LIBRARY).prepare()


@needs_ortools
@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_highs_and_cp_sat_share_a_process(order, tmp_path):
    runs = [(algo, str(write(algo, tmp_path / "model"))) for algo in ("highs", "cp-sat")[::order]]
    code = f"import tuner\nfor a, f in {runs}: print(round(tuner.solve(f, algo=a).cost))"
    costs = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert costs == [str(best_profit(0))] * 2


def test_highs_solves_the_model_that_it_reads_itself(tmp_path):
    from benchmarks.ready_made import mip

    model = mip.lot_sizing(np.random.default_rng(0), products=2, periods=4)
    mip.write(model, path := tmp_path / "lots.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert tuner.solve(path, algo="highs").cost == pytest.approx(highs.getObjectiveValue())


@every_solver
def test_its_curve_falls_to_its_cost(algo, tmp_path):
    solver, points = solver_of(algo), []
    instance = solver.problem.read(write(algo, tmp_path / "model"))
    limit = {"evals": 50} if algo == "pyvrp" else {"seconds": 60}
    effort = tuner.Effort(**limit, report=lambda *point: points.append(point))
    solution = solver.solve(instance, solver.space.default, 1, effort)
    efforts, costs = zip(*points, strict=True)
    assert list(efforts) == sorted(efforts)
    assert len(points) > 1
    assert min(costs) == pytest.approx(costs[-1]) == solution.cost
