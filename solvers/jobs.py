"""What the problems of one machine share: reading their jobs, and showing an order of them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from tuner.errors import quoted
from tuner.formats import Column, Table, read_table

LATEST_TIME = 10**10

_UNIT = re.compile(r"[(\[] *(\w[^)\]]*)[)\]]")
_UNITS = [
    re.compile(rf"(?:in |en )?(?:{words})s?\.?")
    for words in (
        r"ms|millis\w*",
        r"s|se[ckg]\w*",
        r"m|min\w*",
        r"h|hr|hour|hora|heure|std|stunden?",
        r"d|j|(?:work\w* ?)?day|d[ií]a|jour|tage?n?",
        r"w|wk|week|semana|semaine|wochen?",
        r"month|mes|meses|mois|monate?n?",
    )
]
_NAME = Column(
    "name",
    (
        *("job name", "task name", "job", "task", "order", "item", "product", "label", "job id"),
        *("task id", "order id", "id", "nombre", "trabajo", "nom", "tâche", "auftrag"),
    ),
)
_PROCESSING = Column(
    "processing",
    (
        *("processing time", "process time", "proc time", "duration", "length", "p", "pj", "pi"),
        *("duración", "durée", "dauer", "bearbeitungszeit"),
    ),
)


def read_jobs(path: Path, time: Column, most_jobs: int) -> Table:
    """A table of names, processing times and one more column of times."""
    table = read_table(path, _NAME, _PROCESSING, time)
    if len(table.names) > most_jobs:
        raise table.error(
            f"there are {len(table.names):,} jobs, above the limit of {most_jobs:,}. "
            "Split them into periods, and solve each.",
            most_jobs,
        )
    units = [unit.lower() for heading in table.headings for unit in _UNIT.findall(heading)]
    if len({form for form in _UNITS for unit in units if form.fullmatch(unit)}) > 1:
        first, second = map(quoted, table.headings)
        raise table.error(f"{first} and {second} must be in the same unit. Convert one.")
    for column, values in table.numbers.items():
        if (largest := max(values)) > LATEST_TIME:
            raise table.error(
                f"the {column} {largest:,} is above the limit of {LATEST_TIME:,}. "
                "Use a larger unit, or count from a later start.",
                values.index(largest),
            )
    return table


def spans(processing: Sequence[int], release: Sequence[int]) -> Iterator[tuple[int, int]]:
    """When each job starts and ends, if they run in this order and as early as they can."""
    end = 0
    for duration, earliest in zip(processing, release, strict=True):
        start = max(end, earliest)
        yield start, (end := start + duration)
