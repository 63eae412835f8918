"""Both PCS dialects."""

import runpy
import sys

import pytest

from tests.support import ROOT
from tuner.errors import InputError
from tuner.formats import read_space
from tuner.space import Categorical, Integer, Real, Space

OLD = """\
@1:restart{luby,+, "1.0"}[luby] # a comment
sp-rate [1.0E-6, 2] [0.123456789]l
depth [1, 18000000000][10] il
width [-5, 5] [0]i

Conditionals:
depth|@1:restart in {luby,1}
depth | width in {-1, 0}
Forbidden:
{@1:restart=+, width=2.0}
"""
NEW = """\
mode categorical {a, b, 3} [a]
level ordinal {low, mid, high} [low]
size integer [1, 64] [8]log
max-size integer [1, 64] [9]
rate real [0, 1] [0.5]
extra real [0, 1] [0.5]
rate | mode == b && size > 5 || level > low
extra | rate != 0.25 || mode in {3}
extra | size < 100
{mode=3, size=7}
{ (size-1 > max-size) && (mode != a) }
{ level == high && mode == b }
{ (sqrt(size) >= 2^3) | size * 1e-1 == 0.3 }
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "space.pcs").write_text(text)
        return read_space(tmp_path / "space.pcs")

    return read


def test_the_old_dialect(read):
    when = '`@1:restart` in ["luby", "1.0"] and width in [-1, 0]'
    assert read(OLD) == Space(
        [
            Categorical("@1:restart", ["luby", "+", "1.0"], default="luby", switch="-@1:restart "),
            Real("sp-rate", 1e-6, 2, log=True, default=0.123456789, switch="-sp-rate "),
            Integer("depth", 1, 18 * 10**9, log=True, default=10, switch="-depth ", when=when),
            Integer("width", -5, 5, default=0, switch="-width "),
        ],
        forbidden=['`@1:restart` == "+" and width == 2'],
    )


@pytest.mark.parametrize(
    ("given", "active"),
    [
        ({}, []),
        ({"mode": "b"}, ["rate", "extra"]),
        ({"mode": "b", "size": 5}, []),
        ({"level": "high", "rate": 0.25}, ["rate"]),
        ({"mode": "3"}, ["extra"]),
    ],
)
def test_and_binds_tighter_and_an_inactive_parent_fails_every_test(read, given, active):
    assert list(read(NEW).check(given))[4:] == active


@pytest.mark.parametrize(
    ("given", "forbidden"),
    [
        ({"mode": "3", "size": 7}, True),
        ({"mode": "a", "size": 7}, False),
        ({"mode": "b", "size": 11}, True),
        ({"mode": "b", "size": 10}, False),
        ({"mode": "b", "level": "high"}, True),
        ({"size": 64}, True),
        ({"size": 3}, True),
    ],
)
def test_forbidden_literals_take_their_parameters_type(read, given, forbidden):
    space = read(NEW)
    assert bool(space.violated(space.complete(given))) == forbidden


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{size=2, size=3}", "names 'size' twice"),
        ("{size=99}", "outside its range"),
        ("{size=2.5}", "whole number"),
        ("{mode=c}", "unknown value 'c'"),
        ("{sise=2}", "Did you mean 'size'"),
        ("{mode=a}", "the default is not allowed"),
        ("{size=2", "must end in }"),
        ("{size}", "cannot read"),
        ("{ sise > 2 }", "Did you mean 'size'"),
        ("{ size > }", "ends too early"),
        ("size | (mode == a)", "unknown parameter"),
        ("size | mode = a", "cannot read the condition"),
        ("size | mode > a", "no order"),
        ("size | size > 2", "circle"),
        ("other | mode in {a}", "unknown parameter 'other'"),
        ("x [0, 1]", "no default"),
        ("x [0, 1] [2]", "outside its range"),
        ("x [0, 1] [1]l", "above 0"),
        ("x [0,5, 1] [1]", "two numbers"),
        ("x [0, 1] [1]q", "follows the default"),
        ("x real {a} [a]", "categorical, ordinal or none"),
        ("x {a,,b} [a]", "a value is missing"),
        ("size {a} [a]", "declared twice"),
        ("what is this", "cannot read"),
    ],
)
def test_a_mistake_names_its_line(read, line, message):
    with pytest.raises(InputError) as caught:
        read(f"mode {{a, b}} [a]\nsize [1, 9] [1]i\n{line}")
    assert message in str(caught.value)
    assert (caught.value.path.name, caught.value.line) == ("space.pcs", 3)


def test_the_script_counts_every_space_and_fails_on_a_bad_one(tmp_path, capsys, monkeypatch):
    (tmp_path / "new.pcs").write_text(NEW)
    (tmp_path / "knobs.txt").write_text('a "" i (1, 2)\nb "" i (1, 2) | a > 1')
    (tmp_path / "notes.txt").write_text("No space.")
    (tmp_path / "bad.pcs").write_text("x [0, 1]")
    monkeypatch.setattr(sys, "argv", ["read_spaces.py", str(tmp_path)])
    with pytest.raises(SystemExit, match="1"):
        runpy.run_path(ROOT / "scripts/read_spaces.py", run_name="__main__")
    printed = capsys.readouterr().out
    for expected in ("6 / 2 / 4", "2 / 1 / 0", "bad.pcs, line 1", "2 of 3 spaces"):
        assert expected in printed
