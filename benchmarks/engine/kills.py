"""SIGKILLs at random moments. After each, every stored run must still be there, unchanged.

Usage: python -m benchmarks.engine.kills [--eager] [--kills N] [--budget N]

A repeatable study must end as it does without kills. An eager one must meet its budget exactly, and
store no run twice. Neither may lose more than a run for each worker at a kill.
"""

import argparse
import tempfile
from pathlib import Path

import tuner
from benchmarks.tables import header, row
from tests.faults.killing import EAGER_METHODS, WORKERS, distinct_runs, kill_until_done, study_of
from tests.support import record_of
from tuner.engine import FEW

CHAINS = ("auto", "race", "calibra+nm", "optuna", "random")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eager", action="store_true")
    parser.add_argument("--kills", type=int, default=40, help="for each method (default: 40)")
    parser.add_argument("--budget", type=int, default=400)
    options = parser.parse_args()
    eager, budget = options.eager, options.budget
    title = "Runs stored, none twice" if eager else "Same result as without"
    header("Method", "Kills", "Runs made but not stored", title)
    for chain in EAGER_METHODS if eager else CHAINS:
        with tempfile.TemporaryDirectory() as name:
            storage, kills, lost = kill_until_done(chain, budget, options.kills, Path(name), eager)
            assert lost <= kills * (WORKERS + FEW)  # each resume checks the solver
            if eager:
                outcome = f"{distinct_runs(chain, storage)} of {budget}"
            else:
                tuner.tune(study_of(chain, budget), storage=(whole := f"{name}/whole.db"))
                same = record_of(chain, storage=storage) == record_of(chain, storage=whole)
                outcome = "yes" if same else "no"
        row(f"`{chain}`", kills, lost, outcome)


if __name__ == "__main__":
    main()
