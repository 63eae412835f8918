"""A study's runs as the rows of a table."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping

from tuner.analysis import gap
from tuner.errors import InputError, quoted
from tuner.store import InstanceRow, RunRow, StudyReader

_RUN_COLUMNS = ("seed", "status", "cost", "seconds", "cap", "attempts", "message")
# Each run is limited too, but runs may name their measures differently.
_MOST_MEASURE_COLUMNS = 200


def run_rows(
    stored: StudyReader, only: int | None, *, none: object = "None"
) -> Iterator[list[object]]:
    """The header, then each run. `none` stands for a parameter whose value is `None`.

    An inactive parameter's cell is empty, as is that of a measure that the run did not report.
    """
    settings, best_known = stored.study.settings, stored.best_known
    names, measures = list(settings.parameters), _measure_names(stored)
    fixed = ["run", "phase", "trial", "instance", "set", *_RUN_COLUMNS]
    gaps = ["gap"] if best_known else []
    header = [
        *fixed,
        *(f"params.{name}" if name in fixed + gaps else name for name in names),
        *gaps,
    ]
    for name in measures:
        while name in header:
            name = f"measures.{name}"
        header.append(name)
    yield [*header]
    methods = stored.phase_methods()
    instances = stored.all_instances()

    def cells(params: Mapping[str, object]) -> list[object]:
        return [none if params.get(name, "") is None else params.get(name) for name in names]

    # Those of a rule depend on the instance.
    values = {trial.number: cells(trial.params) for trial in stored.trials() if not trial.rule}
    for run in stored.runs():
        if only not in (None, run.trial):
            continue
        instance = instances[run.instance]
        row = [
            *_place(run, methods, instance),
            *(getattr(run, column) for column in _RUN_COLUMNS),
            *(values.get(run.trial) or cells(stored.params_on(run.trial, instance))),
        ]
        if gaps:
            row.append(gap(run.cost, instance.best_known, maximize=settings.maximize))
        if measures:
            row += map((run.measures or {}).get, measures)
        yield row


def curve_rows(stored: StudyReader, only: int | None) -> Iterator[list[object]]:
    """The header, then each point of each curve."""
    if not stored.has_curves():
        how = "A function gives one through report(effort, cost), and a command by curve_pattern"
        raise InputError(f"study {quoted(stored.study.name)} has no curves. {how}")
    yield ["run", "phase", "trial", "instance", "set", "seed", "status", "effort", "cost"]
    methods, instances = stored.phase_methods(), stored.all_instances()
    for run in stored.runs():
        if run.curve and only in (None, run.trial):
            row = [*_place(run, methods, instances[run.instance]), run.seed, run.status]
            yield from ([*row, *point] for point in run.curve)


def _place(run: RunRow, methods: Mapping[int, str], instance: InstanceRow) -> list[object]:
    role = "test" if instance.test else "train"
    return [run.number + 1, methods[run.phase], run.trial, instance.name, role]


def _measure_names(stored: StudyReader) -> list[str]:
    names = stored.measure_names(_MOST_MEASURE_COLUMNS + 1)
    if len(names) > _MOST_MEASURE_COLUMNS:
        warnings.warn(
            f"only the first {_MOST_MEASURE_COLUMNS} measures get a column, and not "
            f"{names.pop()!r} or later ones. Give a measure the same name in every run",
            stacklevel=2,
        )
    return names
