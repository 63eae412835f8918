"""A study's stored runs, trial by trial and as tables to be judged."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tuner.analysis.run_table import Costs, RunsByPair, RunTable
from tuner.records import InstanceSeed, Status
from tuner.store import LaterTestRow, RunRow, StudyReader

# A study may have no default, or no winner yet. The row of `None` is then empty.
TrialTable = RunTable[int | None]


def table_of(
    stored: StudyReader, runs: Mapping[int | None, RunsByPair], *, these_instances: bool = False
) -> TrialTable:
    return RunTable(
        {trial: costs_of(own) for trial, own in runs.items()},
        objective=stored.study.settings.objective,
        maximize=stored.study.settings.maximize,
        best_known=stored.best_known,
        these_instances=these_instances,
        runs=runs,
    )


def table_of_test(
    stored: StudyReader,
    runs: Mapping[int | None, RunsByPair],
    later: LaterTestRow | None = None,
    *,
    these_instances: bool = False,
) -> TrialTable:
    """Of the test phase or a later test, whose verdicts also heed classes and earlier runs."""
    table = table_of(stored, runs, these_instances=these_instances)
    if not any(runs.values()):
        return table
    return replace(
        table,
        groups=[instance.group_name for instance in stored.all_instances()],
        seen={trial: costs_of(runs_like(stored, trial, later)) for trial in runs},
    )


def runs_by_trial(
    runs: Iterable[RunRow], trials: Iterable[int | None]
) -> dict[int | None, dict[InstanceSeed, RunRow]]:
    made: dict[int | None, dict[InstanceSeed, RunRow]] = {trial: {} for trial in trials}
    for run in runs:
        made.get(run.trial, {})[InstanceSeed(run.instance, run.repeat)] = run
    return made


def trial_runs(stored: StudyReader, trial: int | None, *, on_test: bool) -> RunsByPair:
    """Capped runs have no true cost, so they are left out. So is a test that is under way."""
    if trial is None or (on_test and stored.study.state != "finished"):
        return {}
    training = stored.training_instances()
    return {
        InstanceSeed(run.instance, run.repeat): run
        for run in stored.runs_of(trial)
        if (run.instance >= training) == on_test and run.status != Status.CAPPED
    }


def later_runs(stored: StudyReader, trial: int | None, tests: Iterable[LaterTestRow]) -> RunsByPair:
    phases = {-test.number for test in tests}
    runs = stored.later_runs_of(trial) if phases and trial else ()
    return runs_by_trial((run for run in runs if run.phase in phases), [trial])[trial]


def runs_like(stored: StudyReader, trial: int | None, test: LaterTestRow | None) -> RunsByPair:
    """All of a trial's runs, up to a later test, that had that test's target and effort."""
    alike = [
        row
        for row in stored.later_tests()
        if test and row.state == "finished" and row.number <= test.number
        if row.effort == test.effort and has_same_target(row, test)
    ]
    later = later_runs(stored, trial, alike)
    if test and (test.changed or test.effort):
        return later
    own = (trial_runs(stored, trial, on_test=on_test) for on_test in (False, True))
    return {pair: run for runs in (*own, later) for pair, run in runs.items()}


def has_same_target(one: LaterTestRow, other: LaterTestRow) -> bool:
    return (
        one.target == other.target
        if one.changed and other.changed
        else one.changed == other.changed
    )


def standing_tests(stored: StudyReader) -> list[LaterTestRow]:
    """The winner's finished later tests that had the same target as its last one."""
    tests = [
        row
        for row in stored.later_tests()
        if row.state == "finished" and stored.winner in (*row.trials, row.baseline)
    ]
    return [row for row in tests if has_same_target(row, tests[-1])]


def timeouts_of(runs: RunsByPair) -> int:
    """Those that cost a penalty. A timeout without a cost is a failure."""
    return sum(run.status == Status.TIMEOUT and run.cost is not None for run in runs.values())


def costs_of(runs: RunsByPair) -> Costs:
    return {pair: run.cost for pair, run in runs.items()}
