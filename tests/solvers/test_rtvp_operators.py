import numba
import numpy as np
from hypothesis import given, strategies as st

from tuner.plugin import Effort
from tuner_solvers.rtvp.cost import CostScale, rtv
from tuner_solvers.rtvp.descents import descend
from tuner_solvers.rtvp.moves import N1, N2, N3, make_move, random_move
from tuner_solvers.rtvp.scanning import ANY_DELTA, best_move
from tuner_solvers.rtvp.search import new_search
from tuner_solvers.rtvp.sweeping import _passes, _passing_bits, new_ring
from tuner_solvers.rtvp.walk import new_walk, start_by_lottery
from tuner_solvers.stopping import new_budget


def search_of(demands, seed=0):
    return new_search(np.array(demands), seed, new_budget(Effort(), started=0, target_cost=0))


def moved(symbols, neighbourhood, position, distance):
    """The plain definition, on the cycle turned so that the move starts at its head."""
    if distance < 0:
        return moved(symbols[::-1], neighbourhood, len(symbols) - 1 - position, -distance)[::-1]
    turned = symbols[position:] + symbols[:position]
    if neighbourhood == N3:
        turned.insert(distance, turned.pop(0))
    else:
        turned[0], turned[distance] = turned[distance], turned[0]
    return turned[len(symbols) - position :] + turned[: len(symbols) - position]


def symbols_of(search, sequence):
    return search.symbol_of[sequence[: search.length]].tolist()


DEMANDS = st.lists(st.integers(1, 6) | st.integers(1, 30), min_size=2, max_size=7)


@given(DEMANDS, st.integers(0, 1000), st.lists(st.sampled_from([N1, N2, N3]), min_size=40))
def test_deltas_equal_a_full_recount_and_the_best_is_kept(demands, seed, neighbourhoods):
    search, walk, scale = search_of(demands, seed), new_walk(sum(demands)), CostScale.of(demands)
    start_by_lottery(search, walk)
    symbols = symbols_of(search, walk.sequence)
    lowest = rtv(symbols)
    for neighbourhood in neighbourhoods:
        position, distance, delta = random_move(search, walk, neighbourhood)
        assert symbols_of(search, walk.sequence) == symbols
        make_move(search, walk, neighbourhood, position, distance, delta)
        before, symbols = rtv(symbols), moved(symbols, neighbourhood, position, distance)
        assert symbols_of(search, walk.sequence) == symbols
        assert before + delta == rtv(symbols) == scale.rtv(int(walk.progress.cost))
        lowest = min(lowest, before + delta)
    descend(search, walk, N1, steps=0)
    assert rtv(symbols_of(search, search.best)) == lowest


@given(DEMANDS, st.integers(0, 1000), st.sampled_from([N1, N2, N3]), st.integers(0, 5))
def test_a_scan_finds_the_best_neighbour_that_is_not_tabu(demands, seed, neighbourhood, entries):
    demands = [min(demand, 8) for demand in demands]
    search, walk = search_of(demands, seed), new_walk(length := sum(demands))
    start_by_lottery(search, walk)
    descend(search, walk, neighbourhood, steps=entries * 4)
    symbols, rng = symbols_of(search, walk.sequence), np.random.default_rng(seed)
    tabu = rng.integers([length, len(demands)] * 2, size=(entries, 4))
    tabu[::2, 2:] = tabu[::2, :2]
    deltas = []
    for position in range(length):
        distances = {
            N1: [1],
            N2: range(1, length - position),
            N3: range(-position, length - position),
        }
        for distance in filter(None, distances[neighbourhood]):
            one, other = symbols[position], symbols[(position + distance) % length]
            after = moved(symbols, neighbourhood, position, distance)
            is_tabu = any(after[p] == s and after[q] == t for p, s, q, t in tabu)
            delta = rtv(after) - rtv(symbols)
            if one != other and demands[one] + demands[other] > 2 and (delta < 0 or not is_tabu):
                deltas.append(delta)
    found = best_move(search, walk, neighbourhood, tabu, ANY_DELTA)
    assert found[2] == min(deltas, default=ANY_DELTA)
    assert symbols_of(search, walk.sequence) == symbols


def test_the_largest_sum_of_squared_gaps_does_not_overflow():
    length = 1_000_000
    walk = new_walk(length)
    start_by_lottery(search_of([1] * length), walk)
    assert walk.progress.cost == length**3


def test_a_sweep_prices_64_swaps_at_once_as_it_prices_each():
    random = np.random.default_rng(5)
    ring, scale = new_ring(640, random, 0.7), np.float32(1.5)
    ring.before[:], ring.after[:] = random.integers(0, 5, (2, len(ring.after)))

    @numba.njit
    def at_once(before, after, draws, start):
        return _passing_bits(before, after, draws, scale, start)

    each = [bool(_passes(ring, at, at + 1, scale * ring.draws[at])) for at in range(640)]
    words = [at_once(ring.before, ring.after, ring.draws, at) for at in range(0, 640, 64)]
    assert [bool(word >> bit & 1) for word in words for bit in range(64)] == each
    assert 100 < sum(each) < 540
