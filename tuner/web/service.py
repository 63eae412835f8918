"""What the server does and remembers, whichever route asks."""

from __future__ import annotations

import secrets
import shutil
import tempfile
import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from tuner.analysis import Runs, StudyData, recommended_trial
from tuner.api import exported
from tuner.engine import (
    LaterTestRequest,
    external,
    queue_again,
    queue_resume,
    queue_study,
    queue_test,
)
from tuner.errors import InputError, OutageError, StudyError, quoted
from tuner.pages import MOST_BLOCKS, ContestOverview, ContestResults, Overview, overview
from tuner.reporting import Figures
from tuner.store import (
    DEFAULT_STORAGE,
    Database,
    Storage,
    StudyHeldError,
    StudyReader,
    StudyRow,
    Tally,
    ask_to_stop,
    delete_study,
    is_held,
    queued_studies,
    read_either,
    state_of,
    study_rows,
)
from tuner.web import limits
from tuner.web.catalogue import Catalogue, Uploads, solve_arguments
from tuner.web.limits import Refusal
from tuner.web.solving import solve_apart
from tuner.web.submission import (
    AskOrder,
    LaterTestOrder,
    ResumeOrder,
    SolveOrder,
    Submission,
    TellOrder,
    Upload,
)

_STUDIES_HELD = 8
# The figures of a running study are made again after this pause, or ten times what they took.
_LEAST_PAUSE, _PAUSE_FACTOR = 2.0, 10

_Drawn = TypeVar("_Drawn", Figures, ContestResults)
_collected: ContextVar[list[str]] = ContextVar("warnings")


