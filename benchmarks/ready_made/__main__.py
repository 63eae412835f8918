"""Tunes a ready-made target on generated instances, and tests the winner on unseen ones.

python -m benchmarks.ready_made highs --family knapsack --wall-time 600
"""

import argparse
import json
import statistics
import tempfile
import zlib
from importlib import import_module
from pathlib import Path

import numpy as np

import tuner

# The module of families, the files' extension, and the seconds that a run may take.
SOLVERS = {"highs": ("mip", ".mps", 10), "cp-sat": ("cp", ".pb", 10), "pyvrp": ("vrp", ".vrp", 1)}


def module_of(algo):
    return import_module(f"{__package__}.{SOLVERS[algo][0]}")


def families_of(algo):
    return {family.__name__.replace("_", "-"): family for family in module_of(algo).FAMILIES}


def generate(algo, name, folder, count, seed):
    """A folder's name is part of its instances' seeds, so no two sets share an instance."""
    folder.mkdir(parents=True)
    for number in range(count):
        rng = np.random.default_rng([seed, zlib.crc32(f"{name}/{folder.name}".encode()), number])
        instance = families_of(algo)[name](rng)
        module_of(algo).write(instance, folder / f"{number:03}{SOLVERS[algo][1]}")
    return folder


def time_defaults(algo, name, folder, options):
    files = sorted(generate(algo, name, folder / "train", options.train, options.seed).iterdir())
    runs = [tuner.solve(file, algo=algo, time_limit=options.time_limit) for file in files]
    seconds = [run.seconds for run in runs]
    print(
        f"{algo} {name}: {min(seconds):.2f} to {max(seconds):.2f} s, median "
        f"{statistics.median(seconds):.2f} s; {sum(run.status != 'ok' for run in runs)} unsolved",
        flush=True,
    )


def tune(algo, name, folder, options):
    study = tuner.Study(
        name=f"{algo}-{name}",
        algo=algo,
        instances=generate(algo, name, folder / "train", options.train, options.seed),
        test_instances=generate(algo, name, folder / "test", options.test, options.seed),
        time_limit=options.time_limit,
        wall_time=options.wall_time,
        seed=options.seed,
    )
    summary = tuner.tune(study, workers=options.workers, storage=folder / "studies.db")
    best, default, result = summary.best, summary.default, summary.comparison
    if best is None or None in (best.test, default.test):
        print(f"{algo} {name}: no result. {summary.message or ''}", flush=True)
        return
    if summary.settings["runtime"]:
        gain = f"{default.test:.3f} s to {best.test:.3f} s, {default.test / best.test:.2f}x as fast"
        tested = [row for row in tuner.runs(summary) if row["phase"] == "test"]
        unsolved = [
            sum(row["trial"] == each.trial and row["status"] != "ok" for row in tested)
            for each in (default, best)
        ]
        gain += f" (PAR10; unsolved test runs: {unsolved[0]} to {unsolved[1]})"
    else:
        gain = f"cost {default.test:,.0f} to {best.test:,.0f}, {best.test / default.test - 1:+.2%}"
    changed = {key: value for key, value in best.params.items() if default.params.get(key) != value}
    print(
        f"{algo} {name}: {gain} on {result.instances} unseen instances; verdict: {result.verdict}; "
        f"{summary.runs:,} runs, {summary.failed_runs} failed\n  {json.dumps(changed)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algo", choices=SOLVERS)
    parser.add_argument("--family", nargs="+", help="by default all of the solver's")
    parser.add_argument("--wall-time", type=float, default=600, help="seconds of tuning a family")
    parser.add_argument("--time-limit", type=float, help="seconds a run: 10, or 1 for pyvrp")
    parser.add_argument("--train", type=int, default=30, help="instances")
    parser.add_argument("--test", type=int, default=30, help="instances")
    parser.add_argument("--workers", type=int, help="by default, as many as the cores allow")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder for the instances and studies")
    parser.add_argument("--defaults", action="store_true", help="only time the default")
    options = parser.parse_args()
    options.time_limit = options.time_limit or SOLVERS[options.algo][2]
    known = families_of(options.algo)
    if unknown := set(options.family or ()) - set(known):
        parser.error(f"no family {min(unknown)}. Choose from: {', '.join(known)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.family or known:
            folder = Path(options.keep or scratch).absolute() / f"{options.algo}-{name}"
            if folder.exists():
                parser.error(f"{folder} exists. Give --keep another folder")
            (time_defaults if options.defaults else tune)(options.algo, name, folder, options)


if __name__ == "__main__":
    main()
