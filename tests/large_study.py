"""A study far larger than a test has time to run, written straight to the store."""

import random

import tuner
from tuner.engine import Step, create_study, prepare
from tuner.store import Database, IncumbentRow, PhaseRow, RunRow, TrialRow

INSTANCES = 60


def write_large_study(storage, name, *, trials, runs_each, **settings):
    """Trials of `pso` on random instances, with made-up costs."""
    usual = {"name": name, "algo": "pso", "method": "random", "test_instances": "none"}
    setup = prepare(tuner.Study(**usual | settings))
    rng, space = random.Random(1), setup.task.space
    trial_rows, run_rows, incumbents, lowest = [], [], [], float("inf")
    for number in range(2, trials + 2):
        params = dict(space.decode([rng.random() for _ in space.parameters]))
        trial_rows.append({"number": number, "params": params, "phase": 0, "origin": "random"})
        factor = 1 + (params["omega"] - 0.8) ** 2 + params["size"] / 200
        for instance in rng.sample(range(INSTANCES), runs_each):
            cost = 1.1**instance * factor * rng.lognormvariate(0, 0.05)
            row = {"number": len(run_rows), "trial": number, "instance": instance, "cost": cost}
            same = {"phase": 0, "repeat": 0, "seed": 1, "status": "ok", "attempts": 1}
            run_rows.append(row | same | {"seconds": 0.01, "elapsed": len(run_rows) / 100})
        if factor < lowest:
            lowest = factor
            incumbents.append({"number": len(incumbents), "trial": number, "runs": len(run_rows)})
    with Database(storage, create=True) as database:
        writer = create_study(database, setup, [Step("random", len(run_rows))], [])
        phase = {"number": 0, "step": 0, "method": "random", "state": "finished", "versions": {}}
        writer.add(PhaseRow, [phase])
        writer.add(TrialRow, trial_rows)
        writer.add(RunRow, run_rows)
        writer.add(IncumbentRow, [incumbent | {"phase": 0} for incumbent in incumbents])
        writer.release("finished")
