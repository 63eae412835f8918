"""Starts a process for each queued study in its turn."""

from __future__ import annotations

import logging
import subprocess
import threading
from collections import Counter
from contextlib import suppress

from tuner.errors import StudyError
from tuner.executors import Placement, available_cores, runs_at_once
from tuner.store import Database, StudyRow, lease, queue, with_password
from tuner.targets import abnormal_exit
from tuner.web.catalogue import Catalogue
from tuner.web.children import start_child

_POLL_SECONDS = 0.3
_STOP_SECONDS = 10
_MOST_DEATHS = 3


class Scheduler:
    """All that matters is in the database. If the server is killed, running studies go on."""

    def __init__(
        self, database: Database, catalogue: Catalogue, *, parallel: int, place: Placement
    ) -> None:
        self._database, self._catalogue = database, catalogue
        self._parallel, self._cluster = parallel, place.scheduler
        self._workers = place.workers
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._deaths: Counter[str] = Counter()
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Scheduler:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Interrupt the running studies. They keep their place for the next start."""
        self._closing = True
        self.wake()
        self._thread.join()
        for child in self._children.values():
            child.terminate()
        for child in self._children.values():
            with suppress(subprocess.TimeoutExpired):
                child.wait(_STOP_SECONDS)
            child.kill()

    def wake(self) -> None:
        self._wake.set()

    def _run(self) -> None:
        complaint = None
        while not self._closing:
            self._wake.clear()
            try:
                self._reap()
                self._tend(queue.requested(self._database))
                complaint = None
            except (StudyError, OSError) as error:
                if complaint != (complaint := str(error)):
                    logging.getLogger(__name__).warning("tune: the queue waits: %s", error)
            self._wake.wait(_POLL_SECONDS)

    def _reap(self) -> None:
        for name, child in list(self._children.items()):
            if (status := child.poll()) is not None:
                del self._children[name]
                self._deaths[name] += status != 0
                if self._deaths[name] >= _MOST_DEATHS:
                    why = f"its process died {_MOST_DEATHS} times: {abnormal_exit(status).message}"
                    queue.give_up(self._database, name, why)
                    del self._deaths[name]

    def _tend(self, requested: list[StudyRow]) -> None:
        for name in self._children.keys() - {study.name for study in requested}:
            self._children[name].terminate()
            self._deaths[name] = -1  # it may end before it can handle the signal
        waiting = [
            study
            for study in requested
            if study.name not in self._children and not lease.is_live(study.holder, study.heartbeat)
        ]
        room = self._parallel - (len(requested) - len(waiting))
        for study in waiting[: max(room, 0)]:
            if self._catalogue.may_run(study):
                here = runs_at_once(available_cores(), study.settings.cores_per_run)
                most = self._workers or (None if self._cluster else here)
                workers = min(filter(None, (study.settings.workers, most)), default=None)
                storage = with_password(self._database.storage)
                order = {"name": study.name, "storage": storage, "workers": workers}
                order |= {"scheduler": self._cluster, "as_stored": True}
                self._children[study.name] = start_child(
                    "tuner.web.runner", order, stdout=subprocess.DEVNULL
                )
            else:
                why = "the server no longer offers its study file. Name it again with --config"
                queue.give_up(self._database, study.name, why)
