"""The worker processes of one workload on one machine, and how each makes a run."""

from __future__ import annotations

import os
import secrets
import subprocess
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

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


class WorkerPool:
    """Workers that all end together. Each starts when one of the `crews` needs it.

    Once there are too many, the one that has been idle longest is ended, and starts in that crew.
    The folders of their runs lie in `place`, or else among the system's temporary files.
    """

    def __init__(self, crews: Sequence[WorkerSettings], place: str | None = None) -> None:
        if not hasattr(os, "getsid"):
            warnings.warn(
                "this system has no POSIX signals: a run past its limit is killed with no "
                "warning, and a run ended by a fault is stored as a crash",
                stacklevel=2,
            )
        self._crews, self._marker = crews, f"{secrets.token_hex(8)}-"
        self._scratch: str | None = None
        if any(crew.needs_workdir for crew in crews):
            try:
                self._scratch = os.path.abspath(tempfile.mkdtemp(prefix="tune-runs-", dir=place))
            except OSError as error:
                problem = f"cannot make a folder for the runs: {error}"
                raise OutageError(f"{problem}. Set TMPDIR to one that has room") from None
        self._reaper = OrphanReaper(self._marker, self._scratch)
        self._workers: list[WorkerProcess] = []
        self._free: list[WorkerProcess] = []
        self._most_busy = 0
        self._changed = threading.Condition()
        self._is_closed = False
        self._warm_ups = [WarmUp(c.warm_up_limit) if c.warm_up_limit else None for c in crews]

    @contextmanager
    def worker(self, crew: int) -> Iterator[WorkerProcess]:
        """One that is ready for a run, and that nobody else uses until the block ends."""
        with self._changed:
            if self._is_closed:
                raise StudyError("the workers were stopped")
            worker = self._free_worker(self._crews[crew])
        try:
            worker.join(self._crews[crew], self._warm_ups[crew])
            worker.start()
            yield worker
        finally:
            with self._changed:
                self._free.append(worker)
                self._changed.notify()

    def stop(self, number: int) -> None:
        """End one run. That takes up to a second, which the caller need not wait."""

        def stop() -> None:
            for worker in list(self._workers):
                worker.stop(number)

        start_thread(stop)

    def close(self) -> None:
        """End every run, wait for the workers to be given back, and remove their files."""
        with self._changed:
            self._is_closed = True
            for worker in self._workers:
                worker.closing = True
            end_trees([pid for worker in self._workers if (pid := worker.pid)], self._marker)
            self._changed.wait_for(lambda: len(self._free) == len(self._workers))
        for worker in self._workers:
            worker.close()
        if self._scratch:
            remove_folder(self._scratch)
        self._reaper.dismiss()

    def _free_worker(self, settings: WorkerSettings) -> WorkerProcess:
        self._most_busy = max(self._most_busy, len(self._workers) - len(self._free) + 1)
        own = [place for place, worker in enumerate(self._free) if worker.settings is settings]
        if own or len(self._workers) >= SPARE_WORKERS + 2 * self._most_busy:
            return self._free.pop(max(own, default=0))
        marker = f"{self._marker}{len(self._workers)}-"
        scratch = self._scratch and os.path.join(self._scratch, str(len(self._workers)))
        worker = WorkerProcess(settings, self._reaper, marker, scratch)
        self._workers.append(worker)
        return worker


