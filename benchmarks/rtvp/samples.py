"""Samples of the test set, and the measure by which they compare with the thesis's instances."""

from statistics import fmean

import tuner
from tuner.targets import find_solver
from tuner_solvers.rtvp import PROBLEM
from tuner_solvers.rtvp.cost import lower_bound


def sample_of_tests(per_class):
    """Of each class, instances evenly spaced in their cost after a short run of `best`.

    A few hard instances rule the mean, so a random sample this small would be a lottery.
    """
    heuristic, sample = find_solver("best"), []

    def hardness(instance):
        return heuristic.solve(instance, {}, 0, tuner.Effort(evals=2_000_000)).cost

    for folder in sorted((PROBLEM.instance_sets / "test").iterdir()):
        ranked = sorted(map(PROBLEM.read, sorted(folder.iterdir())), key=hardness)
        count = min(per_class, len(ranked))
        sample += [ranked[(2 * n + 1) * len(ranked) // (2 * count)] for n in range(count)]
    return sample


def mean_bound(instances):
    return fmean(lower_bound(instance.demands) for instance in instances)


def timed_cost(name, seconds, instance):
    return find_solver(name).solve(instance, {}, 1, tuner.Effort(seconds=seconds)).cost
