"""Regret against wall time, on 32 simulated workers. Runs what wall_time.jsonl lacks, then reports.

Usage: python -m benchmarks.tuners.wall_time [--tuners eager-auto --redo]

Run times are those of ../engine/run_times.py, except on `sat`, whose cost is its run time. Each
tuner's own computing is charged too, from its first run on. `irace` needs IRACE_RSCRIPT, an
Rscript that has irace 4.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.engine.run_times import makespan, run_seconds
from benchmarks.tuners import entrants, results
from benchmarks.tuners.server import Budget, Counted, serve
from benchmarks.tuners.targets import TARGETS
from benchmarks.tuners.wall_time_report import report
from tuner.formats import parameter_data

ROOT, FILE = Path(__file__).parents[2], Path(__file__).with_name("wall_time.jsonl")
WORKERS, SEEDS = 32, 10


@contextmanager
def ours(**settings):
    """Yields a tuner whose studies run in one other process."""
    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.tuners.simulation"],
        cwd=ROOT,
        env=entrants.ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield partial(simulate, process, settings)


def simulate(process, settings, run, seed):
    target = run.target
    job = {
        "parameters": {p.name: parameter_data(p) for p in target.space.parameters},
        "instances": target.training,
        "cutoff": target.cutoff,
        "workers": WORKERS,
        "budget": run.budget.runs,
        "seed": seed,
        "settings": settings,
    }
    with serve(run) as port:
        print(json.dumps(job | {"port": port}), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline() or sys.exit("the simulation failed"))


@contextmanager
def irace():
    asking = [entrants.rscript(), "-e", 'cat(format(packageVersion("irace")))']
    version = subprocess.check_output(asking, text=True)
    yield lambda *study: simulate_irace(*study) | {"version": version}


def simulate_irace(run, seed):
    """irace makes its runs one by one. Its batches are then laid out on the workers."""
    times, cutoff = [], run.target.cutoff

    def timed(*request):
        cost, seconds = run(*request)
        times.append(seconds if cutoff else run_seconds(seed, *request[:3]))
        return cost, seconds

    timed.target, timed.budget, timed.starts = run.target, run.budget, run.starts
    with tempfile.NamedTemporaryFile("r") as log:
        params = entrants.irace(timed, seed, batch_log=log.name)
        batches = [(int(size), float(own)) for size, own in map(str.split, log)]
    assert sum(size for size, _ in batches) == len(times)
    left = iter(times)
    seconds = sum(own + makespan(itertools.islice(left, size), WORKERS) for size, own in batches)
    return {"params": params, "seconds": seconds, "busy_seconds": sum(times)}


# The tuner and its budgets.
ENTRANTS = {
    "auto": (partial(ours, method="auto", eager=False), (900,)),
    "irace": (irace, (900,)),
    "eager-auto": (partial(ours, method="auto", eager=True), (450, 600, 900, 1200)),
}
USUAL = list(ENTRANTS)
for _method in ("race", "optuna", "random"):
    ENTRANTS[_method] = partial(ours, method=_method, eager=False), (900,)
    ENTRANTS[f"eager-{_method}"] = partial(ours, method=_method, eager=True), (900,)


def study(tune, name, target, budget, seed):
    run = Counted(TARGETS[target], Budget(runs=budget))
    outcome = tune(run, seed)
    seconds, busy_seconds = outcome.pop("seconds"), outcome.pop("busy_seconds")
    row = {"tuner": name, "target": target, "budget": budget, "seed": seed, "runs": run.runs}
    row |= {"seconds": round(seconds, 2), "busy": round(busy_seconds / WORKERS / seconds, 3)}
    return row | {"test": entrants.unseen_cost(run.target, outcome["params"])} | outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuners", nargs="+", choices=ENTRANTS, default=USUAL)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--budgets", nargs="+", type=int, help="in place of each tuner's own")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="0 only reports (default: 10)")
    parser.add_argument("--redo", action="store_true", help="drop these tuners' results first")
    parser.add_argument("--results", type=Path, default=FILE, help="another file, for a trial")
    options = parser.parse_args()
    if options.redo and options.tuners is USUAL:
        parser.error("--redo needs --tuners")
    file = options.results
    if options.redo:
        chosen = set(itertools.product(options.tuners, options.targets))
        results.rewrite((r for key, r in results.read(file).items() if key[:2] not in chosen), file)
    done = results.read(file)
    for name in options.tuners:
        start, budgets = ENTRANTS[name]
        with ExitStack() as stack:
            tune = None
            for seed, budget, target in itertools.product(
                range(1, options.seeds + 1), options.budgets or budgets, options.targets
            ):
                if (key := (name, target, budget, seed)) not in done:
                    tune = tune or stack.enter_context(start())
                    results.append(row := study(tune, *key), file)
                    print(*key, f"{row['seconds']} s", row["test"], file=sys.stderr)
    results.rewrite(results.read(file).values(), file)
    report([*(results.read(FILE) | results.read(file)).values()], options.targets)


if __name__ == "__main__":
    main()
