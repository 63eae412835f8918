"""One trial's runs on the training or the test instances, ready to be paired with another's."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from tuner.analysis.comparison import Costs
from tuner.records import InstanceSeed, Status
from tuner.store.models import LaterTestRow, RunRow
from tuner.store.reader import StudyReader

RunsByPair = Mapping[InstanceSeed, RunRow]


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
    return {InstanceSeed(run.instance, run.repeat): run for run in runs if run.phase in phases}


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
