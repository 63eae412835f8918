"""Testing a finished study's winner, or other trials: at once, or in the server's queue."""

from __future__ import annotations

import warnings
from contextlib import suppress
from functools import partial

from tuner.engine.budget import Spent
from tuner.engine.changes import PresentTarget
from tuner.engine.experiment import Experiment
from tuner.engine.instances import shipped_folder, stored_instances
from tuner.engine.later_test_plan import (
    LaterTestPlan,
    LaterTestRequest,
    plan_test,
    trials_to_test,
)
from tuner.engine.progress import Listener, Meter
from tuner.engine.restore import restore
from tuner.engine.retry import make_again
from tuner.engine.setup import Setup
from tuner.engine.versions import versions
from tuner.engine.watch import watched
from tuner.errors import InputError, OutageError, StudyError, quoted
from tuner.executors import Executor, Placement
from tuner.store import (
    LATER_TEST_PHASE,
    Database,
    InstanceRow,
    LaterTestRow,
    StudyReader,
    StudyRow,
    StudyWriter,
    holding,
    lease,
    queue,
    read_study,
    recorded_target,
)
from tuner.study import Study


def run_test(
    database: Database,
    name: str,
    request: LaterTestRequest,
    place: Placement,
    on_progress: Listener,
    study: Study | None = None,
) -> int:
    """Make the runs that the test still lacks, and return its number."""
    row, target, plan = _planned(database, name, request, study, place)
    if plan.stored and plan.stored.state == "finished":
        return plan.number
    with place.executor(plan.setup.workload, plan.setup.study.workers) as executor:
        executor.wait_until_ready()  # a target that no longer loads must change nothing
        with holding(database, row) as writer:
            _begin(writer, plan, "running")
            runs = plan.requests
            meter = Meter.of_runs(name, LATER_TEST_PHASE, len(runs), on_progress)
            setup = _watched(row, plan, target, place, executor, writer)
            experiment = Experiment.in_study(
                setup, executor, writer, meter, method=LATER_TEST_PHASE, phase=-plan.number
            )
            made = sum(map(experiment.has, runs))
            meter.begin(LATER_TEST_PHASE, testing=False, spent=Spent(), replay=made)
            try:
                experiment.evaluate(runs)
            except OutageError:
                raise
            except (InputError, StudyError) as error:
                with suppress(StudyError):
                    writer.end_test(plan.number, "failed", str(error))
                raise
            writer.end_test(plan.number, "finished")
    return plan.number


def queue_test(database: Database, name: str, request: LaterTestRequest) -> int:
    """Check and store a test, for a server to run in its turn, and return its number."""
    row, _, plan = _planned(database, name, request, None, None)
    if not (plan.stored and plan.stored.state == "finished"):
        with holding(database, row) as writer:
            _begin(writer, plan, "queued")
            queue.ask_to_run(database, name, test=True)
    return plan.number


def queue_again(database: Database, study: StudyRow, number: int) -> None:
    """For a test that was interrupted or failed."""
    with holding(database, study) as writer:
        writer.begin_test(number, "queued", {})
        queue.ask_to_run(database, study.name, test=True)


def run_queued_test(database: Database, name: str, place: Placement, on_progress: Listener) -> None:
    with read_study(database, name) as stored:
        if (test := stored.pending_test()) is None:
            raise InputError(f"study {quoted(name)} has no test to make")
        request = _request_for(stored, test)
    if run_test(database, name, request, place, on_progress) != test.number:
        raise InputError("the test's target or instances changed while it waited. Ask for it again")


def retry_tests(
    database: Database, name: str, place: Placement, on_progress: Listener, study: Study | None
) -> None:
    """Make the failed runs of later tests again. A test of another target stays as it is."""
    with read_study(database, name) as stored:
        tests = [test for test in stored.later_tests() if stored.failed_runs([-test.number])]
        requests = {test.number: _request_for(stored, test) for test in tests}
    for number, request in requests.items():
        row, target, plan = _planned(database, name, request, study, place)
        if plan.number == number:
            with (
                place.executor(plan.setup.workload, plan.setup.study.workers) as executor,
                holding(database, row) as writer,
            ):
                setup = _watched(row, plan, target, place, executor, writer)
                make_again(setup, writer, executor, on_progress, [-number])


def _request_for(stored: StudyReader, test: LaterTestRow) -> LaterTestRequest:
    own, rows = range(stored.training_instances(), stored.instance_count()), stored.all_instances()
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
    database: Database,
    name: str,
    request: LaterTestRequest,
    study: Study | None,
    place: Placement | None,
) -> tuple[StudyRow, PresentTarget, LaterTestPlan]:
    with read_study(database, name) as stored:
        row, trials = stored.study, trials_to_test(stored, request.trials)
        lease.refuse_if_held(row)
        restored = partial(restore, row, stored.instances(), database, study, as_stored=True)
    target = PresentTarget(setup := restored(call="test"))
    if effort := request.effort(row.settings):
        with warnings.catch_warnings(action="ignore"):  # they have just been given
            setup = restored(call="test", effort=effort)
    change = target.change(database, name, place)
    outdated: set[int] = set()
    while True:
        with read_study(database, name) as stored:
            plan = plan_test(stored, setup, request, trials, target, change, outdated)
        # The target may have changed again since that test, in a way that no record shows.
        test = plan.number, plan.setup
        if not (change and place and plan.stored) or not target.has_moved(
            database, name, place, test=test
        ):
            return row, target, plan
        outdated.add(plan.number)


def _begin(writer: StudyWriter, plan: LaterTestPlan, state: str) -> None:
    """Store the test before its first run, so that none goes uncounted."""
    target = {key: plan.columns[key] for key in ("target", "changed")}
    target["versions"] = versions() | target["target"]["versions"]
    test = {"number": plan.number, "state": state, **plan.columns, **target}
    writer.begin_test(plan.number, state, {InstanceRow: plan.added, LaterTestRow: [test]})
    if plan.stored:  # which may have waited, without a run, while the target changed
        writer.change_test(plan.number, **target)


def _watched(
    study: StudyRow,
    plan: LaterTestPlan,
    target: PresentTarget,
    place: Placement,
    executor: Executor,
    writer: StudyWriter,
) -> Setup:
    def keep(written: list[str]) -> None:
        writer.change_test(plan.number, target=target.record | {"written": written})

    written = recorded_target(study).get("written", [])
    keep(written)
    test = (plan.number, plan.setup) if plan.columns["changed"] else None
    has_moved = partial(target.has_moved, writer.database, writer.name, place, test=test)
    advice = "ask for a new test"
    return watched(plan.setup, target.fingerprint, executor, has_moved, written, keep, advice)
