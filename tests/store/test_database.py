import json
import sqlite3
import time
from contextlib import closing

import pytest

import tuner
from tests.support import toy_study
from tuner.store import Database, lease, migrations, without_password

pytestmark = pytest.mark.usefixtures("no_worker_processes")


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_there_is_a_row_for_each_run_beside_the_settings_and_versions(storage):
    summary = tuner.tune(toy_study(budget=20))
    assert execute(storage, "SELECT count(*) FROM runs") == [(26,)]
    assert (summary.settings["seed"], summary.settings["objective"]) == (1, "mean")
    assert summary.settings["parameters"]["n"]["high"] == 20
    assert {"python", "metaheuristic-tuner", "scipy", "optuna"} <= summary.versions.keys()


def test_reading_creates_no_database(storage):
    assert tuner.list_studies() == []
    with pytest.raises(tuner.InputError, match="unknown study 'x'"):
        tuner.show("x")
    assert not storage.parent.exists()


def test_a_url_and_a_path_name_the_same_database(tmp_path):
    path = tmp_path / "données 1" / "s.db"
    tuner.tune(toy_study(budget=8), storage=path)
    assert tuner.show("toy", storage=f"sqlite:///{path}").runs == 8


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("name,demand\n" * 50), "not a database"),
        (lambda path: execute(path, "CREATE TABLE studies (x)"), "another program's"),
        (
            lambda path: (
                Database(path, create=True).close(),
                execute(path, f"UPDATE {migrations.VERSION_TABLE} SET version_num = '9999'"),
            ),
            "newer release",
        ),
    ],
)
def test_a_file_that_is_not_ours_is_left_as_it_is(tmp_path, spoil, message):
    path = tmp_path / "other.db"
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(tuner.InputError, match=message):
        tuner.tune(toy_study(), storage=path)
    assert path.read_bytes() == before


def test_an_export_never_replaces_the_database(storage):
    tuner.tune(toy_study(budget=8))
    with pytest.raises(tuner.InputError, match="this is the study database"):
        tuner.export("toy", storage, format="json")


def test_passwords_are_hidden():
    assert "secret" not in without_password("postgresql://me:secret@localhost/db?password=secret")


@pytest.mark.parametrize("text", ["postgresql:/me:secret@x/db", "host=x password=secret"])
def test_a_mistyped_url_does_not_become_a_file(text):
    with pytest.raises(
        tuner.InputError, match=r"mistyped URL\. Write [^ ]*, and an @ in it as %40$"
    ):
        Database(text, create=True)


def test_a_holder_outlives_a_change_of_the_clock_but_not_a_reuse_of_its_number():
    host, pid, started, *rest = json.loads(lease.new_holder())
    shifted = json.dumps([host, pid, started - 20, *rest])
    assert lease.is_live(shifted, time.time())
    assert not lease.is_live(shifted, time.time() - lease.LAPSE_SECONDS)
    assert lease.is_live(lease.new_holder(), 0)


def test_a_database_that_was_never_opened_has_no_bearing_on_the_next(monkeypatch, tmp_path):
    monkeypatch.setattr("tuner.store.database._dialects", {})
    Database(tmp_path / "absent.db").close()
    with Database(create=True) as database, database.reading() as connection:
        assert connection.dialect.server_version_info == sqlite3.sqlite_version_info
