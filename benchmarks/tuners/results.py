"""The file of finished studies, so that none need run twice."""

import json
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

FILE = Path(__file__).with_name("results.jsonl")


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
            append(row := future.result(), file)
            print(*key(row), file=sys.stderr, flush=True)
    rewrite(rows := [*read(file).values()], file)
    return rows
