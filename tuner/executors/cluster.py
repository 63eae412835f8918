"""Runs on the workers of a Dask cluster. An event loop in a thread of its own talks to it."""

from __future__ import annotations

import asyncio
import logging
import os
import queue
import secrets
import threading
from collections import Counter
from collections.abc import Callable, Container, Coroutine, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker

from tuner.errors import InputError, OutageError, StudyError
from tuner.executors.bundle import WorkloadBundle
from tuner.executors.dask_plugins import DaskSchedulerPlugin, DaskWorkerPlugin, make_run, stop_run
from tuner.executors.executor import Executor, runs_at_once
from tuner.executors.workload import Workload
from tuner.records import Request, Result, Status

_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 3
_COUNT_SECONDS, _PAUSE_SECONDS = 0.5, 0.1
# Dask itself tries a task on several workers before it gives up.
_MOST_GIVE_UPS = 5
_MAY_BE_LOCAL = (Status.CRASH, Status.SIGNAL, Status.UNREADABLE, Status.NAN, Status.INFINITE)
_MOST_LONE_FAILURES = 5
_THREAD = "tune-cluster"

# Dask logs tracebacks for the losses that are reported here in a sentence.
for _handler in logging.getLogger("distributed").handlers:
    _handler.addFilter(lambda record: record.threadName != _THREAD)


