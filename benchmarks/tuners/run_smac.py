"""SMAC with its defaults, for algorithm configuration or ParEGO. It runs in its own environment."""

import json
import math
import sys
from pathlib import Path

import client
import ConfigSpace
from smac import AlgorithmConfigurationFacade, Callback, HyperparameterOptimizationFacade, Scenario
from smac.multi_objective import ParEGO
from smac.runhistory import TrialInfo, TrialValue

# More than any budget in seconds affords. The size of its first design does not depend on it.
RUNS_A_SECOND = 100

job = json.loads(Path("job.json").read_text()) | {"port": int(sys.argv[1])}
space = ConfigSpace.ConfigurationSpace(seed=job["seed"])
for name, p in job["parameters"].items():
    if "values" in p:
        options = {"ordered": p["type"] == "ordinal", "default": p.get("default")}
        space.add(ConfigSpace.Categorical(name, p["values"], **options))
    else:
        kind = ConfigSpace.Float if p["type"] == "real" else ConfigSpace.Integer
        space.add(kind(name, (p["low"], p["high"]), log=p["log"], default=p.get("default")))
for child, (parent, values) in job["conditions"].items():
    space.add(ConfigSpace.InCondition(space[child], space[parent], values))


spent = []


class SolverTime(Callback):
    def on_tell_end(self, smbo, info, value):
        return sum(spent) < (job["seconds"] or math.inf)


def cost(config, instance, seed):
    found = client.run(job["port"], dict(config), instance, seed)
    spent.append(found["time"])
    found = found["cost"]
    if job["cutoff"] and found >= job["cutoff"]:
        return 10 * job["cutoff"]
    return job["failure_cost"] if math.isnan(found) else found


def capped_cost(config, instance, seed, cutoff):
    """SMAC sums the costs to set its caps, so a run that reaches one costs just its time."""
    found = client.run(job["port"], dict(config), instance, seed, max(cutoff, 1e-3))
    spent.append(found["time"])
    return 10 * job["cutoff"] if found["cost"] >= job["cutoff"] else found["cost"]


def both_means(config, seed):
    runs = [client.run(job["port"], dict(config), *pair) for pair in job["pairs"]]
    return {key: sum(run[key] for run in runs) / len(runs) for key in ("cost", "time")}


def configuring():
    instances = [str(number) for number in range(job["instances"])]
    scenario = Scenario(
        space,
        n_trials=len(job["told"]) + (job["runs"] or int(job["seconds"] * RUNS_A_SECOND)),
        seed=job["seed"],
        instances=instances,
        instance_features={name: [int(name)] for name in instances},
        adaptive_capping=job["capping"],
    )
    starts = [ConfigSpace.Configuration(space, start) for start in job["starts"]]
    facade = AlgorithmConfigurationFacade(
        scenario,
        capped_cost if job["capping"] else cost,
        initial_design=AlgorithmConfigurationFacade.get_initial_design(
            scenario, additional_configs=starts
        ),
        callbacks=[SolverTime()],
        logging_level=40,
    )
    for params, instance, seed, old_cost in job["told"]:
        trial = TrialInfo(ConfigSpace.Configuration(space, params), str(instance), seed)
        facade.tell(trial, TrialValue(old_cost), save=False)
    return facade.optimize()


def trading_off():
    """The caller works out the front from the runs that it was asked for."""
    scenario = Scenario(
        space,
        n_trials=job["runs"] // len(job["pairs"]),
        seed=job["seed"],
        objectives=["cost", "time"],
        deterministic=True,
        use_default_config=True,
    )
    options = {"multi_objective_algorithm": ParEGO(scenario), "logging_level": 40}
    return HyperparameterOptimizationFacade(scenario, both_means, **options).optimize()[0]


winner = trading_off() if job["pairs"] else configuring()
Path("winner.txt").write_text("\t".join(str(word) for pair in winner.items() for word in pair))
