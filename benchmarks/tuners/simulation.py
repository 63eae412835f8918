"""Studies through the real engine, with simulated workers on a virtual clock.

As a program, it answers each line of JSON, a study, with another, its outcome. It reaches each
target by its port, so that the target's computing is not charged to the tuner.
"""

import heapq
import json
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import tuner
from benchmarks.engine.run_times import run_seconds
from benchmarks.tuners import client
from tuner import Categorical, Integer, Ordinal, Real
from tuner.engine import Dispatcher
from tuner.executors import Executor, Placement
from tuner.records import Result, Status
from tuner.store import StudyWriter
from tuner.targets import measured

KINDS = {kind.__name__.lower(): kind for kind in (Real, Integer, Ordinal, Categorical)}


class Clock:
    """The waits that were skipped, plus the time that `computing` counts from the first run on."""

    def __init__(self, computing=lambda: 0.0):
        self._computing, self._offset = computing, None

    def start(self):
        if self._offset is None:
            self._offset = -self._computing()

    def now(self):
        return 0.0 if self._offset is None else self._computing() + self._offset

    def skip(self, seconds):
        self._offset += max(0.0, seconds)


class Running(NamedTuple):
    end: float
    ticket: int
    start: float
    result: object


class SimulatedWorkers(Executor):
    """Has each result at once, and hands it back when the clock reaches the run's end.

    `solve(request)` gives a `Result`, whose seconds are how long the run holds its worker.

    Attributes:
        is_computing: Whether the method is at work in another thread. No wait is skipped then.
    """

    def __init__(self, workers, solve, clock=None):
        super().__init__(workers)
        self.clock, self.is_computing, self.busy_seconds = clock or Clock(), False, 0.0
        self._solve, self._running = solve, []

    def start(self):
        self._ready.set()

    def submit(self, ticket, request):
        self.clock.start()
        start, result = self.clock.now(), self._solve(request)
        heapq.heappush(self._running, Running(start + result.seconds, ticket, start, result))

    def stop(self, ticket):
        now = self.clock.now()
        for place, run in enumerate(self._running):
            if run.ticket == ticket and run.end > now:
                stopped = Result(Status.STOPPED, seconds=now - run.start)
                self._running[place] = run._replace(end=now, result=stopped)
        heapq.heapify(self._running)

    def abandon(self):
        self._running.clear()

    def collect(self, seconds):
        if not self._running:
            return super().collect(seconds) if self.is_computing else None
        run = self._running[0]
        if (wait := run.end - self.clock.now()) > 0 and self.is_computing:
            return super().collect(min(wait, seconds))  # a real wait, which `wake` ends
        self.clock.skip(min(wait, seconds))
        if wait > seconds:
            return None
        heapq.heappop(self._running)
        self.busy_seconds += (held := run.end - run.start)
        return run.ticket, run.result._replace(busy_seconds=held)


def served(job, request):
    run = request.configuration, request.pair.instance, request.seed
    cost = client.run(job["port"], *run)["cost"]
    seconds = min(cost, request.time_limit) if job["cutoff"] else run_seconds(job["seed"], *run)
    return measured(cost, seconds, cost_needed=not job["cutoff"])


def watching_meanwhile(workers):
    meanwhile = Dispatcher.meanwhile

    def watched(dispatcher, work):
        workers.is_computing = True
        try:
            return meanwhile(dispatcher, work)
        finally:
            workers.is_computing = False

    return patch.object(Dispatcher, "meanwhile", watched)


def never_called(params, instance, seed):
    raise AssertionError("only simulated workers make runs")


def simulate(job):
    study = tuner.Study(
        function=never_called,
        runtime=bool(job["cutoff"]),
        time_limit=job["cutoff"],
        parameters=[KINDS[p.pop("type")](name, **p) for name, p in job["parameters"].items()],
        instances=range(job["instances"]),
        budget=job["budget"],
        seed=job["seed"],
        **job["settings"],
    )
    # Other load hardly changes this process's CPU time.
    workers = SimulatedWorkers(job["workers"], partial(served, job), Clock(time.process_time))
    end = 0.0

    def note_time(_progress):
        nonlocal end
        end = workers.clock.now()

    with tempfile.TemporaryDirectory() as folder, ExitStack() as patches:
        clock = property(lambda _: workers.clock.now())
        patches.enter_context(patch.object(StudyWriter, "elapsed", clock))
        patches.enter_context(patch.object(Placement, "executor", lambda *_: workers))
        patches.enter_context(watching_meanwhile(workers))
        # The last report comes once the winner is named, and before the summary is worked out.
        summary = tuner.tune(study, storage=f"{folder}/studies.db", on_progress=note_time)
    client.connect.cache_clear()  # a later server may get the same port
    # Checks for an outage cost time, but are no tuning runs.
    outcome = {"params": summary.best.params, "runs": summary.runs}
    return outcome | {"seconds": end, "busy_seconds": workers.busy_seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(simulate(json.loads(line))), flush=True)
