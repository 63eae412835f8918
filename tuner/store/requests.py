"""The runs of an external study that await their results. None of this needs the study's lease."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from tuner.store.database import Database
from tuner.store.models import RequestRow, RunRow, StudyRow


def hand_out(database: Database, study_id: int, count: int) -> list[int]:
    """The numbers of up to `count` runs that nobody has been given, which are now marked."""
    mine = RequestRow.study_id == study_id
    unasked = (
        sa.select(RequestRow.number).where(mine, ~RequestRow.asked).order_by(RequestRow.number)
    )
    with database.writing() as connection:
        _lock(connection, study_id)
        numbers = list(connection.scalars(unasked.limit(count)))
        if numbers:
            first = sa.update(RequestRow).where(mine, RequestRow.number <= numbers[-1])
            connection.execute(first.values(asked=True))
    return numbers


def mark_awaited(database: Database, study_id: int, number: int) -> None:
    this = sa.update(RequestRow).where(RequestRow.study_id == study_id, RequestRow.number == number)
    with database.writing() as connection:
        connection.execute(this.values(awaited=True))


def store_result(database: Database, study_id: int, number: int, result: Mapping[str, Any]) -> bool:
    """Turn a request that was handed out into a run, and say whether there was one."""
    this = RequestRow.study_id == study_id, RequestRow.number == number, RequestRow.asked
    with database.writing() as connection:
        _lock(connection, study_id)
        if request := connection.execute(sa.select(RequestRow).where(*this)).first():
            columns = {k: v for k, v in request._asdict().items() if k not in ("asked", "awaited")}
            connection.execute(sa.delete(RequestRow).where(*this))
            connection.execute(sa.insert(RunRow).values({**columns, **result}))
            told = sa.update(StudyRow).where(StudyRow.id == study_id)
            connection.execute(told.values(requested=time.time()))
    return request is not None


def _lock(connection: sa.Connection, study_id: int) -> None:
    connection.execute(sa.select(StudyRow.id).where(StudyRow.id == study_id).with_for_update())
