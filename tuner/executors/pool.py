"""The worker processes of one workload on one machine, and how each makes a run."""

from __future__ import annotations

import os
import secrets
import subprocess
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from tuner.errors import InputError, OutageError, StudyError
from tuner.executors.limits import LimitMonitor
from tuner.executors.processes import MARKER, OrphanReaper, end_trees, start_python
from tuner.executors.worker import Load, receive, send
from tuner.executors.workload import WorkerSettings
from tuner.records import OUTPUT_TAIL, Request, Result, Status
from tuner.targets import SCRATCH, Drain, abnormal_exit, remove_folder, start_thread

_WORTH_RETRYING = (Status.CRASH, Status.SIGNAL, Status.NAN, Status.UNREADABLE, Status.MEMORY)
_OUTSIDE_SIGNALS = ("SIGTERM", "SIGHUP", "SIGINT")
_EXIT_SECONDS = 1.0
# A first run is slower if it takes this many times as long as the second, and these seconds more.
_SLOWER_FACTOR, _SLOWER_SECONDS = 1.2, 0.002
# Warm-ups end once the needless ones outnumber the useful ones by this many.
_MOST_NEEDLESS = 2
# A pool keeps this many workers, and two more for each run that it makes at once.
SPARE_WORKERS = 32
STOPPED = "the workers were stopped"


class WorkerPool:
    """Workers that all end together. Each starts when one of the `crews` needs it.

    Once there are too many, the one that has been idle longest is ended to make room. The folders
    of their runs lie in `place`, or else among the system's temporary files.

    Attributes:
        stopped: The numbers of the runs that are no longer wanted.
    """

    def __init__(
        self, crews: Sequence[WorkerSettings], crew_of: Mapping[int, int], place: str | None = None
    ) -> None:
        if not hasattr(os, "getsid"):
            warnings.warn(
                "this system has no POSIX signals: a run past its limit is killed with no "
                "warning, and a run ended by a fault is stored as a crash",
                stacklevel=2,
            )
        self.crews, self._crew_of = crews, crew_of
        self.marker = f"{secrets.token_hex(8)}-"
        self.scratch: str | None = None
        if any(crew.needs_workdir for crew in crews):
            try:
                self.scratch = os.path.abspath(tempfile.mkdtemp(prefix="tune-runs-", dir=place))
            except OSError as error:
                problem = f"cannot make a folder for the runs: {error}"
                raise OutageError(f"{problem}. Set TMPDIR to one that has room") from None
        self.reaper = OrphanReaper(self.marker, self.scratch)
        self.stopped: set[int] = set()
        self.is_closed = False
        self._workers: list[_Worker] = []
        self._free: list[_Worker] = []
        self._most_busy = 0
        self._changed = threading.Condition()
        self._warm_ups = [WarmUp(c.warm_up_limit) if c.warm_up_limit else None for c in crews]

    def load(self, crew: int) -> None:
        """Return once a free worker has loaded this crew's target."""
        with self._worker(crew):
            pass

    def run(self, number: int, request: Request) -> Result:
        crew = self._crew_of.get(request.trial, 0)
        with self._worker(crew) as worker:
            return worker.run(number, request, self._warm_ups[crew])

    def stop(self, number: int) -> None:
        """End one run. That takes up to a second, which the caller need not wait."""

        def stop() -> None:
            for worker in list(self._workers):
                worker.stop(number)

        self.stopped.add(number)
        start_thread(stop)

    def close(self) -> None:
        """End every run, wait for the workers to be given back, and remove their files."""
        with self._changed:
            self.is_closed = True
            processes = filter(None, (worker.process for worker in self._workers))
            end_trees([process.pid for process in processes], self.marker)
            self._changed.wait_for(lambda: len(self._free) == len(self._workers))
        for worker in self._workers:
            worker.close()
        if self.scratch:
            remove_folder(self.scratch)
        self.reaper.dismiss()

    @contextmanager
    def _worker(self, crew: int) -> Iterator[_Worker]:
        """One that is ready for a run, and that nobody else uses until the block ends."""
        settings = self.crews[crew]
        with self._changed:
            if self.is_closed:
                raise StudyError(STOPPED)
            self._most_busy = max(self._most_busy, len(self._workers) - len(self._free) + 1)
            own = [place for place, each in enumerate(self._free) if each.settings is settings]
            if own or len(self._workers) >= SPARE_WORKERS + 2 * self._most_busy:
                worker = self._free.pop(max(own, default=0))
            else:
                self._workers.append(worker := _Worker(self, len(self._workers), settings))
        try:
            if worker.settings is not settings:
                worker.close()
                worker.settings = settings
            worker.started()
            yield worker
        finally:
            with self._changed:
                self._free.append(worker)
                self._changed.notify()


