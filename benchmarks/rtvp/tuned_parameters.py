"""The values behind `--params tuned` against those that tuning started from, on test instances."""

import json
import tempfile
from pathlib import Path

import tuner
from tuner.engine import prepare
from tuner_solvers.rtvp import PROBLEM

STUDIES = Path(__file__).parents[2] / "studies" / "tuned"


def row(tuned, folder):
    study = tuner.load_study(STUDIES / f"{tuned.stem}.toml")
    export, untuned = json.loads(tuned.read_text()), folder / "untuned.json"
    # The study's default, as the solver `best` has the tuned values for its own.
    untuned.write_text(json.dumps(export | {"params": dict(prepare(study).task.space.default)}))
    contest = tuner.compare([untuned, tuned], instances=study.test_instances, evals=export["evals"])
    before, after = contest.classes[-1].scores
    cells = f"{export['evals']:,} | {before.cost:,.1f} | {after.cost:,.1f}"
    return f"| `{tuned.stem}` | {cells} | {after.comparison.verdict} |"


def main():
    print("| Solver | Evaluations | Untuned | Tuned | Verdict |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for tuned in sorted(PROBLEM.tuned.glob("*.json")):
            print(row(tuned, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
