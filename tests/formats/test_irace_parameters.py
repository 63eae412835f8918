"""irace's parameter and configuration files."""

import warnings

import numpy as np
import pytest

from tuner.errors import InputError
from tuner.formats import (
    configurations_text,
    read_configurations,
    read_space,
)
from tuner.space import Categorical, Integer, Ordinal, Real, Space, format_value

PARAMETERS = """\
# A comment, then a condition that looks ahead.
tenure  "--tenure "  i,log (1, 50)  | search == "tabu" && size > 2
search  "--"         c     (tabu , "hill climb", "")
size    "-n "        i     (2, 2 * 10)
elite   "--elite="   i     (1, "min(size, 5)")
rate    "--rate "    r     (1e-2, 1)
effort  ""           o     ("low", "high, very")
fixed   "--fixed "   c     (1.0)

[global]
digits = 2
[forbidden]
size > 15 & effort %in% c("low")
"""
HEADER = "search size elite rate effort tenure\n"


@pytest.fixture
def space_of(tmp_path):
    def read(text, name="parameters.txt"):
        (tmp_path / name).write_text(text)
        return read_space(tmp_path / name)

    return read


@pytest.fixture
def rows_of(tmp_path, space_of):
    def read(text):
        (tmp_path / "initial.txt").write_text(text)
        return read_configurations(tmp_path / "initial.txt", space_of(PARAMETERS))

    return read


def test_every_kind_of_line_is_read(space_of):
    when = 'search == "tabu" && size > 2'
    assert space_of(PARAMETERS) == Space(
        [
            Integer("tenure", 1, 50, log=True, switch="--tenure ", when=when),
            Categorical("search", ["tabu", "hill climb", ""], switch="--"),
            Integer("size", 2, 20, switch="-n "),
            Integer("elite", 1, "min(size, 5)", switch="--elite="),
            Real("rate", 0.01, 1, step=0.01, switch="--rate "),
            Ordinal("effort", ["low", "high, very"], switch=""),
            Categorical("fixed", ["1.0"], switch="--fixed "),
        ],
        forbidden=['size > 15 & effort %in% c("low")'],
    )


def test_a_windows_file_reads_the_same(space_of, tmp_path):
    (tmp_path / "saved.txt").write_text(PARAMETERS, encoding="utf-16", newline="\r\n")
    assert read_space(tmp_path / "saved.txt") == space_of(PARAMETERS)


def test_names_that_are_our_operators_stay_names(space_of):
    space = space_of('or "" c (or, no)\nb "" i (1, 2) | or %in% c("or")')
    assert space.check({"or": "or", "b": 2}) == {"or": "or", "b": 2}
    assert space.check({"or": "no", "b": 2}) == {"or": "no"}


def test_study_files_give_their_space(space_of):
    text = '[parameters]\nx = { type = "real", low = 0, high = 1 }'
    assert space_of(text, "a.toml") == space_of(text, "a.txt") == Space([Real("x", 0, 1)])
    assert space_of('algo = "pso"\nforbidden = ["c1 > 9"]', "b.toml").forbidden[0] == "c1 > 9"


@pytest.mark.parametrize("kind", ["r", "r,log"])
def test_rounding_never_takes_a_value_out_of_its_bounds(space_of, kind):
    with pytest.warns(UserWarning, match="line 1: x gets 5 decimals"):
        space = space_of(f'x "" {kind} (0.00001, 0.9)')
    printed = [format_value(space.decode([unit])["x"]) for unit in np.linspace(0, 1, 500)]
    assert (printed[0], printed[-1]) == ("0.00001", "0.9")
    assert all(1e-5 <= float(text) <= 0.9 and len(text) <= 7 for text in printed)


