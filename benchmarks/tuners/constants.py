"""Tune the constants of `auto` with the product itself. A run is one study on a stand-in.

Usage: python -m benchmarks.tuners.constants [--budget 1200]

An instance is a scenario with a budget. The scenarios that are set aside are the test instances.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import tuner
from benchmarks.tuners.memory import study_in_memory
from benchmarks.tuners.stand_ins import DESIGN, SET_ASIDE, stand_in
from tuner.methods import AutoParams, auto

BUDGETS = (60, 150)
# Their studies make many short runs, and take ten times as long.
SLOW = ("cadical", "cp-sat")
RANGES = {
    "design_share": (0.08, 0.33),
    "first_pairs": (2, 10),
    "runs_a_pair": (8, 100),
    "runs_for_one_more": (50, 400),
    "tempering": (0.2, 1.0),
    "length": (0.05, 0.5),
    "refit_growth": (1.1, 2.0),
    "generations": (1, 4),
    "lookahead": (2, 50),
    "disaster": (3.0, 20.0),
    "heavy": (0.5, 10.0),
    "hopeless": (0.3, 3.0),
    "largest_loss": (0.01, 0.2),
}


def regret(params, instance, seed):
    scenario, search = stand_in(instance["name"]), partial(auto.search, params=AutoParams(**params))
    phase = study_in_memory(search, scenario, scenario.budget(instance["budget"]), seed)
    return scenario.regret(phase.incumbent)


def instances(names):
    return [{"name": name, "budget": b} for name in names if name not in SLOW for b in BUDGETS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=1200)
    parser.add_argument("--workers", type=int)
    options, defaults = parser.parse_args(), AutoParams()
    parameters = [
        (tuner.Integer if isinstance(low, int) else tuner.Real)(
            name, low, high, log=True, default=getattr(defaults, name)
        )
        for name, (low, high) in RANGES.items()
    ]
    study = tuner.Study(
        function="benchmarks.tuners.constants:regret",
        parameters=parameters,
        instances=instances(DESIGN),
        test_instances=instances(SET_ASIDE),
        repeats=15,
        budget=options.budget,
    )
    with tempfile.TemporaryDirectory() as folder:
        print(tuner.tune(study, storage=Path(folder, "studies.db"), workers=options.workers))


if __name__ == "__main__":
    main()
