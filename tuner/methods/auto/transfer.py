"""Sources as the model sees them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from tuner.methods.history import History
from tuner.methods.phase import Task
from tuner.methods.sources import EarlierRun, Source, Trust


def source_of(
    name: str, runs: Iterable[EarlierRun], task: Task, earlier: Sequence[Source] = ()
) -> Source:
    """What the runs say within the task's space, with what their own `earlier` sources said."""
    space, made = task.space, list(runs)
    kept = [(r.result.cost, {k: v for k, v in r.params.items() if k in space.by_name}) for r in made]
    kept = [(cost, params) for cost, params in kept if space.covers(params)]
    rows = sorted((row for row in kept if row[0] is not None), key=lambda row: row[0] or 0)[:400]
    return Source(
        name=name,
        runs=len(kept),
        outside=len(made) - len(kept),
        params=[params for _, params in rows],
        scores=[float(place) for place in range(len(rows))],
        weights=[1.0] * len(rows),
    )


def trust_in_sources(task: Task, history: History) -> list[Trust]:
    return [Trust(None, True) for _ in task.sources]
