"""What is asked of a study, or told to it, by those who do not hold its lease.

A request to run, test or stop it is stored, and so outlives a server. So are the runs of an
external study that await their results.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from tuner.store.database import Database
from tuner.store.lease import is_held, locked_study
from tuner.store.models import PENDING, RUN, STOP, LaterTestRow, RequestRow, RunRow, StudyRow


def ask_to_run(database: Database, name: str, *, test: bool = False) -> None:
    """A request for a finished study stands for its pending later test."""
    fits = StudyRow.state == "finished" if test else StudyRow.state != "finished"
    with database.writing() as connection:
        update = sa.update(StudyRow).where(StudyRow.name == name, fits)
        connection.execute(update.values(request=RUN, requested=time.time()))


def ask_to_stop(database: Database, name: str) -> None:
    """Take a study out of the queue. Whoever is running it stops at their next heartbeat."""
    with database.writing() as connection:
        if row := locked_study(connection, this := StudyRow.name == name):
            request = STOP if is_held(row) else None
            connection.execute(sa.update(StudyRow).where(this).values(request=request))


def give_up(database: Database, name: str, why: str, state: str = "failed") -> None:
    """End a queued study or test that cannot go on, unless someone else is running it."""
    with database.writing() as connection:
        row = locked_study(connection, this := StudyRow.name == name)
        if row and row.request == RUN and not is_held(row):
            failure = {"state": state, "message": why}
            changes: dict[str, str | None] = {"request": None, "holder": None}
            if row.state == "finished":
                test = LaterTestRow.study_id == row.id, LaterTestRow.state.in_(PENDING)
                connection.execute(sa.update(LaterTestRow).where(*test).values(failure))
            else:
                changes |= failure
            connection.execute(sa.update(StudyRow).where(this).values(changes))


def hand_out(database: Database, study_id: int, count: int) -> Sequence[RequestRow]:
    """Up to `count` runs that nobody has been given, which are now marked."""
    mine = RequestRow.study_id == study_id
    unasked = sa.select(RequestRow).where(mine, ~RequestRow.asked).order_by(RequestRow.number)
    with database.writing() as connection:
        locked_study(connection, StudyRow.id == study_id)
        rows: Sequence[Any] = connection.execute(unasked.limit(count)).all()
        if rows:
            these = RequestRow.number.between(rows[0].number, rows[-1].number)
            connection.execute(sa.update(RequestRow).where(mine, these).values(asked=True))
    return rows


def store_result(database: Database, study_id: int, number: int, result: Mapping[str, Any]) -> bool:
    """Turn a request that was handed out into a run, and say whether there was one."""
    this = RequestRow.study_id == study_id, RequestRow.number == number, RequestRow.asked
    with database.writing() as connection:
        locked_study(connection, StudyRow.id == study_id)
        if request := connection.execute(sa.select(RequestRow).where(*this)).first():
            columns = {k: v for k, v in request._asdict().items() if k not in ("asked", "awaited")}
            connection.execute(sa.delete(RequestRow).where(*this))
            connection.execute(sa.insert(RunRow).values({**columns, **result}))
            told = sa.update(StudyRow).where(StudyRow.id == study_id)
            connection.execute(told.values(requested=time.time()))
    return request is not None
