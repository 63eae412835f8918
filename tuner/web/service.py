"""What the server does, whichever route asks."""

from __future__ import annotations

import secrets
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tuner.engine import (
    LaterTestRequest,
    external,
    queue_again,
    queue_resume,
    queue_study,
    queue_test,
)
from tuner.errors import InputError, OutageError, StudyError, quoted
from tuner.store import DEFAULT_STORAGE, StudyRow, lease, queue
from tuner.web import limits
from tuner.web.cache import StudyCache
from tuner.web.catalogue import Catalogue
from tuner.web.guard import Access
from tuner.web.instances import Uploads, size_of
from tuner.web.limits import Refusal
from tuner.web.notices import collecting_warnings
from tuner.web.scheduler import Scheduler
from tuner.web.submission import AskOrder, LaterTestOrder, ResumeOrder, Submission, TellOrder


@dataclass(frozen=True, kw_only=True)
class Service:
    cache: StudyCache
    catalogue: Catalogue
    scheduler: Scheduler
    access: Access
    _queueing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def storage_flags(self) -> list[str]:
        """What a command needs to find the same database."""
        label = self.cache.database.label
        return [] if label == DEFAULT_STORAGE else ["--storage", label]

    def submit(self, submission: Submission) -> tuple[str, list[str]]:
        """Check and queue a study. Returns its name, and the warnings that checking it gave."""
        with self._joining_queue() as uploads, collecting_warnings() as doubts:
            study = self.catalogue.study(submission, uploads)
            name = queue_study(study, self.cache.database, most_runs=limits.BUDGET)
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

    def test(self, name: str, order: LaterTestOrder) -> tuple[int, list[str]]:
        """As `submit`, for a test of a finished study, which gets a number."""
        with self._joining_queue() as uploads, collecting_warnings() as doubts:
            study, given = self._testable(name), order.instances
            instances = (
                None if given is None else self.catalogue.later_instances(study, given, uploads)
            )
            request = LaterTestRequest(
                instances=instances, **order.model_dump(exclude={"instances"})
            )
            number = queue_test(self.cache.database, name, request)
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
        with self.cache.study(name) as stored:
            if stored.state not in ("queued", "running") and not stored.pending_test():
                raise Refusal(409, f"study {quoted(name)} is {stored.state}, so cannot be stopped")
        queue.ask_to_stop(self.cache.database, name)
        self.scheduler.wake()

    def resume(self, name: str, order: ResumeOrder) -> None:
        with self.cache.study(name) as stored:
            is_reopened = stored.state == "finished" and (order.retry_failed or order.accept_change)
            if stored.state not in ("interrupted", "failed") and not is_reopened:
                raise Refusal(409, f"study {quoted(name)} is {stored.state}, so cannot be resumed")
            if stored.pending_test():
                raise Refusal(409, f"study {quoted(name)} is making other runs. Wait for them")
            self._check_offered(stored.study, "resume")
        with self._joining_queue(), self._refusing_conflicts(name):
            queue_resume(self.cache.database, name, **order.model_dump())

    def _testable(self, name: str) -> StudyRow:
        with self.cache.study(name) as stored:
            if stored.state != "finished":
                raise Refusal(409, f"study {quoted(name)} is {stored.state}, so cannot be tested")
            if stored.pending_test() or lease.is_live(stored.study.holder, stored.study.heartbeat):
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
            self._check_queue()
            uploads = Uploads(root / secrets.token_hex(8), used=size_of(root))
            try:
                with uploads.under_their_own_names():
                    yield uploads
            except BaseException:
                shutil.rmtree(uploads.folder, ignore_errors=True)
                raise
        self.scheduler.wake()

    def _check_queue(self) -> None:
        if len(queue.requested(self.cache.database)) >= limits.QUEUED_STUDIES:
            full = f"the queue holds {limits.QUEUED_STUDIES} studies, which is its limit"
            raise Refusal(429, f"{full}. Wait for one to end, or stop one")
