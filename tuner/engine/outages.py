"""Telling a broken machine from a bad configuration.

A failed run is held back until a run that started after it has succeeded. If none does, runs that
used to succeed are made again, as checks. Checks are never stored, and no method sees them. So they
change no result, and a study that an outage has interrupted resumes as if it had only been paused.

A short outage may pass before any check. So after an unlikely streak of failures, one of them is
repeated as a check. If it now succeeds, they are all made again.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from itertools import count

from tuner.engine.recorder import Past, Run
from tuner.engine.seeds import run_seed
from tuner.records import Request, Result, Status

# A solver may crash at random. These are the chances of it failing so many checks in a row, below
# which the failed runs are made again, and below which the study is interrupted.
_SUSPECT, _CERTAIN = 1e-2, 1e-6
_LEAST_SUSPECT_CHECKS, _LEAST_STREAK, _MOST_CHECKS = 2, 2, 64
# While other runs wait, a check is made once so many failures are held for each worker, or once
# they have taken so many times as long as it will, and at least so many seconds.
_HELD_A_WORKER, _HELD_TIME_FACTOR, _HELD_SECONDS = 8, 10, 1.0
# Checks take turns among so many trials, since one of them may be unreliable by itself.
PROVEN_TRIALS = 8

# Checks have negative numbers. An executor may outlive its dispatcher, so none is used twice.
_check_numbers = count(-1, -1)


class OutageWatch:
    """`past` is called at the first failure. All requests are as a worker gets them.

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
        # The order in which the runs in flight or held started, and the last to meet an outage.
        self._places: dict[int, int] = {}
        self._starts, self._last_hit = count(), -1
        # The held runs of an unlikely streak, and the number and trial of the check that tests it.
        self._streak: list[int] = []
        self._retrial: tuple[int, int] | None = None
        self._sound_trials: set[int] = set()
        self._failing_trials: set[int] = set()
        self._failed_checks, self._chance = 0, 1.0

    @property
    def is_in_doubt(self) -> bool:
        """Whether more checks have failed than chance explains."""
        return self._chance < _SUSPECT and self._failed_checks >= _LEAST_SUSPECT_CHECKS

    @property
    def is_outage(self) -> bool:
        return self._chance < _CERTAIN or self._failed_checks >= _MOST_CHECKS

    def started(self, number: int) -> None:
        if number >= 0:
            self._places[number] = next(self._starts)
        if self.held:
            self._vouches_for[number] = list(self.held)

    def next_check(self, workers: int, *, is_idle: bool) -> tuple[int, Request] | None:
        """A check to start, if one is due. `is_idle` says that no other run is waiting."""
        if not self.held or self.check:
            return None
        if self._streak:
            request = self._likeliest_to_succeed(self._streak).request
            self.check = next(_check_numbers), request
            self._retrial = self.check[0], request.trial
            return self.check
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
            self._sound_trials.add(run.request.trial)
            self._remember(run)
        place = self._places.pop(run.number)
        if not _may_be_the_machine(run.result):
            return False
        if self._past:
            past, self._past = self._past(), None
            self._proven_before, self._failures = list(past.proven), past.failures
            self._successes = max(self._successes, past.successes)
        if not (self._proven or self._proven_before):
            self._failures += 1
            return False
        self.held[run.number], self._places[run.number] = run, place
        self.held_seconds += run.result.seconds
        return True

    def cleared_by(self, number: int, result: Result) -> tuple[list[Run], list[int]]:
        """After a run or a check, the held runs that stand, and those to make again."""
        vouched = self._vouches_for.pop(number, ())
        is_check = self.check is not None and number == self.check[0]
        if is_check:
            self.check = None
        if self._retrial and number == self._retrial[0]:
            if not result.solved:
                self._failing_trials.add(self._retrial[1])
            streak, self._streak, self._retrial = self._streak, [], None
            return self._release(list(self.held) if result.solved else streak, result.solved)
        if not (numbers := [n for n in vouched if n in self.held and n not in self._streak]):
            return [], []
        if _may_be_the_machine(result):
            if is_check:
                self._count_failed_check()
            return [], []
        if not (result.solved or is_check):
            return [], []
        was_outage, is_unlikely = self.is_in_doubt, self._has_unlikely_streak()
        self._failed_checks, self._chance = 0, 1.0
        if not was_outage and (self._streak or is_unlikely):
            self._streak += numbers
            return [], []
        return self._release(numbers, was_outage)

    def forget(self) -> None:
        """Drop the held runs and the check, along with the runs in flight."""
        self.held, self._vouches_for, self.check = {}, {}, None
        self._streak, self._retrial, self._places = [], None, {}
        self.held_seconds, self._failed_checks, self._chance = 0.0, 0, 1.0

    def _release(self, numbers: list[int], was_outage: bool) -> tuple[list[Run], list[int]]:
        if was_outage:
            self._last_hit = max(self._places.values())
        hit = [n for n in numbers if self._places.pop(n) <= self._last_hit]
        again = [n for n in hit if n not in self._made_again]
        self._made_again.update(again)
        runs = [self.held.pop(each) for each in numbers]
        standing = [run for run in runs if run.number not in again]
        self.held_seconds = sum(map(_seconds, self.held.values()))
        self._failures += len(standing)
        if not self.held:
            self._failed_checks, self._chance = 0, 1.0
        return standing, again

    def _has_unlikely_streak(self) -> bool:
        """Whether more runs in a row have failed than chance and known bad trials explain."""
        places = sorted(self._places[n] for n, r in self.held.items() if not self._is_explained(r))
        streaks = Counter(place - rank for rank, place in enumerate(places))
        length = max(streaks.values()) + self._failed_checks if streaks else 0
        chance = math.prod(map(self._chance_of_failure, range(length)))
        return length >= _LEAST_STREAK and chance < _SUSPECT

    def _is_explained(self, run: Run) -> bool:
        return run.request.trial in self._failing_trials or run.number in self._made_again

    def _likeliest_to_succeed(self, numbers: list[int]) -> Run:
        """One of a trial that has succeeded, or else from the middle of the streak."""
        runs, middle = [self.held[each] for each in numbers], len(numbers) // 2
        return min(
            runs[middle:] + runs[:middle],
            key=lambda run: (self._is_explained(run), run.request.trial not in self._sound_trials),
        )

    def _chance_of_failure(self, in_a_row: int) -> float:
        """By Laplace's rule of succession, as if all of the study's failures had been random."""
        failures = self._failures + in_a_row
        return (failures + 1) / (failures + self._successes + 2)

    def _count_failed_check(self) -> None:
        self._chance *= self._chance_of_failure(self._failed_checks)
        self._failed_checks += 1

    def _remember(self, run: Run) -> None:
        """Keep the quickest run of each of the quickest trials."""
        proven, trial = self._proven, run.request.trial
        if trial not in proven or _seconds(run) < _seconds(proven[trial]):
            proven[trial] = run
            if len(proven) > PROVEN_TRIALS:
                del proven[max(proven.values(), key=_seconds).request.trial]


def _may_be_the_machine(result: Result) -> bool:
    """A gap shows that a solver has been at work. A wrapper may say anything else without it."""
    if result.status is Status.CAPPED and result.cost:  # it may have given up long before its cap
        return result.seconds < result.cost / 2
    return result.status.failed and not (result.status is Status.TIMEOUT and result.gap is not None)


def _seconds(run: Run) -> float:
    return run.result.seconds
