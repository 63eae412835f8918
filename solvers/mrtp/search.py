"""One run on the mRTP, whose state is an RTVP search with another objective."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, partial
from typing import Any, TypeAlias

from tuner.plugin import Effort, Solution
from tuner_solvers.mrtp.cost import largest_deviation, lower_bound
from tuner_solvers.mrtp.plateau import deviation_at, highest_cost_at, new_plateau
from tuner_solvers.rtvp.instance import Instance
from tuner_solvers.rtvp.search import Search, best_sequence, new_search, symbols_of
from tuner_solvers.stopping import new_budget, reporting

# An exact one returns a deviation that it has proven no sequence to be below.
Algorithm: TypeAlias = Callable[[Search, Mapping[str, Any]], Fraction | None]


def run(
    algorithm: Algorithm, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
) -> Solution:
    started = time.perf_counter()
    names, demands = symbols_of(instance)
    plateau, least = (
        new_plateau(demands, params.get("ties", "count")),
        lower_bound(instance.demands),
    )
    budget = new_budget(effort, started=started, target_cost=highest_cost_at(plateau, float(least)))
    search = new_search(demands, seed, budget)._replace(objective=plateau)

    with reporting(budget, effort, cache(partial(deviation_at, plateau, int(demands[0])))):
        bound = max(algorithm(search, params) or least, least)

    cost = best_deviation(search)
    return Solution(
        cost=float(cost),
        solution=best_sequence(search, names),
        lower_bound=float(min(bound, cost)),
        optimal=cost <= bound,
        evals=int(budget.evals),
    )


def best_deviation(search: Search) -> Fraction:
    return largest_deviation(search.symbol_of.take(search.best[: search.length]).tolist())
