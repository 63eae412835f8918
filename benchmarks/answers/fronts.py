"""The hypervolume of tuners' fronts on unseen instances. It makes the studies that the file lacks.

The peers get three times the runs. SMAC needs SMAC_PYTHON, a Python that has it.
"""

import argparse
import itertools
import math
import tempfile
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import optuna
from pymoo.indicators.hv import HV

import tuner
from benchmarks.answers.targets import TARGETS
from benchmarks.tuners import entrants, results
from benchmarks.tuners.server import Budget
from tuner.methods import normalised, spread_over_front

FILE = Path(__file__).with_name("fronts.jsonl")
REFERENCE = 1.1


class Logged:
    """A target that keeps what each configuration gave."""

    def __init__(self, target, runs):
        self.target, self.budget, self.log = target, Budget(runs=runs), defaultdict(list)
        self.starts, self.told = [dict(target.space.default)], []

    def __call__(self, params, instance, seed, limit=None):
        self.log[tuple(params.items())].append(
            values := scored(self.target, params, instance, seed)
        )
        return values

    def front(self):
        means = np.array([np.mean(values, axis=0) for values in self.log.values()])
        return [dict([*self.log][row]) for row in spread_over_front(means, 10)]


def scored(target, params, instance, seed):
    cost, work = target.run(params, instance, seed)
    return target.failure_cost if math.isnan(cost) else cost, work


def solve(name, params, instance, seed):
    return dict(zip(("cost", "work"), TARGETS[name].run(params, instance, seed), strict=True))


def ours(method, target, runs, seed):
    study = tuner.Study(
        function=partial(solve, target.name),
        parameters=target.space.parameters,
        instances=range(target.training),
        pareto=["cost", "work"],
        method=method,
        budget=runs,
        seed=seed,
    )
    with tempfile.TemporaryDirectory() as folder:
        return [p.params for p in tuner.tune(study, storage=f"{folder}/s.db", workers=1).front]


def with_optuna(sampler, target, runs, seed):
    run, pairs = Logged(target, runs), entrants.slots(target, seed)[: entrants.SUBSET]

    def objective(trial):
        params = entrants.suggest(target.space, trial)
        return np.mean([run(params, *pair) for pair in pairs], axis=0).tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler(seed=seed))
    study.enqueue_trial(dict(target.space.default))
    study.optimize(objective, n_trials=runs // len(pairs))
    return run.front()


def parego(target, runs, seed):
    run, pairs = Logged(target, runs), entrants.slots(target, seed)[: entrants.SUBSET]
    entrants.smac(run, seed, pairs=pairs)
    return run.front()


# The tuner, its runs, and its number of seeds. A population of 50 would get two generations.
ENTRANTS = {
    "auto": (partial(ours, "auto"), 300, 10),
    "nsga-ii": (
        partial(with_optuna, partial(optuna.samplers.NSGAIISampler, population_size=16)),
        900,
        10,
    ),
    "tpe": (partial(with_optuna, optuna.samplers.TPESampler), 900, 10),
    "parego": (parego, 900, 3),
}


def study(name, target_name, runs, seed):
    warnings.simplefilter("ignore")
    target = TARGETS[target_name]
    unseen = range(target.training, target.training + target.test)
    front = ENTRANTS[name][0](target, runs, seed)
    test = [np.mean([scored(target, p, n, n) for n in unseen], axis=0).tolist() for p in front]
    return {"tuner": name, "target": target_name, "budget": runs, "seed": seed, "test": test}


def print_table(rows, targets):
    """Each measure runs from 0 to 1 over the front of all that any tuner found."""
    print("| Target |", " | ".join(f"{n}, {runs}" for n, (_, runs, _) in ENTRANTS.items()), "|")
    print("|---" * (1 + len(ENTRANTS)) + "|")
    for target in targets:
        own = [row for row in rows if row["target"] == target]
        every, volumes = np.vstack([row["test"] for row in own]), defaultdict(list)
        for row in own:
            points = normalised(np.array(row["test"]), every)
            volumes[row["tuner"]].append(HV(ref_point=np.full(2, REFERENCE))(points) / REFERENCE**2)
        cells = (
            f"{np.mean(v):.3f} ± {np.std(v, ddof=1) / len(v) ** 0.5:.3f}" if len(v) > 1 else "-"
            for v in map(volumes.__getitem__, ENTRANTS)
        )
        print(f"| `{target}` |", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--seeds", type=int, help="at most so many; 0 only reports")
    parser.add_argument("--results", type=Path, default=FILE, help="another file, for a trial")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    given = parser.parse_args()
    keys = [
        (name, target, ENTRANTS[name][1], seed)
        for name, target in itertools.product(given.tuners, given.targets)
        for seed in range(1, ENTRANTS[name][2] + 1)[: given.seeds]
    ]
    rows = results.complete(given.results, study, keys, given.jobs)
    print_table(rows, given.targets)


if __name__ == "__main__":
    main()
