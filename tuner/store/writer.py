"""Writing a study: by the one writer that holds its lease, or whole, to copy or delete it."""

from __future__ import annotations

import itertools
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from tuner.errors import InputError, StudyError, TunerError, quoted
from tuner.files import encodable
from tuner.store import lease
from tuner.store.database import Database
from tuner.store.models import PENDING, RUN, STOP, Base, LaterTestRow, RunRow, StudyRow
from tuner.store.reader import ROWS_AT_A_TIME, StudyReader, read_either, study_names

Columns = Mapping[str, Any]

_INSERTS = {name: table.insert() for name, table in Base.metadata.tables.items()}
_NEXT_REVISION = sa.func.coalesce(StudyRow.revision, 0) + 1


class StudyWriter:
    """Each call is committed before it returns. A stored run changes only by `change_run`.

    Attributes:
        asked_to_stop: Whether a heartbeat has found a request to stop.
        usage: The workers' summed time, and the part that went into runs. Heartbeats store it.
    """

    def __init__(self, study_id: int, name: str, runs: int) -> None:
        self.study_id, self.name = study_id, name
        self._own_row = StudyRow.id == study_id
        self._started = time.monotonic()
        self._stopped_at: float | None = None
        self.usage = 0.0, 0.0
        self._runs = runs  # that are known to have been committed

    def _hold(self, database: Database, holder: str) -> None:
        self.database, self._holder = database, holder
        self._while_held = sa.update(StudyRow).where(self._own_row, StudyRow.holder == holder)
        self._lost = self.asked_to_stop = False
        self._renewed = time.time()
        self._released = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_renewing, daemon=True)
        self._heartbeat.start()

    @classmethod
    def create(
        cls,
        database: Database,
        name: str,
        columns: Columns,
        children: Mapping[type[Base], Sequence[Columns]],
    ) -> StudyWriter:
        """Add a study, under a numbered name if its own is taken."""
        holder, now = lease.new_holder(), time.time()
        row = {**columns, "state": "running", "created": now, "heartbeat": now, "holder": holder}

        def insert(free: str) -> tuple[int, str]:
            with database.writing() as connection:
                # A try whose connection dropped may have been committed.
                mine = sa.select(StudyRow.id, StudyRow.name).where(StudyRow.holder == holder)
                if stored := connection.execute(mine).first():
                    return stored.id, stored.name
                study = sa.insert(StudyRow).values(**row, name=free, elapsed=0.0)
                study_id = connection.execute(study.returning(StudyRow.id)).scalar_one()
                for table, rows in children.items():
                    _insert(connection, study_id, table, rows)
            return study_id, free

        def attempt(_again: bool) -> tuple[int, str]:
            while True:
                taken = set(study_names(database))
                numbered = (f"{name}-{number}" for number in itertools.count(2))
                free = next(n for n in itertools.chain([name], numbered) if n not in taken)
                try:
                    return insert(free)
                except IntegrityError:
                    if free not in study_names(database):
                        raise

        writer = cls(*database.retrying(attempt), runs=len(children.get(RunRow, ())))
        writer._hold(database, holder)
        return writer

    @classmethod
    def take_over(
        cls, database: Database, study: StudyRow, *, keep_state: bool = False
    ) -> StudyWriter:
        """Take the lease on a study that nobody is running. `keep_state` stops its clock too."""
        totals = sa.select(sa.func.count(), sa.func.max(RunRow.elapsed))

        def read(_again: bool) -> Any:
            with database.reading() as connection:
                return connection.execute(totals.where(RunRow.study_id == study.id)).one()

        runs, last = database.retrying(read)
        writer = cls(study.id, study.name, runs)
        elapsed = max(study.elapsed, last or 0.0)  # a kill leaves the row a heartbeat behind
        writer._stopped_at = elapsed if keep_state else None
        writer.usage = study.worker_seconds or 0.0, study.busy_seconds or 0.0
        writer.take_lease(database, study, elapsed)
        return writer

    def wrote_last(self, study: StudyRow) -> bool:
        """Whether nobody has taken the lease since this writer gave it up."""
        return (study.id, study.heartbeat) == (self.study_id, self._renewed)

    def take_lease(self, database: Database, study: StudyRow, elapsed: float) -> None:
        """Refuses if anyone has worked on the `study` since its row was read."""
        holder, mine = lease.new_holder(), _same_study(study)

        def attempt(_again: bool) -> None:
            with database.writing() as connection:
                if not (row := lease.locked_study(connection, mine)):
                    raise InputError(f"study {quoted(study.name)} has just been deleted")
                if row.holder != holder:
                    lease.refuse_if_held(row)
                    if row.heartbeat != study.heartbeat:
                        problem = f"another process has just worked on study {quoted(study.name)}"
                        raise lease.StudyHeldError(f"{problem}. Run the command again")
                changes = {"holder": holder, "heartbeat": time.time(), "message": None}
                changes |= {"state": "running" if self._stopped_at is None else row.state}
                changes |= {"request": RUN if row.request == RUN else None}
                connection.execute(sa.update(StudyRow).where(mine).values(changes))

        database.retrying(attempt)
        self.set_clock(elapsed)
        self._hold(database, holder)

    @property
    def elapsed(self) -> float:
        """The study's clock, which stands still between resumes and during an outage."""
        return time.monotonic() - self._started if self._stopped_at is None else self._stopped_at

    def set_clock(self, elapsed: float) -> None:
        self._started = time.monotonic() - elapsed

    def read(self) -> AbstractContextManager[StudyReader]:
        return read_either(self.database, self.name)

    def add(self, table: type[Base], rows: Sequence[Columns]) -> None:
        elapsed = self.elapsed

        def attempt(again: bool) -> None:
            if again:
                self.set_clock(elapsed)
            self._check_lease()
            try:
                with self.database.writing(one_statement=len(rows) == 1) as connection:
                    _insert(connection, self.study_id, table, rows)
            except IntegrityError:
                self._check_lease(now=True)
                if not again:  # or else the try whose connection dropped was committed
                    raise

        self.database.retrying(attempt)
        self._runs += len(rows) * (table is RunRow)

    def runs_are_kept(self, *, thorough: bool) -> bool:
        """Whether a new reader finds every committed run and, if `thorough`, no damage."""
        with (
            suppress(TunerError),
            Database(self.database.storage) as again,
            read_either(again, self.name) as stored,
        ):
            return stored.stored_runs() >= self._runs and (not thorough or again.is_undamaged())
        return False

    def change_study(self, **changes: Any) -> None:
        self.database.retrying(lambda _: self._update(**changes))

    def change(self, table: type[Base], number: int, **changes: Any) -> None:
        update = self._row_update(table, number, **changes)
        self._commit(lambda connection, _: connection.execute(update))

    def change_run(self, number: int, **changes: Any) -> None:
        """What it replaces is kept in the run, and the study's `revision` rises."""
        mine = RunRow.study_id == self.study_id, RunRow.number == number

        def change(connection: sa.Connection, again: bool) -> None:
            row = connection.execute(sa.select(RunRow).where(*mine)).one()._asdict()
            old = {key: row[key] for key, value in changes.items() if row[key] != value}
            if again and "status" not in old and "attempts" not in old:
                return  # the try whose connection dropped was committed
            replaced = [*(row["replaced"] or ()), old]
            connection.execute(self._row_update(RunRow, number, **changes, replaced=replaced))
            connection.execute(self._while_held.values(revision=_NEXT_REVISION))

        self._commit(change)

    def line_up(self, rows: Mapping[type[Base], Sequence[Columns]], **changes: Any) -> None:
        """Give a comparison these entrants and instances, all or none. The others lose their place.

        A row replaces the one that has its number.
        """

        def replace(connection: sa.Connection, _again: bool) -> None:
            for table, own in rows.items():
                stored = Base.metadata.tables[table.__tablename__]
                mine = stored.c.study_id == self.study_id
                if "place" in stored.c:
                    connection.execute(stored.update().where(mine).values(place=None))
                same = stored.delete().where(mine, stored.c.number == sa.bindparam("n"))
                connection.execute(same, [{"n": row["number"]} for row in own])
                _insert(connection, self.study_id, table, own)
            connection.execute(self._while_held.values(**changes, revision=_NEXT_REVISION))

        self._commit(replace)

    def begin_test(
        self, number: int, state: str, rows: Mapping[type[Base], Sequence[Columns]]
    ) -> None:
        """Make a later test the pending one. If it is new, `rows` are stored, all or none."""
        pending = LaterTestRow.study_id == self.study_id, LaterTestRow.state.in_(PENDING)

        def begin(connection: sa.Connection, _again: bool) -> None:
            connection.execute(sa.update(LaterTestRow).where(*pending).values(state="interrupted"))
            stored = self._row_update(LaterTestRow, number, state=state, message=None)
            if not connection.execute(stored).rowcount:
                for table, own in rows.items():
                    _insert(connection, self.study_id, table, own)

        self._commit(begin)

    def end_test(self, number: int, state: str, message: str | None = None) -> None:
        """Also give up the lease and the place in the queue, so the next test can start at once."""
        self._stop_heartbeat()
        ending = self._row_update(LaterTestRow, number, state=state, message=storable(message))

        def attempt(_again: bool) -> None:
            with self.database.writing() as connection:
                free = self._while_held.values(request=None, holder=None, heartbeat=time.time())
                if connection.execute(free).rowcount:
                    connection.execute(ending)

        self.database.retrying(attempt)

    def release(self, state: str | None = None, message: str | None = None) -> None:
        """Give up the lease. A queued study or test that has not ended keeps its place."""
        self._stop_heartbeat()
        if self._lost:
            return
        request = sa.func.nullif(StudyRow.request, STOP) if state in (None, "interrupted") else None
        changes = {"state": state or StudyRow.state, "message": storable(message), "holder": None}
        try:
            self.database.retrying(
                lambda _: self._update(**changes, request=request), wait=state == "finished"
            )
        except BaseException:
            lease.retire(self._holder)
            raise
        self._lost = True

    def discard_if_empty(self) -> None:
        """Remove a study that never made a run.

        A queued study stays, since only its row can tell whoever submitted it what went wrong.
        """
        self._stop_heartbeat()
        has_runs = sa.exists().where(RunRow.study_id == self.study_id)
        unwanted = self._own_row, StudyRow.request.is_(None), ~has_runs
        with self.database.writing() as connection:
            connection.execute(sa.delete(StudyRow).where(*unwanted))

    def _row_update(self, table: Any, number: int, **changes: Any) -> sa.Update:
        mine = table.study_id == self.study_id, table.number == number
        return sa.update(table).where(*mine).values(changes)

    def _commit(self, work: Callable[[sa.Connection, bool], object]) -> None:
        """Do `work` in one transaction, under the lease. See `Database.retrying` for its flag."""

        def attempt(again: bool) -> None:
            self._check_lease()
            with self.database.writing() as connection:
                work(connection, again)

        self.database.retrying(attempt)

    def _check_lease(self, *, now: bool = False) -> None:
        """After a sleep or an outage it may have lapsed, and the heartbeat not yet know."""
        if now or time.time() - self._renewed > lease.LAPSE_SECONDS / 2:
            self._update()
        if self._lost:
            raise StudyError(f"another process has taken over study {quoted(self.name)}")

    def _update(self, **changes: Any) -> None:
        """Change the study's row and renew the lease, if that is still ours."""
        changes |= {"heartbeat": time.time(), "elapsed": self.elapsed}
        changes |= dict(zip(("worker_seconds", "busy_seconds"), self.usage, strict=True))
        update = self._while_held.values(changes).returning(StudyRow.request)
        with self.database.writing() as connection:
            requests = connection.scalars(update).all()
        self.asked_to_stop, self._lost = STOP in requests, not requests
        self._renewed = changes["heartbeat"]

    def _keep_renewing(self) -> None:
        while not self._released.wait(lease.HEARTBEAT_SECONDS):
            with suppress(StudyError):  # the next write of a run reports it
                self._update()
                self.database.sync()

    def _stop_heartbeat(self) -> None:
        self._released.set()
        self._heartbeat.join()


