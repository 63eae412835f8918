"""Simulated annealing over swaps of adjacent positions: `sa-n1` and `ms-sa-n1`.

Our reading: the last and first positions are adjacent; a swap of two copies of one symbol counts
as a move; and a run may end in the middle of a cooling.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from solvers.compiling import helper, kernel
from solvers.randomness import below, metropolis
from solvers.rtvp.moves import (
    Walk,
    adjacent_swap_delta,
    new_walk,
    save_best,
    start_walk,
    swap_adjacent,
)
from solvers.rtvp.search import Search
from solvers.rtvp.sequences import draw_lottery
from solvers.stopping import exhausted, spend

# Cooling for ever would underflow. No uphill move passes at this temperature anyway.
_COLDEST = 1e-12


def anneal(search: Search, params: Mapping[str, Any]) -> None:
    """Cool from ``t0``; with a final temperature ``tf``, start afresh on passing it."""
    _anneal(
        search,
        new_walk(search.length),
        float(params["t0"]),
        float(params.get("tf", 0)),
        int(params["itt"]),
        float(params["alpha"]),
    )


@kernel
def _anneal(search: Search, walk: Walk, t0: float, tf: float, itt: int, alpha: float) -> None:
    while not exhausted(search.budget):
        draw_lottery(search, walk.sequence)
        start_walk(search, walk)
        temperature = t0
        while temperature >= tf and not exhausted(search.budget):
            _hold_temperature(search, walk, temperature, itt)
            temperature = max(temperature * alpha, _COLDEST)
        save_best(search, walk)


@helper
def _hold_temperature(search: Search, walk: Walk, temperature: float, moves: int) -> None:
    for _ in range(moves):
        position = below(search.random, search.length)
        delta = adjacent_swap_delta(search, walk, position)
        if metropolis(search.random, delta, temperature):
            swap_adjacent(search, walk, position, delta)
        spend(search.budget, 1, 1)
        if exhausted(search.budget):
            break
