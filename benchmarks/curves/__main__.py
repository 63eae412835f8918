"""Tunes solvers for their final cost and with `anytime`, and compares the winners.

It makes the studies that results.jsonl lacks, and shows how well early costs predict final ones.
"""

import argparse
import csv
import io
import itertools
import math
import tempfile
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.stats import mannwhitneyu, rankdata

import tuner
from benchmarks.curves.targets import TARGETS
from benchmarks.tuners import results
from tuner.targets import area

FILE = Path(__file__).with_name("results.jsonl")
OPTIONS = {"final": {}, "anytime": {"anytime": True, "effort_limit": 1}}
BUDGET, SHARES, FEWEST_RUNS = 300, (0.1, 0.2, 0.5), 6


def solve(name, params, instance, seed, report):
    return TARGETS[name].run(params, instance, seed, report=report)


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


def correlations(table):
    """Between a run's rank on its instance at each of the shares, and its rank at the end."""
    instances = defaultdict(lambda: defaultdict(lambda: np.full(len(SHARES) + 1, np.inf)))
    for row in csv.DictReader(io.StringIO(table)):
        costs = instances[row["instance"]][row["run"]]
        costs[np.array([*SHARES, np.inf]) >= float(row["effort"])] = float(row["cost"])
    tables = [[*runs.values()] for runs in instances.values() if len(runs) >= FEWEST_RUNS]
    ranks = np.vstack([(rankdata(costs, axis=0) - 0.5) / len(costs) for costs in tables])
    return np.corrcoef(ranks.T)[-1, :-1].round(3).tolist()


def study(option, name, budget, seed):
    warnings.simplefilter("ignore")
    target = TARGETS[name]
    settings = tuner.Study(
        function=partial(solve, name),
        parameters=target.space.parameters,
        forbidden=target.space.forbidden,
        instances=range(target.training),
        budget=budget,
        seed=seed,
        **OPTIONS[option],
    )
    with tempfile.TemporaryDirectory() as folder:
        summary = tuner.tune(settings, storage=f"{folder}/studies.db", workers=1)
        table = tuner.export(summary, format="curves", storage=f"{folder}/studies.db")
    row = {"tuner": option, "target": name, "budget": budget, "seed": seed}
    row["test"], row["area"] = unseen(target, summary.best.params)
    return row | {"correlations": correlations(table), "params": summary.best.params}


def print_table(rows, names):
    def line(name):
        def column(option, key):
            return [row[key] for row in rows if results.key(row)[:2] == (option, name)]

        areas, costs = ([column(option, key) for option in OPTIONS] for key in ("area", "test"))
        yield from (f"`{name}`", *(f"{fmean(each):.4g}" for each in areas))
        yield f"{mannwhitneyu(*areas).pvalue:.1g}"
        yield from (f"{fmean(each):.4g}" for each in costs)
        yield ", ".join(f"{each:.2f}" for each in np.mean(column("final", "correlations"), axis=0))

    headings = ["Solver", "Area", "with `anytime`", "p", "Final cost", "with `anytime`"]
    headings.append("Correlation at " + ", ".join(f"{share:.0%}" for share in SHARES))
    for cells in (headings, ["---"] * len(headings), *map(line, names)):
        print("|", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--seeds", type=int, default=10, help="0 only reports")
    parser.add_argument("--results", type=Path, default=FILE, help="another file, for a trial")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    given = parser.parse_args()
    keys = itertools.product(OPTIONS, given.targets, [BUDGET], range(1, given.seeds + 1))
    rows = results.complete(given.results, study, keys, given.jobs)
    print_table(rows, given.targets)


if __name__ == "__main__":
    main()
