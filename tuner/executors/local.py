"""Worker processes on this machine."""

from __future__ import annotations

import queue
import threading
from functools import partial

from tuner.executors.base import Executor
from tuner.executors.worker_pool import WorkerPool
from tuner.executors.worker_process import WorkerProcess
from tuner.executors.workload import Workload
from tuner.records import Request
from tuner.targets import start_thread


class LocalExecutor(Executor):
    def __init__(self, workload: Workload, workers: int) -> None:
        super().__init__(workers)
        self._workload = workload
        self._requests: queue.SimpleQueue[tuple[int, Request] | None] = queue.SimpleQueue()
        self._pool: WorkerPool | None = None
        self._threads: list[threading.Thread] = []
        self._stopped: set[int] = set()

    def start(self) -> None:
        if self._pool is None:
            self._pool = WorkerPool(self._workload.worker_settings)
            for _ in range(self.capacity):
                self._threads.append(start_thread(partial(self._serve, self._pool.new_worker())))

    def submit(self, number: int, request: Request) -> None:
        self.start()
        self._requests.put((number, request))

    def stop(self, number: int) -> None:
        self._stopped.add(number)
        if self._pool:
            self._pool.stop(number)

    def abandon(self) -> None:
        if self._pool is None:
            return
        self._pool.end_runs()
        for _thread in self._threads:
            self._requests.put(None)
        for thread in self._threads:
            thread.join()
        self._pool.close()
        self._requests, self._done = queue.SimpleQueue(), queue.SimpleQueue()
        self._pool, self._threads, self._stopped = None, [], set()

    def _serve(self, worker: WorkerProcess) -> None:
        try:
            worker.start()
            self._ready.set()
            while (order := self._requests.get()) and not worker.closing:
                self._done.put((order[0], worker.run(*order, self._stopped)))
        except Exception as error:
            self._done.put(error)
        finally:
            worker.close()
