"""Compare tuners, or variants of `auto`, by their regret on the same scenarios and seeds.

Usage: python -m benchmarks.tuners auto "auto:first_pairs=8,rivals=3" irace [--budgets 60 300]

The first tuner is the baseline. Our methods' studies are kept until the code changes. To compare
two states of the code, give a name such as auto@before: its studies are kept whatever changes.
The peers' studies are kept in the repository. See ../README.md for what they need to make more.

A name such as auto/bug or irace/bug tunes again after that change to the solver, and keep/bug keeps
the earlier winner. The same page lists the changes.
"""

import argparse
import ast
import hashlib
import itertools
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

import tuner
from benchmarks import tables
from benchmarks.tuners import results
from benchmarks.tuners.changes import CHANGES, ONLY_FOR, earlier_costs, earlier_study
from benchmarks.tuners.entrants import PEERS, SUBSET, slots
from benchmarks.tuners.memory import study_in_memory
from benchmarks.tuners.server import Counted
from benchmarks.tuners.stand_ins import DESIGN, FITTED, SET_ASIDE, stand_in
from tuner.methods import AutoParams, auto, run_method

PEERS_FILE = Path(__file__).with_name("peers.jsonl")
SETS = {"design": DESIGN, "set-aside": SET_ASIDE}
# A winner is clearly worse than the default if its regret is so much higher.
CLEARLY, RESAMPLES = 0.1, 2000
# Its studies are stored with the peers', since the real solvers have them too.
RELEASED = "auto@0.2.0"
# A peer starts from the earlier winner, and so many of the source's best.
ELITES = 3


def scenario_of(name, is_real):
    if not is_real:
        return stand_in(name)
    from benchmarks.tuners.real import real  # which loads every solver

    return real(name)


def search_of(name):
    method, _, changes = name.partition(":")
    if method.partition("@")[0] != "auto":
        if changes:
            sys.exit(f"{name}: only auto has constants to change")
        return partial(run_method, method.partition("@")[0])
    given = ast.parse(f"f({changes})", mode="eval").body.keywords
    params = AutoParams(**{each.arg: ast.literal_eval(each.value) for each in given})
    return partial(auto.search, params=params)


