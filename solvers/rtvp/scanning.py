"""Finding the best move of a whole neighbourhood, for descents and tabu searches."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.compiling import helper, kernel
from tuner_solvers.rtvp.moves import N1, N2, scanned_swap_delta, slide
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.walk import Walk, adjacent_swap_delta, exchange_adjacent, wrapped
from tuner_solvers.stopping import exhausted, spend

# Rows of a position and its symbol, twice. A sequence in which both pairs of a row hold is tabu.
Tabu: TypeAlias = NDArray[np.int64]
# A position, a distance and a change of cost.
Move: TypeAlias = tuple[int, int, int]

ANY_DELTA = 2**62


@kernel
def best_move(search: Search, walk: Walk, neighbourhood: int, tabu: Tabu, below: int) -> Move:
    """The best that is allowed and changes the cost by less than `below`; else a distance of 0.

    If the budget ends first, it is the best so far. Moves that change nothing are passed over.
    """
    best = (0, 0, below)
    if neighbourhood == N2:
        for position in range(search.length):
            search.latest[symbol_at(search, walk, position)] = position
    for position in range(search.length):
        if exhausted(search.budget):
            break
        if neighbourhood == N1:
            delta = adjacent_swap_delta(search, walk, position)
            other = int(np.int64(wrapped(search, position + 1)))
            if delta < best[2] and _may_swap(search, walk, tabu, position, other, delta):
                best = (position, 1, delta)
            spend(search.budget, 1, 1)
        elif neighbourhood == N2:
            best = _best_swap(search, walk, tabu, position, best)
        else:
            for direction in (1, -1):
                best = _best_insertion(search, walk, tabu, position, direction, best)
    return best


@helper
def symbol_at(search: Search, walk: Walk, position: int) -> int:
    return int(np.int64(search.symbol_of[walk.sequence[position]]))


@helper
def _best_swap(search: Search, walk: Walk, tabu: Tabu, position: int, best: Move) -> Move:
    """`search.latest` has each symbol's last place before `position`, and is kept so."""
    moves = min(search.length - 1 - position, search.budget.max_evals - search.budget.evals)
    symbol, host = symbol_at(search, walk, position), position
    for other in range(position + 1, position + 1 + moves):
        other_symbol = search.symbol_of[walk.sequence[np.uint32(other)]]
        if other_symbol == symbol:
            host = other
            continue
        other_host = int(np.int64(search.latest[other_symbol]))
        delta = scanned_swap_delta(search, walk, position, other, host, other_host)
        if delta < best[2] and _may_swap(search, walk, tabu, position, other, delta):
            best = (position, other - position, delta)
    search.latest[symbol] = position
    spend(search.budget, moves, 2 * moves)
    return best


@helper
def _best_insertion(
    search: Search, walk: Walk, tabu: Tabu, position: int, direction: int, best: Move
) -> Move:
    """The copy slides along, so that each insertion costs one adjacent swap."""
    room = search.length - 1 - position if direction > 0 else position
    moves = max(0, min(room, search.budget.max_evals - search.budget.evals))
    delta, here = 0, position
    for _ in range(moves):
        matters = _differ(search, walk, here, here + direction)
        left = min(here, here + direction)
        delta += adjacent_swap_delta(search, walk, left)
        exchange_adjacent(search, walk, left)
        here += direction
        if matters and delta < best[2] and _is_allowed(search, walk, tabu, here, here, delta):
            best = (position, here - position, delta)
    slide(search, walk, here, position - here)
    spend(search.budget, moves, 4 * moves)
    return best


@helper
def _may_swap(search: Search, walk: Walk, tabu: Tabu, first: int, second: int, delta: int) -> bool:
    differ = _differ(search, walk, first, second)
    return differ and _is_allowed(search, walk, tabu, first, second, delta)


@helper
def _differ(search: Search, walk: Walk, first: int, second: int) -> bool:
    """Symbols with a single copy are as good as one another."""
    one, other = symbol_at(search, walk, first), symbol_at(search, walk, second)
    return one != other and bool(search.demands[one] + search.demands[other] > 2)


@kernel
def _is_allowed(
    search: Search, walk: Walk, tabu: Tabu, first: int, second: int, delta: int
) -> bool:
    """Whether the walk's sequence, with two positions swapped, is a new best or is not tabu."""
    if walk.progress.cost + delta < search.budget.best_cost:
        return True
    for row in range(len(tabu)):
        held = 0
        for pair in (0, 2):
            position = tabu[row, pair]
            position = second if position == first else first if position == second else position
            held += symbol_at(search, walk, position) == tabu[row, pair + 1]
        if held == 2:
            return False
    return True
