"""Jobs with due dates, and their reader."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from tuner.formats import Column
from tuner_solvers.jobs import read_jobs

MOST_JOBS = 2000

_DUE = Column("due", ("due date", "due time", "deadline", "due by", "d", "dj", "di", "échéance"))


@dataclass(frozen=True)
class Instance:
    names: tuple[str, ...]
    processing: tuple[int, ...]
    due: tuple[int, ...]


def read_instance(path: Path) -> Instance:
    """Read a table with the columns `name`, `processing` and `due`."""
    table = read_jobs(path, _DUE, MOST_JOBS)
    return Instance(table.names, table.numbers["processing"], table.numbers["due"])
