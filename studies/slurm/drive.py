"""Make an external study's runs as Slurm job arrays, one array for all that can be asked for.

Run it on a login node. Only this script opens the database, so SQLite in a home folder is safe.
It may be ended and started again: results that were written but not told are picked up.

A run that gave no cost goes into the next array. It is told as failed only if it has started twice,
and another task of that second array gave a cost. So a fault of the cluster is never a run's.
"""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

import tuner

HERE = Path(__file__).resolve().parent
LARGEST_ARRAY = 900  # Slurm's MaxArraySize is 1001 by default, and checks need room too
# How many checks go into an array, after so many arrays in a row that settled no run.
CHECKS = (1, 4, 16)


def main():
    study = tuner.load_study(HERE / "study.toml")
    folder = Path(f"{study.name}-runs").resolve()
    if study.name not in [stored.study for stored in tuner.list_studies()]:
        if any(folder.glob("*.cost")):  # they would be told for other runs with the same numbers
            sys.exit(f"{folder} holds the costs of an earlier study. Move it away first")
        tuner.tune(study)
    folder.mkdir(exist_ok=True)
    fruitless = 0
    while runs := tuner.ask(study.name, again=True) or tuner.ask(study.name, LARGEST_ARRAY):
        if fruitless == len(CHECKS):
            sys.exit(
                f"The tasks give no cost. See the logs in {folder}, then start this again. "
                f"To give a run up: tune tell {study.name} {runs[0]['run']} --failed"
            )
        todo = [run for run in runs if cost_of(run, folder) is None]
        failed = make_runs(todo, folder, CHECKS[fruitless]) if todo else []
        fruitless += 1
        for run in runs:
            if (cost := cost_of(run, folder)) is not None:
                (folder / "proven.json").write_text(json.dumps(run))
            if cost is not None or run in failed:
                tuner.tell(study.name, run["run"], cost, failed=cost is None)
                fruitless = 0
    print(tuner.show(study.name).best.params)


def make_runs(runs, folder, check_count):
    """Returns those that have started twice, if the cluster is seen to work."""
    name, proven = time.time_ns(), folder / "proven.json"
    again = [run for run in runs if start_mark(run, folder).exists()]
    for run in again:
        start_mark(run, folder).unlink()
    if again and proven.exists():  # a check repeats a run that has given a cost
        check = json.loads(proven.read_text())
        runs = runs + [check | {"run": f"check-{name}-{n}"} for n in range(check_count)]
    batch = folder / f"array-{name}.json"
    batch.write_text(json.dumps(runs))
    options = ["--wait", f"--array=0-{len(runs) - 1}", f"--output={folder}/%A-%a.log"]
    # With --wait, the status is that of the worst task, and a failed task is no reason to stop.
    subprocess.run(["sbatch", *options, HERE / "task.sh", sys.executable, HERE / "task.py", batch])
    works = any(cost_of(run, folder) is not None for run in runs)
    return [run for run in again if works and start_mark(run, folder).exists()]


def start_mark(run, folder):
    return folder / f"{run['run']}.started"


def cost_of(run, folder):
    try:
        cost = float((folder / f"{run['run']}.cost").read_text())
    except (OSError, ValueError):
        return None
    return cost if math.isfinite(cost) else None


if __name__ == "__main__":
    main()
