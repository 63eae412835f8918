"""Jobs with release times, and their reader."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from tuner.formats import Column
from tuner_solvers.jobs import read_jobs

MOST_JOBS = 10_000

_RELEASE = Column(
    "release",
    (
        *("release time", "release date", "released", "ready", "ready time", "arrival"),
        *("arrival time", "earliest start", "available", "r", "rj", "ri"),
    ),
)


@dataclass(frozen=True)
class Instance:
    names: tuple[str, ...]
    processing: tuple[int, ...]
    release: tuple[int, ...]


def read_instance(path: Path) -> Instance:
    """Read a table with the columns `name`, `processing` and `release`."""
    table = read_jobs(path, _RELEASE, MOST_JOBS)
    return Instance(table.names, table.numbers["processing"], table.numbers["release"])
