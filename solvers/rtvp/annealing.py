"""Simulated annealing over adjacent swaps, `sa-n1` and `ms-sa-n1`, or all moves, `ms-sa-n123`.

Our reading: the last and first positions are adjacent; a swap of two copies of one symbol counts
as a move; and a run may end in the middle of a cooling.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tuner_solvers.compiling import helper, kernel
from tuner_solvers.randomness import below, metropolis, uniform
from tuner_solvers.rtvp.moves import N1, N2, N3, make_move, random_move
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.walk import (
    Walk,
    adjacent_swap_delta,
    new_walk,
    save_best,
    start_by_lottery,
    swap_adjacent,
)
from tuner_solvers.stopping import exhausted, spend

# Cooling for ever would underflow. No uphill move passes at this temperature anyway.
_COLDEST = 1e-12
# The chances of N1 and N2; N3 has the rest. Without them, only the code for N1 is compiled.
_Mix = tuple[float, float] | None


def anneal(search: Search, params: Mapping[str, Any]) -> None:
    """Cool from ``t0``; with a final temperature ``tf``, start afresh on passing it."""
    _anneal(
        search,
        new_walk(search.length),
        float(params["t0"]),
        float(params.get("tf", 0)),
        int(params["itt"]),
        float(params["alpha"]),
        (float(params["p1"]), float(params["p2"])) if "p1" in params else None,
    )


@kernel
def _anneal(
    search: Search, walk: Walk, t0: float, tf: float, itt: int, alpha: float, mix: _Mix
) -> None:
    while not exhausted(search.budget):
        start_by_lottery(search, walk)
        temperature = t0
        while temperature >= tf and not exhausted(search.budget):
            if mix is None:
                _swap_at(search, walk, temperature, itt)
            else:
                _move_at(search, walk, temperature, itt, mix)
            temperature = max(temperature * alpha, _COLDEST)
        save_best(search, walk)


@helper
def _swap_at(search: Search, walk: Walk, temperature: float, moves: int) -> None:
    for _ in range(moves):
        position = below(search.random, search.length)
        delta = adjacent_swap_delta(search, walk, position)
        if metropolis(search.random, delta, temperature):
            swap_adjacent(search, walk, position, delta)
        spend(search.budget, 1, 1)
        if exhausted(search.budget):
            break


@helper
def _move_at(
    search: Search, walk: Walk, temperature: float, moves: int, mix: tuple[float, float]
) -> None:
    for _ in range(moves):
        draw = uniform(search.random)
        neighbourhood = N1 if draw < mix[0] else N2 if draw < mix[0] + mix[1] else N3
        position, distance, delta = random_move(search, walk, neighbourhood)
        if metropolis(search.random, delta, temperature):
            make_move(search, walk, neighbourhood, position, distance, delta)
        if exhausted(search.budget):
            break
