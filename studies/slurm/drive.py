"""Make an external study's runs as Slurm job arrays, one array for all that can be asked for.

Run it on a login node. Only this script opens the database, so SQLite in a home folder is safe.
It may be ended and started again: results that were written but not told are picked up.
"""

import json
import math
import subprocess
import sys
from pathlib import Path

import tuner

HERE = Path(__file__).resolve().parent
LARGEST_ARRAY = 1000  # Slurm's MaxArraySize is 1001 by default


def main():
    study = tuner.load_study(HERE / "study.toml")
    folder = Path(f"{study.name}-runs").resolve()
    if study.name not in [stored.study for stored in tuner.list_studies()]:
        if any(folder.glob("*.cost")):  # they would be told for other runs with the same numbers
            sys.exit(f"{folder} holds the costs of an earlier study. Move it away first")
        tuner.tune(study)
    folder.mkdir(exist_ok=True)
    while runs := tuner.ask(study.name, again=True) or tuner.ask(study.name, LARGEST_ARRAY):
        if todo := [run for run in runs if cost_of(run, folder) is None]:
            run_array(todo, folder)
        if all(cost_of(run, folder) is None for run in runs):
            sys.exit(
                f"No task gave a cost. See the logs in {folder}, then start this again. "
                f"To give a run up: tune tell {study.name} {runs[0]['run']} --failed"
            )
        for run in runs:
            cost = cost_of(run, folder)
            tuner.tell(study.name, run["run"], cost, failed=cost is None)
    print(tuner.show(study.name).best.params)


def run_array(runs, folder):
    batch = folder / f"array-{runs[0]['run']}.json"
    batch.write_text(json.dumps(runs))
    options = ["--wait", f"--array=0-{len(runs) - 1}", f"--output={folder}/%A-%a.log"]
    # With --wait, the status is that of the worst task, and a failed task is no reason to stop.
    subprocess.run(["sbatch", *options, HERE / "task.sh", sys.executable, HERE / "task.py", batch])


def cost_of(run, folder):
    try:
        cost = float((folder / f"{run['run']}.cost").read_text())
    except (OSError, ValueError):
        return None
    return cost if math.isfinite(cost) else None


if __name__ == "__main__":
    main()
