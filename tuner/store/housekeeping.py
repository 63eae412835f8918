"""Copying a study to another database, and deleting one."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from tuner.errors import InputError, quoted
from tuner.store import lease
from tuner.store.database import Database
from tuner.store.models import Base, StudyRow
from tuner.store.reader import StudyReader

_ROWS_AT_A_TIME = 5000


def copy_study(stored: StudyReader, destination: Database, changes: Mapping[str, Any]) -> None:
    """In one transaction, so that a copy is whole or absent. It is neither held nor queued."""
    row = {**stored.study._asdict(), **changes, "holder": None, "request": None, "requested": None}
    del row["id"]
    with destination.writing() as connection:
        try:
            insert = sa.insert(StudyRow).values(row).returning(StudyRow.id)
            study_id = connection.execute(insert).scalar_one()
        except IntegrityError:
            problem = f"there is a study {quoted(row['name'])} already. Give the copy a --name"
            raise InputError(problem, path=destination.label) from None
        for table in Base.metadata.sorted_tables:
            rows = stored.rows_of(table) if "study_id" in table.c else iter(())
            while part := list(islice(rows, _ROWS_AT_A_TIME)):
                copies = [{**each._asdict(), "study_id": study_id} for each in part]
                connection.execute(table.insert(), copies)


def delete_study(database: Database, study: StudyRow) -> None:
    mine = (StudyRow.id == study.id) & (StudyRow.created == study.created)
    with database.writing() as connection:
        for row in connection.execute(sa.select(StudyRow).where(mine).with_for_update()).all():
            lease.refuse_if_held(row)
        connection.execute(sa.delete(StudyRow).where(mine))
