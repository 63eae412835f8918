"""What a long study costs: for each further run, in memory, and to resume.

Usage: python -m benchmarks.engine.long_studies [growth | resuming] [METHOD ...]
    [--eager] [--shrink N]
"""

import argparse
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

import tuner
from benchmarks.tables import header, row
from tests.faults.killing import EAGER_METHODS
from tests.large_study import INSTANCES, write_large_study
from tests.support import interrupt_after, start_tune, toy_study
from tests.toys import bowl
from tuner.executors import Executor, Placement
from tuner.records import Result, Status

FURTHER_RUNS, SMALL, LONG, LARGE = 6000, 10_000, 100_000, 1_000_000


def query(storage, statement, *values):
    with closing(sqlite3.connect(storage)) as database, database:
        return database.execute(statement, values).fetchone()


def further_runs(stored, method, storage, options):
    """The milliseconds of each, and the peak megabytes. A run of one evaluation is instant."""
    query(storage, "UPDATE studies SET settings = json_set(settings, '$.method', ?)", method)
    budget = stored + FURTHER_RUNS // options.shrink
    flags = ["--budget", budget, "--workers", 1, "--storage", storage, *["--eager"] * options.eager]
    with start_tune("resume", "long", *flags) as process:
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.1)
        assert process.returncode == 0, process.stderr.read()
    span = "SELECT (max(elapsed) - min(elapsed)) / count(*) FROM runs WHERE phase > 0"
    return 1000 * query(storage, span)[0], peak / 1e6


def growth(folder, options):
    few, many = SMALL // options.shrink, LARGE // options.shrink
    sizes = [size // INSTANCES + 1 for size in (few, many)]
    for trials in sizes:
        write_large_study(folder / str(trials), "long", trials=trials, runs_each=INSTANCES, evals=1)
    header("Method", f"A run at {few:,}", f"At {many:,}", "Ratio", f"Memory at {many:,}")
    for method in options.methods or ("auto", "calibra+nm", "optuna", "random"):
        (small, _), (large, megabytes) = (
            further_runs(
                trials * INSTANCES, method, shutil.copy(folder / str(trials), folder / "x"), options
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

    def stop(self, ticket):
        pass

    def submit(self, ticket, request):
        cost = bowl(request.configuration, request.pair.instance + 1, request.seed)
        self._done.put((ticket, Result(Status.OK, cost)))


def resuming(folder, options):
    long = LONG // options.shrink
    header("Method", f"From the command to the first new run, at {long:,}")
    parameters = [*toy_study().parameters, tuner.Real("y", 0, 1, default=0.5)]
    for method in options.methods or ("auto", "calibra", "nm", "optuna", "race", "random"):
        storage, sets = folder / method, {"instances": range(1, 61), "test_instances": None}
        study = toy_study(
            method=method, budget=2 * long, parameters=parameters, eager=options.eager, **sets
        )
        with patch.object(Placement, "executor", lambda *_: Inline(1)), suppress(KeyboardInterrupt):
            tuner.tune(study, storage=storage, on_progress=interrupt_after(long))
        last, start = query(storage, "SELECT max(rowid) FROM runs"), time.perf_counter()
        assert last[0] >= long
        with start_tune("resume", "toy", "--workers", 1, "--storage", storage) as process:
            while query(storage, "SELECT max(rowid) FROM runs") == last:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            row(f"`{method}`", f"{time.perf_counter() - start:.1f} s")
            process.terminate()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("growth", "resuming"))
    parser.add_argument("methods", nargs="*")
    parser.add_argument("--eager", action="store_true")
    parser.add_argument("--shrink", type=int, default=1, help="divides every size, for a trial")
    options = parser.parse_args()
    if options.eager:
        options.methods = options.methods or EAGER_METHODS
    for part in (growth, resuming):
        if options.part in (None, part.__name__):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch), options)


if __name__ == "__main__":
    main()