@dataclass(frozen=True, kw_only=True)
class Service:
    """`wake` tells the scheduler that the queue has changed."""

    cache: StudyCache
    catalogue: Catalogue
    wake: Callable[[], None]
    most_queued: int = limits.QUEUED_STUDIES
    most_uploaded: int = limits.UPLOADS_ON_DISK
    _queueing: threading.Lock = field(default_factory=threading.Lock)
    _solving: threading.Semaphore = field(
        default_factory=partial(threading.Semaphore, limits.SOLVES_AT_ONCE)
    )

    @property
    def storage_flags(self) -> list[str]:
        """What a command needs to find the same database."""
        label = self.cache.database.label
        return [] if label == DEFAULT_STORAGE else ["--storage", label]

    def submit(self, submission: Submission) -> tuple[str, list[str]]:
        """Check and queue a study. Returns its name, and the warnings that checking it gave."""
        with self._joining_queue() as uploads, _collecting_warnings() as doubts:
            study = self.catalogue.study(submission, uploads)
            # Only the operator's study file may name a path or a URL.
            name = queue_study(
                study,
                self.cache.database,
                recommended_trial,
                most_runs=limits.BUDGET,
                may_read_files=submission.warm_start is None,
            )
        if study.external:
            external.advance(self.cache.database, name)
        return name, uploads.own_warnings(doubts)

    def ask(self, name: str, order: AskOrder) -> list[dict[str, Any]]:
        with self._refusing_conflicts(name):
            return external.ask(self.cache.database, name, order.count, again=order.again)

    def tell(self, name: str, order: TellOrder) -> None:
        with self._refusing_conflicts(name):
            try:
                external.tell(self.cache.database, name, **order.model_dump())
            except StudyError as error:
                if error.study is None or isinstance(error, OutageError):
                    raise  # or else the result is stored, and the summary says why the study failed

    def test(self, name: str, order: LaterTestOrder) -> tuple[int, list[str]]:
        """As `submit`, for a test of a finished study, which gets a number."""
        with self._joining_queue() as uploads, _collecting_warnings() as doubts:
            study, given = self._testable(name), dict(order)
            if order.instances is not None:
                given["instances"] = self.catalogue.later_instances(study, order.instances, uploads)
            number = queue_test(self.cache.database, name, LaterTestRequest(**given))
        return number, uploads.own_warnings(doubts)

    def resume_test(self, name: str, number: int) -> None:
        with self._joining_queue():
            study = self._testable(name)
            with self.cache.study(name) as stored:
                states = {test.number: test.state for test in stored.later_tests()}
            if number not in states:
                raise Refusal(404, f"study {quoted(name)} has no test {number}")
            if states[number] == "finished":
                raise Refusal(409, f"test {number} is finished, so cannot be resumed")
            queue_again(self.cache.database, study, number)

    def stop(self, name: str) -> None:
        with self.cache.either(name) as stored:
            if not _is_active(stored):
                raise _wrong_state(stored, "stopped")
        ask_to_stop(self.cache.database, name)
        self.wake()

    def delete(self, name: str) -> None:
        with self._queueing:
            with self.cache.either(name) as stored:
                study, is_active = stored.study, _is_active(stored)
            if is_active:
                raise Refusal(409, f"{quoted(name)} has runs queued or under way. Stop it first")
            try:
                delete_study(self.cache.database, study)
            except StudyHeldError as error:
                raise Refusal(409, str(error)) from None

    def resume(self, name: str, order: ResumeOrder) -> None:
        with self.cache.study(name) as stored:
            is_reopened = stored.state == "finished" and (order.retry_failed or order.accept_change)
            if stored.state not in ("interrupted", "failed") and not is_reopened:
                raise _wrong_state(stored, "resumed")
            if stored.pending_test():
                raise Refusal(409, f"study {quoted(name)} is making other runs. Wait for them")
            self._check_offered(stored.study, "resume")
        with self._joining_queue(), self._refusing_conflicts(name):
            queue_resume(self.cache.database, name, **order.model_dump())

    def export(self, name: str, format: str, **choices: Any) -> tuple[str | bytes, list[str]]:
        """With the warnings that `tune export` would print."""
        with self.cache.either(name) as stored, _collecting_warnings() as notes:
            try:
                return exported(stored, self.cache.database, format, **choices), notes
            except InputError as error:
                raise Refusal(404 if error.key == ("trials",) else 409, str(error)) from None
            except OutageError:
                raise
            except StudyError as error:  # it has nothing to recommend
                raise Refusal(409, str(error)) from None

    def solve(self, order: SolveOrder) -> dict[str, Any]:
        """As `solve_apart`."""
        params, notes = order.params, list[str]()
        if isinstance(params, str):
            self.cache.overview(params)  # a comparison has no values to give
            content, notes = self.export(params, "json")
            params = Upload(name="tuned.json", text=str(content))
        if not self._solving.acquire(blocking=False):
            busy = f"{limits.SOLVES_AT_ONCE} solvers are running"
            raise Refusal(429, f"{busy}. Try again in a moment")
        try:
            with tempfile.TemporaryDirectory() as folder:
                uploads = Uploads(Path(folder))
                with uploads.under_their_own_names():
                    reply = solve_apart(solve_arguments(order, params, uploads), MOST_BLOCKS + 1)
            return reply | {"notes": [*notes, *map(uploads.renamed, reply["notes"])]}
        finally:
            self._solving.release()

    @contextmanager
    def _refusing_conflicts(self, name: str) -> Iterator[None]:
        """An error that names no key of the request lies in the study's state."""
        with self.cache.study(name):
            pass
        try:
            yield
        except InputError as error:
            if error.key:
                raise
            raise Refusal(409, str(error)) from None

    def _testable(self, name: str) -> StudyRow:
        with self.cache.study(name) as stored:
            if stored.state != "finished":
                raise _wrong_state(stored, "tested")
            if stored.pending_test() or is_held(stored.study):
                raise Refusal(409, f"study {quoted(name)} is making other runs. Wait for them")
            self._check_offered(stored.study, "test")
            return stored.study

    def _check_offered(self, study: StudyRow, command: str) -> None:
        if not self.catalogue.may_run(study):
            raise Refusal(
                403,
                f"study {quoted(study.name)} runs code that this server does not offer. "
                f"{command.capitalize()} it with `tune {command}`, or name its file in "
                "`tune serve --config FILE`",
            )

    @contextmanager
    def _joining_queue(self) -> Iterator[Uploads]:
        """One request at a time joins the queue. Its files are removed if it is refused."""
        root = (self.cache.database.path or Path(DEFAULT_STORAGE).absolute()).with_name("uploads")
        with self._queueing:
            if len(queued_studies(self.cache.database)) >= self.most_queued:
                full = f"the queue holds {self.most_queued} studies, which is its limit"
                raise Refusal(429, f"{full}. Wait for one to end, or stop one")
            used = sum(path.stat().st_size for path in root.rglob("*") if path.is_file())
            uploads = Uploads(root / secrets.token_hex(8), room=self.most_uploaded - used)
            try:
                with uploads.under_their_own_names():
                    yield uploads
            except BaseException:
                shutil.rmtree(uploads.folder, ignore_errors=True)
                raise
        self.wake()


def _is_active(stored: StudyReader) -> bool:
    return stored.state in ("queued", "running") or stored.pending_test() is not None


def _wrong_state(stored: StudyReader, done: str) -> Refusal:
    return Refusal(409, f"study {quoted(stored.study.name)} is {stored.state}, so cannot be {done}")


@dataclass
class _Held:
    # With the study's revision, which rises whenever a stored run changes.
    runs: tuple[int | None, Runs | None] = None, None
    figures: Figures | ContestResults | None = None
    stamp: object = None
    fresh_until: float = 0.0


