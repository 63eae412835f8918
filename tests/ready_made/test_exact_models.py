"""HiGHS and CP-SAT on files as other programs write them, and with the user's own options."""

import time

import numpy as np
import pytest

import tuner
from tests.ready_made.models import best_profit, every_exact_solver, needs_ortools, write
from tuner_solvers.ready_made import highs_runs

# The best gain is 19, from b and c. The most bulk is 18, from a alone.
MPS = """NAME bag
ROWS
 N  gain
 N  bulk
 L  room
COLUMNS
    a  gain  11  room  6
    a  bulk  18
    b  gain  9  room  4
    c  gain  10  room  5
RHS
    RHS  room  9
BOUNDS
 BV BND  a
 BV BND  b
 BV BND  c
ENDATA
"""
LP = """Maximize
  11 A + 9 B + 10 C
Subject To
 room: 6 A + 4 B + 5 C <= 9
Binaries
 A B C
End
"""
MAX = MPS.replace("ROWS", "OBJSENSE MAX\nROWS")
SEMI_INTEGER = (
    MAX.replace("    b  gain", "    M 'MARKER' 'INTORG'\n    b  gain")
    .replace("    c  gain", "    M 'MARKER' 'INTEND'\n    c  gain")
    .replace("BV BND  b", "LO BND  b  2\n SC BND  b  5")
)
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


def saved(tmp_path, text):
    (path := tmp_path / ("bag.mps" if "ENDATA" in text else "bag.lp")).write_text(text)
    return path


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (MPS, 0),
        (MAX, 19),
        (SEMI_INTEGER, 18),
        (f"*SENSE:Maximize\n{MPS}", 19),
        (f"*SENSE:Minimize\n{MPS}", 0),
        (f"OBJSENSE\n MAX\n{MPS}", 19),
        (MAX.replace("MAX", "MAXIMIZE"), 19),
        (MAX.replace("OBJSENSE MAX", " OBJSENSE\n  MAX"), 19),
        (MAX.replace("OBJSENSE MAX", " OBJSENSE MAXIMIZE"), 19),
        (MAX.replace("OBJSENSE MAX", "OBJSENCE\n MAX"), 19),
        (MAX.replace("OBJSENSE MAX", "\tobjsense\t\n\tmax"), 19),
        (MAX.replace("BV BND  c", "BV BND  c\n LO BND  c  0"), 19),
        (MAX.replace("BV BND  a", "LO BND  a  0.0\n UP BND  a  1\n BV BND  a"), 19),
        (MAX.replace("BV BND  a", "LO BND  a  1\n FX BND  a  1"), 11),
        (MAX.replace("BV BND  b", "MI BND  b\n FR BND  b"), 20.25),
        (MAX.replace("BV BND  a", "LO BND  a  0\n BV BND  a").replace("m  9", "m  10"), 20),
        (MAX.replace("room  9", "room  9\n    RHS  room  9.0  gain  -100"), 119),
        (MAX.replace("ROWS", "OBJNAME\n bulk\nROWS"), 18),
        (MAX.replace(" L  room", "LAZYCONS\n L  room"), 19),
        (MAX.replace("room  9", "room  9  gain  -100"), 119),
        (LP.replace(" room", "Lazy Constraints\n room"), 19),
        (LP.replace("room: ", "room: 9 <= "), 19),
        (LP.replace("room: ", "room: 5 <= ").replace("Maximize", "Minimize"), 10),
        (LP.replace("Binaries", "Bounds\n A free\nBinaries").replace("Maximize", "Minimize"), 0),
    ],
)
def test_the_model_in_the_file_is_solved(text, optimum, tmp_path):
    assert tuner.solve(saved(tmp_path, text), algo="highs").cost == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("top", "b", "c"), [("", "x[0,-1]", "y[a[1]]~5b~"), (GUROBI, "x[1]-b", "2nd")]
)
def test_names_come_back_as_they_were_written(top, b, c, tmp_path):
    text = top + LP.replace(" B ", f" {b} ").replace(" C", f" {c}")
    solved = tuner.solve(saved(tmp_path, text), algo="highs")
    assert solved.solution["values"] == pytest.approx({b: 1, c: 1})


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (MPS.replace("ENDATA", "SOS\n S1 s\n  a 1\nENDATA"), "line 17: .*special ordered sets"),
        (MPS.replace("ENDATA", "INDICATORS\n IF room a 1\nENDATA"), "indicator constraints"),
        (MPS.replace("N  bulk", "N  bulk 1 1 0 0"), "several objectives"),
        (MPS.replace("RHS  room", "RHS  rom"), 'misread .*"rom"'),
        (MPS.replace("BOUNDS", "    OTHER  bulk  1\nBOUNDS"), "RHS and OTHER"),
        (MPS.replace("BV BND  c", "UP BND  c  -1"), "c has the upper bound -1"),
        (f"{MPS}NAME bag\nQUADOBJ\n a a 1\nENDATA\n", "follows ENDATA"),
        (MPS.replace("BV BND  c", "BV BND  c\n LO BND  c  1"), '"c" .*duplicate lower bound'),
        (MPS.replace("room  9", "room  9  room  8"), '"room" .*duplicate value'),
        (MAX.replace("MAX", "UP"), "the sense is 'UP'"),
        (LP.replace("room:", "room: A = 1 ->"), "line 4: .*indicator constraints"),
        (LP.replace("<= 9", "+ 1 <= 9"), "line 4: .*constant"),
        (LP.replace("<= 9", "+ [ A ^2 ] <= 9"), "quadratic constraints"),
    ],
)
def test_what_highs_would_misread_is_refused_by_name(text, says, tmp_path):
    with pytest.raises(tuner.InputError, match=says):
        tuner.solve(saved(tmp_path, text), algo="highs")


