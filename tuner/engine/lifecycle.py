"""Starting and resuming a study, and leaving it in a known state however it ends."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, replace
from typing import Any

from tuner.engine.budget import Step, extend_plan, make_plan
from tuner.engine.dispatch import AwaitingResults
from tuner.engine.experiment import Job, OpenStudy
from tuner.engine.later_test import retry_tests
from tuner.engine.loop import StudyLoop
from tuner.engine.origin import origin_of, stored_manifest, versions
from tuner.engine.pausing import Pausable
from tuner.engine.probing import with_effort_limit
from tuner.engine.progress import Listener
from tuner.engine.replay import trial_columns
from tuner.engine.restore import restore
from tuner.engine.sameness import PresentTarget, refusal
from tuner.engine.setup import Setup, prepare_new
from tuner.engine.warm_start import (
    Inherited,
    Recommended,
    check_copied_runs,
    repeating,
    sources_folder,
    warm_start,
    with_stored_sources,
)
from tuner.errors import RUNS_KEPT, InputError, OutageError, StudyError, quoted
from tuner.executors import Placement
from tuner.formats import stored_settings
from tuner.methods import RETRY_PHASE, can_be_eager
from tuner.records import Status
from tuner.space import Configuration
from tuner.store import (
    RUN,
    TEST_PHASE,
    UNCHECKED,
    VOID,
    WARM_START_PHASE,
    Base,
    Columns,
    Database,
    InstanceRow,
    PhaseRow,
    RunRow,
    SourceRow,
    Storage,
    StudyReader,
    StudyRow,
    StudyWriter,
    TrialRow,
    ask_to_run,
    read_study,
    refuse_if_held,
)
from tuner.study import Study

# In a study's origin, what the resume that waits in a server's queue was asked to do.
_OPTIONS = "queued options"


def start_study(
    study: Study,
    storage: Storage,
    place: Placement,
    on_progress: Listener,
    recommended: Recommended,
) -> str:
    """Run a new study to its end, and return its name."""
    limited, folder = with_effort_limit(study, place), sources_folder(study)
    setup, target, inherited = warm_start(
        limited, prepare_new(limited), storage, recommended, folder
    )
    with place.executor(setup.workload, setup.study.workers) as executor:
        executor.start()  # workers load the target while the methods' libraries load here
        plan = make_plan(setup.study, setup.task, setup.borrowed)
        inherited = repeating(setup, executor, inherited)
        with Database(storage, create=True) as database:
            database.warn_if_on_network()
            origin = origin_of(setup, database, target.record, study)
            writer = create_study(database, setup, plan, inherited, origin)
            with working(writer):
                setup = with_stored_sources(setup, database, writer.name)
                work = OpenStudy(setup, writer, place, executor, on_progress)
                StudyLoop(_watched(work, target, origin), plan).run()
            return writer.name


def queue_study(
    study: Study,
    database: Database,
    recommended: Recommended,
    *,
    most_runs: int,
    may_read_files: bool = False,
) -> str:
    """Check and store a new study, for a server to run in its turn, and return its name.

    Unless it `may_read_files`, its sources must be studies.
    """
    folder = sources_folder(study) if may_read_files else None
    start = warm_start(study, prepare_new(study), database.storage, recommended, folder)
    setup, target, inherited = start
    plan = make_plan(setup.study, setup.task, setup.borrowed)
    if (runs := plan[-1].runs or 0) > most_runs:
        problem = f"this study would make {runs:,} runs, past the server's limit of {most_runs:,}"
        raise InputError(f"{problem}. Give a smaller budget", key=("budget",))
    origin = origin_of(setup, database, target.record)
    writer = create_study(database, setup, plan, inherited, origin, UNCHECKED)
    try:
        if not study.external:  # which needs no worker, and so no turn
            ask_to_run(database, writer.name)
    finally:
        writer.release("interrupted")
    return writer.name


def queue_resume(
    database: Database, name: str, *, accept_change: bool = False, retry_failed: bool = False
) -> None:
    """Check that a study can go on, and have a server resume it in its turn."""
    with read_study(database, name) as stored:
        row, is_empty = stored.study, _has_only_failures(stored)
    _check_retry(row, retry_failed)
    target = PresentTarget(restore(row, database, None))
    if not (accept_change or is_empty) and (
        change := target.change(Job(database, name), may_run=False)
    ):
        raise refusal(name, change)
    options = {"accept_change": accept_change, "retry_failed": retry_failed}
    if any(options.values()) or _OPTIONS in row.origin:
        writer = StudyWriter.take_over(database, row)
        try:
            writer.change_study(origin=row.origin | {_OPTIONS: options})
        finally:
            writer.release("failed" if row.state == "failed" else "interrupted", row.message)
    ask_to_run(database, name)


def run_resume(
    job: Job,
    *,
    budget: int | None = None,
    as_stored: bool = False,
    eager: bool | None = None,
    accept_change: bool = False,
    retry_failed: bool = False,
    pausable: Pausable | None = None,
) -> None:
    database, name, place, on_progress, study = job
    with job.read() as stored:
        row, phases, runs = stored.study, stored.phases(), stored.stored_runs()
        spent = sum(count.runs for count in stored.run_counts_in(stored.tuning_phases()))
        has_requests, is_empty = bool(stored.requests(1)), _has_only_failures(stored)
    origin = dict(row.origin)
    options = origin.pop(_OPTIONS, {})
    if row.request == RUN:
        accept_change |= options.get("accept_change", False)
        retry_failed |= options.get("retry_failed", False)
    if row.state == "finished" and not (budget or accept_change or retry_failed):
        return
    refuse_if_held(row)
    _check_retry(row, retry_failed)
    if budget is not None and has_requests and phases[-1].method == TEST_PHASE:
        raise InputError(f"tell the test runs of study {quoted(name)} first. Then raise its budget")
    given = {k: v for k, v in {"budget": budget, "eager": eager}.items() if v is not None}
    setup = restore(row, database, study, as_stored=as_stored, overruled=given)
    target = PresentTarget(setup)
    change = target.change(job)
    if change and not (accept_change or is_empty):
        raise refusal(name, change)
    # Runs that all failed show a broken set-up, and say nothing of their configurations.
    start_again = is_empty and spent > 0 and bool(change or row.state == "failed")
    was_eager = setup.study.eager
    if eager is not None:
        setup = replace(setup, study=replace(setup.study, eager=eager))
    plan = stored_plan = [Step(**step) for step in row.plan]
    if budget is not None:
        plan = extend_plan(plan, budget, 0 if start_again else spent, setup.study, setup.task)
    settings: dict[str, Any] = {"budget": budget} if plan != stored_plan else {}
    settings |= {"eager": eager} if setup.study.eager != was_eager else {}
    successor = target.manifest.after(stored_manifest(row), has_changed=bool(change))
    origin["target"] = successor.record()
    columns = {
        "origin": origin,
        "settings": row.settings.data | settings,
        "plan": [*map(asdict, plan)],
    }
    if change and is_empty:
        columns["versions"] = versions() | target.record["versions"]
    elif change:
        accepted = {"what": change, "runs": runs, "versions": target.record["versions"]}
        columns["changes"] = [*(row.changes or ()), accepted]
    with place.executor(setup.workload, setup.study.workers) as executor:
        executor.wait_until_ready()  # a target that no longer loads must change nothing
        with working(writer := StudyWriter.take_over(database, row)):
            _reopen(writer, change if is_empty else None, start_again, bool(was_eager or eager))
            writer.change_study(**columns)
            work = OpenStudy(setup, writer, place, executor, on_progress, pausable)
            check_copied_runs(work := _watched(work, target, origin))
            # Runs that turn out not to be the study's own are evidence instead.
            work = replace(work, setup=with_stored_sources(work.setup, database, name))
            if retry_failed:
                _retry(work)
            StudyLoop(work, plan).run()
    if retry_failed:
        retry_tests(job)


def _reopen(writer: StudyWriter, change: str | None, start_again: bool, is_eager: bool) -> None:
    """Mark the phases that cannot go on as they are. A `change` is one that copied runs predate."""
    with writer.read() as stored:
        phases, tuning = stored.phases(), stored.tuning_phases()
        restart = {"restart_run": stored.next_run(), "restart_trial": stored.incumbent()}
    for phase in phases:
        if change and phase.method == WARM_START_PHASE:
            writer.change(PhaseRow, phase.number, state=VOID, note=change)
        elif start_again and phase in tuning:
            writer.change(PhaseRow, phase.number, state=VOID)
        # A phase that was or becomes eager depends on timing, so it cannot be replayed.
        elif is_eager and phase.state == "open" and can_be_eager(phase.method):
            writer.change(PhaseRow, phase.number, **restart)


def _has_only_failures(stored: StudyReader) -> bool:
    """Whether a study has nothing of its own to lose, so that its target may still be mended."""
    statuses = (Status(count.status) for count in stored.run_counts_in(stored.tuning_phases()))
    return stored.study.state != "finished" and all(status.failed for status in statuses)


def _check_retry(row: StudyRow, retry_failed: bool) -> None:
    if retry_failed and row.settings.external:
        problem = f"study {quoted(row.name)} is external, so its runs cannot be made again here"
        raise InputError(f"{problem}. A result that was told stands")


def _retry(work: OpenStudy) -> None:
    """For the study's own phases. Those that rest on the failures are made again by the loop."""
    with work.writer.read() as stored:
        phases = stored.phases()
        counted = [phase.number for phase in phases if phase.state != VOID]
        if not stored.failed_runs(counted):
            return
    for phase in phases:
        # An open phase cannot be replayed on other results than it had.
        is_outdated = phase.state == "finished" and phase.method in (TEST_PHASE, RETRY_PHASE)
        if phase.state == "open" or is_outdated:
            work.writer.change(PhaseRow, phase.number, state="superseded")
    work.retry(counted)


