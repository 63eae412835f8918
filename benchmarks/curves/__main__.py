"""Tunes solvers with and without `early_stop` and `anytime`, and compares the winners.

It makes the studies that results.jsonl lacks. A budget of 300 is the time of 300 whole runs.
"""

import argparse
import itertools
import math
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.stats import mannwhitneyu

import tuner
from benchmarks.curves.targets import TARGETS
from benchmarks.tuners import results
from tuner.targets.curves import RunStopped, area

FILE = Path(__file__).with_name("results.jsonl")
OPTIONS = {
    "plain": {},
    "early": {"early_stop": True},
    "anytime": {"anytime": True, "effort_limit": 1},
}
ARMS = [("plain", 300), ("plain", 180), ("early", 300), ("early", 180), ("anytime", 300)]


def solve(name, params, instance, seed, report):
    """A whole run takes a second."""
    spent = [0.0]

    def noting(effort, cost):
        spent[0] = effort
        report(effort, cost)

    try:
        return {"cost": TARGETS[name].run(params, instance, seed, report=noting), "time": 1}
    except RunStopped:
        return {"time": spent[0]}


def unseen(target, params):
    """The mean final cost and the mean area."""

    def run(number):
        points = []
        cost = target.run(params, number, number, report=lambda *point: points.append(point))
        if math.isnan(cost):
            return target.failure_cost, target.failure_cost
        efforts, costs = np.array([point for point in points if math.isfinite(point[1])]).T
        return cost, area([*zip(efforts, np.minimum.accumulate(costs), strict=True)], 1)

    runs = map(run, range(target.training, target.training + target.test))
    return map(fmean, zip(*runs, strict=True))


def study(arm, name, budget, seed):
    warnings.simplefilter("ignore")
    target, (method, option) = TARGETS[name], arm.split()
    settings = tuner.Study(
        function=partial(solve, name),
        parameters=target.space.parameters,
        forbidden=target.space.forbidden,
        instances=range(target.training),
        method=method,
        eager=False,
        solver_time=budget,
        seed=seed,
        **OPTIONS[option],
    )
    with tempfile.TemporaryDirectory() as folder:
        summary = tuner.tune(settings, storage=f"{folder}/studies.db", workers=1)
    test, test_area = unseen(target, summary.best.params)
    row = {"tuner": arm, "target": name, "budget": budget, "seed": seed, "runs": summary.runs}
    saved = summary.early_stops.effort_saved if summary.early_stops else 0
    return row | {"test": test, "area": test_area, "saved": saved, "params": summary.best.params}


def print_tables(rows, method, names):
    def column(name, option, budget, key):
        wanted = f"{method} {option}", name, budget
        return [row[key] for row in rows if results.key(row)[:3] == wanted]

    def cell(name, option, budget, key="test"):
        """With the two-sided p against plain tuning at 300."""
        own, plain = column(name, option, budget, key), column(name, "plain", 300, key)
        if not (own and plain):
            return "-"
        p = "" if own == plain else f" (p = {mannwhitneyu(own, plain).pvalue:.2g})"
        return f"{fmean(own):.5g}{p}"

    def table(headings, cells):
        for line in (headings, ["---"] * len(headings), *([n, *cells(n)] for n in names)):
            print("|", " | ".join(line), "|")
        print()

    def saved(name):
        return f"{fmean(column(name, 'early', 300, 'saved') or [0]):.0%}"

    headings = [f"{option.capitalize()}, {budget}" for option, budget in ARMS[:4]]
    table(
        ["Solver", *headings, "Effort saved"],
        lambda n: [*(cell(n, *a) for a in ARMS[:4]), saved(n)],
    )
    table(
        ["Solver", "Area, plain", "Area, anytime", "Final cost, anytime"],
        lambda n: [
            *(cell(n, o, 300, "area") for o in ("plain", "anytime")),
            cell(n, "anytime", 300),
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--options", nargs="+", choices=OPTIONS, default=list(OPTIONS))
    parser.add_argument("--seeds", type=int, default=20, help="0 only reports")
    parser.add_argument("--results", type=Path, default=FILE, help="another file, for a trial")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    given = parser.parse_args()
    done = results.read(given.results)
    every = itertools.product(range(1, given.seeds + 1), given.targets, ARMS)
    keys = [(f"{given.method} {o}", n, b, seed) for seed, n, (o, b) in every if o in given.options]
    with ProcessPoolExecutor(given.jobs) as pool:
        for future in as_completed([pool.submit(study, *key) for key in keys if key not in done]):
            results.append(future.result(), given.results)
    rows = [*results.read(given.results).values()]
    results.rewrite(rows, given.results)
    print_tables(rows, given.method, given.targets)


if __name__ == "__main__":
    main()
