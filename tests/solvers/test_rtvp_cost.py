from fractions import Fraction
from itertools import permutations

import pytest
from hypothesis import given, settings, strategies as st

from tuner_solvers.rtvp.cost import lower_bound, rtv

HERRMANN_DEMANDS = (2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5)
HERRMANN_OPTIMUM = "JNEIKFMLADGNJHIMKEBLNFCJMGIKHNLADEMJFINKGBLMHC"


def rtv_by_definition(sequence):
    total = 0
    for symbol in set(sequence):
        positions = [index for index, item in enumerate(sequence) if item == symbol]
        ideal = Fraction(len(sequence), len(positions))
        following = [*positions[1:], positions[0] + len(sequence)]
        total += sum((b - a - ideal) ** 2 for a, b in zip(positions, following, strict=True))
    return total


@pytest.mark.parametrize(
    ("sequence", "expected"),
    [
        ("CBCACBCCBCAC", Fraction(38, 7)),
        ("CACBCBAC", 12),
        ("ABACBAC", Fraction(5, 3)),
        ("BACBACA", Fraction(5, 3)),
        ("CABCABA", Fraction(5, 3)),
        ("ABDACBEAC", 3),
        ("ABEACBDAC", 3),
        (HERRMANN_OPTIMUM, Fraction(124, 15)),
    ],
)
def test_rtv_of_the_worked_examples(sequence, expected):
    assert rtv(sequence) == expected


@pytest.mark.parametrize(
    ("demands", "expected"),
    [
        ((9, 7, 5, 3), Fraction(158, 35)),
        ((3, 2, 2), Fraction(5, 3)),
        ((3, 0, 2, 2), Fraction(5, 3)),
        (HERRMANN_DEMANDS, Fraction(124, 15)),
    ],
)
def test_lower_bound_of_the_worked_examples(demands, expected):
    assert lower_bound(demands) == expected


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text("abcde", min_size=1, max_size=30))
def test_rtv_follows_its_definition(sequence):
    assert rtv(sequence) == rtv_by_definition(sequence)


@pytest.mark.parametrize(
    ("copies", "is_tight"),
    [("aaabb", True), ("aaabbcc", True), ("aaaabbb", True), ("aaabbc", False), ("aaaabbc", True)],
)
def test_lower_bound_never_exceeds_the_brute_force_optimum(copies, is_tight):
    optimum = min(map(rtv_by_definition, set(permutations(copies))))
    bound = lower_bound(copies.count(symbol) for symbol in set(copies))
    assert bound == optimum if is_tight else bound < optimum