class ClusterExecutor(Executor):
    """With no number of `workers`, it has as many runs in flight as the cluster's threads hold."""

    def __init__(self, workload: Workload, address: str, workers: int | None) -> None:
        super().__init__(workers or 1)
        self._workload, self._address, self._workers = workload, address, workers
        self._bundle: WorkloadBundle | None = None
        self._thread: threading.Thread | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._threads_of: dict[str, int] = {}
        self._unfit: dict[str, Exception] = {}
        self._placed: Counter[str] = Counter()
        # For each worker, how many runs in a row have failed there alone.
        self._lone_failures: dict[str, int] = {}
        # Those whose last run failed on two workers, so that the next needs no second try.
        self._failing_trials: set[int] = set()
        self._has_new_worker = False

    def start(self) -> None:
        """Returns once connected, so that a wrong address is refused before anything is stored."""
        if self._thread is not None:
            return
        self._bundle = self._bundle or WorkloadBundle(self._workload)
        plugin = DaskWorkerPlugin(self._bundle)
        connected = queue.SimpleQueue[Any]()
        self._name, self._loop = f"tune-{secrets.token_hex(8)}", asyncio.new_event_loop()
        self._main = self._loop.create_task(self._serve(plugin, connected))
        self._thread = threading.Thread(target=self._run_loop, name=_THREAD, daemon=True)
        self._thread.start()
        if error := connected.get():
            raise OutageError(str(error)) if self._ready.is_set() else error

    def submit(self, number: int, request: Request) -> None:
        self._spawn_soon(lambda: self._run(number, request))

    def stop(self, number: int) -> None:
        """Every worker is told, since the run may not have reached its own yet."""
        self._spawn_soon(lambda: self._client.run(stop_run, self._name, number, on_error="ignore"))

    def _spawn_soon(self, work: Callable[[], Coroutine[Any, Any, object]]) -> None:
        self.start()
        with suppress(RuntimeError):  # the loop has ended, and `collect` will say why
            self._loop.call_soon_threadsafe(lambda: self._spawn(work()))

    def abandon(self) -> None:
        if self._thread is not None:
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._main.cancel)
            self._thread.join(3 * _CLOSE_SECONDS)
            self._thread, self._done = None, queue.SimpleQueue()

    def _run_loop(self) -> None:
        with (
            suppress(asyncio.CancelledError),
            asyncio.Runner(loop_factory=lambda: self._loop) as it,
        ):
            it.get_loop().run_until_complete(self._main)

    async def _serve(self, plugin: DaskWorkerPlugin, connected: queue.SimpleQueue[Any]) -> None:
        try:
            await self._connect(plugin)
            await self._count_workers()
        except Exception as error:
            connected.put(error if isinstance(error, InputError) else self._refused(error))
        else:
            connected.put(None)
            self._spawn(self._run_remotely(0, None))
            self._spawn(self._keep_counting_workers())
            await asyncio.Future()
        finally:
            for task in self._tasks:
                task.cancel()
            # The scheduler would see to this, but too late for a cluster that closes next.
            with suppress(Exception):
                if self._client.scheduler_comm is self._connection:
                    removal = self._client.unregister_worker_plugin(self._name)
                    await asyncio.wait_for(removal, _CLOSE_SECONDS)
            with suppress(Exception):
                await asyncio.wait_for(self._client.close(), _CLOSE_SECONDS)

    async def _connect(self, plugin: DaskWorkerPlugin) -> None:
        is_file = self._address.endswith(".json") or os.path.isfile(self._address)
        if is_file and not os.path.isfile(self._address):
            raise InputError(
                "no such scheduler file. Start the scheduler first", path=self._address
            )
        self._client: Any = Client(  # type: ignore[no-untyped-call]
            **{"scheduler_file" if is_file else "address": self._address},
            asynchronous=True,
            set_as_default=False,
            timeout=_CONNECT_SECONDS,
            name="tune",
        )
        await asyncio.wait_for(self._client, 2 * _CONNECT_SECONDS)
        await self._client.register_plugin(
            DaskSchedulerPlugin(self._name, self._client.id), self._name
        )
        await self._client.register_plugin(plugin, self._name)
        self._connection = self._client.scheduler_comm

    def _refused(self, error: Exception) -> InputError:
        fix = "Check the address, and that `dask scheduler` is running there"
        if isinstance(error, ImportError) or "No module named" in str(error):
            fix = "Install this package where the scheduler and the workers run"
        return InputError(f"cannot use the scheduler {self._address}: {_brief(error)}. {fix}")

    def _spawn(self, work: Coroutine[Any, Any, object]) -> None:
        async def reported() -> None:
            try:
                await work
            except (InputError, StudyError) as error:
                self._done.put(error)
            except (OSError, CancelledError):
                self._done.put(self._lost())
            except Exception as error:
                self._done.put(self._lost(_brief(error)))

        self._tasks.add(task := self._loop.create_task(reported()))
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())

    def _lost(self, why: str = "the connection has closed") -> OutageError:
        return OutageError(f"lost the scheduler {self._address}: {why}")

    async def _keep_counting_workers(self) -> None:
        # A client that connects again finds its plugin gone, so any break is the end.
        while self._client.scheduler_comm is self._connection:
            await self._count_workers()
            await asyncio.sleep(_COUNT_SECONDS)
        raise self._lost()

    async def _count_workers(self) -> None:
        self._threads_of = await self._client.nthreads()
        was_stalled, self.is_stalled = self.is_stalled, not self._threads_of
        if self.is_stalled and not was_stalled:
            self._done.put(UserWarning(f"{self._address} has no workers. Waiting for one"))
        self.capacity = self._workers or sum(map(self._room, self._fit)) or 1

    def _room(self, address: str) -> int:
        return runs_at_once(self._threads_of[address], self._workload.cores_per_run)

    @contextmanager
    def _choice_of_worker(self, allowed: list[str], *, counts: bool) -> Iterator[dict[str, Any]]:
        """Dask counts a task as one thread, so it could give two wide runs to one machine."""
        chosen = allowed if len(allowed) < len(self._threads_of) else []
        if (self._workload.cores_per_run or 1) > 1 and allowed:
            chosen = [min(allowed, key=lambda each: (self._placed[each] + 1) / self._room(each))]
        self._placed.update(chosen * counts)
        try:
            yield {"workers": chosen, "allow_other_workers": True} if chosen else {}
        finally:
            self._placed.subtract(chosen * counts)

    @property
    def _fit(self) -> list[str]:
        return [address for address in self._threads_of if address not in self._unfit]

    async def _run(self, number: int, request: Request) -> None:
        """A run's failure may be one machine's, as when it lacks a licence. So try another."""
        address, result = await self._run_remotely(number, request)
        others = [each for each in self._fit if each != address]
        is_expected = self._is_sound(address) and request.trial in self._failing_trials
        if result.status in _MAY_BE_LOCAL and others and not is_expected:
            sound = [*filter(self._is_sound, others)]
            other, second = await self._run_remotely(number, request, sound or others)
            if second.status in _MAY_BE_LOCAL:
                self._failing_trials.add(request.trial)
                result = result if self._is_sound(address) else second
            # If it does not fail there again either, the solver crashes at random.
            elif other != address and (
                address not in self._fit
                or (await self._run_remotely(number, request, [address]))[1].status.failed
            ):
                await self._blame(address, result)
                result = second
        is_new, self._has_new_worker = self._has_new_worker, False
        self._done.put((number, result._replace(new_worker=is_new or result.new_worker)))

    def _is_sound(self, address: str) -> bool:
        """Whether a run has succeeded there, and none has since failed there alone."""
        return self._lone_failures.get(address) == 0

    async def _blame(self, address: str, result: Result) -> None:
        self._lone_failures[address] = self._lone_failures.get(address, 0) + 1
        if self._lone_failures[address] == _MOST_LONE_FAILURES:
            why = f"runs that succeed on other workers fail there: {result.message}"
            await self._leave_out(address, StudyError(why))

    async def _run_remotely(
        self, number: int, request: Request | None, preferred: Container[str] = ()
    ) -> tuple[str, Result]:
        """Have a run made, on as many workers as it takes. Without one, only load the target."""
        give_ups = 0
        while self._client.scheduler_comm is self._connection:
            key = f"{self._name}-{secrets.token_hex(8)}"
            allowed = [each for each in self._fit if each in preferred] or self._fit
            avoided = self._threads_of.keys() - allowed if allowed else set()
            try:
                with self._choice_of_worker(allowed, counts=request is not None) as choice:
                    address, processor, answer = await self._client.submit(
                        make_run, self._name, number, request, avoided, key=key, **choice
                    )
            except KilledWorker:
                if (give_ups := give_ups + 1) == _MOST_GIVE_UPS:
                    raise OutageError(
                        "every worker that is given one of the runs dies. If the run uses up its "
                        "machine's memory, start a study with a memory_limit"
                    ) from None
                continue
            if isinstance(answer, Result):
                self.processors.add(processor)
                self._ready.set()
                self._has_new_worker |= answer.new_worker  # even if this answer is not the one kept
                if request and answer.solved:
                    self._lone_failures[address] = 0
                    self._failing_trials.discard(request.trial)
                return address, answer
            if answer:
                await self._leave_out(address, answer)
            await asyncio.sleep(_PAUSE_SECONDS)
        raise self._lost()

    async def _leave_out(self, address: str, error: Exception) -> None:
        """One bad machine does not stop a study. A target that loads nowhere does."""
        is_news, self._unfit[address] = address not in self._unfit, error
        await self._count_workers()
        if self._threads_of and not self._fit:
            if self._ready.is_set():
                raise OutageError(f"no worker is left that can make the runs: {error}")
            raise error
        if is_news:
            self._done.put(UserWarning(f"worker {address} is left out: {error}"))


def _brief(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
