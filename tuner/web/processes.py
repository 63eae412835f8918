"""The queue, whose studies run in processes of their own, so that they can be ended.

A child runs `main`, and gets its order on stdin, where no other user can see a password.
"""

from __future__ import annotations

import json
import logging
import signal
import subprocess
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import tuner
from tuner.errors import OutageError, StudyError, TunerError
from tuner.executors import Placement, available_cores, runs_at_once, start_python, without_secrets
from tuner.store import (
    Database,
    StudyRow,
    give_up,
    is_held,
    queued_studies,
    read_study,
    with_password,
)
from tuner.targets import abnormal_exit

_POLL_SECONDS = 0.3
_STOP_SECONDS = 10
_MOST_DEATHS = 3

_terminated = threading.Event()


class Scheduler:
    """Starts a process for each queued study in its turn.

    All that matters is in the database. If the server is killed, running studies go on.
    """

    def __init__(
        self,
        database: Database,
        may_run: Callable[[StudyRow], bool],
        *,
        parallel: int,
        place: Placement,
    ) -> None:
        self._database, self._may_run = database, may_run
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
                self._tend(queued_studies(self._database))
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
                    give_up(self._database, name, why)
                    del self._deaths[name]

    def _tend(self, requested: list[StudyRow]) -> None:
        for name in self._children.keys() - {study.name for study in requested}:
            self._children[name].terminate()
            self._deaths[name] = -1  # it may end before it can handle the signal
        waiting = [
            study for study in requested if study.name not in self._children and not is_held(study)
        ]
        room = self._parallel - (len(requested) - len(waiting))
        for study in waiting[: max(room, 0)]:
            if self._may_run(study):
                here = runs_at_once(available_cores(), study.settings.cores_per_run)
                most = self._workers or (None if self._cluster else here)
                workers = min(filter(None, (study.settings.workers, most)), default=None)
                storage = with_password(self._database.storage)
                order = {"name": study.name, "storage": storage, "workers": workers}
                order |= {"scheduler": self._cluster, "as_stored": True}
                self._children[study.name] = _start(order)
            else:
                why = "the server no longer offers its study file. Name it again with --config"
                give_up(self._database, study.name, why)


def _start(order: dict[str, Any]) -> subprocess.Popen[bytes]:
    process = start_python(__name__, env=without_secrets(), stdout=subprocess.DEVNULL)
    assert process.stdin is not None
    with suppress(OSError), process.stdin as pipe:  # a child that died at once is noticed later
        pipe.write(json.dumps(order).encode())
    process.stdin = None
    return process


def main() -> None:
    """Run a queued study, or the queued test of a finished one."""
    order = json.load(sys.stdin)
    warnings.showwarning = lambda message, *_, **__: print(
        f"warning: study {order['name']}: {message}", file=sys.stderr
    )
    try:
        _carry_out(order)
    except KeyboardInterrupt:
        pass
    except TunerError as error:
        # One that failed while it ran has recorded why. One that could not start has not.
        try:
            with Database(order["storage"]) as database:
                state = "interrupted" if isinstance(error, OutageError) else "failed"
                give_up(database, order["name"], str(error), state)
        except TunerError as second:
            sys.exit(f"tune: {second}")


def _carry_out(order: dict[str, Any]) -> None:
    from tuner.engine import Job, run_queued_test

    with Database(order["storage"]) as database:
        with read_study(database, order["name"]) as stored:
            finished = stored.state == "finished"
        if finished:
            place = Placement(order["workers"], order["scheduler"])
            run_queued_test(Job(database, order["name"], place, _heed_sigterm))
            return
    tuner.resume(**order, on_progress=_heed_sigterm)


def _heed_sigterm(_: object) -> None:
    """Before the first report there is nothing to tidy up, so the signal just ends the process."""
    signal.signal(signal.SIGTERM, lambda *_: _terminated.set())
    if _terminated.is_set():
        raise KeyboardInterrupt
