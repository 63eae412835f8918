"""Fronts and requirements, against brute force and pymoo's hypervolume."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pymoo.indicators.hv import HV

from tuner.criteria import Requirement
from tuner.methods import dominators, knee, reach, spread_over_front

rows = st.integers(2, 3).flatmap(
    lambda width: st.lists(st.tuples(*[st.integers(0, 6)] * width), min_size=1, max_size=30)
)


def beats(a, b):
    return a != b and all(x <= y for x, y in zip(a, b, strict=True))


@given(rows, st.integers(3, 10))
def test_the_chosen_are_distinct_undominated_and_include_each_best(points, count):
    array = np.array(points, dtype=float)
    assert dominators(array).tolist() == [sum(beats(a, b) for a in points) for b in points]
    front = {b for b in points if not any(beats(a, b) for a in points)}
    chosen = [points[row] for row in spread_over_front(array, count)]
    assert set(chosen) <= front
    assert len(set(chosen)) == len(chosen) == min(count, len(front))
    assert np.min(chosen, axis=0).tolist() == array.min(axis=0).tolist()


@pytest.mark.parametrize(("width", "share"), [(2, np.pi / 4), (3, np.pi / 6)])
def test_the_reach_gives_the_hypervolume(width, share):
    for points in np.random.default_rng(0).random((5, 8, width)):
        exact = HV(ref_point=np.full(width, 1.1))(points)
        assert share * reach(points).max(axis=0).mean() == pytest.approx(exact, rel=0.03)


def test_the_knee_does_not_depend_on_units():
    front = np.array([[0, 10], [1, 6], [2, 2], [7, 1], [10, 0]]) * [1e-6, 1e6] + [5, -3]
    assert knee(front) == 2


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("a <= 10", 0.2),
        ("10 >= a", 0.2),
        ("a > 5 and b == 3", 0),
        ("b == 0", 3),
        ("a < 10 and b > 6", 0.7),
        ("a < 10 or b > 6", 0.2),
        ("a / (b - 3) < 1", 1),
        ("not (a > 1)", 1),
    ],
)
def test_how_far_a_requirement_is_missed(rule, expected):
    assert Requirement(rule).shortfall({"a": 12, "b": 3}) == pytest.approx(expected)


def test_a_strict_limit_is_missed_on_it():
    assert Requirement("a < 12").shortfall({"a": 12}) > 0
