"""Asking for a study to be run, tested or stopped. Stored requests outlive a server."""

from __future__ import annotations

import time

import sqlalchemy as sa

from tuner.store import lease
from tuner.store.database import Database
from tuner.store.models import PENDING, RUN, STOP, LaterTestRow, StudyRow
from tuner.store.reader import rows_as


def requested(database: Database) -> list[StudyRow]:
    """The studies that wait or run at a request, in the order asked."""
    query = sa.select(StudyRow)
    with database.reading() as connection:
        order = StudyRow.requested, StudyRow.id
        return rows_as(StudyRow, connection, query.where(StudyRow.request == RUN).order_by(*order))


def ask_to_run(database: Database, name: str, *, test: bool = False) -> None:
    """A request for a finished study stands for its pending later test."""
    fits = StudyRow.state == "finished" if test else StudyRow.state != "finished"
    with database.writing() as connection:
        update = sa.update(StudyRow).where(StudyRow.name == name, fits)
        connection.execute(update.values(request=RUN, requested=time.time()))


def ask_to_stop(database: Database, name: str) -> None:
    """Take a study out of the queue. Whoever is running it stops at their next heartbeat."""
    with database.writing() as connection:
        row = _locked(connection, name)
        request = STOP if lease.is_live(row.holder, row.heartbeat) else None
        connection.execute(sa.update(StudyRow).where(StudyRow.id == row.id).values(request=request))


def give_up(database: Database, name: str, why: str, state: str = "failed") -> None:
    """End a queued study or test that cannot go on, unless someone else is running it."""
    with database.writing() as connection:
        row = _locked(connection, name)
        if row.request == RUN and not lease.is_live(row.holder, row.heartbeat):
            failure = {"state": state, "message": why}
            changes: dict[str, str | None] = {"request": None, "holder": None}
            if row.state == "finished":
                test = LaterTestRow.study_id == row.id, LaterTestRow.state.in_(PENDING)
                connection.execute(sa.update(LaterTestRow).where(*test).values(failure))
            else:
                changes |= failure
            connection.execute(sa.update(StudyRow).where(StudyRow.id == row.id).values(changes))


def _locked(connection: sa.Connection, name: str) -> StudyRow:
    query = sa.select(StudyRow).where(StudyRow.name == name)
    (row,) = rows_as(StudyRow, connection, query.with_for_update())
    return row