def _watched(work: OpenStudy, target: PresentTarget, origin: dict[str, Any]) -> OpenStudy:
    def keep(written: list[str]) -> None:
        record = origin["target"] | {"written": written}
        work.writer.change_study(origin=origin | {"target": record})

    return target.watching(work, origin["target"], keep)


def create_study(
    database: Database,
    setup: Setup,
    plan: Sequence[Step],
    inherited: Inherited,
    origin: dict[str, Any] | None = None,
    inherited_state: str = "finished",
) -> StudyWriter:
    origin = origin or origin_of(setup, database, PresentTarget(setup).record)
    origins = {} if setup.default is None else {setup.default: "default"}
    if setup.earlier is not None:
        origins.setdefault(Configuration(setup.earlier), WARM_START_PHASE)  # a rule's single winner
        origins.setdefault(setup.earlier, WARM_START_PHASE)
    for configuration, _ in inherited:
        origins.setdefault(configuration, WARM_START_PHASE)
    numbers = {configuration: number for number, configuration in enumerate(origins, start=1)}
    columns = {
        "settings": stored_settings(setup.study),
        "origin": origin,
        "plan": [asdict(step) for step in plan],
        "versions": versions() | origin["target"]["versions"],
        "default_trial": None if setup.default is None else 1,
        "earlier_trial": None if setup.earlier is None else numbers[setup.earlier],
    }
    phase = {"number": 0, "step": -1, "method": WARM_START_PHASE, "state": inherited_state}
    children: dict[type[Base], Sequence[Columns]] = {
        InstanceRow: setup.instances.rows,
        SourceRow: setup.source_rows,
        TrialRow: [
            {"number": number, "origin": origins[c], **trial_columns(c, numbers)}
            for c, number in numbers.items()
        ],
        PhaseRow: [{**phase, "versions": versions()}] if inherited else [],
        RunRow: [
            {**run, "number": number, "phase": 0, "trial": numbers[configuration]}
            for number, (configuration, run) in enumerate(inherited)
        ],
    }
    assert setup.study.name is not None
    return StudyWriter.create(database, setup.study.name, columns, children)


@contextmanager
def working(writer: StudyWriter) -> Iterator[None]:
    """Give the study up in the state that fits how the work ends."""
    state, message = "failed", None
    try:
        yield
        state = "finished"
    except AwaitingResults:
        state = "waiting"
    except KeyboardInterrupt as interrupt:
        state = "interrupted"
        if writer.runs_are_kept(thorough=False):
            interrupt.add_note(RUNS_KEPT)
        interrupt.add_note(f"Go on with tuner.resume({writer.name!r})")
        raise
    except Exception as error:
        state, message = "interrupted" if isinstance(error, OutageError) else state, str(error)
        if isinstance(error, InputError):  # such as a function that cannot be imported
            writer.discard_if_empty()
        elif isinstance(error, StudyError):
            error.study = writer.name
        if isinstance(error, OutageError) and writer.runs_are_kept(thorough=True):
            error.add_note(RUNS_KEPT)
        raise
    finally:
        # A database that has just failed must not hide the first error.
        with nullcontext() if state in ("finished", "waiting") else suppress(StudyError):
            writer.release(state, message)
