"""Databases that several hosts or containers can reach."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from threading import Barrier, get_ident
from types import SimpleNamespace

import psutil
import pytest

import tuner
from tests.support import BOWL_FILE, start_tune, toy_study, tune, wait_for
from tuner.engine import StudyLoop
from tuner.errors import RUNS_KEPT, OutageError
from tuner.store import Database, hosts, lease

pytestmark = pytest.mark.usefixtures("no_worker_processes")
HOLDER = "from tuner.store import lease; print(lease.new_holder())"
NETWORK = "one host at a time"


@pytest.fixture
def become(monkeypatch):
    """Put every file on a network, and choose the host."""
    monkeypatch.setattr(hosts, "is_on_network", lambda _: True)
    monkeypatch.setattr(hosts, "PATIENCE_SECONDS", 0)
    return lambda name: monkeypatch.setattr(hosts, "host_of", lambda _: name)


@pytest.mark.parametrize(
    ("path", "expected"),
    [("/tmp", False), ("/home/me", True), ("/homely", False), ("/home/ssd", False),
     ("/scratch", True), ("/mnt", True), ("/usb", False)],
)  # fmt: skip
def test_the_innermost_and_latest_mount_decides(monkeypatch, path, expected):
    table = (
        "/ ext4,/home autofs,/home nfs4,/home/ssd xfs,/scratch lustre,/mnt fuse.sshfs,/usb fuseblk"
    )
    mounts = [
        SimpleNamespace(mountpoint=place, fstype=kind, opts="rw")
        for place, kind in map(str.split, table.split(","))
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    assert hosts.is_on_network(Path(path, "s.db")) == expected
    mounts.append(SimpleNamespace(mountpoint="/proc/fs/nfsd", fstype="nfsd", opts="rw"))
    assert hosts.is_on_network(Path(path, "s.db"))


def test_a_second_host_reads_a_copy_and_cannot_write(become, storage):
    become("a")
    with Database(create=True):
        with pytest.warns(UserWarning, match="network filesystem"):
            summary = tuner.tune(toy_study(budget=20, workers=1))
        assert Path(f"{storage}-wal").stat().st_size  # so the copy needs the log too
        become("b")
        assert tuner.show("toy") == summary
        for write in (lambda: tuner.delete("toy"), lambda: Database(create=True)):
            with pytest.raises(tuner.InputError, match=f"{NETWORK}.*{os.getpid()}.*PostgreSQL"):
                write()
    tuner.delete("toy")
    assert os.listdir(storage.parent) == [storage.name]


def test_of_hosts_that_start_together_at_most_one_gets_in(become, monkeypatch, tmp_path):
    monkeypatch.setattr(hosts, "host_of", lambda _: f"{get_ident():020}")
    monkeypatch.setattr(hosts, "PATIENCE_SECONDS", 0.5)
    together = Barrier(4)

    def claim(_):
        together.wait()
        with suppress(hosts.OtherHostError):
            return hosts.HostClaim(tmp_path / "s.db")

    with ThreadPoolExecutor(4) as pool:
        claims = list(filter(None, pool.map(claim, range(4))))
    for each in claims:
        each.release()
    assert len(claims) <= 1


def test_a_silent_host_lapses_only_without_its_lock_and_then_stops(become, monkeypatch, tmp_path):
    monkeypatch.setattr(lease, "HEARTBEAT_SECONDS", 1000)
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 0)
    become("a")
    asleep = hosts.HostClaim(tmp_path / "s.db")
    become("b")
    with pytest.raises(hosts.OtherHostError):
        hosts.HostClaim(tmp_path / "s.db")
    monkeypatch.setattr("fcntl.flock", lambda *_: None)  # as where locks do not reach other hosts
    hosts.HostClaim(tmp_path / "s.db").release()
    with pytest.raises(OutageError, match="another host has taken"):
        asleep.check()
    asleep.release()


def test_a_copy_is_rejected_if_the_log_starts_again_meanwhile(monkeypatch, tmp_path):
    copy = shutil.copyfile
    with closing(sqlite3.connect(tmp_path / "s.db", isolation_level=None)) as writer:
        writer.executescript("PRAGMA journal_mode=WAL; CREATE TABLE t(x)")
        assert hosts.copy_while_in_use(tmp_path / "s.db", tmp_path / "c.db")
        again = "PRAGMA wal_checkpoint; INSERT INTO t VALUES (1)"
        monkeypatch.setattr(shutil, "copyfile", lambda *a: (copy(*a), writer.executescript(again)))
        assert not hosts.copy_while_in_use(tmp_path / "s.db", tmp_path / "c.db")


@pytest.fixture
def two_mounts(tmp_path):
    """Like two NFS clients, they share files but not mapped memory."""
    disk, *nodes = (tmp_path / name for name in ("disk", "a", "b"))
    if not shutil.which("bindfs"):
        pytest.skip("needs bindfs")
    disk.mkdir()
    try:
        for node in nodes:
            node.mkdir()
            if subprocess.run(["bindfs", disk, node], check=False).returncode:
                pytest.skip("cannot mount with FUSE")
        yield [node / "s.db" for node in nodes]
    finally:
        for node in filter(os.path.ismount, nodes):
            subprocess.run(["fusermount", "-uz", node], check=True)


@pytest.mark.slow
def test_two_mounts_lose_nothing_even_without_shared_locks(two_mounts, tmp_path):
    here, there = two_mounts
    (file := tmp_path / "study.toml").write_text(BOWL_FILE)
    flags = ["--name", "s", "--method", "random", "--budget", 10**6, "--workers", 1]

    def runs():
        with suppress(tuner.InputError):
            return tuner.show("s", storage=there).runs
        return 0

    with start_tune("--config", file, *flags, "--storage", here) as first:
        try:
            wait_for(here.exists)
            wait_for(lambda: runs() > 10)
            with pytest.raises(tuner.InputError, match=NETWORK):
                tuner.tune(toy_study(workers=1), storage=there)
            seen = runs()
        finally:
            first.send_signal(signal.SIGKILL)
    with Database(there) as database:
        assert database.is_on_network
        assert database.is_undamaged()
    assert runs() >= seen


def test_only_a_holder_of_this_namespace_is_proven_dead():
    ended = subprocess.check_output([sys.executable, "-c", HOLDER], text=True)
    assert not lease.is_live(ended, time.time())
    *released, _ = json.loads(ended)
    for unseen in (json.dumps([*released, "another namespace"]), json.dumps(released)):
        assert lease.is_live(unseen, time.time())
        assert not lease.is_live(unseen, time.time() - lease.LAPSE_SECONDS)


def test_a_holder_that_proc_hides_is_live(monkeypatch):
    def hidden(pid):
        raise psutil.NoSuchProcess(pid)

    holder = lease.new_holder()
    monkeypatch.setattr(psutil, "Process", hidden)
    assert lease.is_live(holder, time.time())


@pytest.mark.parametrize("url", ["mysql://me:secret@db/x", "postgresql+asyncpg://me:secret@db/x"])
def test_other_databases_are_refused(url):
    with pytest.raises(tuner.InputError, match="is not supported") as refusal:
        tuner.tune(toy_study(workers=1), storage=url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("ending", [KeyboardInterrupt, OutageError])
@pytest.mark.parametrize("loss", [None, "file", "run"])
def test_runs_are_said_to_be_kept_only_if_they_are(
    monkeypatch, capsys, storage, tmp_path, ending, loss
):
    def end(loop):
        run(loop)
        if loss == "file":
            shutil.rmtree(storage.parent)
        elif loss == "run":
            with closing(sqlite3.connect(storage, isolation_level=None)) as connection:
                connection.execute("DELETE FROM runs WHERE number = 0")
        raise ending

    run = StudyLoop.run
    monkeypatch.setattr(StudyLoop, "run", end)
    (file := tmp_path / "study.toml").write_text(BOWL_FILE)
    errors = tune(capsys, "--config", file, "--method", "random", "--budget", 6, "--workers", 1)[2]
    assert "To go on" in errors
    assert (RUNS_KEPT in errors) == (loss is None)


def test_a_host_that_lost_its_claim_leaves_the_files_alone_even_at_exit(storage):
    Database(create=True).close()
    before = storage.read_bytes()
    script = """
from tuner.store import Database, hosts, lease
hosts.is_on_network, lease.LAPSE_SECONDS = lambda _: True, 0
with Database() as opened:
    with opened.writing() as connection:
        connection.exec_driver_sql("CREATE TABLE outdated(x)")
    next(opened.path.parent.glob("*-host-*")).unlink()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert storage.read_bytes() == before
