"""Opening a database, and its transactions."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, OperationalError

from tuner.errors import InputError, StudyError
from tuner.store import migrations

Storage = str | os.PathLike[str] | None

DEFAULT_STORAGE = "studies/studies.db"
_BUSY_SECONDS = 60


class Database:
    """A database at the newest schema.

    Attributes:
        storage: The path or URL that opens it again. It may hold a password.
        path: The file, for SQLite.
        label: The path or URL to show, with no password.
    """

    def __init__(
        self, storage: Storage = None, *, create: bool = False, upgrade: bool = True
    ) -> None:
        given = os.fspath(storage or os.environ.get("TUNE_STORAGE") or DEFAULT_STORAGE)
        url = _url(given)
        self.path = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self.storage = str(self.path or given)
        self.label = without_password(given)
        self.exists = self.path is None or self.path.exists()
        if self.path and self.exists and not create and _is_frozen(self.path):
            query = {"uri": "true", "mode": "ro", "immutable": "1"}
            url = url.set(database=self.path.as_uri(), query=query)
        self._engine = self._make_engine(url)
        if self.exists or create:
            try:
                self._set_up(create=create, upgrade=upgrade)
            except StudyError as error:
                self.close()
                raise InputError(f"{error}. Choose another --storage") from None

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one state of the database, and blocks no writer."""
        with self._connection() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self, *, one_statement: bool = False) -> Iterator[sa.Connection]:
        """A transaction that is committed at the end of the block."""
        with self._connection() as connection:
            # SQLite fails, rather than waits, when a reader turns into a second writer.
            if self.path and not one_statement:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def refuse_as_output(self, file: Path) -> None:
        if self.path and file.exists() and file.samefile(self.path):
            raise InputError("this is the study database. Write to another file", path=file)

    def sync(self) -> None:
        """Force commits onto the disk. Until then they survive a kill, but not a power cut."""
        if self.path:
            with self._connection() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except IntegrityError:
            raise
        except DBAPIError as error:
            raise StudyError(f"cannot use the database {self.label}: {error.orig}") from None

    def _make_engine(self, url: sa.URL) -> sa.Engine:
        options = {"timeout": _BUSY_SECONDS, "isolation_level": None} if self.path else {}
        try:
            engine = sa.create_engine(url, connect_args=options)
        except (ArgumentError, ImportError) as error:
            problem = f"no driver for {self.label} is installed ({error}). Install it with pip"
            raise InputError(problem) from None
        if self.path:
            sa.event.listen(engine, "connect", _configure_sqlite)
        return engine

    def _set_up(self, *, create: bool, upgrade: bool) -> None:
        if self.path and create:
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise StudyError(f"cannot make {self.path.parent}: {error.strerror}") from None
        with self.reading() as connection:
            revision = self._revision(connection)
        self.exists = create or revision is not None
        if self.exists and revision != migrations.revisions()[-1]:
            if not upgrade:
                problem = f"{self.label} is from an older release, and must be upgraded first"
                raise InputError(f"{problem}. `tune list` does that")
            if self.path:
                self._use_write_ahead_log()
            with self.writing() as connection:
                migrations.upgrade(connection)

    def _revision(self, connection: sa.Connection) -> str | None:
        tables = sa.inspect(connection).get_table_names()
        if migrations.VERSION_TABLE not in tables:
            if tables:
                raise StudyError(f"{self.label} is another program's database, and is left alone")
            return None
        version = sa.table(migrations.VERSION_TABLE, sa.column("version_num"))
        revision: str | None = connection.scalar(sa.select(version))
        if revision not in migrations.revisions():
            raise InputError(
                f"{self.label} was written by a newer release (schema {revision}). "
                "Upgrade metaheuristic-tuner to open it"
            )
        return revision

    def _use_write_ahead_log(self) -> None:
        # SQLite does not wait for the lock that this needs, and studies may start together.
        deadline = time.monotonic() + _BUSY_SECONDS
        with self._connection() as connection:
            while True:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode=WAL").close()
                    return
                except OperationalError as error:
                    if "locked" not in str(error.orig) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.02)


def _is_frozen(path: Path) -> bool:
    """SQLite cannot read a write-ahead database in a read-only folder unless told it is fixed."""
    return not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA synchronous=NORMAL")


def _url(storage: str) -> sa.URL:
    try:
        url = (
            sa.make_url(storage) if "://" in storage else sa.URL.create("sqlite", database=storage)
        )
    except (ArgumentError, ValueError):
        raise InputError("storage is not a path, or a URL like sqlite:///studies.db") from None
    if url.get_backend_name() != "sqlite":
        return url
    if url.database in (None, "", ":memory:"):
        raise InputError("a database in memory would lose every run. Give storage a file name")
    path = Path(url.database or "").expanduser().absolute()
    if path.is_dir():
        raise InputError(f"storage {storage} is a folder. Name a file, like {path / 'studies.db'}")
    return url.set(database=str(path))


def without_password(storage: str) -> str:
    """A path or URL as it may be shown."""
    url = _url(storage)
    if url.get_backend_name() == "sqlite":
        return storage
    return url.difference_update_query(["password"]).render_as_string(hide_password=True)
