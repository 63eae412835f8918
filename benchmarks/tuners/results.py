"""The file of finished studies, so that none need run twice."""

import json
from pathlib import Path

FILE = Path(__file__).with_name("results.jsonl")


def key(row):
    return row["tuner"], row["target"], row["budget"], row["seed"]


def read():
    lines = FILE.read_text().splitlines() if FILE.exists() else []
    return {key(row): row for row in map(json.loads, lines)}


def append(row):
    with FILE.open("a") as file:
        file.write(json.dumps(row) + "\n")


def rewrite(rows):
    FILE.write_text("".join(json.dumps(row) + "\n" for row in sorted(rows, key=key)))
