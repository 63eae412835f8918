"""SMAC's facade for algorithm configuration, with its defaults. It runs in its own environment."""

import json
import math
import sys
from pathlib import Path

import client
import ConfigSpace
from smac import AlgorithmConfigurationFacade, Scenario

job = json.loads(sys.argv[1])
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


def cost(config, instance, seed):
    found = client.run(job["port"], dict(config), instance, seed)
    if job["cutoff"] and found >= job["cutoff"]:
        return 10 * job["cutoff"]
    return job["failure_cost"] if math.isnan(found) else found


instances = [str(number) for number in range(job["instances"])]
scenario = Scenario(
    space,
    n_trials=job["budget"],
    seed=job["seed"],
    instances=instances,
    instance_features={name: [int(name)] for name in instances},
)
winner = AlgorithmConfigurationFacade(scenario, cost, logging_level=40).optimize()
Path("winner.txt").write_text("\t".join(str(word) for pair in winner.items() for word in pair))
