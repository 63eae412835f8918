"""Queries. They return plain rows, with the columns of `tuner.store.models`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import sqlalchemy as sa

from tuner.errors import InputError, unknown
from tuner.runs import Status
from tuner.store import lease
from tuner.store.database import Database
from tuner.store.models import (
    TEST_PHASE,
    VOID,
    WARM_START_PHASE,
    InstanceRow,
    LeaderRow,
    PhaseRow,
    RunRow,
    StudyRow,
    TrialRow,
)

Row: TypeAlias = Any

_FAILED = [status.value for status in Status if status.failed]
_ROWS_AT_A_TIME = 5000


def study_names(database: Database) -> list[str]:
    """Oldest first."""
    if not database.exists:
        return []
    with database.reading() as connection:
        return list(connection.scalars(sa.select(StudyRow.name).order_by(StudyRow.id)))


@contextmanager
def read_study(database: Database, name: str) -> Iterator[StudyReader]:
    """One consistent view of a study, even while it runs."""
    if database.exists and name.isprintable():
        with database.reading() as connection:
            row = connection.execute(sa.select(StudyRow).where(StudyRow.name == name)).first()
            if row is not None:
                yield StudyReader(connection, row)
                return
    names = reversed(study_names(database))
    raise InputError(unknown("study", name, names), path=database.label)


class StudyReader:
    def __init__(self, connection: sa.Connection, study: Row) -> None:
        self.study = study
        self._connection = connection

    @property
    def state(self) -> str:
        """The stored state, except that a study whose process died is interrupted."""
        study = self.study
        died = study.state == "running" and not lease.is_live(study.holder, study.heartbeat)
        return "interrupted" if died else str(study.state)

    def instances(self) -> Sequence[Row]:
        return self._all(self._select(InstanceRow))

    def training_instances(self) -> int:
        mine = (InstanceRow.study_id == self.study.id) & ~InstanceRow.test
        return int(self._connection.scalar(sa.select(sa.func.count()).where(mine)) or 0)

    def phases(self) -> Sequence[Row]:
        return self._all(self._select(PhaseRow))

    def tuning_phases(self) -> list[Row]:
        others = (TEST_PHASE, WARM_START_PHASE)
        return [p for p in self.phases() if p.method not in others and p.state != VOID]

    def leaders(self) -> Sequence[Row]:
        return self._all(self._select(LeaderRow))

    def trials(self) -> Iterator[Row]:
        return self._stream(self._select(TrialRow))

    def params(self, trial: int) -> dict[str, Any]:
        return dict(self._all(self._select(TrialRow).where(TrialRow.number == trial))[0].params)

    def runs(self) -> Iterator[Row]:
        return self._stream(self._select(RunRow))

    def runs_of(self, trial: int) -> list[Row]:
        # Sorted here: ORDER BY would lead SQLite away from the index on trials.
        query = self._select(RunRow).where(RunRow.trial == trial).order_by(None)
        return sorted(self._all(query.where(self._counts())), key=lambda run: run.number)

    def first_failure(self) -> Row | None:
        query = self._select(RunRow).where(RunRow.status.in_(_FAILED), self._counts()).limit(1)
        return self._connection.execute(query).first()

    def run_counts(self) -> Sequence[Row]:
        """`runs` and their summed `seconds`, for each `phase` and `status`."""
        totals = sa.func.count().label("runs"), sa.func.sum(RunRow.seconds).label("seconds")
        return self._all(
            sa.select(RunRow.phase, RunRow.status, *totals)
            .where(RunRow.study_id == self.study.id)
            .group_by(RunRow.phase, RunRow.status)
        )

    def _counts(self) -> sa.ColumnElement[bool]:
        return RunRow.phase.not_in([phase.number for phase in self.phases() if phase.state == VOID])

    def _select(self, table: Any) -> Any:
        return sa.select(table).where(table.study_id == self.study.id).order_by(table.number)

    def _all(self, query: Any) -> Sequence[Row]:
        return self._connection.execute(query).all()

    def _stream(self, query: Any) -> Iterator[Row]:
        return iter(self._connection.execute(query.execution_options(yield_per=_ROWS_AT_A_TIME)))
