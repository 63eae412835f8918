"""One run on jobs with release times."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from tuner.plugin import Effort, Solution
from tuner_solvers.randomness import new_random
from tuner_solvers.release_times.instance import Instance
from tuner_solvers.release_times.srpt import Search, new_search, start_from_srpt
from tuner_solvers.stopping import aim_for, new_budget, reporting

# It returns a total that it has proven no order to be below, or 0.
Algorithm: TypeAlias = Callable[[Search, Mapping[str, Any]], int]


def run(
    algorithm: Algorithm, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
) -> Solution:
    """Every algorithm starts with the order in which the preemptive schedule ends the jobs."""
    budget = new_budget(effort, started=time.perf_counter(), target_cost=0)
    processing, release = np.array([instance.processing, instance.release], np.int64)
    jobs = np.lexsort((processing, release))
    search = new_search(processing[jobs], release[jobs], new_random(seed), budget)
    aim_for(budget, start_from_srpt(search))

    with reporting(budget, effort):
        bound = int(max(algorithm(search, params), budget.target_cost))

    cost = int(budget.best_cost)
    return Solution(
        cost=cost,
        solution=[instance.names[job] for job in jobs[search.best]],
        lower_bound=min(bound, cost),
        optimal=cost <= bound,
        evals=int(budget.evals),
    )


def keep_the_start(search: Search, params: Mapping[str, Any]) -> int:
    return 0