class _Process:
    """The process of a worker, and the pipes to it."""

    def __init__(self, settings: WorkerSettings, variables: dict[str, str]) -> None:
        popen: Any = start_python(
            "tuner.executors.worker",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=settings.directory,
            env=settings.environment() | variables,
        )
        self.popen, self.pid, self.output = popen, popen.pid, Drain(popen.stderr)

    def ask(self, message: object) -> object:
        """Its reply, or `None` if it died."""
        try:
            send(self.popen.stdin, message)
            return receive(self.popen.stdout)
        except (EOFError, OSError):
            return None


class _Worker:
    """Makes one run at a time, and replaces its process when a run takes that down.

    Only `process` and `stop` may be used from another thread.
    """

    def __init__(self, pool: WorkerPool, number: int, settings: WorkerSettings) -> None:
        self.settings, self._pool, self._marker = settings, pool, f"{pool.marker}{number}-"
        self.process: _Process | None = None
        self._scratch = pool.scratch and os.path.join(pool.scratch, str(number))
        self._told_limit = self._has_run = False
        # The targets that its process has run, and the instances on which a run has succeeded.
        self._served: set[int] = set()
        self._visited: set[int] = set()
        self._run_number: int | None = None
        self._stopping = threading.Lock()

    def started(self) -> _Process:
        """Its process, ready for a run."""
        if self.process and self.process.popen.poll() is None:
            return self.process
        self.close()
        if self._pool.is_closed:
            raise StudyError(STOPPED)
        settings = self.settings
        ours = {MARKER: self._marker} | ({SCRATCH: self._scratch} if self._scratch else {})
        self.process = process = _Process(settings, ours)
        self._pool.reaper.watch(process.pid)
        process.output.in_background()
        reply = None if self._pool.is_closed else process.ask((settings.payload, settings.moves))
        whose = f"{settings.entrant}: " if settings.entrant else ""
        if isinstance(reply, InputError):
            self.close()  # or its next user might take it to be ready
            reply.args = (problem := whose + settings.mask.text(reply.problem),)
            reply.problem = problem
            if self._has_run:
                raise OutageError(f"a worker could not start again: {reply}")
            raise reply
        if reply is None:
            death = self._death(process)
            output = settings.mask.text(process.output.take())
            raise OutageError(f"{whose}a worker could not start: {death.message}\n{output}")
        self._told_limit, self._served = bool(reply), set()
        return process

    def run(self, number: int, request: Request, warm_up: WarmUp | None) -> Result:
        start = time.perf_counter()
        if warm_up and self.settings.in_child:  # a command's caches are the machine's
            self._visited = warm_up.visited_by_commands
        with self._stopping:
            self._run_number = number
        try:
            make = self._run_with_retries
            result = warm_up.run(request, self._visited, make) if warm_up else make(request)
        except StudyError:  # its process was ended while it started
            if number not in self._pool.stopped:
                raise
            result = Result(Status.STOPPED)
        finally:
            with self._stopping:
                self._run_number = None
        seconds = time.perf_counter() - start
        if number in self._pool.stopped and not result.solved:
            result = Result(Status.STOPPED, seconds=seconds)
        is_new = (target := request.trial if self.settings.is_shared else 0) not in self._served
        self._served.add(target)
        return self.settings.mask.result(result)._replace(busy_seconds=seconds, new_worker=is_new)

    def stop(self, number: int) -> None:
        """End the run if it is this worker's. The lock keeps its next run from being hit."""
        with self._stopping:
            if self._run_number == number and (process := self.process):
                end_trees([process.pid], self._marker)

    def close(self) -> None:
        """End its process and all that this started."""
        if process := self.process:
            if self._pool.is_closed:
                process.popen.kill()  # the pool ends all the trees in one sweep
            else:
                end_trees([process.pid], self._marker)
            process.popen.wait()
            for pipe in (process.popen.stdin, process.popen.stdout):
                with suppress(OSError):
                    pipe.close()
            if self._scratch:
                remove_folder(self._scratch)
            self.process, self._visited = None, set()
            self._pool.reaper.forget(process.pid)

    def _run_with_retries(self, request: Request) -> Result:
        result = self._attempt(request)
        if result.signal in _OUTSIDE_SIGNALS:
            # A scheduler that stops every process may reach the run first. That is no failure.
            result = self._attempt(request)._replace(attempts=2)
        while result.status in _WORTH_RETRYING and result.attempts <= self.settings.retries:
            result = self._attempt(request)._replace(attempts=result.attempts + 1)
        return result

    def _attempt(self, request: Request) -> Result:
        process = None if self._run_number in self._pool.stopped else self.started()
        if process is None or self._run_number in self._pool.stopped:  # perhaps while it started
            return Result(Status.STOPPED)
        settings = self.settings
        process.output.take()
        if settings.loads:
            with LimitMonitor(process.pid, self._marker, settings.memory_limit) as monitor:
                reply = process.ask(Load(request))
            if monitor.verdict or not reply:
                death = self._death(process)
                output = process.output.take()[-OUTPUT_TAIL:]
                return (monitor.verdict or death)._replace(output=output)
        start = time.perf_counter()
        with LimitMonitor(
            process.pid,
            self._marker,
            settings.memory_limit,
            *settings.deadlines(request.time_limit, told=self._told_limit),
            spare_worker=settings.in_child,
        ) as monitor:
            reply, self._has_run = process.ask(request), True
        if isinstance(reply, OutageError):
            self.close()  # with whatever it has started
            raise reply
        seconds = time.perf_counter() - start
        result = (
            reply if isinstance(reply, Result) else self._death(process)._replace(seconds=seconds)
        )
        if verdict := monitor.verdict:
            is_planned = verdict.status is Status.TIMEOUT and settings.may_end_at_limit
            if not (is_planned and result.curve) or result.status in (Status.SIGNAL, Status.CRASH):
                result = verdict._replace(
                    command=result.command, output=result.output, curve=result.curve
                )
        if result.status is Status.OK:
            self._visited.add(request.pair.instance)
        if result.status.failed:
            output = process.output.take() + (result.output or "")
            result = result._replace(output=output[-OUTPUT_TAIL:])
        return result

    def _death(self, process: _Process) -> Result:
        with suppress(subprocess.TimeoutExpired):
            process.popen.wait(0 if self._pool.is_closed else _EXIT_SECONDS)
        self.close()
        process.output.wait(0 if self._pool.is_closed else _EXIT_SECONDS)
        return abnormal_exit(process.popen.returncode)


