"""A pattern gives the whole of a number, or an error."""

import random
import sys

import pytest

import tuner
from tests.support import toy_study
from tuner.records import Remark, Result, Status
from tuner.targets import CurveSettings, PrintedCurve, read_output

GROUPS = [r"\d+", r"-?\d+", r"[\d.]+", r"[-+.\deE]+", r"\S+", r"\d+\.?\d*", r"[\d,]+", r"\d"]
SHAPES = [
    r"cost: {}",
    r"cost\D*{}",
    r"cost.*{} found",
    r"cost: .*?{}.*",
    r"\s?{} found",
    r"cost: {}\s",
]


def read(pattern, text):
    return read_output(text, cost_pattern=pattern)


def written(rng):
    """A number, one way to print it, and whether that way is plain."""
    value = rng.choice([-1, 1]) * round(10 ** rng.uniform(0, 7), rng.choice([0, 1, 3]))
    text = f"{value:.12g}"
    if rng.random() < 0.5:
        text = rng.choice([text, f"{value:.12e}", f"{value:+.12E}"])
        return value, text, True
    separator, point = rng.choice([",.", ".,", " .", " ,", "'.", "\u202f,"])
    local = f"{value:,.12g}".translate(str.maketrans(",.", separator + point))
    if local != text and local.strip("-0123456789") == ".":
        return written(rng)  # 7.749 is plain, whatever was meant
    return value, local, local == text


def test_no_pattern_takes_part_of_a_number():
    rng = random.Random(1)
    for _ in range(3000):
        value, text, is_plain = written(rng)
        pattern = rng.choice(SHAPES).format(f"({rng.choice(GROUPS)})")
        line = f"cost: {text} found\n"
        result = read(pattern, line)
        if result.solved:
            assert result.cost == value, (pattern, line)
        else:
            assert not is_plain or "nothing that it printed" in result.message, (pattern, line)


@pytest.mark.parametrize(
    ("pattern", "text", "cost"),
    [
        (r"best (\d+)", "best 1.5e3", 1500),
        (r"best (\d+)", "best 1.5D+03", 1500),
        (r"best\D+(\d+)", "best -5", -5),
        (r"best\D+(\d+)", "best \u22125", -5),
        (r"best.*(\d+)", "best 123", 123),
        (r"best ([\d.]+)", "best 12.5.", 12.5),
        (r"best (\S+)", "best 12, 3 moves", 12),
        (r"best\W+(\d+)", "best.....5", 5),
        (r"best\W+(\d+)", "best ---5", 5),
        (r"best\W(\d+)", "best-5", 5),
        (r"best -(\d+)", "best -5", 5),
        (r"best (\d+)", "best 12ms", 12),
        (r"best (\d+)", "best 12 3456", 12),
        (r"best (\d+) \d+", "best 12 345", 12),
        (r"best (\S+) \S+", "best 12 345 6", 12),
        (r"best \d+\s+(\d+)", "best 12 345", 345),
        (r"^run,\d+,(\d+),", "run,1,250,7", 250),
        (r"^(?:[^,]*,){2}([^,]*)", "run,1,250", 250),
        (r"best=([\d.]+)", "best=1.5,2.5", 1.5),
        (r"best (\d+)M", "best 512M", 512),
        (r"best (\d+)|optimum (\d+)", "optimum 4", 4),
    ],
)
def test_the_number_is_read_whole(pattern, text, cost):
    assert read(pattern, text)[:2] == ("ok", cost)


@pytest.mark.parametrize("text", ["7,749", "1 234", "1,5", "1.234.567", "1'234", "7k", "1:05.3"])
@pytest.mark.parametrize("group", [r"\d+", r"\S+", r"[\d.]+"])
def test_a_number_with_two_meanings_is_an_error_that_quotes_it(text, group):
    curve = PrintedCurve(f"best (?P<cost>{group})", CurveSettings(), gives_cost=True)
    curve.feed(0, f"best 99999\nbest {text}\n".encode())
    from_curve = curve.completed(Result(Status.UNREADABLE), is_cut_off=False)
    for result in (read(f"best ({group})", f"best {text}\n"), from_curve):
        assert result[:2] == ("unreadable", None)
        assert f"{text!r}, not a number in plain form" in result.message
        assert result.remark is Remark.AMBIGUOUS


@pytest.mark.slow
def test_a_line_that_a_kill_cut_short_is_not_read():
    code = (
        "import time; print('step 2000\\nbest 1300\\nbest 12', end='', flush=True); time.sleep(600)"
    )
    command = [sys.executable, "-c", code, "{params}", "{instance}"]
    patterns = {"cost_pattern": r"best (\d+)", "curve_pattern": r"step (?P<cost>\d+)"}
    study = toy_study(function=None, command=command, time_limit=1.5, **patterns)
    assert tuner.check(study).cost == 1300


def test_check_advises_no_pattern_that_cannot_read_the_number():
    command = [sys.executable, "-c", "print('Length: 7,749')", "{params}", "{instance}"]
    advice = tuner.check(toy_study(function=None, command=command)).advice
    assert ("'7,749'" in advice, "cost_pattern =" in advice) == (True, False)
