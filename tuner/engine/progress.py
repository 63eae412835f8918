"""How far a study has come, and how busy its workers are."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tuner.engine.budget import Spent, Step
from tuner.methods import can_be_eager
from tuner.study import Study

# Below this share of their time in runs, workers are mostly idle.
_IDLE_BELOW = 0.5


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A report on a running study, which ``on_progress`` receives.

    Attributes:
        study: The study's name.
        phase: The method at work, or ``"test"``.
        runs: The runs made so far, with those of the test phase.
        fraction: The share of the work that is done, from 0 to 1.
        best: The mean training cost of the best configuration so far, or `None`. Under ``auto`` it
            is an estimate.
        seconds_left: An estimate of the time to the end, or `None` until there is one.
    """

    study: str
    phase: str
    runs: int
    fraction: float
    best: float | None
    seconds_left: float | None


Listener = Callable[[Progress], None] | None


class Meter:
    """Counts runs, and reports now and then."""

    seconds_between_reports = 0.1

    def __init__(
        self, study: str, plan: Sequence[Step], test_runs: int, listener: Listener
    ) -> None:
        self.best: float | None = None
        self._study, self._last, self._listener = study, plan[-1], listener
        self.test_runs = test_runs
        self._phase = plan[0].method
        self._tuned = self._tested = 0
        self._solver_time = 0.0
        self._testing = False
        self._first: tuple[float, int] | None = None
        self._reported = 0.0

    def count_stored(self, runs: int) -> None:
        """For work that goes on from so many runs."""
        self._tuned += runs

    def begin(self, phase: str, *, testing: bool, spent: Spent, replay: int) -> None:
        self._phase, self._testing, self._solver_time = phase, testing, spent.solver_time
        self._tuned, self._tested = (spent.runs, replay) if testing else (spent.runs + replay, 0)
        self._reported = 0.0

    def count(self, seconds: float) -> None:
        self._tested += self._testing
        self._tuned += not self._testing
        self._solver_time += seconds
        # The clock starts at the first result, which leaves out starting and compiling.
        self._first = self._first or (time.monotonic(), self._tuned + self._tested)

    def report(self, elapsed: float, *, force: bool = False) -> None:
        now = time.monotonic()
        is_due = force or now - self._reported >= self.seconds_between_reports
        if self._listener is None or not is_due:
            return
        self._reported = now
        done = self._tuned + self._tested
        used = (self._tuned, elapsed, self._solver_time)
        share = min(1.0, max(u / limit for u, limit in zip(used, self._last.limits, strict=True)))
        tuning_left = 0.0 if self._testing else self._tuned * (1 - share) / share if share else 1.0
        left = tuning_left + max(0, self.test_runs - self._tested)
        seconds_left = None
        if self._first and done > self._first[1]:
            seconds_left = left * (now - self._first[0]) / (done - self._first[1])
        self._listener(
            Progress(
                study=self._study,
                phase=self._phase,
                runs=done,
                fraction=done / (done + left) if done else 0.0,
                best=self.best,
                seconds_left=seconds_left,
            )
        )


class WorkerUsage:
    """How busy the workers are, in seconds summed over them, on the study's clock.

    Attributes:
        started: When each run in flight began, by its number.
        offered: All the workers' time.
        busy: The part of it that went into runs, with those in flight.
        runs: How many have ended.
    """

    # Starting up and the tuner's own work explain the idleness of a shorter study, or shorter runs.
    least_seconds, least_run_seconds = 10.0, 0.05

    def __init__(self, now: float) -> None:
        self.started: dict[int, float] = {}
        self.now = now
        self.offered = self.busy = 0.0
        self.runs = 0

    def advance(self, now: float, workers: int) -> None:
        passed, self.now = now - self.now, now
        self.offered += passed * workers
        self.busy += passed * len(self.started)

    def start(self, number: int) -> None:
        self.started[number] = self.now

    def end(self, number: int, busy_seconds: float | None) -> None:
        """`busy_seconds` is the worker's own figure, without its start-up or the wait after it."""
        held = self.now - self.started.pop(number)
        self.busy -= 0 if busy_seconds is None else max(0.0, held - busy_seconds)
        self.runs += 1


def idle_advice(
    settings: Study, *, seconds: float, offered: float, busy: float, runs: int
) -> str | None:
    """If several workers were mostly idle, a sentence that says what would help.

    Args:
        offered: The workers' summed time during these `seconds`, of which `busy` went into runs.
    """
    workers = offered / seconds if seconds else 0
    if seconds < WorkerUsage.least_seconds or workers < 1.5 or runs < 2 * workers:
        return None
    if busy >= _IDLE_BELOW * offered or busy < WorkerUsage.least_run_seconds * runs:
        return None
    waiting = [m for m in settings.method.split("+") if not can_be_eager(m)]
    if waiting:
        fix = f"{waiting[0]} waits for whole batches. Use --method auto, or fewer --workers"
    elif not settings.eager:
        fix = "Add --eager, also to `tune resume`. The result then depends on timing"
    else:
        fix = "Fewer --workers would do as well, for this budget"
    return f"The workers were busy for only {busy / offered:.0%} of the time. {fix}."
