"""Databases and study files are never replaced, and new databases are private."""

import os
import shutil
import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import tuner
from tests.support import BOWL_FILE, ROOT, tune
from tuner.formats import write_output
from tuner.store import Database, hosts

OLD = ROOT / "tests/store/released/schema-0007/studies.db"
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")


@pytest.fixture
def old(storage):
    storage.parent.mkdir()
    return shutil.copy(OLD, storage)


@pytest.fixture(autouse=True)
def _open_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def modes(folder):
    return {file.name: stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()}


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


@pytest.mark.parametrize("is_open", [False, True])
def test_no_part_of_another_programs_database_is_replaced(tmp_path, is_open):
    path = tmp_path / "theirs"
    (tmp_path / "link.csv").symlink_to(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as theirs:
        theirs.executescript("PRAGMA journal_mode=WAL; CREATE TABLE t AS SELECT 7 AS n")
        before = dump(path)
        if not is_open:
            theirs.close()
        for name in ("theirs", "theirs-wal", "theirs-shm", "theirs-journal", "link.csv"):
            with pytest.raises(tuner.InputError, match="a database, and is left"):
                write_output(tmp_path / name, "text")
        assert dump(path) == before


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", BOWL_FILE),
        ("a.toml", 'algo = "sa"'),
        ("a.toml", '# unfinished\ncommand = "solver\n[parameters.x]\nlow ='),
        ("a.yaml", "---\nalgo: sa\nbudget: 100\n"),
        ("a.json", '{"command": "solver {x}", "parameters": {"x": [1, 2]}}'),
        ("a.json", '{\n  "algo": "sa",\n  "budget": 100,,\n}'),
        ("a.json", '// mine\n{"algo": "sa", "budget": NaN}'),
        ("scenario.txt", '## irace\ntargetRunner <- "./runner"\n'),
        ("scenario.txt", "algo = python wrapper.py\nparamfile = a.pcs\n"),
        ("scenario.txt", "algo python wrapper.py\nparamfile a.pcs\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_no_study_file_is_replaced(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding)
    with pytest.raises(tuner.InputError, match="this is a study file"):
        write_output(tmp_path / name, "text")
    assert (tmp_path / name).read_text(encoding) == text


@pytest.mark.parametrize(
    "content", [b"", b"algo = ga\nsize = 3\nrate = 1", b"<p>\ncommand: x", b"\0\xff", b"[1]"]
)
def test_other_files_are_replaced(tmp_path, content):
    (tmp_path / "a.txt").write_bytes(content)
    write_output(tmp_path / "a.txt", "text")
    assert (tmp_path / "a.txt").read_text() == "text"


@pytest.mark.slow
def test_each_command_replaces_its_own_output_and_nothing_dearer(old, tmp_path, capsys):
    archive, study = shutil.copy(OLD, tmp_path / "archive.json"), tmp_path / "other.json"
    study.write_text('{"algo": "pso"}')
    for command, outputs in (
        (["export", "annealing"], ["a.json", "a.toml", "a.yaml", "a.txt", "a.csv", "a.xlsx"]),
        (["report", "finished"], ["a.html"]),
        (["solve", "test/cat1/cat1-001.csv", "--evals", 10], ["b.json", "b.txt", "b.csv"]),
    ):
        for output in outputs * 2:
            assert tune(capsys, *command, "-o", tmp_path / output)[0] == 0, output
        for file in (archive, study, f"{old}-wal"):
            status, _, error = tune(capsys, *command, "-o", file)
            assert (status, "is left as it is" in error or "no format" in error) == (2, True)
    assert (archive.read_bytes(), study.read_text()) == (OLD.read_bytes(), '{"algo": "pso"}')


@posix_only
def test_a_new_database_and_its_side_files_are_private(storage, monkeypatch):
    monkeypatch.setattr(hosts, "is_on_network", lambda _: True)
    with Database(create=True):
        assert list(modes(storage.parent).values()) == [0o600] * 4


@posix_only
@pytest.mark.slow
def test_copies_are_private_and_a_shared_database_stays_shared(old, tmp_path):
    old.chmod(0o664)
    tuner.copy("finished", old.with_name("copy.db"))
    tuner.export("finished", old.with_name("optuna.db"), format="optuna")
    private = dict.fromkeys(["copy.db", "optuna.db", "studies.schema-0007.db"], 0o600)
    assert modes(old.parent) == {"studies.db": 0o664, **private}


def test_one_whole_copy_is_kept_before_a_migration_and_named(old, capsys):
    taken, copy = (old.with_name(f"studies.schema-0007{n}.db") for n in ("", "-2"))
    taken.write_text("mine")
    with closing(sqlite3.connect(old, isolation_level=None)) as writer:
        writer.execute("UPDATE studies SET message = 'only in the log'")
        before = dump(old)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda _: Database().close(), range(3)))
    assert capsys.readouterr().err == f"Upgrading {old}. A copy of it as it was is in {copy}\n"
    assert dump(copy) == before != dump(old)
    assert (taken.read_text(), len(list(old.parent.iterdir()))) == ("mine", 3)


def test_without_room_for_a_copy_nothing_is_migrated(old, monkeypatch):
    before, connect = dump(old), sqlite3.connect

    def onto_a_full_disk(path, **options):
        connection = connect(path, **options)
        if "schema" in os.path.basename(path):
            connection.execute("PRAGMA max_page_count=1")
        return connection

    monkeypatch.setattr(sqlite3, "connect", onto_a_full_disk)
    with pytest.raises(tuner.InputError, match=r"not upgraded.*disk is full"):
        Database()
    assert (dump(old), list(old.parent.iterdir())) == (before, [old])