class WorkerProcess:
    """Makes one run at a time, and is replaced when a run takes it down.

    Only `pid`, `closing` and `stop` may be used from another thread.
    """

    def __init__(
        self, settings: WorkerSettings, reaper: OrphanReaper, marker: str, scratch: str | None
    ) -> None:
        self.closing = False
        self.settings, self._reaper, self._marker = settings, reaper, marker
        self._process: subprocess.Popen[bytes] | None = None
        self._told_limit = self._has_run = False
        self._warm_up: WarmUp | None = None
        self._scratch = scratch
        self._served: set[int] = set()
        self._visited: set[int] = set()
        self._run_number: int | None = None
        self._is_stopped = False
        self._stopping = threading.Lock()

    @property
    def pid(self) -> int | None:
        process = self._process
        return process.pid if process else None

    def join(self, settings: WorkerSettings, warm_up: WarmUp | None) -> None:
        if settings is not self.settings:
            self.close()
        self.settings, self._warm_up = settings, warm_up

    def start(self) -> None:
        """Have a worker that is ready for a run."""
        if self._process and self._process.poll() is None:
            return
        self.close()
        if self.closing:
            raise StudyError("the workers were stopped")
        settings = self.settings
        ours = {MARKER: self._marker} | ({SCRATCH: self._scratch} if self._scratch else {})
        self._process = start_python(
            "tuner.executors.worker",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=settings.directory,
            env=settings.environment() | ours,
        )
        self._reaper.watch(self._process.pid)
        assert self._process.stderr is not None
        self._output = Drain(self._process.stderr).in_background()
        reply = None if self.closing else self._exchange((settings.payload, settings.moves))
        whose = f"{settings.entrant}: " if settings.entrant else ""
        if isinstance(reply, InputError):
            self.close()  # or its next user might take it to be ready
            reply.args = (problem := whose + settings.mask.text(reply.problem),)
            reply.problem = problem
            if self._has_run:
                raise OutageError(f"a worker could not start again: {reply}")
            raise reply
        if reply is None:
            death = self._death()
            output = settings.mask.text(self._output.take())
            raise OutageError(f"{whose}a worker could not start: {death.message}\n{output}")
        self._told_limit, self._served = bool(reply), set()

    def run(self, number: int, request: Request, stopped: Container[int]) -> Result:
        """`stopped` holds the numbers of runs that are no longer wanted."""
        self.start()
        start = time.perf_counter()
        with self._stopping:
            self._run_number, self._is_stopped = number, number in stopped
        try:
            result = self._run_warm(request)
        except StudyError:  # its process was ended while it started
            if not self._is_stopped:
                raise
            result = Result(Status.STOPPED)
        finally:
            with self._stopping:
                self._run_number = None
        seconds = time.perf_counter() - start
        if self._is_stopped and not result.solved:
            result = Result(Status.STOPPED, seconds=seconds)
        is_new = (target := request.trial if self.settings.is_shared else 0) not in self._served
        self._served.add(target)
        result = self.settings.mask.result(result)
        return result._replace(busy_seconds=seconds, new_worker=is_new)

    def stop(self, number: int) -> None:
        """End the run if it is this worker's. The lock keeps its next run from being hit."""
        with self._stopping:
            if self._run_number == number:
                self._is_stopped = True
                if pid := self.pid:
                    end_trees([pid], self._marker)

    def close(self) -> None:
        """End the worker and all that it started."""
        if process := self._process:
            if self.closing:
                process.kill()  # the pool ends all the trees in one sweep
            else:
                end_trees([process.pid], self._marker)
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    assert pipe is not None
                    pipe.close()
            if self._scratch:
                remove_folder(self._scratch)
            self._process = None
            self._visited = set()
            self._reaper.forget(process.pid)

    def _run_warm(self, request: Request) -> Result:
        if self._warm_up is None:
            return self._run_with_retries(request)
        if self.settings.in_child:  # a command's caches are the machine's, not the worker's
            self._visited = self._warm_up.visited_by_commands
        return self._warm_up.run(request, self._visited, self._run_with_retries)

    def _run_with_retries(self, request: Request) -> Result:
        result = self._attempt(request)
        if result.signal in _OUTSIDE_SIGNALS:
            # A scheduler that stops every process may reach the run first. That is no failure.
            result = self._attempt(request)._replace(attempts=2)
        while result.status in _WORTH_RETRYING and result.attempts <= self.settings.retries:
            result = self._attempt(request)._replace(attempts=result.attempts + 1)
        return result

    def _attempt(self, request: Request) -> Result:
        if not self._is_stopped:
            self.start()
        if self._is_stopped:  # perhaps while it started
            return Result(Status.STOPPED)
        assert self._process is not None
        settings = self.settings
        self._output.take()
        if settings.loads and (failure := self._load(request)):
            return failure
        start = time.perf_counter()
        with LimitMonitor(
            self._process.pid,
            self._marker,
            seconds=settings.deadline(request.time_limit, told=self._told_limit),
            cpu_seconds=settings.cpu_deadline(request.time_limit, told=self._told_limit),
            megabytes=settings.memory_limit,
            spare_worker=settings.in_child,
        ) as monitor:
            reply, self._has_run = self._exchange(request), True
        if isinstance(reply, OutageError):
            self.close()  # with whatever it has started
            raise reply
        seconds = time.perf_counter() - start
        result = reply if isinstance(reply, Result) else self._death()._replace(seconds=seconds)
        verdict = monitor.verdict
        if verdict and verdict.status is Status.TIMEOUT and settings.may_end_at_limit:
            is_answer = result.curve and result.status not in (Status.SIGNAL, Status.CRASH)
            verdict = None if is_answer else verdict
        if verdict:
            result = verdict._replace(
                command=result.command, output=result.output, curve=result.curve
            )
        if result.status is Status.OK:
            self._visited.add(request.pair.instance)
        if result.status.failed:
            output = self._output.take() + (result.output or "")
            result = result._replace(output=output[-OUTPUT_TAIL:])
        return result

    def _load(self, request: Request) -> Result | None:
        """Have the worker load the instance. Returns how it failed, if it did not survive that."""
        assert self._process is not None
        megabytes = self.settings.memory_limit
        with LimitMonitor(self._process.pid, self._marker, megabytes=megabytes) as monitor:
            reply = self._exchange(Load(request))
        if reply and not monitor.verdict:
            return None
        death = self._death()
        return (monitor.verdict or death)._replace(output=self._output.take()[-OUTPUT_TAIL:])

    def _exchange(self, message: object) -> object:
        """The worker's reply, or `None` if it died."""
        assert self._process is not None
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            send(self._process.stdin, message)
            return receive(self._process.stdout)
        except (EOFError, OSError):
            return None

    def _death(self) -> Result:
        process = self._process
        assert process is not None
        with suppress(subprocess.TimeoutExpired):
            process.wait(0 if self.closing else _EXIT_SECONDS)
        self.close()
        self._output.wait(0 if self.closing else _EXIT_SECONDS)
        return abnormal_exit(process.returncode)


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
