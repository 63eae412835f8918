"""The part of a study that lives on a Dask cluster: a plug-in on each worker, and its tasks.

Runs are made in processes of their own, as on one machine, so a run that hangs or crashes never
takes a Dask worker with it.
"""

from __future__ import annotations

import asyncio
import shutil
import tempfile
import threading
import time
from collections.abc import Container
from importlib.metadata import version
from typing import Any

import dask.config
from dask.utils import parse_timedelta
from distributed import Scheduler, SchedulerPlugin, Worker, WorkerPlugin, get_worker

from tuner.errors import StudyError, TunerError
from tuner.executors.bundle import WorkloadBundle
from tuner.executors.executor import processor_name
from tuner.executors.pool import STOPPED, WorkerPool
from tuner.records import Request, Result, Status

_DISTRIBUTION = "metaheuristic-tuner"
# Whatever kills a Dask worker may kill its runs first. So a killed run counts as failed only if its
# worker is still there this much later.
_SHUTDOWN_SECONDS = 2
_LOOK_SECONDS = 1.0


class DaskWorkerPlugin(WorkerPlugin):
    """The scheduler gives it to each worker once, including those that join later."""

    def __init__(self, bundle: WorkloadBundle) -> None:
        self._bundle, self._version = bundle, version(_DISTRIBUTION)

    def setup(self, worker: Worker) -> None:
        self._folder = worker.local_directory
        self._lock = threading.Lock()
        self._pool: WorkerPool | None = None
        self._scratch: str | None = None
        self._stopped: set[int] = set()
        self._closing = False

    async def teardown(self, worker: Worker) -> None:
        await asyncio.to_thread(self._close)

    def stop(self, number: int) -> None:
        self._stopped.add(number)
        if self._pool:
            self._pool.stop(number)

    def run(self, number: int, request: Request | None) -> Result | TunerError | None:
        """Without a request it only loads the target.

        An error says that this worker cannot make the study's runs, and `None` that it is leaving.
        """
        try:
            pool = self._open_pool()
            for crew in () if request else range(len(pool.crews)):
                pool.load(crew)
            result = pool.run(number, request) if request else Result(Status.OK)
        except (TunerError, OSError) as error:
            ours = error if isinstance(error, TunerError) else StudyError(str(error))
            return None if self._closing else ours
        if result.signal == "SIGKILL":
            time.sleep(_SHUTDOWN_SECONDS)
        return None if self._closing else result

    def _open_pool(self) -> WorkerPool:
        with self._lock:
            if self._closing:
                raise StudyError(STOPPED)
            if self._pool is None:
                if (here := version(_DISTRIBUTION)) != self._version:
                    raise StudyError(f"it has release {here} of the tuner, not {self._version}")
                self._scratch = tempfile.mkdtemp(prefix="tune-", dir=self._folder)
                crews = self._bundle.unpack(self._scratch)
                self._pool = WorkerPool(crews, self._bundle.crew_of, self._folder)
                self._pool.stopped = self._stopped
            return self._pool

    def _close(self) -> None:
        with self._lock:
            self._closing = True
        if self._pool:
            self._pool.close()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)


class DaskSchedulerPlugin(SchedulerPlugin):
    """Removes frozen workers, and the worker plug-in once its tuner has gone, even by a kill."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self._client = name, client

    async def start(self, scheduler: Scheduler) -> None:
        scheduler.loop.add_callback(self._remove_frozen_workers, scheduler)

    async def _remove_frozen_workers(self, scheduler: Scheduler) -> None:
        """A frozen worker's connection stays open, so Dask would wait five minutes or more.

        Silence is counted in looks, since every worker seems silent after the scheduler has paused.
        """
        patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp")) / _LOOK_SECONDS
        looks: dict[tuple[str, float], int] = {}
        while self.name in scheduler.plugins:
            heard = ((address, each.last_seen) for address, each in scheduler.workers.items())
            looks = {last: looks.get(last, 0) + 1 for last in heard}
            for (address, _), count in looks.items():
                if count > patience and (worker := scheduler.workers.get(address)):
                    keys = [str(task.key) for task in worker.processing]
                    # Another program's task may keep a sound worker silent.
                    if not keys or any(key.startswith(self.name) for key in keys):
                        await scheduler.remove_worker(address, stimulus_id=f"{self.name}-frozen")
            await asyncio.sleep(_LOOK_SECONDS)

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)


def make_run(
    name: str, number: int, request: Request | None, avoided: Container[str]
) -> tuple[str, str, Result | TunerError | None]:
    """The worker's address, processor and answer. Dask may move a task to one that is `avoided`."""
    worker = get_worker()
    plugin: Any = None if worker.address in avoided else worker.plugins.get(name)
    return worker.address, processor_name(), plugin and plugin.run(number, request)


def stop_run(name: str, number: int, dask_worker: Worker) -> None:
    if isinstance(plugin := dask_worker.plugins.get(name), DaskWorkerPlugin):
        plugin.stop(number)