class WarmUp:
    """Makes a first run twice and counts the second, while first runs are seen to be slower.

    So no configuration pays for filling a target's caches. A run is a first one if its worker has
    made none, or none on its instance. The workers of one machine share what they learn. The second
    time counts even when it is the longer one: the lesser of two would favour whoever runs first.
    """

    def __init__(self, time_limit: float) -> None:
        self._time_limit = time_limit
        self._new_worker, self._new_instance = _Tally(), _Tally()
        self._lock = threading.Lock()
        self.visited_by_commands: set[int] = set()

    def run(self, request: Request, visited: set[int], make: Callable[[Request], Result]) -> Result:
        """`visited` holds the instances on which the worker has finished a run."""
        tally = self._new_instance if visited else self._new_worker
        if request.pair.instance in visited or not tally.goes_on:
            return make(request)
        # A cap leaves no time for loading, and a worker that is ended at it loses its caches.
        limit = min(self._time_limit, (request.time_limit or 0) + 2 * tally.extra_seconds)
        first = make(request._replace(time_limit=limit))
        if first.status is not Status.OK:
            return first
        second = make(request)
        with self._lock:
            if first.seconds > _SLOWER_FACTOR * second.seconds + _SLOWER_SECONDS:
                tally.useful += 1
                tally.extra_seconds = max(tally.extra_seconds, first.seconds - second.seconds)
            else:
                tally.needless += 1
                # A worker's first run is its first on that instance too.
                self._new_instance.needless += tally is self._new_worker
        return second


@dataclass
class _Tally:
    """Counts the warm-ups of one kind. `extra_seconds` is the most by which one was slower."""

    useful: int = 0
    needless: int = 0
    extra_seconds: float = 0.0

    @property
    def goes_on(self) -> bool:
        return self.needless < self.useful + _MOST_NEEDLESS
