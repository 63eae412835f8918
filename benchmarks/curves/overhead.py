"""How much of a solver's speed it costs to record its curve.

Runs with and without take turns on one instance and seed, and the median of their ratios counts.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import tuner
from benchmarks.ready_made import cp, mip, vrp
from tuner.records import Result, Status
from tuner.targets import CurveRecorder, CurveSettings

# The problem, its solvers, and an instance of middling size. Each runs at its default effort.
BUILT_IN = [
    ("rtvp", ["pso", "sa-n1", "ms-vns", "ts-n2", "ga", "best"], "train/cat3/cat3-001.csv"),
    ("mrtp", ["best"], "train/cat3/cat3-001.csv"),
    ("release-times", ["best"], "test/class04/n500-01.csv"),
    ("flowtime-tardy", ["best"], "train/n150/p100-due1-01.csv"),
    ("changeovers", ["best"], "train/large/large-01.json"),
]
FEWEST_ROUNDS = 5
READY_MADE = [
    ("highs", mip, mip.knapsack, "a.mps", {"seconds": 60}),
    ("cp-sat", cp, cp.job_shop, "a.pb", {"seconds": 60}),
    ("pyvrp", vrp, vrp.uniform, "a.vrp", {"evals": 500}),
]


def compare(solver, instance, duration, **effort):
    def seconds(*, with_curve):
        start, curve = time.process_time(), CurveRecorder(CurveSettings())
        given = tuner.Effort(**effort, report=curve.report if with_curve else None)
        solver.solve(instance, solver.space.default, 1, given)
        curve.completed(Result(Status.OK))
        return time.process_time() - start

    solver.prepare()
    times, end = [], time.perf_counter() + duration
    while len(times) < FEWEST_ROUNDS or time.perf_counter() < end:
        order = (False, True) if len(times) % 2 else (True, False)
        taken = {kind: seconds(with_curve=kind) for kind in order}
        times.append((taken[False], taken[True] / taken[False]))
    plain, ratio = np.median(times, axis=0)
    name = f"{solver.problem.name} {solver.name}"
    print(f"| {name} | {1000 * plain:.1f} ms | {ratio - 1:+.1%} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8, help="for each solver")
    duration = parser.parse_args().seconds
    print("| Solver | A run | With its curve |\n|---|---|---|")
    for problem, names, path in BUILT_IN:
        for solver in tuner.algos(problem):
            if {solver.name, *solver.aliases} & set(names):
                instance = solver.problem.read(solver.problem.instance_sets / path)
                instance = solver.problem.measures.get("moves", lambda same: same)(instance)
                compare(solver, instance, duration, evals=solver.default_evals)
    with tempfile.TemporaryDirectory() as folder:
        for algo, module, family, name, effort in READY_MADE:
            module.write(family(np.random.default_rng(0)), Path(folder, name))
            (solver,) = tuner.algos(algo)
            compare(solver, solver.problem.read(Path(folder, name)), duration, **effort)


if __name__ == "__main__":
    main()
