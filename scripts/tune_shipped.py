"""Run the studies in studies/tuned, and export each winner as the file behind `--params tuned`.

Usage: python scripts/tune_shipped.py [STUDY ...]
"""

import sys
import tempfile
from pathlib import Path

import tuner

STUDIES = Path(__file__).parent.parent / "studies" / "tuned"

if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in STUDIES.glob("*.toml")):
        with tempfile.TemporaryDirectory() as folder:
            storage = f"{folder}/studies.db"
            summary = tuner.tune(tuner.load_study(STUDIES / f"{name}.toml"), storage=storage)
            problem = tuner.algos(summary.settings["problem"])[0].problem
            file = problem.tuned / f"{summary.settings['algo']}.json"
            tuner.export(summary.study, file, storage=storage)
        print(summary, flush=True)
