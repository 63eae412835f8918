"""The thesis's tuning experiment: is CALIBRA then Nelder-Mead better than CALIBRA once or twice?

Usage: python -m benchmarks.rtvp.thesis_tuning [--seeds N] [--evals N] [--storage DB]

`calibra` gets 2^k + 9 trials, and every other method twice that. With --storage the studies stay
for the dashboard, and an interrupted experiment goes on where it was.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

import tuner
from tuner.engine import prepare

FILES = {path.stem: path for path in Path(__file__).parents[2].glob("studies/thesis/*.toml")}
METHODS = ("calibra", "calibra+calibra", "calibra+nm", "optuna", "auto")
# The thesis's mean test RTV at 50 s, for its three methods.
PUBLISHED = {
    "pso": (4625.54, 4063.69, 3992.28),
    "psychoclonal": (235.68, 208.49, 188.86),
    "em": (3747.05, 3930.48, 3683.46),
}


def tested_cost(storage, changes, key):
    algo, method, seed = key
    name = f"{algo}-{method}-seed{seed}"
    load = partial(tuner.load_study, FILES[algo], name=name, method=method, seed=seed, **changes)
    try:
        tuner.show(name, storage=storage)
    except tuner.InputError:
        budget = prepare(load()).task.classic_runs * (1 if method == "calibra" else 2)
        return tuner.tune(load(budget=budget), storage=storage, workers=1).best.test
    return tuner.resume(name, storage=storage, workers=1).best.test


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--evals", type=int)
    parser.add_argument("--storage")
    options = parser.parse_args()
    seeds, changes = range(1, options.seeds + 1), {"evals": options.evals} if options.evals else {}
    keys = list(product(PUBLISHED, METHODS, seeds))
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        run = partial(tested_cost, options.storage or f"{folder}/studies.db", changes)
        costs = dict(zip(keys, pool.map(run, keys), strict=True))
    print(f"| Solver | {' | '.join(f'`{method}`' for method in METHODS)} |\n{'|---' * 6}|")
    for algo, published in PUBLISHED.items():
        once, cells = fmean(costs[algo, "calibra", seed] for seed in seeds), []
        for place, method in enumerate(METHODS):
            found = [costs[algo, method, seed] / once for seed in seeds]
            thesis = f" [{published[place] / published[0]:.2f}]" if 0 < place < 3 else ""
            cells.append(f"{fmean(found):.2f} ({min(found):.2f} to {max(found):.2f}){thesis}")
        print(f"| `{algo}` | {' | '.join(cells)} |")
    for rival in ("calibra", "calibra+calibra", "optuna", "auto"):
        pairs = [
            (costs[a, "calibra+nm", s], costs[a, rival, s]) for a, s in product(PUBLISHED, seeds)
        ]
        wins, ties = sum(a < b for a, b in pairs), sum(a == b for a, b in pairs)
        print(f"+nm against {rival}: {wins} wins, {ties} ties, {len(pairs) - wins - ties} losses")


if __name__ == "__main__":
    main()
