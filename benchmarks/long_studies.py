"""What a long study costs: for each further run, in memory, and to resume.

Usage: python -m benchmarks.long_studies [growth | resuming] [METHOD ...]
"""

import shutil
import sqlite3
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

import tuner
from benchmarks.solving import header, row
from tests.large_study import INSTANCES, write_large_study
from tests.support import interrupt_after, start_tune, toy_study
from tests.toys import bowl
from tuner.executors.base import Executor
from tuner.executors.placement import Placement
from tuner.runs import Result, Status

FURTHER_RUNS, LONG = 6000, 100_000


def query(storage, statement, *values):
    with closing(sqlite3.connect(storage)) as database, database:
        return database.execute(statement, values).fetchone()


def further_runs(stored, method, storage):
    """The milliseconds of each, and the peak megabytes. A run of one evaluation is instant."""
    query(storage, "UPDATE studies SET settings = json_set(settings, '$.method', ?)", method)
    flags = ["--budget", stored + FURTHER_RUNS, "--workers", 1, "--storage", storage]
    with start_tune("resume", "long", *flags) as process:
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.1)
        assert process.returncode == 0, process.stderr.read()
    span = "SELECT (max(elapsed) - min(elapsed)) / count(*) FROM runs WHERE phase > 0"
    return 1000 * query(storage, span)[0], peak / 1e6


def growth(folder, methods):
    sizes = [size // INSTANCES + 1 for size in (10_000, 1_000_000)]
    for trials in sizes:
        write_large_study(folder / str(trials), "long", trials=trials, runs_each=INSTANCES, evals=1)
    header("Method", "A run at 10,000", "At 1,000,000", "Ratio", "Memory at 1,000,000")
    for method in methods or ("auto", "calibra+nm", "optuna", "random"):
        (small, _), (large, megabytes) = (
            further_runs(
                trials * INSTANCES, method, shutil.copy(folder / str(trials), folder / "x")
            )
            for trials in sizes
        )
        times = f"{small:.2f} ms", f"{large:.2f} ms", f"{large / small:.2f}"
        row(f"`{method}`", *times, f"{megabytes:.0f} MB")


class Inline(Executor):
    """Makes the study to be resumed sooner than a worker process would."""

    def start(self):
        self._ready.set()

    def abandon(self):
        pass

    def submit(self, ticket, job):
        self._done.put((ticket, Result(Status.OK, bowl(job.params, job.instance + 1, job.seed))))


def resuming(folder, methods):
    header("Method", "From the command to the first new run")
    parameters = [*toy_study().parameters, tuner.Real("y", 0, 1, default=0.5)]
    for method in methods or ("auto", "calibra", "nm", "optuna", "race", "random"):
        storage, sets = folder / method, {"instances": range(1, 61), "test_instances": None}
        study = toy_study(method=method, budget=2 * LONG, parameters=parameters, **sets)
        with patch.object(Placement, "executor", lambda *_: Inline(1)), suppress(KeyboardInterrupt):
            tuner.tune(study, storage=storage, on_progress=interrupt_after(LONG))
        last, start = query(storage, "SELECT max(rowid) FROM runs"), time.perf_counter()
        assert last[0] >= LONG
        with start_tune("resume", "toy", "--workers", 1, "--storage", storage) as process:
            while query(storage, "SELECT max(rowid) FROM runs") == last:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            row(f"`{method}`", f"{time.perf_counter() - start:.1f} s")
            process.terminate()


if __name__ == "__main__":
    for part in (growth, resuming):
        if sys.argv[1:2] in ([], [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch), sys.argv[2:])
