import math
from collections import Counter

import numba
import numpy as np
import pytest
from scipy import stats

from tuner_solvers.randomness import (
    binary_digits,
    exponential_of,
    keep_bits,
    metropolis,
    new_random,
    random_word,
    shuffle,
)

DRAWS = 20_000
SIGNIFICANCE = 1e-4
accepts = numba.njit(metropolis)


@numba.njit
def thinned(random, bits, probability):
    return keep_bits(random, bits, binary_digits(probability))


def test_compiled_words_equal_exact_integer_arithmetic():
    random, draw = new_random(2**63 - 1), numba.njit(random_word)
    state = int(random[0])
    for _ in range(100):
        state = (state + 0xA0761D6478BD642F) % 2**64
        high, low = divmod(state * (state ^ 0xE7037ED1A0B428DB), 2**64)
        assert draw(random) == high ^ low


def test_every_order_is_equally_likely():
    random, compiled = new_random(1), numba.njit(shuffle)
    orders = Counter()
    for _ in range(DRAWS):
        items = np.arange(4)
        compiled(random, items, 4)
        orders[tuple(items)] += 1
    assert len(orders) == 24
    assert stats.chisquare(list(orders.values())).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("probability", [0.001, 0.13, 0.5, 0.99])
def test_bits_are_kept_independently_with_their_probability(probability):
    random, bits = new_random(2), 0xFFFF_0000_FFFF_00FF
    words = [thinned(random, np.uint64(bits), probability) for _ in range(DRAWS)]
    counts = [word.bit_count() for word in words]
    assert not any(word & ~bits for word in words)
    assert stats.binomtest(sum(counts), 40 * DRAWS, probability).pvalue > SIGNIFICANCE
    assert np.var(counts) == pytest.approx(40 * probability * (1 - probability), rel=0.15)


@pytest.mark.parametrize(("probability", "expected"), [(0.0, 0), (1.0, 2**64 - 1)])
def test_certain_events_are_certain(probability, expected):
    random = new_random(3)
    assert {thinned(random, np.uint64(2**64 - 1), probability) for _ in range(1000)} == {expected}


@pytest.mark.parametrize(("delta", "temperature"), [(-2, 1.0), (0, 1.0), (2, 13.0), (4, 1.0)])
def test_metropolis_accepts_at_the_boltzmann_rate(delta, temperature):
    random = new_random(4)
    accepted = sum(accepts(random, delta, temperature) for _ in range(DRAWS))
    rate = min(1, math.exp(-delta / temperature))
    assert stats.binomtest(accepted, DRAWS, rate).pvalue > SIGNIFICANCE


def test_the_exponential_of_some_bits_is_minus_their_logarithm():
    ends = [0, 1, 2, 3, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1]
    spread = np.geomspace(1, 2**32 - 1, 2000).astype(np.uint32).tolist()
    exponential = numba.njit(exponential_of)
    for bits in ends + spread:
        found = exponential(np.uint32(bits))
        assert found >= 0
        assert found == pytest.approx(-math.log((bits // 2 + 0.5) / 2**31), rel=1e-6, abs=1e-6)
