"""The real solvers as scenarios, to confirm what their stand-ins show."""

from functools import cache, cached_property
from statistics import median

from benchmarks.tuners import results
from benchmarks.tuners.entrants import unseen_cost
from benchmarks.tuners.scenarios import SCENARIOS
from benchmarks.tuners.server import Budget, Counted
from benchmarks.tuners.targets import TARGETS

REAL = TARGETS | SCENARIOS


class Real:
    """A target with the `budget` and `regret` that a stand-in has."""

    def __init__(self, name):
        self._target = REAL[name]
        rows = [row for row in results.read().values() if row["target"] == name]
        self._best = min(row["test"] for row in rows)
        random = (r["test"] for r in rows if (r["tuner"], r["budget"]) == ("random-subset", 300))
        self._unit = median(random) - self._best

    def __getattr__(self, name):
        return getattr(self._target, name)

    def budget(self, runs):
        if self.name not in SCENARIOS:
            return Budget(runs=runs)
        return Budget(seconds=round(runs * self._usual_seconds))

    def regret(self, params):
        return self.regret_of(unseen_cost(self._target, dict(params)))

    def regret_of(self, cost):
        """0 for the best winner that is stored, and 1 for random search's median winner."""
        return (cost - self._best) / self._unit

    @cached_property
    def _usual_seconds(self):
        run = Counted(self._target, Budget())
        for number in range(self.training):
            run(dict(self.space.default), number, number)
        return run.seconds / run.runs


real = cache(Real)
