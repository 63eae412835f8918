"""The commented study file that ``tune init`` writes."""

from __future__ import annotations

import json

from tuner.formats.settings import parameter_data
from tuner.plugin import Solver
from tuner.targets.registry import DEFAULT_PROBLEM

_TEXT = """\
# Try one run with `tune check --config FILE`, then tune with `tune --config FILE`.
# Paths are relative to this file.

# What to tune. Keep exactly one of algo, function and command.
{target}
# function = "solver.py:solve"    # def solve(params, instance, seed): return cost
# command = "./solver {{instance}} --seed {{seed}} {{params}}"    # {{params}} is --rate 0.1 ...

# A command's cost is its last line, unless one of these says where it is.
# cost_pattern = 'Best: (\\S+)'
# cost_key = "result.cost"
# maximize = true
# runtime = true                  # the cost is the run's time; needs time_limit

# Files, folders or patterns. The winner and the default are compared on the test instances.
# instances = "instances"
test_share = 0.25                 # of the instances, set aside for that test
# test_instances = "unseen"       # in place of test_share

# How much to spend. The first limit that is reached ends the tuning.
budget = 600                      # runs
# wall_time = 3600                # seconds on the clock
# solver_time = 36000             # seconds summed over runs
# stop_at = 0                     # an estimated cost that is good enough
# patience = 200                  # runs without a gain

# Limits on each run. A run that fails is stored, and the study goes on.
# time_limit = 10                 # seconds; a command can read it as {{time_limit}}
# memory_limit = 4000             # MB
# retries = 1

# No worker waits for another's run. With false, any number of workers give the same result.
eager = true

# method = "calibra+nm"           # in place of auto
# objective = "gap"               # so that small instances count as much as large ones
# seed = 1

# forbidden = ["mode == 'greedy' and rate > 0.5"]

[parameters]
# For your own solver, declare each parameter:
# rate = {{ type = "real", low = 0.001, high = 1, log = true, default = 0.1 }}
# mode = {{ type = "categorical", values = ["greedy", "tabu"], default = "tabu" }}
# tenure = {{ type = "integer", low = 1, high = 50, default = 7, when = "mode == 'tabu'" }}
# effort = {{ type = "ordinal", values = ["low", "medium", "high"], default = "low" }}

# For {algo}, name only those whose range you change. These are its own:
{parameters}
"""


def starter_text(solver: Solver) -> str:
    """A file that tunes this solver as it stands, and shows how to tune one's own."""
    lines = []
    for parameter in solver.space.parameters:
        data = parameter_data(parameter).items()
        options = ", ".join(
            f"{key} = {json.dumps(value)}" for key, value in data if value is not False
        )
        name = parameter.name if parameter.name.isidentifier() else json.dumps(parameter.name)
        lines.append(f"# {name} = {{ {options} }}")
    target = f"algo = {json.dumps(solver.name)}"
    if solver.problem.name != DEFAULT_PROBLEM:
        target += f"\nproblem = {json.dumps(solver.problem.name)}"
    return _TEXT.format(target=target, algo=solver.name, parameters="\n".join(lines))
