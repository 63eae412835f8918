"""`sa`: simulated annealing for the fewest moves. It is ours.

A step takes one use to the machine of its part's next or previous use, by swapping two machines in
that product. It goes on to some more products: those of the same part, or the adjacent ones.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tuner_solvers.changeovers.production import NONE, Numbers, table_of
from tuner_solvers.changeovers.search import Search
from tuner_solvers.compiling import helper, kernel
from tuner_solvers.randomness import below, metropolis, uniform
from tuner_solvers.stopping import exhausted, improves, remaining, share_spent, spend

_LONGEST_STEP = 64
# With fewer steps a use than this, a full heat would melt more than the effort could set again.
_STEPS_FOR_FULL_HEAT = 300
_STEPS_A_SECOND = 5e6
_SHORTEST_STAGE = 64


class _Walk(NamedTuple):
    """`products` lists those of the step being tried."""

    schedule: Numbers
    table: Numbers
    products: Numbers


def anneal(search: Search, params: Mapping[str, Any]) -> int:
    """Each cooling takes the effort that is left, or ``patience`` steps a use, from the best."""
    budget, uses, cold = search.budget, len(search.best), float(params["cold"])
    while not exhausted(budget):
        effort = remaining(budget).capped(params["patience"] * uses)
        expected = min(effort.evals, effort.seconds * _STEPS_A_SECOND)
        hot = cold * (params["hot"] / cold) ** min(
            1, max(expected, 0) / uses / _STEPS_FOR_FULL_HEAT
        )
        table = table_of(search.production, search.best)
        walk = _Walk(search.best.copy(), table, np.empty(_LONGEST_STEP, np.int32))
        steps = 1 - 1 / params["span"], float(params["follow"])
        _cool(search, walk, (hot, cold), steps, float(effort.evals), time.perf_counter())
    return 0


@kernel
def _cool(
    search: Search,
    walk: _Walk,
    heat: tuple[float, float],
    chances: tuple[float, float],
    evals: float,
    now: float,
) -> None:
    """The best is looked for after each stage, so that copying it costs no more than the stage."""
    budget, uses = search.budget, len(walk.schedule)
    cost, start, progress = budget.best_cost, budget.evals, 0.0
    while progress < 1 and not exhausted(budget):
        temperature = heat[0] * (heat[1] / heat[0]) ** progress
        for _ in range(max(uses // 4, _SHORTEST_STAGE)):
            cost += _step(search, walk, temperature, chances[0], chances[1])
            spend(budget, 1, 32)
            if cost <= budget.target_cost or exhausted(budget):
                break
        if improves(budget, cost):
            for use in range(uses):
                search.best[use] = walk.schedule[use]
        progress = share_spent(budget, start, evals, now)


@helper
def _step(search: Search, walk: _Walk, temperature: float, go_on: float, follow: float) -> int:
    """Try one step, and return the change of cost that was accepted."""
    production, random = search.production, search.random
    use, forward = np.int32(below(random, len(walk.schedule))), below(random, 2) == 1
    behind = production.earlier[use] if forward else production.later[use]
    one = walk.schedule[use]
    other = one if behind == NONE else walk.schedule[behind]
    if other == one:
        other = np.int32(below(random, production.machines))
    product, follows = int(np.int64(production.product[use])), uniform(random) < follow
    delta = made = 0
    while one != other and made < _LONGEST_STEP and 0 <= product < len(walk.table):
        delta += _swap(search, walk, product, one, other)
        walk.products[made] = product
        made += 1
        if follows:
            use = production.later[use] if forward else production.earlier[use]
            goes_on = use != NONE and walk.schedule[use] == one
            product = int(np.int64(production.product[use])) if goes_on else -1
        else:
            product += 1 if forward else -1
        if uniform(random) >= go_on:
            break
    if metropolis(random, delta, temperature):
        return delta
    for product in walk.products[:made]:
        _exchange(walk, product, one, other)
    return 0


@helper
def _swap(search: Search, walk: _Walk, product: int, one: int, other: int) -> int:
    """Swap what two machines do for a product, and return the change in moves."""
    delta = 0
    for machine, destination in ((one, other), (other, one)):
        use = walk.table[product, machine]
        if use != NONE:
            for linked in (search.production.earlier[use], search.production.later[use]):
                if linked != NONE:
                    there = walk.schedule[linked]
                    delta += int(there == machine) - int(there == destination)
    _exchange(walk, product, one, other)
    return delta


@helper
def _exchange(walk: _Walk, product: int, one: int, other: int) -> None:
    first, second = walk.table[product, one], walk.table[product, other]
    walk.table[product, one], walk.table[product, other] = second, first
    if first != NONE:
        walk.schedule[first] = other
    if second != NONE:
        walk.schedule[second] = one
