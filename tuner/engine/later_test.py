"""Testing a finished study's winner, or other trials: at once, or in the server's queue."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tuner.engine.experiment import Job, OpenStudy, open_finished
from tuner.engine.instance_columns import with_added_columns, with_classes
from tuner.engine.instances import find_like, read_instances, shipped_folder, stored_instances
from tuner.engine.origin import versions
from tuner.engine.restore import restore
from tuner.engine.sameness import PresentTarget
from tuner.engine.seeds import seeds_for_test
from tuner.engine.setup import Setup
from tuner.errors import InputError, OutageError, StudyError, about, quoted
from tuner.records import InstanceSeed, Request
from tuner.rules import CLASS
from tuner.space import Configuration
from tuner.store import (
    LATER_TEST_PHASE,
    Database,
    InstanceRow,
    LaterTestRow,
    StudyReader,
    StudyRow,
    StudyWriter,
    ask_to_run,
    holding,
    refuse_if_held,
)
from tuner.study import StoredSettings, check_setting

MOST_TRIALS, MOST_RUNS = 100, 1_000_000
# Each test has seeds of its own, past those of tuning and ablation.
_FIRST_REPEAT, _REPEATS_A_TEST = 2_000_000, 1000
# By default, each configuration makes at least this many runs on fresh seeds.
_ENOUGH_RUNS = 30


@dataclass(frozen=True, kw_only=True)
class LaterTestRequest:
    """The arguments of `tuner.test`. Relative paths of instances start at `directory`."""

    instances: Any = None
    repeats: int | None = None
    trials: Sequence[int] | None = None
    time_limit: float | None = None
    evals: int | None = None
    directory: Path | None = None


def other_effort(
    settings: StoredSettings, evals: int | None, time_limit: float | None
) -> dict[str, Any] | None:
    """The settings that replace the study's, unless they come to the same.

    Either limit replaces both of the study's, since the other would still end the run early.
    """
    if time_limit is None and evals is None:
        return None
    asked = {"evals": evals, "time_limit": time_limit}
    for key, value in asked.items():
        if value is not None:
            check_setting(key, value)
    if settings.runtime and time_limit is None:
        asked["time_limit"] = settings.time_limit  # which the penalty follows
    tuned = {key: getattr(settings, key) for key in asked}
    if asked == tuned:
        return None
    # The timeout keeps its proportion to the effort.
    factors = [new / tuned[key] for key, new in asked.items() if new and tuned[key]]
    timeout = settings.timeout and settings.timeout * max([1, *factors])
    if timeout and time_limit and not settings.time_limit:
        timeout += time_limit
    return asked | {"timeout": timeout}


@dataclass(frozen=True)
class LaterTestPlan:
    """`columns` are those of the test's row. `setup` has the `added` instances too.

    Attributes:
        stored: The row of an earlier request for the same test, if there was one.
        configurations: Those that run, by trial. The baseline and the earlier winner come last.
    """

    number: int
    columns: dict[str, Any]
    added: list[dict[str, Any]]
    setup: Setup
    stored: LaterTestRow | None
    configurations: dict[int, Configuration]

    @property
    def requests(self) -> list[Request]:
        columns, first = self.columns, _FIRST_REPEAT + _REPEATS_A_TEST * self.number
        return [
            Request(configuration, InstanceSeed(instance, first + repeat), trial=trial)
            for repeat in range(columns["repeats"])
            for instance in columns["instances"]
            for trial, configuration in self.configurations.items()
        ]


def run_test(job: Job, request: LaterTestRequest) -> int:
    """Make the runs that the test still lacks, and return its number."""
    row, target, plan = _planned(job, request)
    if plan.stored and plan.stored.state == "finished":
        return plan.number
    with open_finished(job, row, plan.setup) as work:
        _begin(work.writer, plan, "running")
        runs = plan.requests
        meter = work.meter(LATER_TEST_PHASE, len(runs))
        watched = _watched(work, row, plan, target)
        experiment = watched.experiment(meter, method=LATER_TEST_PHASE, phase=-plan.number)
        meter.count_stored(sum(map(experiment.has, runs)))
        try:
            experiment.evaluate(runs)
        except OutageError:
            raise
        except (InputError, StudyError) as error:
            with suppress(StudyError):
                work.writer.end_test(plan.number, "failed", str(error))
            raise
        work.writer.end_test(plan.number, "finished")
    return plan.number


def queue_test(database: Database, name: str, request: LaterTestRequest) -> int:
    """Check and store a test, for a server to run in its turn, and return its number."""
    row, _, plan = _planned(Job(database, name), request, may_run=False)
    if not (plan.stored and plan.stored.state == "finished"):
        with holding(database, row) as writer:
            _begin(writer, plan, "queued")
            ask_to_run(database, name, test=True)
    return plan.number


def queue_again(database: Database, study: StudyRow, number: int) -> None:
    """For a test that was interrupted or failed."""
    with holding(database, study) as writer:
        writer.begin_test(number, "queued", {})
        ask_to_run(database, study.name, test=True)


def run_queued_test(job: Job) -> None:
    with job.read() as stored:
        if (test := stored.pending_test()) is None:
            raise InputError(f"study {quoted(job.name)} has no test to make")
        request = _request_for(stored, test)
    if run_test(job, request) != test.number:
        raise InputError("the test's target or instances changed while it waited. Ask for it again")


def retry_tests(job: Job) -> None:
    """Make the failed runs of later tests again. A test of another target stays as it is."""
    with job.read() as stored:
        tests = [test for test in stored.later_tests() if stored.failed_runs([-test.number])]
        requests = {test.number: _request_for(stored, test) for test in tests}
    for number, request in requests.items():
        row, target, plan = _planned(job, request)
        if plan.number == number:
            with open_finished(job, row, plan.setup) as work:
                _watched(work, row, plan, target).retry([-number])


def _request_for(stored: StudyReader, test: LaterTestRow) -> LaterTestRequest:
    own, rows = range(stored.training_instances, stored.instance_count()), stored.all_instances()
    instances = None
    if test.instances != list(own or range(own.start)):
        shipped = shipped_folder(stored.study.settings)
        instances = stored_instances([rows[number] for number in test.instances], shipped)
    effort = test.effort or {}
    return LaterTestRequest(
        instances=instances,
        repeats=test.repeats,
        trials=None if test.trials == [stored.study.default_trial] else test.trials,
        time_limit=effort.get("time_limit"),
        evals=effort.get("evals"),
    )


def _planned(
    job: Job, request: LaterTestRequest, *, may_run: bool = True
) -> tuple[StudyRow, PresentTarget, LaterTestPlan]:
    with job.read() as stored:
        row, trials = stored.study, _trials_to_test(stored, request.trials)
        refuse_if_held(row)
    target = PresentTarget(setup := restore(row, job.database, job.given, call="test"))
    if effort := other_effort(row.settings, request.evals, request.time_limit):
        with warnings.catch_warnings(action="ignore"):  # they have just been given
            setup = restore(row, job.database, job.given, call="test", effort=effort)
    change = target.change(job, may_run=may_run)
    outdated: set[int] = set()
    while True:
        with job.read() as stored:
            plan = plan_test(stored, setup, request, trials, target, change, outdated)
        # The target may have changed again since that test, in a way that no record shows.
        test = plan.number, plan.setup
        if not (change and may_run and plan.stored and target.has_moved(job, test=test)):
            return row, target, plan
        outdated.add(plan.number)


def _begin(writer: StudyWriter, plan: LaterTestPlan, state: str) -> None:
    """Store the test before its first run, so that none goes uncounted."""
    target = {key: plan.columns[key] for key in ("target", "changed")}
    target["versions"] = versions() | target["target"]["versions"]
    test = {"number": plan.number, "state": state, **plan.columns, **target}
    writer.begin_test(plan.number, state, {InstanceRow: plan.added, LaterTestRow: [test]})
    if plan.stored:  # which may have waited, without a run, while the target changed
        writer.change(LaterTestRow, plan.number, **target)


def _watched(
    work: OpenStudy, study: StudyRow, plan: LaterTestPlan, target: PresentTarget
) -> OpenStudy:
    def keep(written: list[str]) -> None:
        work.writer.change(LaterTestRow, plan.number, target=target.record | {"written": written})

    record = study.origin["target"]
    keep(record["written"])
    test = (plan.number, plan.setup) if plan.columns["changed"] else None
    return target.watching(work, record, keep, test=test, otherwise="ask for a new test")


def _trials_to_test(stored: StudyReader, given: Sequence[int] | None) -> list[int]:
    name, winner = quoted(stored.study.name), stored.winner
    if stored.state != "finished":
        raise InputError(f"study {name} is {stored.state}. Finish it first, with `tune resume`")
    if given is None:
        if winner is None:
            raise InputError(f"study {name} has no winner to test")
        return [winner]
    if not isinstance(given, list | tuple | range) or not 0 < len(given) <= MOST_TRIALS:
        problem = f"trials must be a list of 1 to {MOST_TRIALS} numbers, not {quoted(given)}"
        raise InputError(problem, key=("trials",))
    trials = {stored.trial(number).number for number in given} - {stored.study.default_trial}
    if not trials:
        problem = f"trial {given[0]} is the default, which every test runs. Name another"
        raise InputError(problem, key=("trials",))
    return sorted(trials)


def plan_test(
    stored: StudyReader,
    setup: Setup,
    request: LaterTestRequest,
    trials: list[int],
    target: PresentTarget | None = None,
    change: str | None = None,
    outdated: Collection[int] = (),
) -> LaterTestPlan:
    """`change` says how the `target` differs from the study's. `setup` has the test's effort.

    The tests in `outdated` are known to have had another target.
    """
    earlier, study, own = stored.later_tests(), setup.study, setup.instances
    added: list[dict[str, Any]] = []
    if request.instances is None:
        numbers = list(range(own.training, len(own.loaded)) or range(own.training))
        for number in sorted(own.missing.keys() & numbers):
            raise own.missing[number]
    else:
        setup, numbers, added = _with_instances(stored, setup, request)
    if request.repeats is not None:
        check_setting("repeats", request.repeats)
    effort = other_effort(stored.study.settings, request.evals, request.time_limit)
    if study.deterministic:
        _check_deterministic(stored, request, trials, numbers, is_new=bool(change or effort))
    repeats = study.repeats
    if not study.deterministic and (numbers[-1] < len(own.loaded) or len(numbers) == 1):
        repeats = max(repeats, math.ceil(_ENOUGH_RUNS / len(numbers)))
    # Without a default, other trials are set against the winner.
    baseline = stored.study.default_trial or (stored.winner if trials != [stored.winner] else None)
    baselines = [trial for trial in (baseline, stored.study.earlier_trial) if trial]
    if baselines and not effort:
        tuning_runs = sum(count.runs for count in stored.run_counts_in(stored.tuning_phases()))
        repeats = max(repeats, seeds_for_test(study, len(numbers), tuning_runs))
    repeats = request.repeats or repeats
    if (runs := len({*trials, *baselines}) * len(numbers) * repeats) > MOST_RUNS:
        problem = f"this test would make {runs:,} runs, past the limit of {MOST_RUNS:,}"
        raise InputError(f"{problem}. Give fewer repeats, trials or instances", key=("repeats",))
    trials = [trial for trial in trials if trial != baseline] or trials
    columns: dict[str, Any] = {"trials": trials, "baseline": baseline, "instances": numbers}
    columns |= {"repeats": repeats, "effort": effort}
    begun = {-count.phase for count in stored.run_counts()}
    alike = (t for t in reversed(earlier) if columns.items() <= t._asdict().items())
    alike = (t for t in alike if t.number not in outdated)
    same = next((t for t in alike if t.number not in begun or _had(t, target, change)), None)
    columns |= {"changed": change, "target": target and target.record}
    number = same.number if same else len(earlier) + 1
    added = [row | {"test": True, "added_by": number} for row in added]
    configurations = stored.configurations([*trials, *baselines])
    return LaterTestPlan(number, columns, added, setup, same, configurations)


def _had(test: LaterTestRow, target: PresentTarget | None, change: str | None) -> bool:
    """Whether an earlier test had this target."""
    if change and target and test.changed and test.target:
        return target.is_as(test.target)
    return not (change or test.changed)


def _check_deterministic(
    stored: StudyReader,
    request: LaterTestRequest,
    trials: list[int],
    numbers: list[int],
    *,
    is_new: bool,
) -> None:
    """`is_new` says that the test has another target or effort than the study."""
    if (request.repeats or 1) > 1:
        problem = "repeats has no use with a deterministic target. Leave it out"
        raise InputError(problem, key=("repeats",))
    run_on = stored.instance_count() if trials == [stored.winner] else stored.training_instances
    if numbers[-1] < run_on and not is_new:
        raise InputError(
            "the target is deterministic, so fresh seeds would only repeat its costs. "
            "Give instances that it has not run on, with --instances",
            key=("instances",),
        )


def _with_instances(
    stored: StudyReader, setup: Setup, request: LaterTestRequest
) -> tuple[Setup, list[int], list[dict[str, Any]]]:
    """The numbers of the instances, and rows for the new ones. Equal ones count once."""
    study, directory, own = setup.study, setup.workload.directory, setup.instances
    reader = setup.reader
    problem = reader.problem if reader else None
    with about("instances"):
        if not stored.has_instances():
            raise InputError("this study's target takes no instances. Leave them out")
        shipped, folder = problem.instance_sets if problem else None, request.directory or directory
        found = find_like(own.rows[: own.training], request.instances, folder, shipped)
        given = read_instances(found, [], directory, reader)
        if reader and reader.costs_are_maximized(given.loaded) != study.maximize:
            theirs, ours = ("minimise", "maximise") if study.maximize else ("maximise", "minimise")
            clash = f"{given.loaded[0].name} {theirs}s, but the study's instances {ours}"
            raise InputError(f"{clash}. Leave it out")
    if study.per == CLASS:
        given = with_classes(given, set(setup.task.traits))
    rows = stored.all_instances()
    instances, numbers = own.add(given, rows)
    instances = with_added_columns(stored.study.settings, instances, len(rows), problem)
    traits = instances.traits(study.per)
    workload = replace(setup.workload, instances=instances.loaded, traits=traits)
    setup = replace(setup, instances=instances, workload=workload)
    return setup, numbers, instances.rows[len(rows) :]
