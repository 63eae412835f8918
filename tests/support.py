"""Helpers that several test folders share."""

import csv
import io
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tuner
from tuner.cli import main
from tuner.methods import BUILT_IN

ROOT = Path(__file__).parent.parent
TOYS = Path(__file__).with_name("toys.py")
METHODS = list(BUILT_IN)
CHAINS = [*METHODS, "calibra+nm", "calibra+calibra", "optuna+nm"]
BOWL_PARAMETERS = [
    tuner.Real("x", 0, 1, step=0.01, default=0.9),
    tuner.Integer("n", 1, 20, default=18),
    tuner.Categorical("mode", ["a", "b", "c"], default="a"),
]
BOWL_FILE = f"""
function = {json.dumps(f"{TOYS}:slow_bowl")}
instances = [1, 2, 3]
test_instances = [4, 5]
[parameters]
x = {{ type = "real", low = 0, high = 1, step = 0.01, default = 0.9 }}
n = {{ type = "integer", low = 1, high = 20, default = 18 }}
mode = {{ values = ["a", "b", "c"], default = "a" }}
"""


def toy_study(toy="bowl", **changes):
    settings = {
        "function": f"{TOYS}:{toy}",
        "parameters": BOWL_PARAMETERS,
        "instances": [1, 2, 3, 4],
        "test_instances": [5, 6, 7],
        "method": "random",
        "budget": 160,
        "name": "toy",
    }
    return tuner.Study(**settings | changes)


def runs_of(name, **options):
    """Without the one column that changes as a study goes on."""
    rows = csv.DictReader(io.StringIO(tuner.export(name, format="csv", **options)))
    return [{key: cell for key, cell in row.items() if key != "is_winner"} for row in rows]


def record_of(name, **options):
    """All that must not depend on timing."""
    summary = tuner.show(name, **options)
    runs = [{**run, "seconds": None} for run in runs_of(name, **options)]
    return summary.state, summary.phases, summary.best, summary.default, summary.comparison, runs


def interrupt_after(runs):
    """A progress listener that acts as Ctrl-C."""

    def listener(progress):
        if progress.runs >= runs:
            raise KeyboardInterrupt

    return listener


def tune(capsys, *arguments):
    """Run the command in this process: its exit status, stdout and stderr."""
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def start_tune(*arguments, **options):
    command = [sys.executable, "-m", "tuner", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes | options)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def slow_except(quick, cases):
    """One case stays among the quick tests."""
    return [pytest.param(case, marks=[pytest.mark.slow] * (case != quick)) for case in cases]
