"""Runs made after a study has finished. They never change its answer, budget or clock."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from tuner.engine.dispatch import Dispatcher
from tuner.engine.ledger import Ended, Ledger, RunKey
from tuner.engine.progress import Meter
from tuner.engine.setup import Setup
from tuner.errors import StudyError
from tuner.executors.base import Executor
from tuner.store.database import Database
from tuner.store.reader import Row, read_study
from tuner.store.writer import StudyWriter


@contextmanager
def holding(database: Database, study: Row) -> Iterator[StudyWriter]:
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
        self._dispatcher = Dispatcher(setup, executor, writer, meter)
        with read_study(writer.database, writer.name) as stored:
            self.ledger = Ledger(setup, stored)
            self.known = {ended.key: ended for ended in map(Ended.of, stored.runs_in(method))}

    def make(self, keys: Iterable[RunKey], phase: int) -> None:
        new = [key for key in keys if key not in self.known]
        runs = dict(enumerate(new, start=self.ledger.next_run))
        self.ledger.next_run += len(runs)
        for _, ended in self._dispatcher.run(
            runs, self.ledger, phase=phase, deadline=math.inf, solver_seconds=math.inf
        ):
            self.known[ended.key] = ended
