"""Write a database and its exports as this release does, for every later one to open.

Usage: python scripts/keep_release.py tests/store/released/schema-NNNN
"""

import json
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import tuner

SOLVER = """import time


def solve(params, instance, seed):
    time.sleep(0.01)
    if params["x"] > 0.7:
        return float("nan")
    cost = int(instance.read_text()) * (1 + (params["x"] - 0.3) ** 2 + params.get("n", 9) / 50)
    return {"cost": cost, "steps": params.get("n", 9)}
"""
STUDY = """function = "solver.py:solve"
instances = "train"
test_instances = "test"
method = "calibra+nm"
budget = 80
best_known = { a = 1, b = 3, c = 2, d = 5 }
forbidden = ["x < 0.05"]

[parameters]
x = { type = "real", low = 0, high = 1, step = 0.01, default = 0.6 }
mode = { values = ["plain", "deep"], default = "plain" }
n = { type = "integer", low = 1, high = 20, default = 5, when = "mode == 'deep'" }
"""


def stop_after(runs):
    def listener(progress):
        if progress.runs > runs:
            raise KeyboardInterrupt

    return listener


def write():
    files = {"solver.py": SOLVER, "study.toml": STUDY, "train/a": "1", "train/b": "3"}
    for name, text in (files | {"test/c": "2", "test/d": "5"}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    os.environ["TUNE_STORAGE"] = "studies.db"
    study = tuner.load_study("study.toml", name="finished")
    tuner.tune(study)
    tuner.ablate("finished")
    if hasattr(tuner, "test"):
        tuner.test("finished", repeats=2)
    tuner.tune(replace(study, name="warm", method="random", warm_start="finished", budget=10))
    with suppress(KeyboardInterrupt):
        tuner.tune(tuner.load_study("study.toml", name="unfinished"), on_progress=stop_after(5))
    for method in ("auto", "race", "optuna", "random"):
        with suppress(KeyboardInterrupt):
            tuner.tune(
                replace(study, name=method, method=method, budget=150), on_progress=stop_after(50)
            )
    if hasattr(tuner, "ask"):
        tuner.tune(replace(study, name="external", function=None, external=True))
        tuner.tell("external", tuner.ask("external", 3)[1]["run"], 2.5)
    if hasattr(getattr(tuner, "Contest", None), "setup"):
        tuner.compare(["finished", "finished:x=0.9"], name="paper")
        tuner.compare(["finished", "warm", "finished:default"], name="paper", repeats=2)
    sets = {"instances": "train/cat1/*-00[12].csv", "test_instances": "test/cat1/*-00[12].csv"}
    tuner.tune(tuner.Study(name="annealing", algo="sa", evals=2000, budget=30, **sets))
    for extension in ("json", "toml", "yaml"):
        tuner.export("annealing", f"tuned.{extension}")
    tuner.export("finished", "runs.csv")
    documents = [summary.to_dict() for summary in tuner.list_studies()]
    Path("studies.json").write_text(json.dumps(documents, indent=1) + "\n")


if __name__ == "__main__":
    destination = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write()
        shutil.copytree(folder, destination, ignore=shutil.ignore_patterns("__pycache__"))
