"""What a large comparison costs: the tuner's time for a run, and its report's time and memory.

Usage: python -m benchmarks.engine.comparison [INSTANCES]

It has 10 entrants and 10 seeds, and by default 1,000 instances. The target does next to nothing.
The targets are 1 ms a run, and 5 s and 500 MB for the report.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tuner

ENTRANTS, SEEDS = 10, 10
SOLVER = """def solve(params, instance, seed, report):
    cost = instance * (1 + params["x"] / 100) + (seed * (params["x"] + 7)) % 97 / 10
    for effort in (1, 10, 100):
        report(effort, cost + 100 / effort)
    return cost + 1
"""


def measured(*arguments):
    """A command's seconds on the clock, its CPU seconds with its workers', and its peak in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "tuner", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def main(instances=1000):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "solver.py").write_text(SOLVER)
        storage = ["--storage", Path(folder, "studies.db")]
        tests = [tuner.Instance(f"i{n}", 100 + n, group=f"c{n % 5}") for n in range(instances)]
        for number in range(ENTRANTS):
            study = tuner.Study(
                name=f"e{number}",
                function="solver.py:solve",
                directory=folder,
                parameters=[tuner.Integer("x", number, number + 1)],
                instances=[1],
                test_instances=tests,
                best_known={"1": 1} | {each.name: each.value for each in tests},
                method="random",
                budget=4,
            )
            tuner.tune(study, storage=storage[1], workers=1)
        entrants = [f"e{number}" for number in range(ENTRANTS)]
        compare = ["compare", *entrants, "--repeats", SEEDS, "--name", "paper", "--workers", 1]
        runs = ENTRANTS * instances * SEEDS
        seconds, cpu, peak = measured(*compare, *storage)
        assert tuner.show("paper", storage=storage[1]).runs == runs
        print(
            f"{runs:,} runs on one worker, from start to printed table: {peak:.0f} MB, "
            f"{1000 * seconds / runs:.2f} ms a run ({1000 * cpu / runs:.2f} ms of CPU)"
        )
        for what, command in {
            "the same command again": compare,
            "tune show": ["show", "paper"],
            "tune report": ["report", "paper", "-o", Path(folder, "report.html")],
        }.items():
            seconds, cpu, peak = measured(*command, *storage)
            print(f"{what}: {seconds:.1f} s ({cpu:.1f} s of CPU), {peak:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
