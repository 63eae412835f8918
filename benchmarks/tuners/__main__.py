"""Run the studies that results.jsonl lacks, then redraw the plot and print the tables.

irace needs Rscript with the irace package. SMAC needs SMAC_PYTHON, the Python of an environment
that has PyPI's smac. The plot needs matplotlib.
"""

import argparse
import itertools
import warnings

from benchmarks.tuners import results
from benchmarks.tuners.entrants import ENTRANTS, unseen_cost
from benchmarks.tuners.server import Budget, Counted
from benchmarks.tuners.targets import TARGETS


def study(name, target, budget, seed):
    warnings.simplefilter("ignore")
    run = Counted(TARGETS[target], Budget(runs=budget))
    params = ENTRANTS[name][0](run, seed)
    row = {"tuner": name, "target": target, "budget": budget, "seed": seed, "runs": run.runs}
    return row | {"test": unseen_cost(run.target, params), "params": params}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--redo", action="store_true", help="drop these tuners' results first")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    parser.add_argument("--no-report", action="store_true")
    options = parser.parse_args()
    if options.redo:
        chosen = set(itertools.product(options.tuners, options.targets))
        results.rewrite(row for key, row in results.read().items() if key[:2] not in chosen)
    todo = [
        (name, target, budget, seed)
        for name in options.tuners
        for budget in ENTRANTS[name][1]
        for seed in range(1, ENTRANTS[name][2] + 1)
        for target in options.targets
    ]
    rows = results.complete(results.FILE, study, todo, options.jobs)
    if not options.no_report:
        from benchmarks.tuners.report import report

        report(rows)


if __name__ == "__main__":
    main()
