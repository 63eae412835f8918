"""A phase with no store and no workers, written apart from the engine's."""

import math
import random
from contextlib import suppress

import numpy as np

from tuner.methods import BudgetSpent, History, Phase, Task, find_method, run_method
from tuner.records import InstanceSeed, Result, Status


def result_of(cost):
    """NaN stands for a failure."""
    return Result(Status.NAN) if math.isnan(cost) else Result(Status.OK, cost, cost)


def first_pairs(count):
    return [InstanceSeed(instance, 0) for instance in range(count)]


class MemoryPhase(Phase):
    """`cost(params, number)` gets the pairs numbered from 0. `log` holds (request, origin).

    With `workers`, it is eager, and any of that many runs may end next.
    """

    def __init__(self, task, cost, budget, *, seed=0, after=None, workers=None):
        history = after.history if after else History(len(task.order))
        super().__init__(task, history, np.random.default_rng(seed), after and after.incumbent)
        self.cost, self.budget, self.log = cost, budget, []
        self.seconds = 0.0
        self.workers, self.is_eager, self.luck = workers, bool(workers), random.Random(str(seed))
        self.in_flight = []

    runs_left = property(lambda self: self.budget - len(self.log))
    progress = property(lambda self: len(self.log) / self.budget)

    @property
    def room(self):
        return max(0, self.workers - len(self.pending)) if self.workers else super().room

    def submit(self, requests, origin="search"):
        for request in requests:
            if self.history.answers(request) or self.is_pending(request):
                continue
            if not self.runs_left:
                raise BudgetSpent
            self.log.append((request, origin))
            self.pending[request[:2]] = request

    def advance(self):
        running = list(self.pending)[: self.workers or 1]
        self.in_flight.append(len(running))
        request = self.pending.pop(self.luck.choice(running))
        instance, repeat = request.pair
        cost = self.cost(request.configuration, repeat * len(self.task.order) + instance)
        result = result_of(cost)
        if request.cap is not None and cost >= request.cap:
            result = Result(Status.CAPPED, request.cap, request.cap)
        if (limit := self.task.cutoff) and (result.cost or 0) >= limit:
            result = Result(Status.TIMEOUT, 10 * limit, limit)
        self.seconds += result.seconds
        self.history.add(request.configuration, request.pair, result)

    def tried(self, origin=None):
        asked = (r.configuration for r, why in self.log if origin in (None, why))
        return list(dict.fromkeys(asked))


class TimedPhase(MemoryPhase):
    """The budget is the sum of the runs' times, which are their costs."""

    is_timed, runs_left = True, math.inf
    solver_seconds = property(lambda self: self.budget)
    progress = property(lambda self: min(self.seconds / self.budget, 1))

    @property
    def expected_runs_left(self):
        if not self.seconds:
            return math.inf
        return max(0, self.history.runs * (self.budget / self.seconds - 1) - len(self.pending))

    def submit(self, requests, origin="search"):
        if self.progress >= 1:
            raise BudgetSpent
        super().submit(requests, origin)

    def advance(self):
        if self.progress >= 1:
            self.pending.clear()
            raise BudgetSpent
        super().advance()


def search(
    chain, space, cost, budget, *, instances=4, seed=0, workers=None, timed=False, **options
):
    """The phases of a chain, each of which gets an equal share of the budget."""
    starts = () if space.default is None else (space.default,)
    task = Task(space=space, order=tuple(range(instances)), **{"starts": starts} | options)
    methods, phases = chain.split("+"), []
    for number, name in enumerate(methods):
        method, after = find_method(name), phases[-1] if phases else None
        share, eager = budget // len(methods), workers if method.eager else None
        kind = TimedPhase if timed else MemoryPhase
        phase = kind(task, cost, share, seed=(seed, number), after=after, workers=eager)
        with suppress(BudgetSpent):
            run_method(name, phase)
        with suppress(BudgetSpent):
            phase.wait()
        phases.append(phase)
    return phases
