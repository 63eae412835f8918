"""The workers of one workload on one machine, which all end together."""

from __future__ import annotations

import os
import secrets
import tempfile
import warnings

from tuner.errors import OutageError
from tuner.executors import trees
from tuner.executors.orphan_reaper import OrphanReaper
from tuner.executors.warm_up import WarmUp
from tuner.executors.worker_process import WorkerProcess
from tuner.executors.workload import WorkerSettings
from tuner.targets import remove_folder, start_thread

_POSIX = os.name == "posix"


class WorkerPool:
    """The folders of its runs lie in `place`, or else among the system's temporary files."""

    def __init__(self, settings: WorkerSettings, place: str | None = None) -> None:
        if not _POSIX:
            warnings.warn(
                "this system has no POSIX signals: a run past its limit is killed with no "
                "warning, and a run ended by a fault is stored as a crash",
                stacklevel=2,
            )
        self._settings, self._marker = settings, f"{secrets.token_hex(8)}-"
        self._scratch: str | None = None
        if settings.needs_workdir:
            try:
                self._scratch = os.path.abspath(tempfile.mkdtemp(prefix="tune-runs-", dir=place))
            except OSError as error:
                problem = f"cannot make a folder for the runs: {error}"
                raise OutageError(f"{problem}. Set TMPDIR to one that has room") from None
        self._reaper = OrphanReaper(self._marker, self._scratch)
        self._workers: list[WorkerProcess] = []
        self._warm_up = WarmUp(settings.warm_up_limit) if settings.warm_up_limit else None

    def new_worker(self) -> WorkerProcess:
        marker = f"{self._marker}{len(self._workers)}-"
        scratch = self._scratch and os.path.join(self._scratch, str(len(self._workers)))
        worker = WorkerProcess(self._settings, self._reaper, marker, self._warm_up, scratch)
        self._workers.append(worker)
        return worker

    def stop(self, number: int) -> None:
        """End one run. That takes up to a second, which the caller need not wait."""

        def stop() -> None:
            for worker in list(self._workers):
                worker.stop(number)

        start_thread(stop)

    def end_runs(self) -> None:
        """Whoever uses a worker must then close it."""
        for worker in self._workers:
            worker.closing = True
        trees.end([pid for worker in self._workers if (pid := worker.pid)], self._marker)

    def close(self) -> None:
        if self._scratch:
            remove_folder(self._scratch)
        self._reaper.dismiss()
