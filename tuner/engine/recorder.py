"""Where a dispatcher's runs go as they end, and the clock by which they are timed."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.records import Caveat, InstanceSeed, Remark, Request, Result, Status
from tuner.store import RequestRow, RunRow, StudyReader, StudyWriter, storable
from tuner.targets import FlawedCurve

if TYPE_CHECKING:  # it loads NumPy, which `tune tell` does without
    from tuner.engine.progress import Meter

_MOST_CAVEATS = 3


class Run(NamedTuple):
    """A run that has ended."""

    number: int
    request: Request
    result: Result


class Past(NamedTuple):
    """A study's stored runs: some quick successes, and how many succeeded and failed in all."""

    proven: Iterable[Run] = ()
    successes: int = 0
    failures: int = 0


def stored_runs(stored: StudyReader, rows: Sequence[RunRow]) -> list[Run]:
    """Their requests have no cap, and their results only a status, a cost and a time."""
    trials = stored.configurations(row.trial for row in rows)
    return [
        Run(
            row.number,
            Request(trials[row.trial], InstanceSeed(row.instance, row.repeat), trial=row.trial),
            Result(Status(row.status), row.cost, row.seconds),
        )
        for row in rows
    ]


class Recorder:
    """Keeps the time, and stores nothing."""

    def __init__(self) -> None:
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def set_clock(self, elapsed: float) -> None:
        self._start = time.monotonic() - elapsed

    def poll(self) -> None:
        """Called several times a second while runs are made."""

    def record(self, number: int, request: Request, result: Result) -> None:
        """Keep a run that stands."""

    def past(self, instances: Collection[int], trials: int, entrant: int | None) -> Past:
        """What is stored already. The proven runs are of so many trials, on these instances.

        In a comparison, only the runs of one `entrant` count.
        """
        return Past()

    def measured(self) -> list[tuple[int, int, Mapping[str, float] | None]]:
        """The number, instance and measures of each stored run that did not crash."""
        return []

    def record_refuted(self, number: int, why: str, *, is_wrong: bool) -> list[Run]:
        """Fail a run that was recorded. Returns it, if it is stored.

        `is_wrong` says that its claim is false, and not only that its cost is in doubt.
        """
        return []


class StoreRecorder(Recorder):
    """Commits each run to a study, under the number of the `phase` at work."""

    def __init__(
        self, meter: Meter, writer: StudyWriter, on_poll: Callable[[], None] | None = None
    ) -> None:
        self.phase, self._meter, self._writer, self._on_poll = 0, meter, writer, on_poll
        self._caveats: set[str] = set()

    @property
    def elapsed(self) -> float:
        return self._writer.elapsed

    def set_clock(self, elapsed: float) -> None:
        self._writer.set_clock(elapsed)

    def poll(self) -> None:
        if self._writer.asked_to_stop:
            raise KeyboardInterrupt
        if self._on_poll:
            self._on_poll()
        self._meter.report(self.elapsed)

    def record(self, number: int, request: Request, result: Result) -> None:
        self._store(number, request, result)
        if isinstance(result.message, Caveat):
            self._warn_once(number, result.message)
        self._meter.count(result.seconds)

    def _store(self, number: int, request: Request, result: Result) -> None:
        row = _request_columns(number, self.phase, request) | result_columns(result)
        self._writer.add(RunRow, [row])

    def past(self, instances: Collection[int], trials: int, entrant: int | None) -> Past:
        with self._writer.read() as stored:
            proven = stored_runs(stored, stored.quickest_successes(instances, trials, entrant))
            counts = stored.run_counts(entrant)
        successes = sum(count.runs for count in counts if count.status == Status.OK)
        return Past(proven, successes, sum(c.runs for c in counts if Status(c.status).failed))

    def measured(self) -> list[tuple[int, int, Mapping[str, float] | None]]:
        with self._writer.read() as stored:
            read = stored.compared_runs if stored.study.is_comparison else stored.run_figures
            figures = read(("status", "number", "instance", "measures"))
            return [tuple(run) for status, *run in figures if status != Status.CRASH]

    def record_refuted(self, number: int, why: str, *, is_wrong: bool) -> list[Run]:
        self._writer.change_run(
            number, status=Status.CRASH.value, cost=None, message=why, is_wrong=is_wrong or None
        )
        with self._writer.read() as stored:
            return stored_runs(stored, stored.runs_numbered([number]))

    def _warn_once(self, number: int, caveat: str) -> None:
        kind = FlawedCurve.__name__ if isinstance(caveat, FlawedCurve) else caveat
        if kind not in self._caveats and len(self._caveats) < _MOST_CAVEATS:
            self._caveats.add(kind)
            warnings.warn(f"run {number + 1}: {caveat}", stacklevel=2)

    def record_requests(self, batch: Mapping[int, Request]) -> None:
        """Store runs for another program to make."""
        flags = {"asked": False, "awaited": False}
        rows = [_request_columns(n, self.phase, request) | flags for n, request in batch.items()]
        self._writer.add(RequestRow, rows)


class RetryRecorder(StoreRecorder):
    """Replaces the results of stored runs."""

    def __init__(self, meter: Meter, writer: StudyWriter, runs: Sequence[RunRow]) -> None:
        super().__init__(meter, writer)
        self._attempts = {run.number: run.attempts for run in runs}

    def _store(self, number: int, request: Request, result: Result) -> None:
        columns = dict.fromkeys(("measures", "curve", "effort", "is_wrong"))
        columns |= result_columns(result)
        columns["attempts"] = self._attempts[number] + result.attempts
        del columns["elapsed"]  # it keeps its place in the study's course
        self._writer.change_run(number, **columns)


def _request_columns(number: int, phase: int, request: Request) -> dict[str, Any]:
    instance, repeat = request.pair
    where = {"number": number, "phase": phase, "instance": instance, "repeat": repeat}
    return where | {"trial": request.trial, "seed": request.seed, "cap": request.cap}


def result_columns(result: Result) -> dict[str, Any]:
    """Only a failed run keeps its texts."""
    figures = {key: getattr(result, key) for key in ("cost", "seconds", "elapsed", "attempts")}
    texts = {
        key: storable(getattr(result, key)) if result.status.failed else None
        for key in ("message", "command", "output")
    }
    if result.measures:
        figures["measures"] = result.measures
    if result.curve:
        figures |= {"curve": result.curve, "effort": result.curve[-1][0]}
    if result.remark is Remark.WRONG:
        figures["is_wrong"] = True
    return figures | texts | {"status": result.status.value}
