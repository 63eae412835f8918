"""What the tuner itself costs: for each run of a target that does nothing, and to start up.

Usage: python benchmarks/overhead.py
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tuner

SMALL, LARGE = 3000, 15_000


def instant(params, instance, seed):
    return params["x"] * params["y"] + instance


def study_seconds(method, budget):
    study = tuner.Study(
        function=instant,
        parameters=[tuner.Real(name, 0, 1) for name in "xyzuv"],
        instances=range(60),
        method=method,
        budget=budget,
    )
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        summary = tuner.tune(study, storage=f"{folder}/studies.db", workers=1)
        return time.perf_counter() - start, summary.runs


def command_seconds(*command):
    times = []
    for _ in range(11):
        start = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main():
    for method in ("calibra+nm", "random"):
        study_seconds(method, SMALL)  # loads the libraries
        # The difference of two sizes leaves out starting up.
        small, large = study_seconds(method, SMALL), study_seconds(method, LARGE)
        milliseconds = 1000 * (large[0] - small[0]) / (large[1] - small[1])
        print(f"{method}: {milliseconds:.2f} ms a run (method, engine, store and one worker)")
    help_time = command_seconds(Path(sys.executable).with_name("tune"), "--help")
    python_time = command_seconds(sys.executable, "-c", "pass")
    print(f"tune --help: {help_time:.3f} s, {help_time / python_time:.1f} times a bare Python")


if __name__ == "__main__":
    main()
