"""CP-SAT on job shops of many sizes. Its time is its own deterministic time."""

from pathlib import Path

from ortools.sat.python import cp_model

from benchmarks.ready_made.cp import job_shop
from benchmarks.tuners.targets.base import Target, instances
from tuner import load_space
from tuner_solvers.ready_made import cp_sat_parameters

DETERMINISTIC_A_SECOND, CUTOFF = 1e-3, 30.0

SPACE = load_space(Path(__file__).with_suffix(".toml"))


@instances
def model(rng):
    return job_shop(rng, jobs=int(rng.integers(3, 8)), machines=int(rng.integers(3, 6)))


def run(params, instance, seed, limit=CUTOFF):
    solver = cp_model.CpSolver()
    assert solver.parameters.merge_text_format(cp_sat_parameters.parameters_text(params))
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False
    solver.parameters.max_deterministic_time = limit * DETERMINISTIC_A_SECOND
    if solver.solve(model(instance)) != cp_model.OPTIMAL:
        return limit
    return min(solver.deterministic_time / DETERMINISTIC_A_SECOND, limit)


TARGET = Target(name="cp-sat", space=SPACE, run=run, test=300, cutoff=CUTOFF, takes_limit=True)
