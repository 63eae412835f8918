"""An instance of the response time variability problem, and its reader."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from tuner.files import read_text


@dataclass(frozen=True)
class Instance:
    """The products, and how many units of each a cycle holds."""

    names: tuple[str, ...]
    demands: tuple[int, ...]


def read_instance(path: Path) -> Instance:
    """Read a table with the columns `name` and `demand`."""
    rows = [line.split(",") for line in read_text(path).split()[1:]]
    return Instance(tuple(row[0] for row in rows), tuple(int(row[1]) for row in rows))
