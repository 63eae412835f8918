"""Opening the database that a path or URL names, upgrading it, and its transactions."""

from __future__ import annotations

import ctypes
import os
import re
import sqlite3
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, OperationalError

from tuner.errors import InputError, OutageError, StudyError, TunerError
from tuner.files import PRIVATE
from tuner.store import hosts, migrations
from tuner.store.models import Base

Storage = str | os.PathLike[str] | None

DEFAULT_STORAGE = "studies/studies.db"

_BUSY_SECONDS = 60
_RETRY_PAUSE = 0.5
_COPY_TRIES = 5
_MIGRATION_LOCK = int.from_bytes(b"tuner")
# A server that vanishes without closing its connections is noticed within about a minute.
_POSTGRESQL_OPTIONS = {
    "client_encoding": "utf8",
    "connect_timeout": 10,
    "keepalives_idle": 20,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}
_DRIVERS = (
    *("sqlite", "sqlite+pysqlite", "postgres", "postgresql", "postgresql+psycopg"),
    *("postgresql+psycopg2", "postgresql+psycopg2cffi", "postgresql+pg8000"),
)
_MISTYPED_URL = re.compile(
    r"^postgres[\w+]*:(?!//)|(^| )(host|dbname|password)=|^\w[\w+]*://[^/?]*@[^/?]*@"
)
_FIXES = {
    ("disk is full", "disk i/o error", "no space left"): "If the disk is full, free some space",
    ("readonly", "unable to open"): "The file and its folder must both be writable",
    ("not a database",): "Choose another --storage",
    ("malformed",): "The file is damaged. Restore a backup, or try the sqlite3 program's .recover",
    ("password",): "Give the password in PGPASSWORD",
    ("refused", "timeout"): "Check that the server is running there",
}
_Result = TypeVar("_Result")
# Each call of the API opens the database anew, and compiling its statements again would take as
# long as all the rest. A compiled statement is found only under the dialect that compiled it.
_compiled: dict[Any, Any] = {}
_dialects: dict[str, sa.Dialect] = {}


class ConnectionLostError(OutageError):
    """The server cannot be reached. What was being committed may or may not be stored."""