class StudyCache:
    """Studies as they were last read, so that a page that polls costs next to nothing."""

    def __init__(self, storage: Storage, *, read_only: bool) -> None:
        self._database = Database(storage, create=not read_only, upgrade=not read_only)
        self._overviews: dict[str, tuple[object, Overview | ContestOverview]] = {}
        self._tallies: dict[object, Tally] = {}
        self._held: OrderedDict[object, _Held] = OrderedDict()
        self._holding, self._drawing = threading.Lock(), threading.Lock()

    @property
    def database(self) -> Database:
        if not self._database.exists:  # a read-only server waits for a study to create it
            self._database.close()
            self._database = Database(self._database.storage, upgrade=False)
        return self._database

    @contextmanager
    def either(self, name: str) -> Iterator[StudyReader]:
        """A study or a comparison."""
        with ExitStack() as stack:
            try:
                stored = stack.enter_context(read_either(self.database, name))
            except InputError as error:
                raise Refusal(404, error.problem) from None
            yield stored

    @contextmanager
    def study(self, name: str) -> Iterator[StudyReader]:
        with self.either(name) as stored:
            if stored.study.is_comparison:
                how = "Its runs are made only from a terminal, or from Python"
                raise Refusal(409, f"{quoted(name)} is a comparison, and this needs a study. {how}")
            yield stored

    def view(self, name: str) -> Overview | ContestOverview:
        with self.either(name) as stored:
            return self._view(stored)

    def overview(self, name: str) -> Overview:
        with self.study(name) as stored:
            return cast(Overview, self._view(stored))

    def _view(self, stored: StudyReader) -> Overview | ContestOverview:
        study, known = stored.study, self._overviews.get(stored.study.name)
        if known is None or known[0] != _stamp(study):
            if study.state == "waiting":  # each result that is told makes a new view
                key, tallies = (study.id, study.created), self._tallies
                tallies[key] = stored.tally_from(tallies.get(key, Tally()))
            view = ContestOverview(stored) if study.is_comparison else overview(stored)
            known = self._overviews[study.name] = _stamp(study), view
        return known[1]

    def views(self) -> list[Overview | ContestOverview]:
        """Oldest first."""
        found = []
        for row in study_rows(self.database):
            known = self._overviews.get(row.name)
            with suppress(Refusal):  # it was removed just now
                found.append(known[1] if known and known[0] == _stamp(row) else self.view(row.name))
        return found

    def overviews(self) -> list[Overview]:
        """Those of the studies alone."""
        return [view for view in self.views() if isinstance(view, Overview)]

    def study_data(self, stored: StudyReader) -> StudyData:
        held = self._hold(stored.study)
        revision, known = held.runs
        study_data = StudyData(stored, known if revision == stored.study.revision else None)
        held.runs = stored.study.revision, study_data.runs
        return study_data

    def figures(self, name: str) -> Figures:
        with self._drawing, self.study(name) as stored:
            return self._drawn(stored, lambda stored: Figures(self.study_data(stored)))

    def results(self, name: str) -> ContestResults:
        with self._drawing, self.either(name) as stored:
            if not stored.study.is_comparison:
                raise Refusal(404, f"{quoted(name)} is a study, and only a comparison has this")
            return self._drawn(stored, ContestResults)

    def _drawn(self, stored: StudyReader, draw: Callable[[StudyReader], _Drawn]) -> _Drawn:
        held, start = self._hold(stored.study), time.monotonic()
        running = stored.state == "running" or stored.pending_test() is not None
        # A heartbeat alone changes no figure.
        runs = stored.stored_runs(), stored.study.revision
        stamp = runs if running else _stamp(stored.study)
        resting = running and start < held.fresh_until
        if held.figures is None or (held.stamp != stamp and not resting):
            held.figures, held.stamp = draw(stored), stamp
            now = time.monotonic()
            held.fresh_until = now + max(_LEAST_PAUSE, _PAUSE_FACTOR * (now - start))
        return cast(_Drawn, held.figures)

    def _hold(self, study: StudyRow) -> _Held:
        with self._holding:
            key = study.id, study.created
            held = self._held.setdefault(key, _Held())
            self._held.move_to_end(key)
            while len(self._held) > _STUDIES_HELD:
                self._held.popitem(last=False)
            return held


def _stamp(study: StudyRow) -> object:
    """It changes with every heartbeat, when the study is released, and when a result is told."""
    changing = state_of(study), study.request, study.requested, study.heartbeat, study.message
    return study.id, study.created, study.revision, *changing


@contextmanager
def routing_warnings() -> Iterator[None]:
    """While the server runs, a warning goes to the client whose request caused it, if any.

    `warnings.catch_warnings` alone cannot do this: it acts on all threads, and so on all requests.
    """
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        collected = _collected.get(None)
        if collected is None or not issubclass(category, UserWarning):
            show(message, category, *place, **more)
        elif str(message) not in collected:
            collected.append(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = route
        yield


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """The warnings of this thread, even those that another client has had already."""
    collected: list[str] = []
    warnings.simplefilter("always", UserWarning)
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
