"""From a path or URL to an engine, and what to say when a database fails."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from tuner.errors import InputError

BUSY_SECONDS = 60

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


def storage_url(storage: str) -> sa.URL:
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


def without_password(storage: str) -> str:
    """A path or URL as it may be shown, and pasted by someone who has set PGPASSWORD."""
    url = storage_url(storage)
    return storage if url.get_backend_name() == "sqlite" else _bare(url)


def _bare(url: sa.URL) -> str:
    secret = [key for key in url.query if re.search("(?i)passw|pwd|odbc_connect", key)]
    return url._replace(password=None).difference_update_query(secret).render_as_string()


def with_password(storage: str) -> str:
    """The URL with the password of PGPASSWORD in it.

    The server's child processes get this, since they do not inherit the variable.
    """
    url, password = storage_url(storage), os.environ.get("PGPASSWORD")
    if password and not url.password and url.get_backend_name().startswith("postgres"):
        return url.set(password=password).render_as_string(hide_password=False)
    return storage


def make_engine(url: sa.URL, label: str) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        options = {"timeout": BUSY_SECONDS, "isolation_level": None}
        engine = sa.create_engine(url, connect_args=options)
        sa.event.listen(engine, "connect", _configure_sqlite)
        return engine
    fix, arguments = "Install it with pip", {}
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


def explained(error: DBAPIError, label: str) -> str:
    cause = (str(error.orig).strip().splitlines() or ["it gives no reason"])[0].rstrip(".")
    fixes = (fix for signs, fix in _FIXES.items() if any(sign in cause.lower() for sign in signs))
    return ". ".join([f"cannot use the database {label}: {cause}", *fixes])


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA synchronous=NORMAL")
