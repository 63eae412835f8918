"""Studies through the real engine, with simulated workers on a virtual clock.

A program that answers each line of JSON, a study, with another, its outcome. It runs under today's
`tuner` and under the released one, so it imports no target and reaches each by its port.
"""

import heapq
import json
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import tuner
from benchmarks.engine.run_times import run_seconds
from benchmarks.tuners import client
from tuner import Categorical, Integer, Ordinal, Real
from tuner.engine import Dispatcher
from tuner.executors import Executor, Placement
from tuner.store import StudyWriter
from tuner.targets import measured

IS_RELEASED = not hasattr(Dispatcher, "meanwhile")
KINDS = {kind.__name__.lower(): kind for kind in (Real, Integer, Ordinal, Categorical)}


class Clock:
    """This process's CPU time, which other load hardly changes, plus the waits that were skipped.

    It starts at the first run. Targets compute in another process, and so cost it nothing.
    """

    def __init__(self):
        self._offset = None

    def start(self):
        if self._offset is None:
            self._offset = -time.process_time()

    def now(self):
        return 0.0 if self._offset is None else time.process_time() + self._offset

    def skip(self, seconds):
        self._offset += max(0.0, seconds)


class Running(NamedTuple):
    end: float
    ticket: int
    start: float
    result: object


class SimulatedWorkers(Executor):
    """Has each result at once, and hands it back when the clock reaches the run's end.

    Attributes:
        is_computing: Whether the method is at work in another thread. No wait is skipped then.
    """

    def __init__(self, job):
        super().__init__(job["workers"])
        self.clock, self.is_computing, self.busy_seconds = Clock(), False, 0.0
        self._job, self._running = job, []

    def start(self):
        self._ready.set()

    def submit(self, ticket, request):
        self.clock.start()
        start = self.clock.now()
        if IS_RELEASED:
            run = request.params, request.instance, request.seed
        else:
            run = request.configuration, request.pair.instance, request.seed
        cost = client.run(self._job["port"], *run)["cost"]
        if self._job["cutoff"]:
            seconds = min(cost, request.time_limit)
        else:
            seconds = run_seconds(self._job["seed"], *run)
        result = measured(cost, seconds, cost_needed=not self._job["cutoff"])
        heapq.heappush(self._running, Running(start + seconds, ticket, start, result))

    def stop(self, ticket):
        now = self.clock.now()
        for place, run in enumerate(self._running):
            if run.ticket == ticket and run.end > now:
                stopped = tuner.records.Result(
                    tuner.records.Status.STOPPED, seconds=now - run.start
                )
                self._running[place] = run._replace(end=now, result=stopped)
        heapq.heapify(self._running)

    def abandon(self):
        self._running.clear()

    def collect(self, seconds):
        if not self._running:
            return super().collect(seconds)
        run = self._running[0]
        if (wait := run.end - self.clock.now()) > 0 and self.is_computing:
            return super().collect(min(wait, seconds))  # a real wait, which `wake` ends
        self.clock.skip(min(wait, seconds))
        if wait > seconds:
            return None
        heapq.heappop(self._running)
        self.busy_seconds += (held := run.end - run.start)
        return run.ticket, run.result if IS_RELEASED else run.result._replace(busy_seconds=held)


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
    workers, end = SimulatedWorkers(job), 0.0

    def note_time(_progress):
        nonlocal end
        end = workers.clock.now()

    with tempfile.TemporaryDirectory() as folder, ExitStack() as patches:
        clock = property(lambda _: workers.clock.now())
        patches.enter_context(patch.object(StudyWriter, "elapsed", clock))
        patches.enter_context(patch.object(Placement, "executor", lambda *_: workers))
        if not IS_RELEASED:
            patches.enter_context(watching_meanwhile(workers))
        # The last report comes once the winner is named, and before the summary is worked out.
        summary = tuner.tune(study, storage=f"{folder}/studies.db", on_progress=note_time)
    client.connect.cache_clear()  # a later server may get the same port
    return {"params": summary.best.params, "seconds": end, "busy_seconds": workers.busy_seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(simulate(json.loads(line))), flush=True)
