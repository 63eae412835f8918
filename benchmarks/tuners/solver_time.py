"""Regret against solver time, on real solvers. Runs what solver_time.jsonl lacks, then reports.

Usage: python -m benchmarks.tuners.solver_time [--tuners auto --redo] [--results FILE]

A budget of 300 is the solver time of 300 runs of the default, on average over the training set.
It needs the `test` extra and cadical. Peers that must run again need IRACE_RSCRIPT, SMAC_PYTHON
and CRACE_PYTHON.
"""

import argparse
import itertools
import warnings
from functools import cache, partial
from pathlib import Path

from benchmarks.tuners import entrants, results
from benchmarks.tuners.scenarios import SCENARIOS
from benchmarks.tuners.server import Budget, Counted
from benchmarks.tuners.solver_time_report import report

FILE = Path(__file__).with_name("solver_time.jsonl")

# The tuner, its budgets, and its number of seeds.
ENTRANTS = {
    "auto": (partial(entrants.ours, "auto"), (60, 100, 180, 300, 900), 20),
    "irace": (entrants.irace, (300, 900), 20),
    "irace-capping": (partial(entrants.irace, capping=True), (300, 900), 20),
    "tpe-subset": (entrants.tpe_subset, (300, 900), 20),
    "tpe-wilcoxon": (entrants.tpe_wilcoxon, (300,), 20),
    "random-subset": (entrants.random_subset, (300,), 20),
    "smac": (entrants.smac, (300,), 3),
    "crace": (entrants.crace, (300,), 5),
}


@cache
def usual_seconds(name):
    run = Counted(SCENARIOS[name], Budget())
    for number in range(run.target.training):
        run(dict(run.target.space.default), number, number)
    return run.seconds / run.runs


def study(name, scenario, budget, seed):
    warnings.simplefilter("ignore")
    run = Counted(SCENARIOS[scenario], Budget(seconds=round(budget * usual_seconds(scenario))))
    params = ENTRANTS[name][0](run, seed)
    row = {"tuner": name, "target": scenario, "budget": budget, "seed": seed, "runs": run.runs}
    row["spent"] = round(run.seconds / run.budget.seconds, 3)
    return row | {"test": entrants.unseen_cost(run.target, params), "params": params}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--budgets", nargs="+", type=int, help="in place of each tuner's own")
    parser.add_argument("--seeds", type=int, help="at most so many; 0 only reports")
    parser.add_argument("--redo", action="store_true", help="drop these tuners' results first")
    parser.add_argument("--results", type=Path, default=FILE, help="another file, for a trial")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    options = parser.parse_args()
    file = options.results
    if options.redo:
        chosen = set(itertools.product(options.tuners, options.scenarios))
        results.rewrite((r for key, r in results.read(file).items() if key[:2] not in chosen), file)
    todo = [
        key
        for name in options.tuners
        for key in itertools.product(
            [name],
            options.scenarios,
            options.budgets or ENTRANTS[name][1],
            range(1, ENTRANTS[name][2] + 1)[: options.seeds],
        )
        if name != "irace-capping" or SCENARIOS[key[1]].cutoff
    ]
    todo.sort(key=lambda key: key[-1])  # so that an interrupted job leaves whole seeds
    results.complete(file, study, todo, options.jobs)
    kept = results.read(FILE)
    rows = [*(kept | results.read(file)).values()]
    report(rows, kept.values() or rows, options.scenarios)


if __name__ == "__main__":
    main()
