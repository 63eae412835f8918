import warnings

import pytest
from hypothesis import given, strategies as st

import tuner
from tests.solvers.test_scheduling_readers import read, rows_of
from tuner.errors import InputError
from tuner.formats import write_table
from tuner_solvers.changeovers import PROBLEM

ROWS = "1 0 1 0\n1 1 0 0\n0 1 0 1\n"
JOBS = [[1, 2], [2, 3], [1], [3]]


@pytest.mark.parametrize(
    "text",
    [
        "4\n3\n2\n" + ROWS,
        "4 3 2\n" + ROWS,
        "4 3 2\n1 0 1\n0\n1 1 0\n0\n0 1 0\n1\n",
        "4 3\n2\n\n" + ROWS.rstrip(),
        "4 3 2\r\n" + ROWS.replace(" ", "  ").replace("\n", " \n "),
        "4 3 2\n" + ROWS.replace(" ", "\t"),
        "4\t3\t2\n" + ROWS,
        "4,,,\n3,,,\n2,,,\n" + ROWS.replace(" ", ","),
        "\ufeff# jobs, tools, capacity\n4;3;2\n" + ROWS.replace(" ", ";"),
        "4 3 2\n" + ROWS.replace("0", "0.0").replace("1", "1.0"),
    ],
)
def test_the_forms_of_a_matrix(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        instance = read(tmp_path, text)
    assert (instance.machines, rows_of(instance)) == (2, JOBS)


def test_a_matrix_in_a_workbook(tmp_path):
    rows = [[4, 3, 2], *([*map(int, line.split())] for line in ROWS.splitlines())]
    write_table(tmp_path / "tools.xlsx", rows)
    assert rows_of(PROBLEM.read(tmp_path / "tools.xlsx")) == JOBS


@pytest.mark.parametrize(
    ("text", "message", "products"),
    [
        ("jobs tools capacity\n4 3 2\n" + ROWS, "line 1: .* above the matrix", JOBS),
        ("2 3 4\n0 1\n1 0\n0 1\n", "read as a tool-switching matrix", [[2], [1, 3]]),
        ("2 3 4\n0 1\n1 0\n", "machines is taken", [["2", "3", "4"], ["0", "1"], ["1", "0"]]),
    ],
)
def test_a_guess_is_announced(tmp_path, text, message, products):
    with pytest.warns(UserWarning, match=message):
        assert rows_of(read(tmp_path, text)) == products


def test_a_table_of_numbered_parts_is_no_matrix(tmp_path):
    instance = read(tmp_path, "machines 3\n2 1 3\n0 1\n")
    assert rows_of(instance) == [["2", "1", "3"], ["0", "1"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 4 2\n" + ROWS, "line 4: the matrix has 3 rows, but there are 4 tools"),
        ("4 2 2\n" + ROWS, "line 4: the matrix has 3 rows, but there are 2 tools"),
        ("4 4 2\n" + ROWS + "1 0\n", "line 5: '1, 0' has 2 values, but there are 4 jobs"),
        ("4 2 2\n1 0 1\n0\n1 1 0\n0 1\n", "line 4: .* has 5 values"),
        ("4 2 2\n1 0\n1 1\n0 1\n0 0\n", "line 2: .* transpose the matrix"),
        ("3 4 2\n" + ROWS, "line 2: .* transpose the matrix"),
        ("4 4 2\n" + ROWS + "0 0 2 x\n", "line 5: job 3 has '2'"),
        ("4\n3\n1\n" + ROWS, "line 3: job 1 needs 2 tools, but the capacity is 1"),
        ("4\n3\n0\n" + ROWS, "line 3: the capacity is 0"),
        ("4\n3.5\n2\n" + ROWS, "line 2: the number of tools is '3.5'"),
        ("4 3 20000\n" + ROWS, "line 1: machines must be from 1 to 10,000"),
        (f"{10**17} 3 2\n" + ROWS, "line 2: .* has 4 values"),
        ("2 4 3 2\n15\n5 6 7 8\n" + ROWS, "line 1: .* starts with '2 4 3 2'"),
        (ROWS, "line 1: .* starts with three numbers"),
    ],
)
def test_a_bad_matrix_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def fewest_switches(jobs, capacity):
    """Keep the tools that are needed soonest."""
    magazine, switches = set(), 0
    for at, job in enumerate(jobs):
        magazine |= job
        while len(magazine) > capacity:
            needs = {t: [t not in later for later in jobs[at:]] for t in magazine}
            magazine.remove(max(needs, key=needs.get))
            switches += 1
    return switches


@given(st.lists(st.sets(st.integers(1, 7), max_size=3), min_size=3, max_size=9), st.integers(3, 5))
def test_changeovers_are_the_literatures_tool_switches(tmp_path_factory, jobs, capacity):
    file = tmp_path_factory.mktemp("matrix") / "tools.txt"
    rows = (" ".join(str(int(tool in job)) for job in jobs) for tool in range(1, 8))
    file.write_text("\n".join([f"{len(jobs)} 7 {capacity}", *rows]))
    assert rows_of(PROBLEM.read(file)) == [sorted(job) for job in jobs]
    solved = tuner.solve(file, problem="changeovers", algo="greedy")
    assert solved.cost == fewest_switches(jobs, capacity)
