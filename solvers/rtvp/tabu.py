"""Tabu search: `ts-n2`, `ts-n3`, and `ts-vns`, which changes neighbourhood when it stalls.

Sources: Corominas, García-Villoria and Pastor (2009). `ts-n2` is from "Using Tabu Search for the
Response Time Variability Problem", and `ts-n3` from "Resolución del response time variability
problem mediante tabu search", both in Annex A2.3 of the thesis. `ts-vns` is from the article that
`pso_vns` cites.

Our reading: the start is the best of `gr5`, Webster, Jefferson and insertion; the list records the
assignments before a move; if every move is tabu the oldest entry is dropped; and `ts-vns` keeps
one list, and counts its fruitless moves anew after a new best or a change of neighbourhood.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.compiling import kernel
from tuner_solvers.rtvp.greedy import JEFFERSON, PRIORITY, WEBSTER, best_of_rules
from tuner_solvers.rtvp.insertion import insert_in_turn
from tuner_solvers.rtvp.moves import N1, N2, N3, make_move
from tuner_solvers.rtvp.scanning import ANY_DELTA, Tabu, best_move, symbol_at
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.walk import Walk, move_to, new_walk, save_best
from tuner_solvers.stopping import FOR_EVER, exhausted


def tabu_search(search: Search, params: Mapping[str, Any]) -> None:
    best_of_rules(search, {"rules": (PRIORITY, WEBSTER, JEFFERSON)})
    if not exhausted(search.budget):
        insert_in_turn(search, params)
    walk = new_walk(search.length)
    move_to(search, walk, search.best)
    if "neighbourhood" in params:
        turns = {params["neighbourhood"]: FOR_EVER}
    else:
        turns = {each: params[f"max_nim{each}"] for each in (N1, N2, N3)}
    walk_with_tabu(search, walk, params["tenure"], turns)


def walk_with_tabu(search: Search, walk: Walk, tenure: int, turns: Mapping[int, int]) -> None:
    """`turns` gives each neighbourhood the fruitless moves after which the next takes over."""
    _walk(search, walk, np.empty((tenure + 1, 4), np.int64), np.array([*turns.items()], np.int64))


@kernel
def _walk(search: Search, walk: Walk, tabu: Tabu, turns: NDArray[np.int64]) -> None:
    """The newest entry of `tabu` is the first."""
    entries = turn = fruitless = 0
    any_delta = int(np.int64(ANY_DELTA))  # a literal would have `best_move` compiled again
    while not exhausted(search.budget):
        neighbourhood, record = turns[turn, 0], search.budget.best_cost
        position, distance, delta = best_move(
            search, walk, neighbourhood, tabu[:entries], any_delta
        )
        if not distance:
            entries = max(entries - 1, 0)
            continue
        for row in range(entries, 0, -1):
            for column in range(4):
                tabu[row, column] = tabu[row - 1, column]
        other = position if neighbourhood == N3 else (position + distance) % search.length
        tabu[0, 0], tabu[0, 1] = position, symbol_at(search, walk, position)
        tabu[0, 2], tabu[0, 3] = other, symbol_at(search, walk, other)
        entries = min(entries + 1, len(tabu) - 1)
        make_move(search, walk, neighbourhood, position, distance, delta)
        fruitless = 0 if search.budget.best_cost < record else fruitless + 1
        if fruitless >= turns[turn, 1]:
            turn, fruitless = (turn + 1) % len(turns), 0
    save_best(search, walk)
