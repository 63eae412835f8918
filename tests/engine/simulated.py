"""Workers that spend no time: runs end in the order that their reported times would give."""

import heapq

import numpy as np

from tuner.engine import Dispatcher, Meter
from tuner.executors import Executor, Placement
from tuner.records import Result, Status


class SimulatedWorkers(Executor):
    """`target(params, pair)` gives a cost and its seconds."""

    def __init__(self, workers, target):
        super().__init__(workers)
        self.target, self.now, self.running = target, 0.0, []

    def start(self):
        self._ready.set()

    def submit(self, ticket, request):
        cost, seconds = self.target(request.configuration, request.pair)
        seconds = min(seconds, request.time_limit or seconds)
        heapq.heappush(self.running, (self.now + seconds, ticket, Result(Status.OK, cost, seconds)))

    def collect(self, seconds):
        if not self.running:
            return None
        self.now, ticket, result = heapq.heappop(self.running)
        return ticket, result

    def stop(self, ticket):
        pass

    def abandon(self):
        self.running = []


def simulate(monkeypatch, workers, target):
    """A model's work takes no time either, so that the order of all events is fixed."""
    monkeypatch.setattr(Placement, "executor", lambda *_: SimulatedWorkers(workers, target))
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
