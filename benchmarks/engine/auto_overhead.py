"""The time and memory that `auto` itself takes, on a noisy function that costs nothing.

Usage: python -m benchmarks.engine.auto_overhead [--eager] [--budgets N ...] [--source RUNS]
"""

import argparse
import csv
import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

import tuner


def noisy(params, instance, seed):
    miss = sum((value - 0.3) ** 2 for value in params.values() if isinstance(value, float))
    return instance * (miss + (params["mode"] != "b") + random.Random(f"{params} {seed}").random())


def write_source(path, space, runs):
    """A table of ten runs for each random configuration."""
    rng = np.random.default_rng(0)
    with open(path, "w", newline="") as file:
        table = csv.DictWriter(file, [*space.by_name, "instance", "seed", "cost"])
        table.writeheader()
        for _ in range(runs // 10):
            params = dict(space.sample(rng))
            for n in rng.choice(range(1, 41), 10, replace=False).tolist():
                table.writerow(params | {"instance": n, "seed": n, "cost": noisy(params, n, n)})


def measure(method, budget, count, eager, source=0):
    reals = [
        tuner.Real(f"x{n}", 0, 1, when="mode != 'a'" if n % 3 else None) for n in range(count - 1)
    ]
    study = tuner.Study(
        function=noisy,
        parameters=[tuner.Categorical("mode", ["a", "b", "c"]), *reals],
        instances=range(1, 41),
        method=method,
        eager=eager,
        budget=budget,
    )
    with tempfile.TemporaryDirectory() as folder:
        if source:
            write_source(table := f"{folder}/past.csv", tuner.Space(study.parameters), source)
            study = replace(study, warm_start=table)
        start = time.perf_counter()
        runs = tuner.tune(study, storage=f"{folder}/studies.db", workers=1).runs
        milliseconds = 1000 * (time.perf_counter() - start) / runs
    return milliseconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(*arguments):
    command = [sys.executable, __file__, "--measure", json.dumps(arguments)]
    return json.loads(subprocess.check_output(command))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eager", action="store_true")
    parser.add_argument("--budgets", nargs="+", type=int, default=(1000, 10_000))
    parser.add_argument("--source", type=int, default=0, help="earlier runs; reading them counts")
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(*options.measure)))
        return
    for count in (8, 40):
        for budget in options.budgets:
            own, megabytes = in_new_process("auto", budget, count, options.eager, options.source)
            plain, _ = in_new_process("random", budget, count, options.eager)
            print(
                f"{count} parameters, {budget:,} runs: {own:.1f} ms a run "
                f"({own / plain:.1f} times random search), {megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main()
