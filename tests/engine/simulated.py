"""Workers that spend no time: runs end in the order that their reported times would give."""

import numpy as np

from benchmarks.tuners.simulation import SimulatedWorkers
from tuner.engine import Dispatcher, Meter
from tuner.executors import Placement
from tuner.records import Result, Status


def workers_of(count, target):
    """`target(params, pair)` gives a cost and its seconds."""

    def solve(request):
        cost, seconds = target(request.configuration, request.pair)
        return Result(Status.OK, cost, min(seconds, request.time_limit or seconds))

    return SimulatedWorkers(count, solve)


def simulate(monkeypatch, workers, target):
    """A model's work takes no time either, so that the order of all events is fixed."""
    monkeypatch.setattr(Placement, "executor", lambda *_: workers_of(workers, target))
    monkeypatch.setattr(Dispatcher, "meanwhile", lambda _, work: work())
    report_every_run(monkeypatch)


def report_every_run(monkeypatch):
    """So that a listener can interrupt a study at an exact number of runs."""
    monkeypatch.setattr(Meter, "seconds_between_reports", 0)


def draw_otherwise(monkeypatch):
    """As a new release of NumPy may, so that a method asks for other runs than before."""
    default_rng = np.random.default_rng

    def shifted(seed=None):
        (rng := default_rng(seed)).random()
        return rng

    monkeypatch.setattr(np.random, "default_rng", shifted)
