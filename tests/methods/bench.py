"""A phase with no store and no workers, written apart from the engine's."""

import math
from contextlib import suppress

import numpy as np

from tuner.methods import load_method
from tuner.methods.history import History, Result
from tuner.methods.phase import BudgetSpent, Phase, Task


class MemoryPhase(Phase):
    """`cost(params, slot)` is NaN for a failed run. `log` holds (request, origin)."""

    def __init__(self, task, cost, budget, *, seed=0, after=None):
        history = after.history if after else History(len(task.order))
        super().__init__(task, history, np.random.default_rng(seed), after and after.leader)
        self.cost, self.budget, self.log = cost, budget, []
        self.seconds = 0.0

    runs_left = property(lambda self: self.budget - len(self.log))
    progress = property(lambda self: len(self.log) / self.budget)

    def run(self, requests, origin):
        for request in requests:
            if self.history.answers(request):
                continue
            if not self.runs_left:
                raise BudgetSpent
            self.log.append((request, origin))
            cost = self.cost(request.configuration, request.slot)
            capped = request.cap is not None and cost >= request.cap
            result = Result(request.cap, request.cap, True) if capped else Result(cost, cost)
            if (limit := self.task.cutoff) and result.cost >= limit:
                result = Result(10 * limit, limit, timed_out=True)
            self.seconds += 0 if math.isnan(cost) else result.seconds
            self.history.add(request.configuration, request.slot, result)

    def tried(self, origin=None):
        asked = (r.configuration for r, why in self.log if origin in (None, why))
        return list(dict.fromkeys(asked))


def search(chain, space, cost, budget, *, instances=4, seed=0, **options):
    """The phases of a chain, each of which gets an equal share of the budget."""
    starts = () if space.default is None else (space.default,)
    task = Task(space=space, order=tuple(range(instances)), **{"starts": starts} | options)
    methods, phases = chain.split("+"), []
    for number, method in enumerate(methods):
        after = phases[-1] if phases else None
        phase = MemoryPhase(task, cost, budget // len(methods), seed=(seed, number), after=after)
        with suppress(BudgetSpent):
            load_method(method).search(phase)
        phases.append(phase)
    return phases
