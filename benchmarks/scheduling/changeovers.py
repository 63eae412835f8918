"""How the exact method scales, and how the searches for the fewest moves compare.

Usage: python -m benchmarks.scheduling.changeovers
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import fmean

from benchmarks.scheduling.solving import instances_of, solve_all
from benchmarks.tables import header, row
from tuner_instances.changeovers_generator import draw_products, text_of

PROBLEM, MACHINES = "changeovers", 20


def scaling(folder):
    header("Products", "File", "Solving", "The whole command")
    products, file, output = (
        draw_products(Random(1), 100_000, MACHINES),
        *map(folder.joinpath, "ab"),
    )
    command = [sys.executable, "-m", "tuner", "solve", "--problem", PROBLEM, "--json", file]
    file.write_text(text_of(MACHINES, products[:10]))
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)  # fills the compile cache
    for chosen in (products[:10], products, products * 10):
        file.write_text(text_of(MACHINES, chosen))
        with output.open("w") as stdout:
            start = time.perf_counter()
            subprocess.run(command, stdout=stdout, check=True)
            whole = time.perf_counter() - start
        seconds, size = json.loads(output.read_text())["seconds"], file.stat().st_size / 1e6
        row(f"{len(chosen):,}", f"{size:.0f} MB", f"{seconds:.2f} s", f"{whole:.1f} s")


def main():
    header("Solver", "Small", "Proven", "Medium", "Large")
    sets = [instances_of(PROBLEM, f"{name}/*", "moves") for name in ("small", "medium", "large")]
    for name in ("greedy", "sa", "best"):
        runs = [[run.solution for run in solve_all(PROBLEM, name, each, 0.5)] for each in sets]
        small, *others = (f"{fmean(solution.cost for solution in each):.2f}" for each in runs)
        row(f"`{name}`", small, f"{sum(s.optimal for s in runs[0])} of {len(runs[0])}", *others)
    with tempfile.TemporaryDirectory() as folder:
        scaling(Path(folder))


if __name__ == "__main__":
    main()
