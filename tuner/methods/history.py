"""The training runs made so far, as methods see them.

A *slot* is an instance with one of its seeds, numbered ``repeat * instances + instance``. All
configurations share a slot's seed. Lower costs are better, whatever the target's own sign.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner.space import Configuration

Floats = NDArray[np.float64]


class Request(NamedTuple):
    """A run that a method asks for. With a `cap`, it is stopped after that many seconds."""

    configuration: Configuration
    slot: int
    cap: float | None = None


class Result(NamedTuple):
    """`cost` is NaN if the run failed, and only a lower bound if it was `capped`.

    Where run time is the cost, a run that `timed_out` has not failed: it costs its penalty.
    """

    cost: float
    seconds: float
    capped: bool = False
    timed_out: bool = False

    @property
    def solved(self) -> bool:
        return not (self.capped or self.timed_out or math.isnan(self.cost))


class History:
    """Results by configuration and slot, in the order asked for.

    Attributes:
        costs_on: Each instance's costs. Like `lowest` and `highest`, it leaves out capped runs.
        unsolved_on: How many runs on each instance failed or timed out.
        solved_on: The instances on which some run did neither.
        overruns: By how much capped runs passed their caps, when they were made again in full.
    """

    def __init__(self, instances: int) -> None:
        self.instances = instances
        self.results: dict[Configuration, dict[int, Result]] = {}
        self.configurations: list[Configuration] = []
        self.runs = 0
        self.failed: set[Configuration] = set()
        self.failed_on: set[int] = set()
        self.unsolved_on = [0] * instances
        self.solved_on: set[int] = set()
        self.overruns: list[float] = []
        self.costs_on: list[list[float]] = [[] for _ in range(instances)]
        self.lowest = np.full(instances, np.inf)
        self.highest = np.full(instances, -np.inf)

    def add(self, configuration: Configuration, slot: int, result: Result) -> None:
        if configuration not in self.results:
            self.configurations.append(configuration)
        own = self.results.setdefault(configuration, {})
        before, own[slot] = own.get(slot), result
        self.runs += 1
        if result.capped:
            return
        instance = slot % self.instances
        if result.solved:
            self.solved_on.add(instance)
        else:
            self.unsolved_on[instance] += 1
        if math.isnan(result.cost):
            self.failed.add(configuration)
            self.failed_on.add(instance)
        else:
            if before and before.capped:
                self.overruns.append(max(result.cost - before.cost, 0))
            self.costs_on[instance].append(result.cost)
            if result.cost < self.lowest[instance]:
                self.lowest[instance] = result.cost
            if result.cost > self.highest[instance]:
                self.highest[instance] = result.cost

    def answers(self, request: Request) -> bool:
        """Whether making this run would tell nothing new."""
        result = self.results.get(request.configuration, {}).get(request.slot)
        if result is None or not result.capped:
            return result is not None
        return request.cap is not None and request.cap <= result.cost

    def missing(self, configuration: Configuration, slots: Iterable[int]) -> int:
        """On how many of these slots a configuration has yet to be run to the end."""
        known = self.results.get(configuration, {})
        return len([slot for slot in slots if slot not in known or known[slot].capped])

    def mean_cost(self, configuration: Configuration) -> float:
        """Over instances, of its runs that gave a cost. NaN if none did."""
        costs: dict[int, list[float]] = {}
        for slot, result in self.results.get(configuration, {}).items():
            if not (result.capped or math.isnan(result.cost)):
                costs.setdefault(slot % self.instances, []).append(result.cost)
        return fmean(map(fmean, costs.values())) if costs else math.nan

    def depth(self, configuration: Configuration, slots: Sequence[int]) -> int:
        """On how many of these slots in a row, from the first, it has been run to the end."""
        gaps = (place for place, slot in enumerate(slots) if self.missing(configuration, [slot]))
        return next(gaps, len(slots))

    def costs(self, configurations: Sequence[Configuration], slots: Sequence[int]) -> Floats:
        """A row of costs for each configuration. All the runs must have been made."""
        known = [self.results[each] for each in configurations] if slots else []
        rows = [[own[slot].cost for slot in slots] for own in known]
        return np.array(rows, dtype=float).reshape(len(configurations), len(slots))
