"""How far the mean RTV over the mean lower bound moves from one regenerated test set to the next.

Usage: python -m benchmarks.rtvp.regenerated_sets [--sets N]

Both solvers have settled after these evaluations, so the machine's speed plays no part.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random
from statistics import fmean

from benchmarks.rtvp.samples import mean_bound
from tuner import Effort
from tuner.targets import find_solver
from tuner_instances.rtvp_generator import CLASSES, INSTANCES_PER_CLASS, draw_demands
from tuner_solvers.rtvp.instance import Instance

EVALUATIONS = {"sa-n1": 1_500_000, "pso-c3dyn-pc": 20_000}
# The thesis's mean RTV, and its mean lower bound.
PUBLISHED = {"sa-n1": 50.87, "pso-c3dyn-pc": 11133.09}
PUBLISHED_BOUND = fmean((5.35, 10.95, 21.15, 48.15))


def measure(name, number):
    random, solver = Random(f"regenerated {number}"), find_solver(name)
    draws = [draw_demands(random, each) for each in CLASSES * INSTANCES_PER_CLASS["test"]]
    instances = [Instance(tuple(range(len(demands))), tuple(demands)) for demands in draws]
    effort = Effort(evals=EVALUATIONS[name])
    costs = [solver.solve(instance, {}, 1, effort).cost for instance in instances]
    return fmean(costs) / mean_bound(instances)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=10)
    sets = parser.parse_args().sets
    print("| Solver | Published | Mean of the sets | Range |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name in EVALUATIONS:
            ours = list(pool.map(partial(measure, name), range(sets)))
            published, spread = (
                PUBLISHED[name] / PUBLISHED_BOUND,
                f"{min(ours):.2f} to {max(ours):.2f}",
            )
            print(f"| `{name}` | {published:.2f} | {fmean(ours):.2f} | {spread} |")


if __name__ == "__main__":
    main()
