"""How often the verdict is `better` when nothing is, and when something is.

Usage: python -m benchmarks.answers.verdicts [--studies N]

A simulated test draws the runs of a winner and a default, and takes the product's verdict.
The last table runs whole studies, whose verdicts also allow for the runs of their tuning.
"""

import argparse
import random
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import tuner
from tuner.analysis import RunTable, judge
from tuner.executors import Executor, Placement
from tuner.records import Result, Status
from tuner.setting_values import OBJECTIVES

SIZES = (2, 3, 4, 5, 6, 7, 10, 20, 50)
MOST_FALSE_GAINS, MOST_MISSED_DISASTERS = 0.04, 0.10


# Each draws costs of the shape (configuration, instance, seed). NaN is a failed run.
def normal(rng, shape):
    return rng.normal(100, 10, shape)


def skewed(rng, shape):
    return rng.lognormal(0, 2, shape)


def scales(rng, shape):
    return normal(rng, shape) * 10 ** rng.uniform(0, 6, (shape[1], 1))


def two_values(rng, shape):
    return 1.0 + rng.integers(2, size=shape)


def counts(rng, shape):
    return rng.poisson(1, shape).astype(float)


def around_zero(rng, shape):
    return rng.normal(0, 1, shape)


def timeouts(rng, shape):
    return np.where(rng.random(shape) < 0.4, 100, rng.uniform(0.5, 1, shape))


def interactions(rng, shape):
    """Each configuration suits some instances, whatever the seed."""
    return normal(rng, (*shape[:2], 1)) + rng.normal(0, 1, shape)


def failing(share, costs=normal):
    return lambda rng, shape: np.where(rng.random(shape) < share, np.nan, costs(rng, shape))


def gain(share, noise):
    """On instances of sizes 1 to 2, with noise that is a share of the cost."""

    def draw(rng, shape):
        costs = rng.uniform(1, 2, (shape[1], 1)) * rng.lognormal(0, noise, shape)
        costs[0] *= 1 - share
        return costs

    return draw


def fewer_failures(rng, shape):
    costs = normal(rng, shape)
    costs[1] = failing(0.8)(rng, shape)[1]
    return costs


def mirrored(rng, shape):
    """The winner gains exactly 1 on half of all instances, and loses exactly 1 on the rest."""
    return 10.0 + np.stack([rng.choice([-1, 1], shape[1:]), np.zeros(shape[1:])])


def rare_disasters(rng, shape):
    """The means are equal, but the winner is usually 10% better and 1 time in 20 far worse."""
    costs = normal(rng, shape)
    costs[0] *= np.where(rng.random(shape[1:]) < 0.05, 2.9, 0.9)
    return costs


# For each, its costs and the options of `share_better`.
NO_GAIN = {
    "normal": (normal, {}),
    "skewed": (skewed, {}),
    "skewed, maximised": (skewed, {"maximize": True}),
    "scales from 1 to a million": (scales, {}),
    "two values": (two_values, {}),
    "counts with zeros": (counts, {}),
    "around zero": (around_zero, {}),
    "timeouts in 40%": (timeouts, {}),
    "5 repeats, with interactions": (interactions, {"repeats": 5}),
    "one instance, skewed": (skewed, {"one_instance": True}),
    "one instance, two values": (two_values, {"one_instance": True}),
    "fresh seeds, 3 repeats": (scales, {"repeats": 3, "these_instances": True}),
    "fresh seeds, 3 repeats, timeouts": (timeouts, {"repeats": 3, "these_instances": True}),
    "failures in 10%": (failing(0.1), {}),
    "failures in 50%": (failing(0.5), {}),
    "failures in 30%, two values": (failing(0.3, two_values), {}),
    "failures in 30%, 3 repeats": (failing(0.3, skewed), {"repeats": 3}),
}
GAIN = {
    "30% gain, 5% noise": (gain(0.3, 0.05), {}),
    "10% gain, 10% noise": (gain(0.1, 0.1), {}),
    "10% gain, 10% noise, 10 repeats": (gain(0.1, 0.1), {"repeats": 10}),
    "30% gain, 5% noise, both fail in 5%": (failing(0.05, gain(0.3, 0.05)), {}),
    "the default fails in 80%": (fewer_failures, {}),
}
# A small sample of these often looks just like a real gain.
LIMITS = {"mirrored": (mirrored, {}), "rare disasters": (rare_disasters, {})}


def studies(draw, shape, count):
    rng = np.random.default_rng(zlib.crc32(f"{draw.__name__} {shape}".encode()))
    slots = list(np.ndindex(shape))
    for _ in range(count):
        yield [
            {slot: None if cost != cost else cost for slot, cost in zip(slots, own, strict=True)}
            for own in draw(rng, (2, *shape)).reshape(2, -1).tolist()
        ]


def against_default(costs, **options):
    """`costs` are the tuned configuration's and the default's."""
    rows = dict(enumerate(costs))
    return judge(RunTable(rows, seen=rows, **options), 1)[0]


