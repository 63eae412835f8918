"""Workers that spend no time: runs end in the order that their reported times would give."""

import sys
from contextlib import chdir
from copy import copy
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.tuners.simulation import SimulatedWorkers
from tuner.engine import Dispatcher, Meter
from tuner.executors import Placement
from tuner.records import Result, Status
from tuner.targets import FunctionTarget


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


@pytest.fixture
def no_worker_processes(monkeypatch):
    """For tests that are not about workers. A study's function is called in this process."""
    with_processes = Placement.executor

    def executor(place, workload, usual_workers=None):
        if workload.entrants or not isinstance(workload.target, FunctionTarget):
            return with_processes(place, workload, usual_workers)
        target = copy(workload.target)
        with chdir(workload.directory), patch("sys.path", sys.path[:]), patch.dict(sys.modules):
            target.prepare()

        def solve(request):
            try:
                return target.run(request, workload.instances[request.pair.instance])
            except Exception as error:
                return Result(Status.CRASH, message=str(error))

        return SimulatedWorkers(place.workers or usual_workers or 1, solve)

    monkeypatch.setattr(Placement, "executor", executor)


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
