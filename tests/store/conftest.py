"""Every test here that asks for `backend` runs on SQLite, and on PostgreSQL if there is one."""

import os
import secrets

import pytest
import sqlalchemy as sa

from tests.engine.simulated import no_worker_processes as no_worker_processes

SERVER = os.environ.get("TUNE_TEST_POSTGRES")


@pytest.fixture
def postgresql(monkeypatch):
    """A new database, which becomes the default storage."""
    if not SERVER:
        pytest.skip("TUNE_TEST_POSTGRES names no server")
    url, name = sa.make_url(SERVER), f"test_{secrets.token_hex(6)}"
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT"
    )
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        storage = url.set(database=name).render_as_string(hide_password=False)
        monkeypatch.setenv("TUNE_STORAGE", storage)
        yield storage
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture(
    params=[
        pytest.param("storage", id="sqlite"),
        pytest.param("postgresql", marks=pytest.mark.slow),
    ]
)
def backend(request):
    return str(request.getfixturevalue(request.param))
