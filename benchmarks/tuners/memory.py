"""Studies of our methods with no store and no workers, for instant targets."""

import math
import random
import time
from contextlib import suppress

import numpy as np

from tuner.methods import BudgetSpent, History, Phase, Task, best_of_partial
from tuner.records import Result, Status

PAR = 10


class MemoryPhase(Phase):
    """`solve(configuration, pair)` gives a cost, NaN for a failure, and the seconds it took.

    The budget is in runs, or in those seconds if it `is_timed`. With `workers`, the phase is eager,
    and any of that many runs may end next. `log` holds each request with its origin, and
    `solving` is the processor time that `solve` took.
    """

    def __init__(self, task, solve, budget, *, seed=0, after=None, workers=None, is_timed=False):
        history = after.history if after else History(len(task.order))
        super().__init__(task, history, np.random.default_rng(seed), after and after.incumbent)
        self.solve, self.budget, self.is_timed = solve, budget, is_timed
        self.workers, self.is_eager, self.luck = workers, bool(workers), random.Random(str(seed))
        self.log, self.in_flight, self.seconds, self.solving = [], [], 0.0, 0.0

    @property
    def runs_left(self):
        return math.inf if self.is_timed else self.budget - len(self.log)

    @property
    def expected_runs_left(self):
        if not (self.is_timed and self.seconds):
            return self.runs_left
        return max(0, self.history.runs * (self.budget / self.seconds - 1) - len(self.pending))

    @property
    def solver_seconds(self):
        return self.budget if self.is_timed else math.inf

    @property
    def progress(self):
        return min((self.seconds if self.is_timed else len(self.log)) / self.budget, 1)

    @property
    def room(self):
        return max(0, self.workers - len(self.pending)) if self.workers else super().room

    def submit(self, requests, origin="search"):
        for request in requests:
            if self.history.answers(request) or self.is_pending(request):
                continue
            if self.progress >= 1:
                raise BudgetSpent
            self.log.append((request, origin))
            self.pending[request[:2]] = request

    def advance(self):
        if self.is_timed and self.progress >= 1:
            self.pending.clear()
            raise BudgetSpent
        running = list(self.pending)[: self.workers or 1]
        self.in_flight.append(len(running))
        request = self.pending.pop(self.luck.choice(running))
        start = time.process_time()
        cost, seconds = self.solve(request.configuration, request.pair)
        self.solving += time.process_time() - start
        result = Result(Status.NAN) if math.isnan(cost) else Result(Status.OK, cost, seconds)
        if request.cap is not None and cost >= request.cap:
            result = Result(Status.CAPPED, request.cap, request.cap)
        if (limit := self.task.cutoff) and (result.cost or 0) >= limit:
            result = Result(Status.TIMEOUT, PAR * limit, limit)
        self.seconds += result.seconds
        self.history.add(request.configuration, request.pair, result)

    def tried(self, origin=None):
        asked = (r.configuration for r, why in self.log if origin in (None, why))
        return list(dict.fromkeys(asked))

    def searched(self, search):
        """This phase, once a method has spent its budget."""
        with suppress(BudgetSpent):
            search(self)
        with suppress(BudgetSpent):
            self.wait()
        return self


def study_in_memory(search, target, budget, seed, sources=(), starts=()):
    """The finished phase. The same seed gives every method the same instances and run seeds."""
    order = tuple(random.Random(seed).sample(range(target.training), target.training))
    starts = tuple(dict.fromkeys([target.space.default, *starts]))
    task = Task(
        space=target.space, order=order, starts=starts, cutoff=target.cutoff, sources=sources
    )

    def solve(configuration, pair):
        run_seed = (seed * 1000 + pair.repeat) * 10_000 + pair.instance
        cost = target.run(dict(configuration), pair.instance, run_seed)
        return cost, cost if target.cutoff else target.seconds(pair.instance)

    is_timed = budget.seconds is not None
    phase = MemoryPhase(task, solve, budget.seconds or budget.runs, seed=seed, is_timed=is_timed)
    if not phase.searched(search).history.can_win(phase.incumbent):  # time ran out early
        phase.recommend(best_of_partial(phase) or target.space.default)
    return phase
