"""The file of finished studies, so that none need run twice."""

import json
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
