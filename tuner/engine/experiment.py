"""Running given configurations on given pairs, outside the search.

Later tests, the test of the elites, ablation, retried and remade runs, and `tune compare` all do.
They differ only in where their runs are kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from tuner.engine.budget import Step
from tuner.engine.dispatch import Dispatcher
from tuner.engine.pausing import Pausable
from tuner.engine.progress import Listener, Meter
from tuner.engine.recorder import Recorder, RetryRecorder, Run, StoreRecorder, stored_runs
from tuner.engine.setup import Setup
from tuner.executors import Executor, Placement, Workload
from tuner.methods import RETRY_PHASE
from tuner.records import Request, Result
from tuner.store import Database, StudyReader, StudyRow, StudyWriter, holding, read_study
from tuner.study import Study


class Experiment:
    """A table of results, by trial and pair, whose missing cells are run when they are asked for.

    Args:
        recorder: Keeps each run as it ends. By default none is kept.
        known: The runs that are stored already.
        first: The number of the first run that it makes.
    """

    def __init__(
        self,
        study: Study,
        workload: Workload,
        executor: Executor,
        recorder: Recorder | None = None,
        *,
        known: Iterable[Run] = (),
        first: int = 0,
        instance_order: Sequence[int] = (),
    ) -> None:
        self._dispatcher = Dispatcher(
            study, workload, executor, recorder or Recorder(), instance_order=instance_order
        )
        self._known = {(run.request.trial, run.request.pair): run.result for run in known}
        self._numbers = count(first)

    def has(self, request: Request) -> bool:
        return (request.trial, request.pair) in self._known

    def evaluate(self, requests: Sequence[Request]) -> list[Result]:
        """Each request's result. Only the runs that it lacks are made."""
        missing = {
            place: next(self._numbers) for place, r in enumerate(requests) if not self.has(r)
        }
        made = self._dispatcher.run({number: requests[place] for place, number in missing.items()})
        results = [
            made[missing[place]] if place in missing else self._known[request.trial, request.pair]
            for place, request in enumerate(requests)
        ]
        self._known.update(zip(((r.trial, r.pair) for r in requests), results, strict=True))
        return results


@dataclass(frozen=True)
class OpenStudy:
    """A stored study whose lease this process holds, with the workers for its runs."""

    setup: Setup
    writer: StudyWriter
    place: Placement
    executor: Executor
    on_progress: Listener
    pausable: Pausable | None = None

    def meter(self, phase: str, runs: int) -> Meter:
        """For work that is one phase, of so many runs."""
        return Meter(self.writer.name, [Step(phase, runs)], 0, self.on_progress)

    def experiment(self, meter: Meter, *, method: str, phase: int) -> Experiment:
        """It adds its runs to this `phase`, and knows those of all phases of `method`."""
        with self.writer.read() as stored:
            first, runs = stored.next_run(), stored_runs(stored, [*stored.runs_in(method)])
        setup, recorder = self.setup, StoreRecorder(meter, self.writer)
        recorder.phase = phase
        parts = setup.study, setup.workload, self.executor, recorder
        return Experiment(*parts, known=runs, first=first, instance_order=setup.task.order)

    def retry(self, phases: Iterable[int]) -> None:
        """Make these phases' failed runs again. Each keeps its number, and costs no run."""
        with self.writer.read() as stored:
            runs = stored_runs(stored, rows := stored.failed_runs(phases))
        if rows:
            recorder = RetryRecorder(self.meter(RETRY_PHASE, len(rows)), self.writer, rows)
            setup, caps = self.setup, {row.number: row.cap for row in rows}
            parts = setup.study, setup.workload, self.executor, recorder
            batch = {number: request._replace(cap=caps[number]) for number, request, _ in runs}
            Dispatcher(*parts, instance_order=setup.task.order).run(batch)


class Job(NamedTuple):
    """Work on a stored study. `given` supplies what could not be stored, such as a function."""

    database: Database
    name: str
    place: Placement = Placement()
    on_progress: Listener = None
    given: Study | None = None

    def read(self) -> AbstractContextManager[StudyReader]:
        return read_study(self.database, self.name)


@contextmanager
def open_finished(job: Job, row: StudyRow, setup: Setup) -> Iterator[OpenStudy]:
    """Open a study for runs that leave it finished."""
    with job.place.executor(setup.workload, setup.study.workers) as executor:
        executor.wait_until_ready()  # a target that no longer loads must change nothing
        with holding(job.database, row) as writer:
            yield OpenStudy(setup, writer, job.place, executor, job.on_progress)
