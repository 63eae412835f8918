"""A place for one worker process, which is replaced when a run takes it down."""

from __future__ import annotations

import subprocess
import time
from contextlib import suppress

from tuner.errors import InputError, StudyError
from tuner.executors import trees
from tuner.executors.channel import receive, send
from tuner.executors.environment import worker_environment
from tuner.executors.guardian import Guardian, start_python
from tuner.executors.warm_up import WarmUp
from tuner.executors.watch import Watch
from tuner.executors.workload import Terms
from tuner.runs import OUTPUT_TAIL, Job, Outcome, Status
from tuner.targets.streams import Drain, abnormal_exit

_WORTH_RETRYING = (Status.CRASH, Status.SIGNAL, Status.NAN, Status.UNREADABLE, Status.MEMORY)
_OUTSIDE_SIGNALS = ("SIGTERM", "SIGHUP", "SIGINT")
_EXIT_SECONDS = 1.0


class Seat:
    """Makes one run at a time. Only `pid` and `closing` may be used from another thread."""

    def __init__(
        self, terms: Terms, guardian: Guardian, marker: str, warm_up: WarmUp | None
    ) -> None:
        self.closing = False
        self._terms, self._guardian, self._marker = terms, guardian, marker
        self._process: subprocess.Popen[bytes] | None = None
        self._told_limit = False
        self._warm_up = warm_up
        self._visited: set[int] = set()

    @property
    def pid(self) -> int | None:
        process = self._process
        return process.pid if process else None

    def run(self, job: Job) -> Outcome:
        if self._warm_up is None:
            return self._run_with_retries(job)
        self.start()
        if self._terms.in_child:  # a command's caches are the machine's, not the worker's
            self._visited = self._warm_up.visited_by_commands
        return self._warm_up.run(job, self._visited, self._run_with_retries)

    def _run_with_retries(self, job: Job) -> Outcome:
        outcome = self._attempt(job)
        if outcome.signal in _OUTSIDE_SIGNALS:
            # A scheduler that stops every process may reach the run first. That is no failure.
            outcome = self._attempt(job)._replace(attempts=2)
        while outcome.status in _WORTH_RETRYING and outcome.attempts <= self._terms.retries:
            outcome = self._attempt(job)._replace(attempts=outcome.attempts + 1)
        return outcome

    def start(self) -> None:
        """Have a worker that is ready for a run."""
        if self._process and self._process.poll() is None:
            return
        self.vacate()
        if self.closing:
            raise StudyError("the workers were stopped")
        try:
            self._process = start_python(
                "tuner.executors.worker",
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=self._terms.directory,
                env=worker_environment(self._terms.environment) | {trees.MARKER: self._marker},
            )
        except OSError as error:
            raise StudyError(f"cannot start a worker: {error}. Try fewer --workers") from None
        self._guardian.watch(self._process.pid)
        assert self._process.stderr is not None
        self._output = Drain(self._process.stderr).in_background()
        reply = None if self.closing else self._exchange((self._terms.payload, self._terms.moves))
        if isinstance(reply, InputError):
            raise reply
        if reply is None:
            death = self._death()
            raise StudyError(f"a worker could not start: {death.message}\n{self._output.take()}")
        self._told_limit = bool(reply)

    def vacate(self) -> None:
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
            self._process = None
            self._visited = set()
            self._guardian.forget(process.pid)

    def _attempt(self, job: Job) -> Outcome:
        self.start()
        assert self._process is not None
        terms = self._terms
        self._output.take()
        start = time.perf_counter()
        with Watch(
            self._process.pid,
            self._marker,
            seconds=terms.deadline(job.time_limit, told=self._told_limit),
            megabytes=terms.memory_limit,
            spare_worker=terms.in_child,
        ) as watch:
            reply = self._exchange(job)
        seconds = time.perf_counter() - start
        outcome = reply if isinstance(reply, Outcome) else self._death()._replace(seconds=seconds)
        if verdict := watch.verdict:
            outcome = verdict._replace(command=outcome.command, output=outcome.output)
        if outcome.status is Status.OK:
            self._visited.add(job.instance)
        if outcome.status.failed:
            output = self._output.take() + (outcome.output or "")
            outcome = outcome._replace(output=output[-OUTPUT_TAIL:])
        return outcome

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

    def _death(self) -> Outcome:
        process = self._process
        assert process is not None
        with suppress(subprocess.TimeoutExpired):
            process.wait(0 if self.closing else _EXIT_SECONDS)
        self.vacate()
        self._output.wait(0 if self.closing else _EXIT_SECONDS)
        return abnormal_exit(process.returncode)
