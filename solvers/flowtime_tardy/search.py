"""One run: the two ends of the front, an algorithm for what lies between, and the front's cost."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from tuner.plugin import Effort, Solution
from tuner_solvers.flowtime_tardy.ends import moore, shortest_first
from tuner_solvers.flowtime_tardy.front import Search, efficient_counts, evaluate, new_search
from tuner_solvers.flowtime_tardy.instance import Instance
from tuner_solvers.randomness import new_random
from tuner_solvers.stopping import new_budget, reporting

# It says whether it has proven the front to be exact.
Algorithm: TypeAlias = Callable[[Search, Mapping[str, Any]], bool | None]


def run(
    algorithm: Algorithm, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
) -> Solution:
    budget = new_budget(effort, started=time.perf_counter(), target_cost=-1)
    processing, due = np.array([instance.processing, instance.due], np.int64)
    jobs = np.lexsort((due, -processing))
    search = new_search(processing[jobs], due[jobs], new_random(seed), budget)
    most, least_flow = evaluate(search, shortest_first(search))
    fewest, most_flow = evaluate(search, moore(search))

    def gap() -> float:
        excess = sum(search.flow[fewest:most].tolist()) - (most - fewest) * least_flow
        return float(excess / ((most - fewest) * (most_flow - least_flow))) if excess else 0.0

    with reporting(budget, effort, lambda _: gap()):
        is_exact = fewest == most or bool(algorithm(search, params))

    evals, names = int(budget.evals), np.array(instance.names, object)[jobs]
    # A set's schedule may improve on the one that it came from, so this goes on until none does.
    points: dict[int, list[str]] = {}
    while set(points) != set(counts := efficient_counts(search)) or search.fresh.any():
        search.fresh[:], points = 0, {}
        for count in counts:
            evaluate(search, search.sets[count].copy())
            points[count] = names[search.sequence].tolist()
    return Solution(
        cost=gap(),
        solution=[
            {
                "tardy": count,
                "mean_flowtime": int(search.flow[count]) / len(jobs),
                "sequence": order,
            }
            for count, order in points.items()
        ],
        lower_bound=gap() if is_exact else None,
        optimal=is_exact,
        evals=evals,
    )


def keep_the_ends(search: Search, params: Mapping[str, Any]) -> None:
    """SPT and Moore alone."""
