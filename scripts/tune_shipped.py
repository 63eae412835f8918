"""Run the studies in studies/tuned, and export each winner as the file behind `--params tuned`.

Usage: python scripts/tune_shipped.py [SOLVER ...]
"""

import sys
import tempfile
from pathlib import Path

import tuner
from solvers.rtvp import PROBLEM

STUDIES = Path(__file__).parent.parent / "studies" / "tuned"

if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in STUDIES.glob("*.toml")):
        with tempfile.TemporaryDirectory() as folder:
            storage = f"{folder}/studies.db"
            summary = tuner.tune(tuner.load_study(STUDIES / f"{name}.toml"), storage=storage)
            tuner.export(summary.study, PROBLEM.tuned / f"{name}.json", storage=storage)
        result, costs = summary.comparison, (summary.default.test, summary.best.test)
        cells = [f"`{name}`", f"{summary.settings['evals']:,}", *(f"{cost:,.1f}" for cost in costs)]
        print(f"| {' | '.join(cells)} | {result.verdict} |", flush=True)