@pytest.mark.parametrize(
    ("parent", "condition", "differs"),
    [
        ("c (0, 0.0001)", "a %in% c(0.0001)", True),
        ("c (1.0, 2)", "a == 1", True),
        ("c (9, 10)", "a > 9", True),
        ("o (low, mid, high)", 'a >= "mid"', True),
        ("c (true, false)", "a == TRUE", True),
        ("c (TRUE, FALSE)", "a == TRUE", False),
        ("i (1, 20)", 'a > "9"', True),
        ("i (0, 20)", "a < 9 & 5 / a > 1", True),
        ("i (1, 20)", "5 / a > 1", False),
        ("c (0.001, 1, 10000)", "a %in% c(0.001, 1, 10000)", False),
        ("o (1, 2, 3)", "a > 1", False),
        ("i (1, 20)", "a > 9", False),
    ],
)
def test_a_comparison_that_irace_decides_differently_warns(space_of, parent, condition, differs):
    with warnings.catch_warnings(record=True, action="always") as caught:
        space_of(f'a "" {parent}\nb "" i (1, 2) | {condition}')
    assert ["line 2" in str(w.message) and "irace" in str(w.message) for w in caught] == (
        [True] * differs
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b --b i (1, 2)", "a switch in double quotes"),
        ('b-c "" i (1, 2)', "a name of letters"),
        ('b "" x (1, 2)', "type 'x'"),
        ('b "" i (1, 2', "a domain in parentheses"),
        ('b "" i (1, 2) a > 1', "| and a condition"),
        ('b "" r (0,5, 1,5)', "two bounds"),
        ('b "" i (1.5, 3)', "whole number"),
        ('b "" i (3, 1)', "Swap them"),
        ('b "" r (1, 1/0)', "finite"),
        ('b "" r,log (0, 1)', "above 0"),
        ('b "" c (,)', "a value is missing"),
        ('b "" c ("x" "y")', "a comma is missing"),
        ('b "" c (x, x)', "listed twice"),
        ('a "" c (x, y)', "declared twice"),
        ('b "" i (1, "c")', "unknown parameter 'c'"),
        ('b "" i (1, 2) | b > 1', "circle"),
        ('b "" i (1, 2) | system("ls")', "unknown function"),
        ('b "" i (1, 2) | ' + "!" * 99 + "a", "nested"),
        ("[forbiden]", "Did you mean '[forbidden]'"),
        ("[forbidden]\na = 1", "Compare with =="),
        ("[global]\ndigits = 16", "from 1 to 15"),
        pytest.param("x" * 100_001, "limit", id="long"),
    ],
)
def test_a_mistake_names_its_line(space_of, line, message):
    with pytest.raises(InputError) as caught:
        space_of(f'a "" i (1, 2)\n{line}\n')
    assert message in str(caught.value)
    assert (caught.value.path.name, caught.value.line) == ("parameters.txt", 2 + line.count("\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no parameters"),
        ("hello", "not a parameter"),
        ("a\n" * 20_001, "20,000 lines"),
        ("\n" * 2_000_000, "1 MB"),
    ],
    ids=["empty", "prose", "many", "large"],
)
def test_a_file_that_is_no_space_is_refused(space_of, text, message):
    with pytest.raises(InputError, match=message):
        space_of(text)


def test_configurations_may_have_labels_quotes_and_more_digits(rows_of):
    rows = rows_of(HEADER + "tabu 5 2 0.256 low 7\n2 'hill climb' 5 2 1 \"high, very\" <NA>")
    same = {"size": 5, "elite": 2, "fixed": "1.0"}
    assert rows == [
        {"search": "tabu", "rate": 0.26, "effort": "low", "tenure": 7, **same},
        {"search": "hill climb", "rate": 1, "effort": "high, very", **same},
    ]


def test_an_inactive_value_only_warns_and_a_forbidden_row_is_refused(rows_of):
    with pytest.warns(UserWarning, match="line 2: tenure is inactive"):
        rows = rows_of(HEADER + "tabu 2 1 1 low 7")
    assert [(row["size"], "tenure" in row) for row in rows] == [(2, False)]
    with pytest.raises(InputError, match="line 2: this is forbidden by"):
        rows_of(HEADER + "tabu 16 1 1 low 7")


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("serch\ntabu", 1, "Did you mean 'search'"),
        ("search size\ntabu 2", 1, "no column for 'tenure, elite, rate, effort'"),
        ("search,size\ntabu,2", 1, "with spaces or tabs"),
        ("size size\n2 2", 1, "twice"),
        (HEADER + "tabu 5 2", 2, "3 values for 6 columns"),
        (HEADER + '"tabu 5 2 1 low 7', 2, "open quote"),
        (HEADER + "tabu 5 2 1 low NA", 2, "'tenure' is active"),
        (HEADER + "tabu 3 4 1 low 7", 2, "outside its range, 1 to 3"),
        (HEADER + "tabu 5 2 1 low 7\ntabu 5 2 1.0 low 7", 3, "repeats line 2"),
    ],
)
def test_a_bad_configuration_names_its_line(rows_of, text, line, message):
    with pytest.raises(InputError, match=message) as caught:
        rows_of(text)
    assert (caught.value.path.name, caught.value.line) == ("initial.txt", line)


def test_an_exported_configuration_reads_back(space_of, rows_of):
    space, rng = space_of(PARAMETERS), np.random.default_rng(1)
    for configuration in (space.sample(rng) for _ in range(20)):
        assert rows_of(configurations_text(space, configuration)) == [configuration]


def test_spare_commas_and_single_quoted_bounds_are_read_as_in_irace(space_of):
    a, b, c = space_of('a "" c (x,, "", y,)\nb "" i (1, 9)\nc "" i (1, \'b\')').parameters
    assert (a.values, b.high, c.high) == (("x", "", "y"), 9, "b")
