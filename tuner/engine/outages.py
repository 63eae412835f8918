"""Telling a broken machine from a bad configuration.

A failed run is held back until a run that started after it has succeeded. If none does, runs that
used to succeed are made again, as checks. Checks are never stored, and no method sees them. So they
change no result, and a study that an outage has interrupted resumes as if it had only been paused.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

from tuner.engine.seeds import run_seed
from tuner.records import Request, Result, Status

# A solver may crash at random. These are the chances of it failing so many checks in a row, below
# which the failed runs are made again, and below which the study is interrupted.
_SUSPECT, _CERTAIN = 1e-2, 1e-6
_LEAST_SUSPECT_CHECKS, _MOST_CHECKS = 2, 64
# While other runs wait, a check is made once so many failures are held for each worker, or once
# they have taken so many times as long as it will, and at least so many seconds.
_HELD_A_WORKER, _HELD_TIME_FACTOR, _HELD_SECONDS = 8, 10, 1.0
# Checks take turns among so many trials, since one of them may be unreliable by itself.
PROVEN_TRIALS = 8

# Checks have negative numbers. An executor may outlive its dispatcher, so none is used twice.
_check_numbers = count(-1, -1)


class Run(NamedTuple):
    """The request is as a worker gets it."""

    number: int
    request: Request
    result: Result


class Past(NamedTuple):
    """A study's stored runs: some quick successes, and how many succeeded and failed in all."""

    proven: Iterable[Run] = ()
    successes: int = 0
    failures: int = 0


class OutageWatch:
    """`past` is called at the first failure.

    Attributes:
        held: The failed runs that may be the machine's fault, in the order in which they ended.
        held_seconds: The time that they took.
        check: The number and request of the check in flight.
    """

    def __init__(self, past: Callable[[], Past]) -> None:
        self.held: dict[int, Run] = {}
        self.held_seconds = 0.0
        self.check: tuple[int, Request] | None = None
        self._past: Callable[[], Past] | None = past
        self._proven: dict[int, Run] = {}
        self._proven_before: list[Run] = []
        self._successes = self._failures = 0
        # For each run in flight, the failures that were held when it started.
        self._vouches_for: dict[int, list[int]] = {}
        self._made_again: set[int] = set()
        self._failed_checks, self._chance = 0, 1.0

    @property
    def is_in_doubt(self) -> bool:
        """Whether more checks have failed than chance explains."""
        return self._chance < _SUSPECT and self._failed_checks >= _LEAST_SUSPECT_CHECKS

    @property
    def is_outage(self) -> bool:
        return self._chance < _CERTAIN or self._failed_checks >= _MOST_CHECKS

    def started(self, number: int) -> None:
        if self.held:
            self._vouches_for[number] = list(self.held)

    def next_check(self, workers: int, *, is_idle: bool) -> tuple[int, Request] | None:
        """A check to start, if one is due. `is_idle` says that no other run is waiting."""
        if not self.held or self.check:
            return None
        proven = sorted(self._proven.values(), key=_seconds) or self._proven_before
        run = proven[self._failed_checks % len(proven)]
        is_long = self.held_seconds > max(_HELD_TIME_FACTOR * _seconds(run), _HELD_SECONDS)
        is_many = len(self.held) >= _HELD_A_WORKER * workers
        if not (is_idle or is_long or is_many or self._failed_checks):
            return None
        request = run.request
        if self._failed_checks % 2:  # a solver may refuse to overwrite the files of an earlier run
            request = request._replace(seed=run_seed(request.seed, 0, self._failed_checks))
        self.check = next(_check_numbers), request
        self.started(self.check[0])
        return self.check

    def holds(self, run: Run) -> bool:
        """Take in a run that has ended. Returns whether it is held back."""
        if run.result.solved:
            self._successes += 1
            self._remember(run)
        if not _may_be_the_machine(run.result):
            return False
        if self._past:
            past, self._past = self._past(), None
            self._proven_before, self._failures = list(past.proven), past.failures
            self._successes = max(self._successes, past.successes)
        if not (self._proven or self._proven_before):
            self._failures += 1
            return False
        self.held[run.number] = run
        self.held_seconds += run.result.seconds
        return True

    def cleared_by(self, number: int, result: Result) -> tuple[list[Run], list[int]]:
        """After a run or a check, the held runs that stand, and those to make again."""
        vouched = self._vouches_for.pop(number, ())
        is_check = self.check is not None and number == self.check[0]
        if is_check:
            self.check = None
        if not (numbers := [each for each in vouched if each in self.held]):
            return [], []
        if _may_be_the_machine(result):
            if is_check:
                self._count_failed_check()
            return [], []
        if not (result.solved or is_check):
            return [], []
        again = [n for n in numbers if self.is_in_doubt and n not in self._made_again]
        self._made_again.update(again)
        runs = [self.held.pop(each) for each in numbers]
        standing = [run for run in runs if run.number not in again]
        self.held_seconds = sum(map(_seconds, self.held.values()))
        self._failures += len(standing)
        self._failed_checks, self._chance = 0, 1.0
        return standing, again

    def forget(self) -> None:
        """Drop the held runs and the check, along with the runs in flight."""
        self.held, self._vouches_for, self.check = {}, {}, None
        self.held_seconds, self._failed_checks, self._chance = 0.0, 0, 1.0

    def _count_failed_check(self) -> None:
        """By Laplace's rule of succession, as if all of the study's failures had been random."""
        failures = self._failures + self._failed_checks
        self._chance *= (failures + 1) / (failures + self._successes + 2)
        self._failed_checks += 1

    def _remember(self, run: Run) -> None:
        """Keep the quickest run of each of the quickest trials."""
        proven, trial = self._proven, run.request.trial
        if trial not in proven or _seconds(run) < _seconds(proven[trial]):
            proven[trial] = run
            if len(proven) > PROVEN_TRIALS:
                del proven[max(proven.values(), key=_seconds).request.trial]


def _may_be_the_machine(result: Result) -> bool:
    """A solver that reports an infeasible solution, or how far it got, has been at work."""
    has_answered = result.status is Status.INFEASIBLE or (
        result.status is Status.TIMEOUT and (result.gap is not None or bool(result.measures))
    )
    return result.status.failed and not has_answered


def _seconds(run: Run) -> float:
    return run.result.seconds
