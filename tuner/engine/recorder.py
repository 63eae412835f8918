"""Where a dispatcher's runs go as they end, and the clock by which they are timed."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from tuner.engine.outages import PROVEN_TRIALS, Past, Run
from tuner.engine.progress import Meter
from tuner.engine.proofs import Proofs
from tuner.records import Caveat, InstanceSeed, Request, Result, Status
from tuner.store import RequestRow, RunRow, StudyWriter, read_study, storable
from tuner.targets import FlawedCurve, turned

_MOST_CAVEATS = 3


class Recorder:
    """Counts runs and stores none."""

    def __init__(self, meter: Meter | None = None) -> None:
        self._meter, self._start = meter, time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def set_clock(self, elapsed: float) -> None:
        self._start = time.monotonic() - elapsed

    def poll(self) -> None:
        """Called several times a second while runs are made."""
        if self._meter:
            self._meter.report(self.elapsed)

    def record(self, number: int, request: Request, result: Result) -> None:
        if self._meter:
            self._meter.count(result.seconds)

    def past(self, instances: Collection[int]) -> Past:
        """What is stored already. The proven runs are on these instances."""
        return Past()

    def proofs(self, maximizes: Callable[[int], bool]) -> Proofs:
        """What an exact solver's runs have shown so far."""
        return Proofs()

    def record_refuted(self, number: int, why: str) -> None:
        """A run that was recorded has turned out to be wrong."""

    def places_of(self, number: int) -> list[tuple[int, InstanceSeed]]:
        """The trial and pair of a run, if it is stored."""
        return []


class StoreRecorder(Recorder):
    """Commits each run to a study, under the number of the `phase` at work."""

    def __init__(
        self, meter: Meter, writer: StudyWriter, on_poll: Callable[[], None] | None = None
    ) -> None:
        super().__init__(meter)
        self.phase, self._writer, self._on_poll = 0, writer, on_poll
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
        super().poll()

    def record(self, number: int, request: Request, result: Result) -> None:
        self._store(number, request, result)
        if isinstance(result.message, Caveat):
            self._warn_once(number, result.message)
        super().record(number, request, result)

    def _store(self, number: int, request: Request, result: Result) -> None:
        row = _request_columns(number, self.phase, request) | result_columns(result)
        self._writer.add(RunRow, [row])

    def past(self, instances: Collection[int]) -> Past:
        with read_study(self._writer.database, self._writer.name) as stored:
            proven = [
                Run(
                    run.number,
                    Request(stored.configuration(run.trial), pair, trial=run.trial),
                    Result(Status.OK, seconds=run.seconds),
                )
                for run in stored.quickest_successes(instances, PROVEN_TRIALS)
                for pair in [InstanceSeed(run.instance, run.repeat)]
            ]
            counts = stored.run_counts()
        successes = sum(count.runs for count in counts if count.status == Status.OK)
        return Past(proven, successes, sum(c.runs for c in counts if Status(c.status).failed))

    def proofs(self, maximizes: Callable[[int], bool]) -> Proofs:
        with read_study(self._writer.database, self._writer.name) as stored:
            proofs = Proofs()
            names = ("status", "number", "instance", "measures")
            for status, number, instance, measures in stored.run_figures(names):
                if status != Status.CRASH:
                    maximize = maximizes(instance)
                    proofs.check(number, instance, turned(measures) if maximize else measures)
        return proofs

    def record_refuted(self, number: int, why: str) -> None:
        self._writer.change_run(number, status=Status.CRASH.value, cost=None, message=why)

    def places_of(self, number: int) -> list[tuple[int, InstanceSeed]]:
        with read_study(self._writer.database, self._writer.name) as stored:
            runs = stored.runs_numbered([number])
            return [(run.trial, InstanceSeed(run.instance, run.repeat)) for run in runs]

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
    return figures | texts | {"status": result.status.value}
