"""The file of finished studies, so that none need run twice."""

import json
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

# The studies on the real solvers, with each winner and its cost on unseen instances.
FILE = Path(__file__).with_name("real.jsonl")


def key(row):
    return row["tuner"], row["target"], row["budget"], row["seed"]


def read(file=FILE):
    lines = file.read_text().splitlines() if file.exists() else []
    return {key(row): row for row in map(json.loads, lines)}


def append(row, file=FILE):
    with file.open("a") as stream:
        stream.write(json.dumps(row) + "\n")


def rewrite(rows, file=FILE):
    file.write_text("".join(json.dumps(row) + "\n" for row in sorted(rows, key=key)))


def complete(file, study, keys, jobs):
    """Make the studies that the file lacks, and return all its rows."""
    done = read(file)
    with ProcessPoolExecutor(jobs) as pool:
        for future in as_completed([pool.submit(study, *k) for k in keys if k not in done]):
            if future.exception():  # or the rest would run, and be lost
                pool.shutdown(cancel_futures=True)
            append(row := future.result(), file)
            print(*key(row), end="\x1b[K\r" if sys.stderr.isatty() else "\n", file=sys.stderr)
    rewrite(rows := [*read(file).values()], file)
    return rows
