"""One worker process, which is replaced when a run takes it down."""

from __future__ import annotations

import subprocess
import threading
import time
from collections.abc import Container
from contextlib import suppress

from tuner.errors import InputError, OutageError, StudyError
from tuner.executors import trees
from tuner.executors.channel import Load, receive, send
from tuner.executors.environment import worker_environment
from tuner.executors.limit_monitor import LimitMonitor
from tuner.executors.orphan_reaper import OrphanReaper, start_python
from tuner.executors.warm_up import WarmUp
from tuner.executors.workload import WorkerSettings
from tuner.records import OUTPUT_TAIL, Request, Result, Status
from tuner.targets import SCRATCH, Drain, abnormal_exit, remove_folder

_WORTH_RETRYING = (Status.CRASH, Status.SIGNAL, Status.NAN, Status.UNREADABLE, Status.MEMORY)
_OUTSIDE_SIGNALS = ("SIGTERM", "SIGHUP", "SIGINT")
_EXIT_SECONDS = 1.0


class WorkerProcess:
    """Makes one run at a time. Only `pid`, `closing` and `stop` may be used from another thread."""

    def __init__(
        self,
        settings: WorkerSettings,
        reaper: OrphanReaper,
        marker: str,
        warm_up: WarmUp | None,
        scratch: str | None = None,
    ) -> None:
        self.closing = False
        self._settings, self._reaper, self._marker = settings, reaper, marker
        self._process: subprocess.Popen[bytes] | None = None
        self._told_limit = self._has_run = self._is_new = False
        self._warm_up, self._scratch = warm_up, scratch
        self._visited: set[int] = set()
        self._run_number: int | None = None
        self._is_stopped = False
        self._stopping = threading.Lock()

    @property
    def pid(self) -> int | None:
        process = self._process
        return process.pid if process else None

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
        is_new, self._is_new = self._is_new, False
        result = self._settings.mask.result(result)
        return result._replace(busy_seconds=seconds, new_worker=is_new)

    def stop(self, number: int) -> None:
        """End the run if it is this worker's. The lock keeps its next run from being hit."""
        with self._stopping:
            if self._run_number == number:
                self._is_stopped = True
                if pid := self.pid:
                    trees.end([pid], self._marker)

    def _run_warm(self, request: Request) -> Result:
        if self._warm_up is None:
            return self._run_with_retries(request)
        if self._settings.in_child:  # a command's caches are the machine's, not the worker's
            self._visited = self._warm_up.visited_by_commands
        return self._warm_up.run(request, self._visited, self._run_with_retries)

    def _run_with_retries(self, request: Request) -> Result:
        result = self._attempt(request)
        if result.signal in _OUTSIDE_SIGNALS:
            # A scheduler that stops every process may reach the run first. That is no failure.
            result = self._attempt(request)._replace(attempts=2)
        while result.status in _WORTH_RETRYING and result.attempts <= self._settings.retries:
            result = self._attempt(request)._replace(attempts=result.attempts + 1)
        return result

    def start(self) -> None:
        """Have a worker that is ready for a run."""
        if self._process and self._process.poll() is None:
            return
        self.close()
        if self.closing:
            raise StudyError("the workers were stopped")
        ours = {trees.MARKER: self._marker} | ({SCRATCH: self._scratch} if self._scratch else {})
        self._process = start_python(
            "tuner.executors.worker",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=self._settings.directory,
            env=worker_environment(self._settings.environment) | ours,
        )
        self._reaper.watch(self._process.pid)
        assert self._process.stderr is not None
        self._output = Drain(self._process.stderr).in_background()
        reply = (
            None if self.closing else self._exchange((self._settings.payload, self._settings.moves))
        )
        if isinstance(reply, InputError):
            reply.args = (problem := self._settings.mask.text(reply.problem),)
            reply.problem = problem
            if self._has_run:
                raise OutageError(f"a worker could not start again: {reply}")
            raise reply
        if reply is None:
            death = self._death()
            output = self._settings.mask.text(self._output.take())
            raise OutageError(f"a worker could not start: {death.message}\n{output}")
        self._told_limit, self._is_new = bool(reply), True

    def close(self) -> None:
        """End the worker and all that it started."""
        if process := self._process:
            if self.closing:
                process.kill()  # the pool ends all the trees in one sweep
            else:
                trees.end([process.pid], self._marker)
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

    def _attempt(self, request: Request) -> Result:
        if not self._is_stopped:
            self.start()
        if self._is_stopped:  # perhaps while it started
            return Result(Status.STOPPED)
        assert self._process is not None
        settings = self._settings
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
        with LimitMonitor(
            self._process.pid,
            self._marker,
            seconds=None,
            megabytes=self._settings.memory_limit,
            spare_worker=False,
        ) as monitor:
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
