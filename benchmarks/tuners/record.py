"""Record runs of the real solvers, to which `stand_ins` fits its models.

Usage: python -m benchmarks.tuners.record [SCENARIO ...]

The recordings are kept in the repository, so this is needed only for a new scenario. It needs the
`test` extra and cadical. A third of the configurations are spread over the space, a tenth lie near
the default, and the rest lie near the winners of the stored studies on the real solver.
"""

import argparse
import json
import warnings

import numpy as np

from benchmarks.tuners import results
from benchmarks.tuners.real import REAL
from benchmarks.tuners.stand_ins import FOLDER, LEVELS
from tuner.formats import parameter_data

CONFIGURATIONS, RUNS_EACH, UNSEEN_INSTANCES = 8000, 2, 60


def near(centres, space, rng):
    """A cross of two of the centres, with some values then moved by a step of any size."""
    first, second = centres[rng.integers(len(centres), size=2)]
    point = np.where(rng.random(len(space)) < rng.choice([0, 0.3]), second, first)
    stepped = point + np.exp(rng.uniform(np.log(0.02), np.log(0.4))) * rng.normal(size=len(space))
    is_choice = np.isin(np.arange(len(space)), list(space.choices))
    moved = np.where(is_choice, rng.random(len(space)), stepped)
    point = np.where(rng.random(len(space)) < rng.uniform(0, 0.6), moved, point)
    return np.where(np.isnan(point), rng.random(len(space)), point)


def record(target, winners):
    space, rng = target.space, np.random.default_rng(0)
    default, winners = (
        np.array([space.encode(each, inactive=np.nan) for each in centres])
        for centres in ([space.default], winners)
    )
    instances = target.training + UNSEEN_INSTANCES
    levels, numbers, costs = [], [], []
    while len(levels) < CONFIGURATIONS:
        centres = [None, default, winners][rng.choice(3, p=[0.33, 0.1, 0.57])]
        point = rng.random(len(space)) if centres is None else near(centres, space, rng)
        level = np.clip(point * LEVELS, 0, LEVELS - 1).astype(np.uint8)
        if (params := space.decode((level + 0.5) / LEVELS)) is not None:
            levels.append(level)
            numbers.append(rng.choice(instances, RUNS_EACH, replace=False))
            seeds = rng.integers(2**31, size=RUNS_EACH).tolist()
            costs.append(
                [*map(target.run, [dict(params)] * RUNS_EACH, numbers[-1].tolist(), seeds)]
            )
    facts = {
        "parameters": {p.name: parameter_data(p) for p in space.parameters},
        "forbidden": list(space.forbidden),
        "seconds": [target.seconds(number) for number in range(instances)],
        **{key: getattr(target, key) for key in ("training", "failure_cost", "cutoff")},
    }
    np.savez_compressed(
        FOLDER / f"{target.name}.npz",
        levels=np.array(levels).T,
        instances=np.array(numbers, np.uint8),
        costs=np.array(costs, np.float32),
        facts=json.dumps(facts),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(REAL))
    warnings.simplefilter("ignore")
    rows = results.read().values()
    for name in parser.parse_args().scenarios:
        record(REAL[name], [row["params"] for row in rows if row["target"] == name])
        print(name, flush=True)


if __name__ == "__main__":
    main()