@contextmanager
def holding(database: Database, study: StudyRow) -> Iterator[StudyWriter]:
    """The lease on a finished study. A test that is queued keeps its place."""
    writer = StudyWriter.take_over(database, study, keep_state=True)
    try:
        yield writer
    finally:
        with suppress(StudyError):
            writer.release()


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
            while part := list(itertools.islice(rows, ROWS_AT_A_TIME)):
                copies = [{**each._asdict(), "study_id": study_id} for each in part]
                connection.execute(table.insert(), copies)


def delete_study(database: Database, study: StudyRow) -> None:
    with database.writing() as connection:
        if row := lease.locked_study(connection, _same_study(study)):
            lease.refuse_if_held(row)
            connection.execute(sa.delete(StudyRow).where(_same_study(study)))


def storable(text: str | None) -> str | None:
    """Databases refuse NUL and half characters."""
    return text and encodable(text.replace("\0", "\N{REPLACEMENT CHARACTER}"))


def _insert(
    connection: sa.Connection, study_id: int, table: type[Base], rows: Sequence[Columns]
) -> None:
    if rows:
        own = [{**row, "study_id": study_id} for row in rows]
        connection.execute(_INSERTS[table.__tablename__], own)


def _same_study(study: StudyRow) -> sa.ColumnElement[bool]:
    """The id of a study that was deleted may have been given to a new one."""
    return (StudyRow.id == study.id) & (StudyRow.created == study.created)