@pytest.mark.parametrize(
    ("values", "says"),
    [([0, 1, 1], "None"), ([1, 1, 0], "comes to 10"), ([0.5, 0, 0], "0.5"), ([0, 2, 0], "B is 2")],
)
def test_a_solution_is_checked_against_the_model(values, says, tmp_path):
    model = highs_runs.read(saved(tmp_path, LP))
    assert says in str(highs_runs.flaw_of(model, np.array(values, float), 1e-4, is_mip=True))


def searched(algo, path, cores=1):
    (solver,) = tuner.algos(algo)
    return set(solver.space_for([solver.problem.read(path)], {}, cores).by_name)


def test_mips_and_lps_share_only_presolve(tmp_path):
    mip = searched("highs", saved(tmp_path, LP))
    lp = searched("highs", saved(tmp_path, LP.replace("Binaries\n A B C\n", "")))
    assert (mip & lp, "mip_lp_solver" in mip, "solver" in lp) == ({"presolve"}, True, True)


@needs_ortools
def test_cp_sat_searches_propagators_and_subsolvers_only_where_they_act(tmp_path):
    from benchmarks.ready_made import cp

    cp.write(cp.job_shop(np.random.default_rng(0)), shop := tmp_path / "shop.pb")
    plain = searched("cp-sat", bag := write("cp-sat", tmp_path / "bag"))
    assert {name.rpartition("_in_")[2][:11] for name in searched("cp-sat", shop) - plain} == {
        "disjunctive"
    }
    assert {"use_lns", "extra_subsolvers"} <= searched("cp-sat", bag, cores=4) - plain


def test_the_options_file_of_highs_only_mentions_threads():
    (solver,) = tuner.algos("highs")
    first, comment = solver.native({"threads": 3, "presolve": "off"}, tuner.Effort()).splitlines()
    assert (first, comment[0], "threads = 3" in comment) == ("presolve = off", "#", True)


@every_exact_solver
def test_a_run_to_a_gap_keeps_a_true_bound(algo, tmp_path):
    (solver,) = tuner.algos(algo)
    gap = {"mip_rel_gap" if algo == "highs" else "relative_gap_limit": 0.3}
    for seed in range(5):
        model = solver.problem.read(write(algo, tmp_path / "bag", seed))
        found = solver.solve(model, gap, seed, tuner.Effort())
        assert (found.status, found.measures["tolerance"]) == ("ok", 0.3)
        assert -found.cost - 1e-6 <= best_profit(seed) <= -found.lower_bound + 1e-6


@every_exact_solver
def test_a_limit_on_cpu_time_is_used_up(algo, tmp_path):
    (solver,) = tuner.algos(algo)
    model = solver.problem.read(write(algo, tmp_path / "hard", items=250, resources=30))
    start = time.process_time()
    found = solver.solve(model, {}, 0, tuner.Effort(seconds=0.1, clock="cpu"))
    assert found.status == "timeout"
    assert time.process_time() - start >= 0.1


@pytest.mark.parametrize(
    ("algo", "params", "says"),
    [
        ("highs", {"mip_rel_gapp": 0.1}, "mip_rel_gap"),
        ("highs", {"mip_lp_solver": "barrier"}, "barrier"),
        ("highs", {"solution_file": "x"}, "no other files"),
        pytest.param("cp-sat", {"subsolvers": "nolp"}, "nolp", marks=needs_ortools),
        pytest.param("cp-sat", {"relative_gap_limit": "x"}, "relative_gap", marks=needs_ortools),
    ],
)
def test_an_option_is_checked_against_the_solver(algo, params, says, tmp_path):
    with pytest.raises(tuner.InputError, match=says):
        tuner.solve(write(algo, tmp_path / "bag"), algo=algo, params=params)
