import math
import pickle
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tuner import Categorical, InputError, Integer, Ordinal, Real, Space
from tuner.space import format_value

units = st.floats(0, 1)


def values_of(parameter, points=2001):
    space = Space([parameter])
    return [space.decode([unit])[parameter.name] for unit in np.linspace(0, 1, points)]


def test_a_grid_keeps_its_top_value():
    assert sorted(set(values_of(Real("x", 0.8, 1.0, step=0.1)))) == [0.8, 0.9, 1.0]


def test_grid_values_are_the_decimals_that_people_write():
    written = {repr(value) for value in values_of(Real("x", 0, 1, step=0.1))}
    assert written == {f"0.{digit}" for digit in range(10)} | {"1.0"}


def test_the_ends_of_an_integer_range_are_as_likely_as_the_middle():
    counts = Counter(values_of(Integer("n", 1, 4), points=4000))
    assert counts == {1: 1000, 2: 1000, 3: 1000, 4: 1000}


def test_a_log_scale_gives_each_decade_its_share():
    values = values_of(Real("x", 1e-5, 1, log=True))
    assert (values[0], values[400], values[1200], values[-1]) == (1e-5, 1e-4, 1e-2, 1)


@st.composite
def numerics(draw):
    exponent = draw(st.integers(-12, 9))
    low, width = draw(st.integers(-999, 999)), draw(st.integers(1, 99_999))
    log = low > 0 and draw(st.booleans())
    step = draw(st.none() | st.integers(1, 7))
    if draw(st.booleans()):
        return Integer("p", low, low + width, log=log, step=step)
    low, high, step = (n and float(Decimal(n).scaleb(exponent)) for n in (low, low + width, step))
    return Real("p", low, high, log=log, step=step)


@given(numerics(), units)
def test_every_value_is_short_in_bounds_and_found_again(parameter, unit):
    space = Space([parameter])
    configuration = space.decode([unit])
    value = configuration["p"]
    text = format_value(value)
    assert parameter.low <= float(text) == value <= parameter.high
    assert len(Decimal(text).normalize().as_tuple().digits) <= 9
    assert isinstance(value, int) == isinstance(parameter, Integer)
    assert space.check({"p": text}) == configuration
    assert space.decode(space.encode(configuration)) == configuration
    if parameter.step:
        assert (Decimal(text) - Decimal(repr(parameter.low))) % Decimal(repr(parameter.step)) == 0


@given(numerics(), units)
def test_moving_by_the_resolution_changes_the_value(parameter, unit):
    space = Space([parameter])
    value = space.decode([unit])
    (centre,) = space.encode(value)
    step = space.resolution(0, centre)
    nearby = [space.decode([centre + side * step]) for side in (-1, 1)]
    assert space.count(parameter) == 1 or nearby != [value, value]


@pytest.mark.parametrize(
    ("value", "text"),
    [(1e-5, "0.00001"), (2.0, "2"), (-0.0, "0"), (1e22, "1" + "0" * 22), (True, "true")],
)
def test_values_are_written_without_exponents(value, text):
    assert format_value(value) == text


def test_choices_keep_their_type_and_spelling():
    space = Space([Categorical("c", ["007", 7, 0.5, True]), Ordinal("o", ["low", "high"])])
    for given_value, expected in [("007", "007"), ("7", 7), (7.0, 7), ("0.5", 0.5), ("true", True)]:
        value = space.check({"c": given_value, "o": "low"})["c"]
        assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real("x", 2, 1), r"low \(2.0\) is above high \(1.0\)"),
        (lambda: Real("x", 0, 1, log=True), "log scale needs low above 0"),
        (lambda: Real("x", 0, math.inf), "finite number"),
        (lambda: Real("x", 0, 1, step=0), "step must be a number above 0"),
        (lambda: Real("x", 0, 1, default=2), "2 is outside its range, 0 to 1"),
        (lambda: Real("x", 0, 1, step=0.1, default=0.33), "Use 0.3, or a finer step"),
        (lambda: Integer("n", 1.5, 3), "whole number"),
        (lambda: Integer("n", 1, 3, default=True), "not a number"),
        (lambda: Categorical("c", []), "no values. Choose at least one"),
        (lambda: Categorical("c", [1, "1"]), "listed twice"),
        (lambda: Categorical("c", ["fast", "slow"], default="fsat"), "Did you mean 'fast'"),
        (lambda: Space([Real("x", 0, 1), Real("x", 0, 2)]), "declared twice"),
    ],
)
def test_a_bad_declaration_says_what_is_wrong(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_space_survives_the_trip_to_a_worker():
    space = Space([Real("x", 0, 1), Real("y", 0, "x", when="x > 0.5")], forbidden=["y > 0.9"])
    copy = pickle.loads(pickle.dumps(space))
    assert copy == space
    assert copy.decode([0.8, 0.5]) == {"x": 0.8, "y": 0.4}
