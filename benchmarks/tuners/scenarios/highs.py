"""HiGHS on multidimensional knapsacks. Its time is counted in simplex iterations and nodes."""

from pathlib import Path

import highspy

from benchmarks.ready_made.mip import knapsack
from benchmarks.tuners.targets.base import Target, instances
from tuner import load_space

STEPS_A_SECOND, CUTOFF = 200, 10.0
SPACE = load_space(Path(__file__).with_suffix(".toml"))


@instances
def model(rng):
    return knapsack(rng, items=int(rng.integers(8, 15)), resources=3).getModel()


def run(params, instance, seed):
    highs = highspy.Highs()
    highs.silent()
    fixed = {"threads": 1, "random_seed": seed % 2**31}
    for name, value in (params | fixed).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    highs.passModel(model(instance))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    info = highs.getInfo()
    steps = 1 + max(info.simplex_iteration_count, 0) + max(info.mip_node_count, 0)
    return min(steps / STEPS_A_SECOND, CUTOFF)


TARGET = Target(name="highs", space=SPACE, run=run, cutoff=CUTOFF)
