"""The runs of a study or a comparison, and their curves, as the rows of a table."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tuner.analysis import gap
from tuner.errors import InputError, quoted
from tuner.store import LATER_TEST_PHASE, TEST_PHASE, InstanceRow, StudyReader

_RUN_COLUMNS = ("seed", "status", "cost", "seconds", "cap", "attempts", "message")
# Each run is limited too, but runs may name their measures differently.
_MOST_MEASURE_COLUMNS = 200


class _Run(NamedTuple):
    """`own` has the columns that were asked for. `first` and `last` are the cells around them."""

    trial: int
    instance: InstanceRow
    first: list[object]
    own: list[Any]
    last: list[object]


def run_rows(
    stored: StudyReader, only: int | None, *, none: object = "None"
) -> Iterator[list[object]]:
    """The header, then each run. `none` stands for a parameter whose value is `None`.

    An inactive parameter's cell is empty, as is that of a measure that the run did not report.
    """
    settings, measures = stored.study.settings, _measure_names(stored)
    names = [] if stored.study.is_comparison else list(settings.parameters)
    before, after, runs = _placed_runs(stored, only, ("cost", "measures", *_RUN_COLUMNS))
    fixed, gaps = [*before, *_RUN_COLUMNS], ["gap"] if stored.best_known else []
    taken = [*fixed, *gaps, *after]
    header = [*fixed, *(f"params.{name}" if name in taken else name for name in names), *gaps]
    for name in measures:
        while name in header or name in after:
            name = f"measures.{name}"
        header.append(name)
    yield [*header, *after]

    def cells(params: Mapping[str, object]) -> list[object]:
        return [none if params.get(name, "") is None else params.get(name) for name in names]

    # Those of a rule depend on the instance.
    values = {t.number: cells(t.params) for t in stored.trials() if not (t.rule and names)}
    for trial, instance, first, (cost, measured, *own), last in runs:
        own += values[trial] if trial in values else cells(stored.params_on(trial, instance))
        if gaps:
            own.append(gap(cost, instance.best_known, maximize=settings.maximize))
        yield [*first, *own, *map((measured or {}).get, measures), *last]


def curve_rows(stored: StudyReader, only: int | None) -> Iterator[list[object]]:
    """The header, then each point of each curve."""
    if not stored.has_curves():
        how = "A function gives one through report(effort, cost), and a command by curve_pattern"
        raise InputError(f"{quoted(stored.study.name)} has no curves. {how}")
    before, after, runs = _placed_runs(stored, only, ("seed", "status", "curve"))
    yield [*before, "seed", "status", "effort", "cost", *after]
    for _, _, first, (seed, status, curve), last in runs:
        yield from ([*first, seed, status, *point, *last] for point in curve or ())


def _placed_runs(
    stored: StudyReader, only: int | None, columns: Sequence[str]
) -> tuple[list[str], list[str], Iterator[_Run]]:
    """The first and the last headings of the table, and its runs."""
    columns = ("number", "phase", "trial", "instance", *columns)
    if stored.study.is_comparison:
        last = ["tuning_runs", "tuning_seconds", "tuned_on_instance"]
        return ["run", "entrant", "instance", "class"], last, _of_comparison(stored, columns)
    last = ["in_test", "is_winner", "is_default"]
    return ["run", "phase", "trial", "instance", "set"], last, _of_study(stored, only, columns)


def _of_study(stored: StudyReader, only: int | None, columns: Sequence[str]) -> Iterator[_Run]:
    instances, methods = stored.all_instances(), stored.phase_methods()
    winner, default = stored.winner, stored.study.default_trial
    tests = {
        phase: {TEST_PHASE: "test phase", LATER_TEST_PHASE: f"{method} {-phase}"}.get(method)
        for phase, method in methods.items()
    }
    places = [(each.name, "test" if each.test else "train") for each in instances]
    for number, phase, trial, instance, *own in stored.run_figures(columns):
        if only in (None, trial):
            first = [number + 1, methods[phase], trial, *places[instance]]
            last: list[object] = [tests[phase], trial == winner, trial == default]
            yield _Run(trial, instances[instance], first, own, last)


def _of_comparison(stored: StudyReader, columns: Sequence[str]) -> Iterator[_Run]:
    from tuner.analysis import details_of

    instances = stored.all_instances()
    entrants = {e.number: (details_of(stored, e), set(e.tuned_on)) for e in stored.entrants()}
    for number, _, trial, place, *own in stored.compared_runs(columns):
        instance, (entrant, tuned_on) = instances[place], entrants[trial]
        first = [number + 1, entrant.name, instance.name, instance.group_name]
        last: list[object] = [entrant.tuning_runs, entrant.tuning_seconds, place in tuned_on]
        yield _Run(trial, instance, first, own, last)


def _measure_names(stored: StudyReader) -> list[str]:
    names = stored.measure_names(_MOST_MEASURE_COLUMNS + 1)
    if len(names) > _MOST_MEASURE_COLUMNS:
        warnings.warn(
            f"only the first {_MOST_MEASURE_COLUMNS} measures get a column, and not "
            f"{names.pop()!r} or later ones. Give a measure the same name in every run",
            stacklevel=2,
        )
    return names