@cache
def code_digest():
    """Of all that a study of ours depends on."""
    ours, here = Path(tuner.__file__).parent, Path(__file__).parent
    files = [*ours.glob("methods/**/*.py"), *ours.glob("space/*.py")]
    files += [here / name for name in ("memory.py", "stand_ins.py", "changes.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:12]


def study(name, target, budget, seed, *, is_real, causes):
    warnings.simplefilter("ignore")
    scenario, start = scenario_of(target, is_real), time.process_time()
    row = {"tuner": name, "target": target, "budget": budget, "seed": seed}
    name, _, change = name.partition("/")
    sources = starts = ()
    if change:
        sources, starts = zip(earlier_study(scenario, change, seed, code_digest()), strict=True)
        start = time.process_time()
    if name == "keep":
        return row | {"runs": 0, "regret": scenario.regret(starts[0])}
    if name in PEERS:
        elites = [each for source in sources for each in source.best(scenario.space, ELITES)]
        run = Counted(scenario, scenario.budget(budget), [*starts, *elites])
        if name.endswith("-told"):
            pairs = slots(scenario, seed)[:SUBSET]
            run.told = earlier_costs(scenario, change, seed, sources[0], pairs)
        winner = PEERS[name](run, seed)
        return row | {"runs": run.runs, "regret": round(scenario.regret(winner), 4)}
    phase = study_in_memory(
        search_of(name), scenario, scenario.budget(budget), seed, sources, starts
    )
    row |= {
        "code": code_digest(),
        "runs": phase.history.runs,
        "seconds": time.process_time() - start - phase.solving,
    }
    if causes:
        row["tried"] = min(map(scenario.regret, phase.tried()))
        row["raced"] = min(map(scenario.regret, [phase.incumbent, *phase.tried("final")]))
    return row | {"regret": scenario.regret(phase.incumbent)}


def file_of(name, options):
    is_peer = name.partition("/")[0] in (*PEERS, RELEASED)
    if is_peer and not options.real:
        return PEERS_FILE
    state = "kept" if "@" in name or is_peer else code_digest()
    return FITTED / f"{'real-' * options.real}{'causes-' * options.causes}{state}.jsonl"


def rows_of(name, targets, options):
    """Its studies by their keys, once the missing ones are made."""
    keys = itertools.product(range(1, options.seeds + 1), options.budgets, targets)
    keys = [(name, target, budget, seed) for seed, budget, target in keys]
    stored = {}
    if options.real:
        kept = (row for key, row in results.read().items() if key in set(keys))
        scaled = (r | {"regret": scenario_of(r["target"], True).regret_of(r["test"])} for r in kept)
        stored = {results.key(row): row for row in scaled}
    make = partial(study, is_real=options.real, causes=options.causes)
    missing = [key for key in keys if key not in stored]
    file = file_of(name, options)
    earlier = stored | {key: row for key, row in results.read(file).items() if key[0] == name}
    is_other_code = name.startswith(RELEASED) or any(
        row.get("code") != code_digest() for row in earlier.values()
    )
    if "@" in name and is_other_code and not earlier.keys() >= set(keys):
        sys.exit(f"{name} ran with other code, so it cannot get more seeds, budgets or scenarios")
    made = results.complete(file, make, missing, options.jobs)
    return stored | {results.key(row): row for row in made}


def report(rows, targets, budget, options):
    def values(name, column="regret"):
        """A row for each scenario, and a column for each seed."""
        seeds = range(1, options.seeds + 1)
        found = [[rows[name, t, budget, s].get(column, np.nan) for s in seeds] for t in targets]
        return np.array(found)

    scenarios = [scenario_of(target, options.real) for target in targets]
    defaults = np.array([[each.regret(each.space.default)] for each in scenarios])
    shape = (RESAMPLES, len(targets), options.seeds)
    again = (
        np.arange(len(targets))[:, None],
        np.random.default_rng(0).integers(shape[2], size=shape),
    )
    baseline = values(options.tuners[0])
    columns = "Mean", "Against the first (95% interval)", "Worst tenth", "Worse than the default"
    tables.header(f"Budget {budget}", *columns, "ms a run", *targets)
    for name in options.tuners:
        regret = values(name)
        ratios = regret[again].mean(axis=(1, 2)) / baseline[again].mean(axis=(1, 2))
        pace = 1000 * values(name, "seconds").sum() / max(values(name, "runs").sum(), 1)
        low, high = np.quantile(ratios, [0.025, 0.975])
        tables.row(
            name,
            f"{regret.mean():.3f}",
            f"{regret.mean() / baseline.mean():.2f} ({low:.2f} to {high:.2f})",
            f"{np.sort(regret, axis=None)[-max(regret.size // 10, 1) :].mean():.2f}",
            f"{(regret > defaults + CLEARLY).mean():.1%}",
            "" if np.isnan(pace) else f"{pace:.1f}",
            *(f"{mean:.2f}" for mean in regret.mean(axis=1)),
        )
        for cause in ("tried", "raced") * options.causes:
            best = values(name, cause)
            cells = (f"{mean:.2f}" for mean in best.mean(axis=1))
            tables.row(f"the best that it {cause}", f"{best.mean():.3f}", *[""] * 4, *cells)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tuners", nargs="+", help=f"a method of ours, or {', '.join(PEERS)}")
    parser.add_argument(
        "--scenarios", nargs="+", choices=[*SETS, *DESIGN, *SET_ASIDE], default=["design"]
    )
    parser.add_argument("--budgets", nargs="+", type=int, default=[300])
    parser.add_argument("--seeds", type=int, default=150)
    parser.add_argument("--real", action="store_true", help="on the solvers, not their stand-ins")
    parser.add_argument("--causes", action="store_true", help="show the best that was tried too")
    parser.add_argument("--jobs", type=int, help="studies at once (default: all cores)")
    options = parser.parse_args()
    changes, known = {name.partition("/")[2] for name in options.tuners}, [*CHANGES, *ONLY_FOR]
    if unknown := changes - {"", *known}:
        parser.error(f"no change is named {unknown.pop()}. Choose from {', '.join(known)}")
    targets = [name for word in options.scenarios for name in SETS.get(word, [word])]
    for change in changes & ONLY_FOR.keys():
        if set(targets) - set(ONLY_FOR[change]):
            parser.error(f"only these have the change {change}: {', '.join(ONLY_FOR[change])}")
    FITTED.mkdir(exist_ok=True)
    for target in targets:  # once, and not in each process
        scenario_of(target, options.real)
    rows = {k: row for n in options.tuners for k, row in rows_of(n, targets, options).items()}
    for budget in options.budgets:
        report(rows, targets, budget, options)


if __name__ == "__main__":
    main()
