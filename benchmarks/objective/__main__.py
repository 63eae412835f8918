"""How much of the possible gain a method gets where ranks and the objective disagree."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import tuner
from benchmarks.objective.targets import PAR, TARGETS


def solve(name, params, instance, seed):
    return TARGETS[name].run(params, instance, seed)


def solve_timed(name, params, instance, seed, time_limit):
    return {"time": min(solve(name, params, instance, seed), time_limit)}


def winner(name, method, budget, seed):
    target = TARGETS[name]
    study = tuner.Study(
        function=partial(solve_timed if target.time_limit else solve, name),
        runtime=bool(target.time_limit),
        time_limit=target.time_limit,
        par=PAR,
        parameters=target.space.parameters,
        instances=range(target.training),
        method=method,
        eager=False,
        budget=budget,
        seed=seed,
    )
    with tempfile.TemporaryDirectory() as folder:
        return tuner.tune(study, storage=f"{folder}/studies.db", workers=1).best.params


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--budget", type=int, default=900)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    options = parser.parse_args()
    print("| Target | Parameters | Median gain | Lowest gain | Worse than the default |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.targets:
            target, tune = TARGETS[name], partial(winner, name, options.method, options.budget)
            gains = np.array([*map(target.gain, pool.map(tune, range(1, options.seeds + 1)))])
            cells = [f"`{name}`" + "*" * target.held_out, len(target.space)]
            cells += [f"{np.median(gains):.0%}", f"{gains.min():.0%}"]
            cells += [f"{(gains < 0).sum()} of {len(gains)}"]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
