"""One run: the greedy schedule, an algorithm that may change it, and its four measures."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tuner.errors import InputError
from tuner.plugin import Effort, Solution
from tuner_solvers.changeovers.collector import collector_paused
from tuner_solvers.changeovers.greedy import schedule_greedily
from tuner_solvers.changeovers.instance import Instance, Schedule
from tuner_solvers.changeovers.production import (
    Numbers,
    Production,
    measures_of,
    production_of,
    table_of,
)
from tuner_solvers.randomness import Random, new_random
from tuner_solvers.stopping import Budget, improves, new_budget, reporting


class Search(NamedTuple):
    """`best` is the best schedule so far, whose cost is in `budget`."""

    production: Production
    random: Random
    budget: Budget
    best: Numbers


# It lowers the moves, and returns a number that it has proven no schedule to be below.
Algorithm: TypeAlias = Callable[[Search, Mapping[str, Any]], int]


def run(
    algorithm: Algorithm, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
) -> Solution:
    """The greedy schedule is optimal for all measures but moves, so only those are searched."""
    budget, measure = (
        new_budget(effort, started=time.perf_counter(), target_cost=0),
        instance.measure,
    )
    production, written = production_of(instance)
    schedule = schedule_greedily(production, measure, budget)
    measures = measures_of(production, schedule, budget)
    budget.evals += 1
    bound = 0 if measure == "moves" else measures[measure]
    if params.get("as_written"):
        schedule = _checked(production, written)
        measures = measures_of(production, schedule, budget)
    elif measure == "moves":
        improves(budget, measures[measure])
        with reporting(budget, effort):
            bound = algorithm(Search(production, new_random(seed), budget, schedule), params)
        measures = measures_of(production, schedule, budget)
    rows = _rows(instance, production, schedule)
    return Solution(
        cost=measures[measure],
        solution=rows,
        lower_bound=min(bound, measures[measure]),
        optimal=measures[measure] <= bound,
        evals=int(budget.evals),
        measures=measures,
        shown=Schedule(rows, instance.names) if instance.names else None,
    )


def keep_the_start(search: Search, params: Mapping[str, Any]) -> int:
    return 0


def _checked(production: Production, places: Numbers) -> Numbers:
    if len(beyond := np.flatnonzero(places >= production.machines)):
        raise InputError(
            f"product {production.product[beyond[0]] + 1} has a part in place "
            f"{places[beyond[0]] + 1}, but machines is {production.machines}. "
            "Give each product one place for each machine"
        )
    return places


def _rows(instance: Instance, production: Production, schedule: Numbers) -> list[Any]:
    names = np.array([*instance.parts, None], object)
    parts = np.append(production.part, np.int32(len(instance.parts)))[
        table_of(production, schedule)
    ]
    with collector_paused():
        rows: list[Any] = names[parts].tolist()
    return rows
