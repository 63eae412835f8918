"""What `per` gains where the best values depend on the instance, and loses where they do not."""

import argparse
import itertools
import random
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import ttest_rel

import tuner

RUNS, EVALS, CLASSES = 900, 5000, ("cat1", "cat2", "cat3", "cat4")
PSO = next(solver for solver in tuner.algos("rtvp") if "pso" in solver.aliases)


def costs_on(values_at, role):
    """A row for each class. The training instances serve, with new seeds, to try a change."""
    costs = []
    for name in CLASSES:
        files = sorted((PSO.problem.instance_sets / role / name).iterdir())
        instances = map(PSO.problem.read, itertools.islice(itertools.cycle(files), 90))
        effort = tuner.Effort(evals=EVALS)
        costs.append(
            [
                PSO.solve(i, values_at(sum(i.demands)), n, effort).cost
                for n, i in enumerate(instances)
            ]
        )
    return costs


def swarm(role, per, seed):
    """With no test phase, so that the test instances have no say in the answer."""
    warnings.simplefilter("ignore")
    settings = {"evals": EVALS, "budget": RUNS, "objective": "gap", "test_instances": "none"}
    with tempfile.TemporaryDirectory() as folder:
        storage = f"{folder}/s.db"
        study = tuner.tune(
            tuner.Study(algo="pso", per=per, seed=seed, **settings), storage=storage, workers=1
        )
        tuner.export(study, f"{folder}/tuned.json", storage=storage)
        values = {}

        def values_at(size):
            if size not in values:
                values[size] = tuner.params_for(f"{folder}/tuned.json", at=size)
            return values[size]

        return costs_on(values_at, role), study.rule and study.rule.description


def alike(params, instance, seed):
    rng = random.Random(f"{sorted(params.items())} {instance} {seed}")
    far = sum((params[name] - best) ** 2 for name, best in zip("abc", (0.2, 0.9, 0.6), strict=True))
    return instance["size"] * (1 + 2 * far) * rng.lognormvariate(0, 0.2)


def independent(seed):
    """Whether a rule came of the tuning, and whether it then tested significantly worse."""
    sizes = [{"size": round(size)} for size in np.geomspace(10, 1000, 80)]
    study = tuner.Study(
        function=alike,
        parameters=[tuner.Real(name, 0, 1, default=0.5) for name in "abcde"],
        instances=sizes[::2],
        test_instances=sizes[1::2],
        objective="gap",
        per="size",
        budget=600,
        seed=seed,
    )
    with tempfile.TemporaryDirectory() as folder:
        rule = tuner.tune(study, storage=f"{folder}/s.db", workers=1).rule
    return bool(rule), bool(rule and rule.against_single.verdict == "worse")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--on", choices=("test", "train"), default="test")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    given = parser.parse_args()
    seeds = range(1, given.seeds + 1)
    with ProcessPoolExecutor(given.jobs) as pool:
        found = {per: [*pool.map(partial(swarm, given.on, per), seeds)] for per in (None, "size")}
        rules, worse = np.sum([*pool.map(independent, range(1, 2 * given.seeds + 1))], axis=0)
    default = np.array(costs_on(lambda _: PSO.space.default, given.on))
    costs = {per: np.array([each for each, _ in own]) for per, own in found.items()}
    lowest = np.min([default, *costs[None], *costs["size"]], axis=0)
    print("| | Mean gap |", " | ".join(CLASSES), "| Studies with a class worse than the default |")
    print("|---" * (3 + len(CLASSES)) + "|")
    for name, own in {
        "Default": default[None],
        "One configuration": costs[None],
        "By size": costs["size"],
    }.items():
        tests = ttest_rel(own, np.broadcast_to(default, own.shape), axis=2, alternative="greater")
        losses = f"{(tests.pvalue < 0.025).any(axis=1).sum()} of {len(own)}"
        means = (f"{mean:,.1f}" for mean in own.mean(axis=(0, 2)))
        print(f"| {name} | {(own / lowest - 1).mean():.1%} |", " | ".join(means), f"| {losses} |")
    print(*(description for _, description in found["size"]), sep="\n")
    print(
        f"With nothing to find, {rules} of {2 * given.seeds} gave a rule, and {worse} a worse one."
    )


if __name__ == "__main__":
    main()