def share_better(
    draw, objective, size, count, *, repeats=1, one_instance=False, maximize=False, **options
):
    """`size` is the number of instances, or of seeds if there is one instance."""
    options |= {"objective": objective, "maximize": maximize}
    shape = (1, size) if one_instance else (size, repeats)
    drawn = studies(draw, shape, count)
    results = (against_default(costs, **options).comparison for costs in drawn)
    return sum(result.verdict == "better" for result in results) / count


def share_with_a_worse_class(objective, classes, size, count):
    groups = [str(instance % classes) for instance in range(classes * size)]
    found = (
        against_default(c, objective=objective, groups=groups).classes()
        for c in studies(normal, (len(groups), 1), count)
    )
    return sum(any(each.comparison.verdict == "worse" for each in own) for own in found) / count


class Solver(NamedTuple):
    """With `fast`, a run costs `usual` times as much, and `disaster` times in 1 run of 20."""

    usual: float
    disaster: float
    noise: float = 0.1

    def __call__(self, params, instance, seed):
        rng = random.Random(f"{sorted(params.items())} {instance} {seed}")
        factor = self.disaster if rng.random() < 0.05 else self.usual
        return 100 * rng.lognormvariate(0, self.noise) * (factor if params["fast"] else 1)


WHOLE = {
    "equal means, a disaster in 1 run of 20": Solver(0.9, 2.9),
    "the same, with 1% noise": Solver(0.9, 2.9, 0.01),
    "no difference": Solver(1, 1),
    "10% gain, 10% noise": Solver(0.9, 0.9),
    "30% gain, 5% noise": Solver(0.7, 0.7, 0.05),
    "50% gain, 100% noise": Solver(0.5, 0.5, 1),
    "40% gain in spite of disasters": Solver(0.5, 2.5),
}


class InProcess(Executor):
    """Starting a worker would take longer than all its runs."""

    def __init__(self, solver):
        super().__init__(1)
        self._solver, self._ended = solver, []

    def start(self):
        self._ready.set()

    def submit(self, ticket, request):
        cost = self._solver(request.configuration, request.pair.instance, request.seed)
        self._ended.append((ticket, Result(Status.OK, cost)))

    def collect(self, seconds):
        return self._ended.pop() if self._ended else None

    def stop(self, ticket):
        pass

    def abandon(self):
        self._ended.clear()


def whole_study(solver, spare, seed):
    """Of 300 runs, with ten test instances. `spare` parameters have no effect."""
    study = tuner.Study(
        function=partial(solver),
        parameters=[
            tuner.Categorical("fast", [False, True], default=False),
            *(tuner.Real(f"x{n}", 0, 1, default=0.5) for n in range(spare)),
        ],
        instances=range(10),
        test_instances=range(10, 20),
        budget=300,
        seed=seed,
    )
    workers = patch.object(Placement, "executor", lambda *_: InProcess(solver))
    with tempfile.TemporaryDirectory() as folder, workers:
        summary = tuner.tune(study, storage=f"{folder}/s.db", workers=1)
    return summary.best.params["fast"], summary.comparison.verdict == "better"


def whole_studies(count):
    print(f"\n{'Whole studies':<42}{'spare':>6}{'fast wins':>10}{'better':>8}")
    highest = 0
    with ProcessPoolExecutor() as pool:
        for (name, solver), spare in product(WHOLE.items(), (0, 3)):
            found = pool.map(partial(whole_study, solver, spare), range(1, count + 1))
            fast, better = np.mean(list(found), axis=0)
            print(f"{name:<42}{spare:>6}{fast:>10.1%}{better:>8.1%}", flush=True)
            highest = max(highest, better * (solver.disaster > 2.5))
    return highest


def table(title, kinds, objectives, count):
    print(f"\n{title:<48}", *(f"{size:>6}" for size in SIZES))
    highest = 0
    for (name, (draw, options)), objective in product(kinds.items(), objectives):
        shares = [share_better(draw, objective, size, count, **options) for size in SIZES]
        print(f"{name:<42}{objective:<6}", *(f"{share:6.1%}" for share in shares), flush=True)
        highest = max(highest, *shares)
    return highest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=3000, help="for each cell without a gain")
    parser.add_argument("--whole", type=int, default=100, help="whole studies for each row")
    options = parser.parse_args()
    count = options.studies
    highest = table("No gain: share better, by instances", NO_GAIN, OBJECTIVES, count)
    table("A gain", GAIN, OBJECTIVES, count // 3)
    table("Equal means, different shapes", LIMITS, ["mean"], count // 3)
    for objective in OBJECTIVES:
        share = share_with_a_worse_class(objective, 8, 10, count // 3)
        print(f"Any of 8 equal classes called worse, by {objective}: {share:.1%}")
    targets = {
        "False gains": (highest, MOST_FALSE_GAINS),
        "Missed disasters": (whole_studies(options.whole), MOST_MISSED_DISASTERS),
    }
    for name, (share, most) in targets.items():
        print(f"{name}, at most {most:.0%}: {'met' if share <= most else 'MISSED'}, {share:.1%}")
    raise SystemExit(any(share > most for share, most in targets.values()))


if __name__ == "__main__":
    main()
