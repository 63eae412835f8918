import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.rtvp.cost import CostScale, rtv
from solvers.rtvp.walk import adjacent_swap_delta, new_walk, start_walk, swap_adjacent
from solvers.rtvp.search import new_search
from solvers.rtvp.sequences import draw_lottery, squared_gaps
from solvers.rtvp.swarm import advance, attract, new_swarm
from solvers.stopping import new_budget
from tuner.plugin import Effort


def search_of(demands, seed=0):
    return new_search(np.array(demands), seed, new_budget(Effort(), started=0, target_cost=0))


@numba.njit
def start_at_random(search, walk):
    draw_lottery(search, walk.sequence)
    start_walk(search, walk)


@numba.njit
def swap(search, walk, position):
    swap_adjacent(search, walk, position, adjacent_swap_delta(search, walk, position))


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    demands=st.lists(st.integers(1, 6), min_size=2, max_size=6),
    seed=st.integers(0, 1000),
    positions=st.lists(st.integers(0, 100), min_size=5, max_size=40),
)
def test_deltas_equal_a_full_recount(demands, seed, positions):
    search, walk = search_of(demands, seed), new_walk(sum(demands))
    start_at_random(search, walk)
    symbols = search.symbol_of[walk.sequence].tolist()
    for position in positions:
        here, there = position % len(symbols), (position + 1) % len(symbols)
        symbols[here], symbols[there] = symbols[there], symbols[here]
        swap(search, walk, here)
        assert search.symbol_of[walk.sequence].tolist() == symbols
        assert CostScale.of(demands).rtv(int(walk.progress.cost)) == rtv(symbols)


def test_the_largest_sum_of_squared_gaps_does_not_overflow():
    length = 1_000_000
    total = numba.njit(squared_gaps)(search_of([1] * length), np.arange(length, dtype=np.uint32))
    assert total == length**3


def test_the_worked_example_of_a_difference_between_points():
    copies = ["A1", "A2", "B1", "B2", "C1", "C2", "C3", "C4"]
    start = ["A1", "B1", "C2", "C1", "B2", "C4", "A2", "C3"]
    end = ["A1", "C1", "B2", "C2", "A2", "C4", "B1", "C3"]
    search, swarm = search_of([2, 2, 4]), new_swarm(1, 8)
    swarm.point[0, :8] = [copies.index(copy) for copy in start]
    swarm.position_of[0] = [start.index(copy) for copy in copies]
    search.best[:8] = [copies.index(copy) for copy in end]

    numba.njit(attract)(search, swarm, 0, 1.0, search.best)
    moves = [divmod(int(move), 2**32) for move in swarm.velocity[0, : swarm.speed[0]]]
    written = [f"{copies[copy]}/{position + 1}" for copy, position in moves]
    assert written == ["C1/2", "B2/3", "C2/4", "A2/5", "B1/7"]

    numba.njit(advance)(swarm, 0)
    assert [copies[copy] for copy in swarm.point[0, :8]] == end