class Database:
    """A database at the newest schema.

    Attributes:
        storage: The path or URL that opens it again. It may hold a password.
        path: The file, for SQLite.
        label: The path or URL to show, with no password.
    """

    # How long a study waits for a server to come back.
    retry_seconds = 600.0
    # A server may not notice for hours that a writer has gone, and would keep its locks until then.
    abandoned_seconds = 20

    def __init__(
        self, storage: Storage = None, *, create: bool = False, upgrade: bool = True
    ) -> None:
        given = os.fspath(storage or os.environ.get("TUNE_STORAGE") or DEFAULT_STORAGE)
        url = _url_of(given)
        self.path = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self.storage = str(self.path or given)
        self.label = without_password(given)
        self.exists = self.path is None or self.path.exists()
        is_frozen = self.path and self.exists and not create and _is_frozen(self.path)
        self._engine = _engine_for(_frozen_url(self.path) if self.path and is_frozen else url)
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._claim: hosts.HostClaim | None = None
        self._why_not_writable: str | None = None
        if self.exists or create:
            try:
                if self.path and not is_frozen:
                    # A server that stays open, read-only or not, has no use for a copy.
                    self._reach(self.path, create=create, or_copy=upgrade and not create)
                self._set_up(create=create, upgrade=upgrade)
            except BaseException as error:
                self.close()
                if isinstance(error, InputError | StudyError):
                    raise InputError(str(error)) from None
                raise

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._claim and not self._claim.is_held:
            # Closing, even at exit, would write our outdated log over the other host's work.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._engine))
        else:
            self._engine.dispose()
        if self._claim:
            self._claim.release()
        if self._scratch:
            self._scratch.cleanup()

    @property
    def is_on_network(self) -> bool:
        return self._claim is not None

    def warn_if_on_network(self) -> None:
        if self.is_on_network:
            warnings.warn(
                f"{self.label} is on a network filesystem, so only one host at a time can "
                f"run studies in it. {hosts.ADVICE}",
                stacklevel=4,
            )

    def is_undamaged(self) -> bool:
        """For SQLite this reads the whole file."""
        with self.reading() as connection:
            return not self.path or connection.scalar(sa.text("PRAGMA quick_check(1)")) == "ok"

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one state of the database, and blocks no writer."""
        with self._connection() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self, *, one_statement: bool = False) -> Iterator[sa.Connection]:
        """A transaction that is committed at the end of the block."""
        if self._why_not_writable:
            raise InputError(self._why_not_writable)
        with self._connection() as connection:
            # SQLite fails, rather than waits, when a reader turns into a second writer.
            if self.path and not one_statement:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif not self.path:
                limit = f"idle_in_transaction_session_timeout = '{self.abandoned_seconds}s'"
                connection.exec_driver_sql(f"SET LOCAL {limit}")
            yield connection
            connection.commit()

    def retrying(self, work: Callable[[bool], _Result], *, wait: bool = True) -> _Result:
        """Do `work` again when a connection drops, and tell it so. It may have been committed.

        Unless it may `wait` for the server, it has only one more try.
        """
        deadline, tries = time.monotonic() + self.retry_seconds * wait, 0
        while True:
            try:
                return work(tries > 0)
            except ConnectionLostError as error:
                if tries and time.monotonic() > deadline:
                    raise
                if tries == 1:
                    warnings.warn(f"{error}. Trying for {self.retry_seconds:g} s", stacklevel=2)
                time.sleep(_RETRY_PAUSE * bool(tries))
                tries += 1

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
        connection = None
        if self._claim:
            self._claim.check()
        try:
            with self._engine.connect() as connection:
                yield connection
        except IntegrityError:
            raise
        except DBAPIError as error:
            is_lost = not self.path and (connection is None or error.connection_invalidated)
            kind = ConnectionLostError if is_lost else OutageError
            raise kind(_explained(error, self.label)) from None

    def _reach(self, path: Path, *, create: bool, or_copy: bool) -> None:
        """Make the file safe to open, or else turn to a copy of it that can only be read."""
        if create:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise StudyError(f"cannot make {path.parent}: {error.strerror}") from None
        path = Path(os.path.realpath(path))
        if create:
            # SQLite gives its side files the same mode. It also says why a file cannot be made.
            with suppress(OSError):
                path.touch(PRIVATE, exist_ok=False)
        if not hosts.is_on_network(path):
            return
        try:
            self._claim = hosts.HostClaim(path)
            return
        except hosts.OtherHostError as error:
            self._why_not_writable = str(error)
        except OSError as error:
            self._why_not_writable = f"cannot write beside {self.label}: {error.strerror}"
        if not (or_copy and any(self._read_copy_of(path) for _ in range(_COPY_TRIES))):
            raise InputError(self._why_not_writable)

    def _read_copy_of(self, path: Path) -> bool:
        copy = self._scratch_file("copy.db")
        self._turn_to(sa.URL.create("sqlite", database=str(copy)))
        with suppress(OSError, TunerError):
            return hosts.copy_while_in_use(path, copy) and self.is_undamaged()
        return False

    def _set_up(self, *, create: bool, upgrade: bool) -> None:
        with self.reading() as connection:
            revision = self._revision(connection)
        self.exists = create or revision is not None
        if not self.exists or revision == (newest := migrations.revisions()[-1]):
            return
        if not upgrade:
            problem = f"{self.label} is from an older release, and must be upgraded first"
            raise InputError(f"{problem}. `tune list` does that")
        if self.path and not create and (self._why_not_writable or _is_read_only(self.path)):
            self._read_upgraded_copy()
            return
        if self.path:
            self._use_write_ahead_log()
        with self.writing() as connection:
            if not self.path:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            # Studies may start together, so another process may have just done this.
            if (revision := self._revision(connection)) is None:
                migrations.create(connection, Base.metadata)
            elif revision != newest:
                if self.path:
                    copy = _back_up(self.path, f"schema-{revision}")
                    # Not a warning, which a program may hide or turn into an error.
                    notice = f"Upgrading {self.label}. A copy of it as it was is in {copy}"
                    print(notice, file=sys.stderr)
                migrations.upgrade(connection)

    def _read_upgraded_copy(self) -> None:
        copy = self._scratch_file("upgraded.db")
        with self._connection() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(copy),))
        self._turn_to(sa.URL.create("sqlite", database=str(copy)))
        with self._connection() as connection:
            migrations.upgrade(connection)
            connection.commit()
        self._turn_to(_frozen_url(copy))

    def _scratch_file(self, name: str) -> Path:
        self._scratch = self._scratch or tempfile.TemporaryDirectory()
        return Path(self._scratch.name, name)

    def _turn_to(self, url: sa.URL) -> None:
        self._engine.dispose()
        self._engine = _engine_for(url)

    def _revision(self, connection: sa.Connection) -> str | None:
        tables = sa.inspect(connection).get_table_names()
        if migrations.VERSION_TABLE not in tables:
            # A server's database may be shared with other programs.
            if tables if self.path else Base.metadata.tables.keys() & tables:
                problem = f"{self.label} is another program's database, and is left alone"
                raise StudyError(f"{problem}. Choose another --storage")
            return None
        revision: str | None = connection.scalar(sa.select(migrations.VERSIONS))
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


def without_password(storage: str) -> str:
    """A path or URL as it may be shown, and pasted by someone who has set PGPASSWORD."""
    url = _url_of(storage)
    return storage if url.get_backend_name() == "sqlite" else _bare(url)


def with_password(storage: str) -> str:
    """The URL with the password of PGPASSWORD in it.

    The server's child processes get this, since they do not inherit the variable.
    """
    url, password = _url_of(storage), os.environ.get("PGPASSWORD")
    if password and not url.password and url.get_backend_name().startswith("postgres"):
        return url.set(password=password).render_as_string(hide_password=False)
    return storage


def _url_of(storage: str) -> sa.URL:
    if _MISTYPED_URL.search(storage):  # which is not shown, for its password
        form = "postgresql://USER@HOST/DATABASE"
        raise InputError(f"storage looks like a mistyped URL. Write {form}, and an @ in it as %40")
    try:
        url = (
            sa.make_url(storage) if "://" in storage else sa.URL.create("sqlite", database=storage)
        )
    except (ArgumentError, ValueError):
        raise InputError("storage is not a path, or a URL like postgresql://host/tuning") from None
    if url.drivername not in _DRIVERS:
        raise InputError(
            f"the database {_bare(url)} is not supported. Give the path of an "
            "SQLite file, or a URL like postgresql://USER@HOST/DATABASE"
        )
    if url.get_backend_name() != "sqlite":
        return url
    if url.database in (None, "", ":memory:"):
        raise InputError("a database in memory would lose every run. Give storage a file name")
    path = Path(url.database or "").expanduser().absolute()
    if path.is_dir() or storage.endswith(("/", os.sep)):
        raise InputError(f"storage {storage} is a folder. Name a file, like {path / 'studies.db'}")
    return url.set(database=str(path))


def _bare(url: sa.URL) -> str:
    secret = [key for key in url.query if re.search("(?i)passw|pwd|odbc_connect", key)]
    return url._replace(password=None).difference_update_query(secret).render_as_string()


def _engine_for(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        options = {"timeout": _BUSY_SECONDS, "isolation_level": None}
        shared = {"compiled_cache": _compiled}
        engine = sa.create_engine(url, connect_args=options, execution_options=shared)
        engine.dialect = dialect = _dialects.get(url.drivername, engine.dialect)
        # A dialect is complete only once its own engine has connected.
        sa.event.listen(engine, "connect", lambda *_: _dialects.setdefault(url.drivername, dialect))
        sa.event.listen(engine, "connect", _configure_sqlite)
        return engine
    label, fix, arguments = _bare(url), "Install it with pip", {}
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        url = url.set(drivername="postgresql+psycopg")
        url = url.update_query_dict(
            {k: str(v) for k, v in _POSTGRESQL_OPTIONS.items()} | dict(url.query)
        )
        # A pooler may give each transaction another connection, which lacks what was prepared.
        arguments = {"prepare_threshold": None}
        fix = 'Install the extra `postgres`, as in: pip install "metaheuristic-tuner[postgres]"'
    try:
        return sa.create_engine(url, pool_pre_ping=True, connect_args=arguments)
    except (ArgumentError, ImportError) as error:
        raise InputError(f"no driver for {label} is installed ({error}). {fix}") from None


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA synchronous=NORMAL")


def _explained(error: DBAPIError, label: str) -> str:
    cause = (str(error.orig).strip().splitlines() or ["it gives no reason"])[0].rstrip(".")
    fixes = (fix for signs, fix in _FIXES.items() if any(sign in cause.lower() for sign in signs))
    return ". ".join([f"cannot use the database {label}: {cause}", *fixes])


def _back_up(database: Path, tag: str) -> Path:
    """Copy an SQLite file, with what its log holds, to a new private file beside it."""
    copy = None
    try:
        copy = _new_file(database, tag)
        with closing(sqlite3.connect(database)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)
    except BaseException as error:
        if copy:
            copy.unlink()
        if not isinstance(error, OSError | sqlite3.Error):
            raise
        raise InputError(
            f"{database} is from an older release. It is not upgraded, because no copy of it "
            f"could be kept: {error}. Make room in its folder, or move it to another"
        ) from None
    return copy


def _new_file(database: Path, tag: str) -> Path:
    copy, number = database.with_stem(f"{database.stem}.{tag}"), 1
    while True:
        with suppress(FileExistsError):
            copy.touch(PRIVATE, exist_ok=False)
            return copy
        number += 1
        copy = database.with_stem(f"{database.stem}.{tag}-{number}")


def _is_read_only(path: Path) -> bool:
    return not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK))


def _frozen_url(path: Path) -> sa.URL:
    query = {"uri": "true", "mode": "ro", "immutable": "1"}
    return sa.URL.create("sqlite", database=path.as_uri(), query=query)


def _is_frozen(path: Path) -> bool:
    """SQLite cannot read a write-ahead database in a read-only folder unless told it is fixed."""
    return not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
