"""Runs made after a study has finished. They never change its answer, budget or clock."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from tuner.engine.dispatch import Dispatcher
from tuner.engine.progress import Meter
from tuner.engine.recorder import StoreRecorder
from tuner.engine.setup import Setup
from tuner.engine.state import StudyState
from tuner.errors import StudyError
from tuner.executors.base import Executor
from tuner.records import InstanceSeed, Result, Status
from tuner.store.database import Database
from tuner.store.models import StudyRow
from tuner.store.reader import read_study
from tuner.store.writer import StudyWriter


@contextmanager
def holding(database: Database, study: StudyRow) -> Iterator[StudyWriter]:
    """The lease on a finished study. A test that is queued keeps its place."""
    writer = StudyWriter.take_over(database, study, keep_state=True)
    try:
        yield writer
    finally:
        with suppress(StudyError):
            writer.release()


class ExtraRuns:
    """Makes runs, except those that the phases of `method` already hold."""

    def __init__(
        self, setup: Setup, executor: Executor, writer: StudyWriter, meter: Meter, method: str
    ) -> None:
        self._recorder = StoreRecorder(meter, writer)
        self._dispatcher = Dispatcher(
            setup.study, setup.workload, executor, self._recorder, instance_order=setup.task.order
        )
        with read_study(writer.database, writer.name) as stored:
            self.state = StudyState(setup, stored)
            self.known: dict[tuple[int, InstanceSeed], Result] = {
                (run.trial, InstanceSeed(run.instance, run.repeat)): Result(
                    Status(run.status), run.cost
                )
                for run in stored.runs_in(method)
            }

    def make(self, runs: Iterable[tuple[int, InstanceSeed]], phase: int) -> None:
        """Each run is given as its trial and pair."""
        state, self._recorder.phase = self.state, phase
        new = [state.request(*run) for run in runs if run not in self.known]
        batch = dict(enumerate(new, start=state.next_run))
        state.next_run += len(batch)
        for number, result in self._dispatcher.run(batch).items():
            self.known[batch[number].trial, batch[number].pair] = result
