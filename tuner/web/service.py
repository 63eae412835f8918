"""What the server does, whichever route asks."""

from __future__ import annotations

import secrets
import shutil
import threading
from dataclasses import dataclass, field
from pathlib import Path

from tuner.engine.lifecycle import queue_study
from tuner.errors import quoted
from tuner.store import queue
from tuner.store.database import DEFAULT_STORAGE
from tuner.web import limits
from tuner.web.catalogue import Catalogue
from tuner.web.guard import Access
from tuner.web.instances import Uploads, size_of
from tuner.web.limits import Refusal
from tuner.web.scheduler import Scheduler
from tuner.web.shelf import Shelf
from tuner.web.submission import Submission


@dataclass(frozen=True, kw_only=True)
class Service:
    shelf: Shelf
    catalogue: Catalogue
    scheduler: Scheduler
    access: Access
    _queueing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def storage_flags(self) -> list[str]:
        """What a command needs to find the same database."""
        label = self.shelf.database.label
        return [] if label == DEFAULT_STORAGE else ["--storage", label]

    def submit(self, submission: Submission) -> str:
        """Check and queue a study, and return its name."""
        database = self.shelf.database
        root = (database.path or Path(DEFAULT_STORAGE).absolute()).with_name("uploads")
        with self._queueing:
            self._check_queue()
            uploads = Uploads(root / secrets.token_hex(8), used=size_of(root))
            try:
                with uploads.under_their_own_names():
                    study = self.catalogue.study(submission, uploads)
                    name = queue_study(study, database, most_runs=limits.BUDGET)
            except BaseException:
                shutil.rmtree(uploads.folder, ignore_errors=True)
                raise
        self.scheduler.wake()
        return name

    def stop(self, name: str) -> None:
        with self.shelf.study(name) as stored:
            if stored.state not in ("queued", "running"):
                raise Refusal(409, f"study {quoted(name)} is {stored.state}, so cannot be stopped")
        queue.ask_to_stop(self.shelf.database, name)
        self.scheduler.wake()

    def resume(self, name: str) -> None:
        with self.shelf.study(name) as stored:
            if stored.state not in ("interrupted", "failed"):
                raise Refusal(409, f"study {quoted(name)} is {stored.state}, so cannot be resumed")
            if not self.catalogue.may_run(stored.study):
                raise Refusal(
                    403,
                    f"study {quoted(name)} runs code that this server does not offer. Resume it "
                    "with `tune resume`, or name its file in `tune serve --config FILE`",
                )
        with self._queueing:
            self._check_queue()
            queue.ask_to_run(self.shelf.database, name)
        self.scheduler.wake()

    def _check_queue(self) -> None:
        if len(queue.requested(self.shelf.database)) >= limits.QUEUED_STUDIES:
            full = f"the queue holds {limits.QUEUED_STUDIES} studies, which is its limit"
            raise Refusal(429, f"{full}. Wait for one to end, or stop one")
