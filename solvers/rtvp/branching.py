"""The search of `bnb`: branch on the first free position, and prune by bound and by `pruning`.

We depart from the thesis's ranking of nodes, which needs unbounded memory. Depth-first passes look
for a sequence within a limit that rises by ``step``: a step of 2 is best-first search, and a large
one is the single depth-first search that the thesis's tuned ranking amounts to.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tuner_solvers.compiling import helper, kernel
from tuner_solvers.rtvp.prefix import Integers, Prefix, least_costs, new_prefix, place, take_back
from tuner_solvers.rtvp.pruning import (
    States,
    charges,
    ends_in_tabu_window,
    is_dominated,
    is_off_pace,
    jumps_the_queue,
    new_states,
)
from tuner_solvers.rtvp.search import Search
from tuner_solvers.stopping import exhausted, improves, spend

DEFAULTS: Mapping[str, Any] = {"step": 2, "symmetry": "pace", "window": 3, "memory": 64}

# Any two costs differ by a multiple of this.
_COST_UNIT = 2
_NEVER = 2**40
_BY_PACE = 0


class _Tree(NamedTuple):
    """The children of each node on the path, at [position, symbol].

    Attributes:
        least: The instance's lower bound.
        window: The length of tabu windows, or `_BY_PACE`.
        floors: Each symbol's mean gap, rounded down.
        bounds: No sequence below the child costs less.
        charges: What the child's positions are charged, if the pace is kept.
    """

    least: int
    window: int
    floors: Integers
    bounds: Integers
    charges: Integers


def prove(search: Search, params: Mapping[str, Any] = DEFAULTS) -> int:
    """Improve on `search.best` or show that nothing can, and return the bound that is proven.

    An evaluation is the bound of one child of a node. It takes up to `pruning.MOST_COPIES` copies.
    """
    budget, prefix = search.budget, new_prefix(search)
    proven = int(prefix.even[search.length, search.demands].sum())
    shape = (search.length, len(prefix.demands))
    tree = _Tree(
        least=proven,
        window=int(params["window"]) if params["symmetry"] == "windows" else _BY_PACE,
        floors=search.length // prefix.demands.clip(1),
        bounds=np.empty(shape, np.int64),
        charges=np.empty(shape, np.int64),
    )
    states = new_states(prefix, int(params["memory"]))
    # Every sequence can be rotated to start with the most frequent symbol.
    prefix.left[0] -= 1
    tree.bounds[0, 0], tree.charges[0, 0] = proven, 0
    while proven < budget.best_cost and not exhausted(budget):
        limit = proven + (int(params["step"]) - 1) // _COST_UNIT * _COST_UNIT
        proven = max(proven, _explore(search, prefix, tree, states, proven, limit))
    return proven


@kernel
def _explore(
    search: Search, prefix: Prefix, tree: _Tree, states: States, proven: int, limit: int
) -> int:
    """Find the best sequence that costs at most `limit`, and return the bound that this proves."""
    budget, position, symbol = search.budget, 1, 0
    while position > 0 and proven < budget.best_cost:
        wanted = min(limit, budget.best_cost - _COST_UNIT)
        if symbol == 0:
            _bound_children(search, prefix, tree, position)
            if exhausted(budget):
                return min(wanted + _COST_UNIT, _least_open_bound(prefix, tree, position))
        while symbol <= prefix.filler and not _is_promising(prefix, tree, position, symbol, wanted):
            symbol += 1
        if symbol > prefix.filler:
            position -= 1
        else:
            bound, charge = tree.bounds[position, symbol], tree.charges[position, symbol]
            place(prefix, position, symbol)
            if position == prefix.length - 1:
                _keep(search, prefix, bound)
            elif not (
                ends_in_tabu_window(prefix.symbols, position, tree.window)
                or is_dominated(prefix, states, limit, bound, charge)
            ):
                position, symbol = position + 1, 0
                continue
        if position > 0:
            take_back(prefix, position)
            symbol = prefix.symbols[position] + 1
    return min(limit + _COST_UNIT, budget.best_cost)


@helper
def _bound_children(search: Search, prefix: Prefix, tree: _Tree, position: int) -> None:
    """In each child one symbol takes the position, and all the others pass it by."""
    parent = prefix.symbols[position - 1]
    bound, charge = tree.bounds[position - 1, parent], tree.charges[position - 1, parent]
    children = 0
    for symbol in range(prefix.filler + 1):
        own_bound, own_charge = 0 if prefix.left[symbol] else _NEVER, 0
        if prefix.left[symbol] and symbol < prefix.filler:
            standing, passing, taking = least_costs(prefix, position, symbol)
            bound, own_bound = bound + passing - standing, taking - passing
            if tree.window == _BY_PACE:
                passing, taking = charges(prefix, position, symbol, tree.floors[symbol])
                charge, own_charge = charge + passing, taking - passing
        tree.bounds[position, symbol], tree.charges[position, symbol] = own_bound, own_charge
        children += int(prefix.left[symbol] > 0)
    for symbol in range(prefix.filler + 1):
        tree.bounds[position, symbol] += bound
        tree.charges[position, symbol] += charge
    budget = search.budget
    spend(budget, max(0, min(children, budget.max_evals - budget.evals)), 4 * prefix.filler)


@helper
def _is_promising(prefix: Prefix, tree: _Tree, position: int, symbol: int, wanted: int) -> bool:
    return not (
        tree.bounds[position, symbol] > wanted
        or is_off_pace(prefix, tree.charges[position, symbol], wanted - tree.least)
        or jumps_the_queue(prefix, symbol)
    )


@helper
def _keep(search: Search, prefix: Prefix, cost: int) -> None:
    """Make the full prefix the best sequence. Its counts are all 0, and serve to number copies."""
    improves(search.budget, cost)
    for position in range(prefix.length):
        symbol = prefix.symbols[position]
        search.best[position] = search.first_copy[symbol] + prefix.left[symbol]
        prefix.left[symbol] += 1
    for symbol in range(prefix.filler + 1):
        prefix.left[symbol] = 0


@helper
def _least_open_bound(prefix: Prefix, tree: _Tree, deepest: int) -> int:
    least = _NEVER
    for position in range(1, deepest + 1):
        unvisited = 0 if position == deepest else prefix.symbols[position] + 1
        for symbol in range(unvisited, prefix.filler + 1):
            least = min(least, tree.bounds[position, symbol])
    return least
