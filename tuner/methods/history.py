"""The training runs made so far, as methods see them: lower costs are better."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from tuner.criteria import COST, Goal, measure_of
from tuner.records import InstanceSeed, Request, Result, Status, has_merit
from tuner.space import Configuration

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
_RECENT_COSTS, _RECENT_TIMES = 40, 20
# The engine may round a cap down by less than this share.
_ROUNDING = 1e-8


def instances_of(pairs: Iterable[InstanceSeed]) -> NDArray[np.intp]:
    return np.array([pair.instance for pair in pairs], dtype=np.intp)


class History:
    """Results by configuration and pair, in the order received.

    Attributes:
        received: The configuration of each run.
        costs_on: Each instance's costs. Like `lowest` and `highest`, it leaves out capped runs.
        seconds_on: The mean time of its `runs_on`, in which the latest count most.
        unsolved_on: How many runs on each instance failed or timed out.
        solved_on: The instances on which some run did neither.
        largest_cap: For each instance, the largest that a run has reached.
        overruns: By how much capped runs passed their caps, when they were made again in full.
        of_measure: For each of the `goals`, the same runs with that measure as their cost.
    """

    def __init__(
        self, instances: int, timeout_penalty: float | None = None, goals: Iterable[Goal] = ()
    ) -> None:
        self._goals = list(goals)
        self.of_measure = {goal.name: History(instances) for goal in self._goals}
        self._timeout_penalty = timeout_penalty
        self.results: dict[Configuration, dict[InstanceSeed, Result]] = {}
        self.configurations: list[Configuration] = []
        self.received: list[Configuration] = []
        self.runs = 0
        self.failed: set[Configuration] = set()
        self.failed_on: set[int] = set()
        self.unsolved_on = [0] * instances
        self.solved_on: set[int] = set()
        self.largest_cap = [0.0] * instances
        self.overruns: list[float] = []
        self.costs_on: list[list[float]] = [[] for _ in range(instances)]
        self.runs_on = [0] * instances
        self.seconds_on = [0.0] * instances
        self.lowest = np.full(instances, np.inf)
        self.highest = np.full(instances, -np.inf)

    def add(self, configuration: Configuration, pair: InstanceSeed, result: Result) -> None:
        for name, sign in self._goals:
            value = None if result.capped else measure_of(name, result)
            cost = value if value is None or name == COST else sign * value
            own_result = Result(Status.NAN if cost is None else Status.OK, cost, result.seconds)
            self.of_measure[name].add(configuration, pair, own_result)
        if configuration not in self.results:
            self.configurations.append(configuration)
        own = self.results.setdefault(configuration, {})
        before, own[pair] = own.get(pair), result
        self.received.append(configuration)
        self.runs += 1
        instance = pair.instance
        self.runs_on[instance] += 1
        change = result.seconds - self.seconds_on[instance]
        self.seconds_on[instance] += change / min(self.runs_on[instance], _RECENT_TIMES)
        if result.capped:
            self.largest_cap[instance] = max(self.largest_cap[instance], result.cost or 0)
            return
        if result.solved:
            self.solved_on.add(instance)
        else:
            self.unsolved_on[instance] += 1
        if result.cost is None:
            self.failed.add(configuration)
            self.failed_on.add(instance)
        else:
            if before and before.capped:
                self.overruns.append(max(result.cost - (before.cost or 0), 0))
            self.costs_on[instance].append(result.cost)
            if result.cost < self.lowest[instance]:
                self.lowest[instance] = result.cost
            if result.cost > self.highest[instance]:
                self.highest[instance] = result.cost

    def refute(self, configuration: Configuration, pair: InstanceSeed) -> None:
        """A run that was added has turned out to be wrong, so it is a failure after all."""
        for history in self.of_measure.values():
            history.refute(configuration, pair)
        result, instance = self.results.get(configuration, {}).get(pair), pair.instance
        if result is None or result.cost is None:
            return
        self.results[configuration][pair] = result._replace(status=Status.CRASH, cost=None)
        self.failed.add(configuration)
        self.failed_on.add(instance)
        self.unsolved_on[instance] += result.solved
        if not result.capped:
            (costs := self.costs_on[instance]).remove(result.cost)
            self.lowest[instance] = min(costs, default=np.inf)
            self.highest[instance] = max(costs, default=-np.inf)

    def recent_costs(self, instance: int) -> Floats:
        return np.array(self.costs_on[instance][-_RECENT_COSTS:])

    def answers(self, request: Request) -> bool:
        """Whether making this run would tell nothing new."""
        result = self.results.get(request.configuration, {}).get(request.pair)
        if result is None or not result.capped:
            return result is not None
        return request.cap is not None and request.cap <= (result.cost or 0) * (1 + _ROUNDING)

    def can_win(self, configuration: Configuration | None) -> bool:
        """Whether it has solved an instance, or has timed out on one and reported its gap."""
        results = self.results.get(configuration, {}) if configuration is not None else {}
        return any(has_merit(r.status, r.cost, self._timeout_penalty) for r in results.values())

    def missing(self, configuration: Configuration, pairs: Iterable[InstanceSeed]) -> int:
        """On how many of these pairs a configuration has yet to be run to the end."""
        known = self.results.get(configuration, {})
        return len([pair for pair in pairs if pair not in known or known[pair].capped])

    def mean_cost(
        self, configuration: Configuration, pairs: Iterable[InstanceSeed] | None = None
    ) -> float:
        """The mean over instances of its costs on these pairs, or on all its pairs.

        Failed and capped runs are left out. It is NaN if no run remains.
        """
        costs: dict[int, list[float]] = {}
        known = self.results.get(configuration, {})
        for pair in known if pairs is None else pairs:
            if (result := known[pair]).cost is not None and not result.capped:
                costs.setdefault(pair.instance, []).append(result.cost)
        return fmean(map(fmean, costs.values())) if costs else math.nan

    def depth(self, configuration: Configuration, pairs: Sequence[InstanceSeed]) -> int:
        """On how many of these pairs in a row, from the first, it has been run to the end."""
        gaps = (place for place, pair in enumerate(pairs) if self.missing(configuration, [pair]))
        return next(gaps, len(pairs))

    def costs(
        self, configurations: Sequence[Configuration], pairs: Sequence[InstanceSeed]
    ) -> Floats:
        """A row for each configuration, with NaN for a failure. All the runs must be known."""
        known = [self.results[each] for each in configurations] if pairs else []
        rows = [[own[pair].cost for pair in pairs] for own in known]
        return np.array(rows, dtype=float).reshape(len(configurations), len(pairs))
