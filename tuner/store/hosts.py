"""Keeping an SQLite file on a network filesystem to one host at a time.

SQLite's write-ahead log has an index in mapped memory, which hosts do not share, so even a reader
on a second host can destroy commits. Its other journals need locks that hold between hosts, which
many clusters turn off. So a process puts a claim file beside the database before it opens it,
and withdraws if it then finds another host's.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import random
import secrets
import shutil
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from tuner.errors import InputError, OutageError
from tuner.files import PRIVATE
from tuner.store import lease

ADVICE = "For several hosts use PostgreSQL, with --storage postgresql://USER@HOST/DATABASE"
# A claim younger than this is waited for: it may be a short command's, or about to be withdrawn.
PATIENCE_SECONDS = 5.0

_NETWORK_TYPES = (
    *("nfs", "cifs", "smb", "afs", "afp", "webdav", "davfs", "lustre", "gpfs", "mmfs", "beegfs"),
    *("fhgfs", "ceph", "glusterfs", "panfs", "wekafs", "orangefs", "pvfs", "gfs", "ocfs", "dvs"),
    *("9p", "virtiofs", "vboxsf", "vmhgfs", "prl_fs", "drvfs", "fuse", "macfuse", "osxfuse"),
)
_LOG_HEADER_BYTES = 32


class OtherHostError(InputError):
    """Another host has the database open."""


def is_on_network(path: Path) -> bool:
    """Whether other hosts may reach a file. Any FUSE mount counts, as does an NFS server's disk."""
    if path.drive.startswith("\\\\"):
        return True
    try:
        mounts = psutil.disk_partitions(all=True)
    except OSError:
        return False
    if any(mount.fstype == "nfsd" for mount in mounts):
        return True
    # Of two mounts in one place, the later hides the earlier.
    above = (mount for mount in reversed(mounts) if path.is_relative_to(mount.mountpoint))
    mount = max(above, key=lambda mount: len(mount.mountpoint), default=None)
    if mount is None or mount.fstype == "fuseblk":  # which is a local disk
        return False
    return mount.fstype.lower().startswith(_NETWORK_TYPES) or "remote" in mount.opts.split(",")


def host_of(folder: Path) -> str:
    """Equal for processes that share their memory of a folder's files: one kernel, one mount."""
    text = f"{lease.boot_id() or socket.gethostname()} {folder.stat().st_dev}"
    return hashlib.sha256(text.encode()).hexdigest()[:12]


class _Rival(NamedTuple):
    who: str
    since: float


class HostClaim:
    """This host's use of a database, renewed until it is released.

    Raises `OtherHostError`, or `OSError` if the folder cannot be written.
    """

    def __init__(self, database: Path) -> None:
        self._database, self._prefix = database, f"{database.name}-host-"
        self._host = host_of(database.parent)
        self._released = threading.Event()
        self._renewing = threading.Lock()
        self._lost = False
        deadline = time.monotonic() + 2 * PATIENCE_SECONDS
        while rival := self._try():
            if time.monotonic() > deadline or time.time() - rival.since > PATIENCE_SECONDS:
                raise OtherHostError(
                    f"{database} is on a network filesystem, where SQLite is safe for one host at "
                    f"a time, and {rival.who} has it open. Wait for that to end, or give another "
                    f"--storage. If it has died, its hold ends within {lease.LAPSE_SECONDS:g} s. "
                    f"{ADVICE}"
                )
            time.sleep(random.uniform(0.05, 0.5))
        self._heartbeat = threading.Thread(target=self._keep_renewing, daemon=True)
        self._heartbeat.start()

    def check(self) -> None:
        """After a sleep or an outage it may have lapsed, and the heartbeat not yet know."""
        if time.time() - self._renewed > lease.LAPSE_SECONDS / 2:
            try:
                self._renew()
            except OSError as error:
                raise OutageError(f"cannot write {self._path}: {error.strerror}") from None
        if self._lost:
            raise OutageError(f"{self._database} was moved, or another host has taken it over")

    @property
    def is_held(self) -> bool:
        with suppress(OutageError):
            self.check()
        return not self._lost

    def release(self) -> None:
        self._released.set()
        self._heartbeat.join()
        self._withdraw()

    def _try(self) -> _Rival | None:
        """Claiming comes before looking, so of two hosts at least one sees the other."""
        self._path = self._database.with_name(f"{self._prefix}{self._host}-{secrets.token_hex(4)}")
        # For those who may read the database.
        mode = self._database.stat().st_mode & 0o666 if self._database.exists() else PRIVATE
        self._file = open(self._path, "xb", 0, opener=partial(os.open, mode=mode))  # noqa: SIM115
        try:
            _lock(self._file, exclusive=True)
            self._file.write(json.dumps([lease.new_holder(), time.time()]).encode())
            os.fsync(self._file.fileno())
            self._renew()
            # Both times are the file server's, so the hosts' clocks need not agree.
            now = os.fstat(self._file.fileno()).st_mtime
            claims = [p for p in self._path.parent.iterdir() if p.name.startswith(self._prefix)]
            rivals = [self._rival(path, now) for path in claims if path != self._path]
        except BaseException:
            self._withdraw()
            raise
        if rival := next(filter(None, rivals), None):
            self._withdraw()
        return rival

    def _rival(self, path: Path, now: float) -> _Rival | None:
        """Who holds a claim, if it is another host's and live. One that has lapsed is removed."""
        is_ours = path.name.startswith(self._prefix + self._host)
        try:
            with path.open("rb") as file:  # NFS refreshes what it knows of a file on opening it
                is_fresh = now - os.fstat(file.fileno()).st_mtime < lease.LAPSE_SECONDS
                try:
                    holder, since = json.loads(file.read(4096))
                    rival, is_dead = _Rival(lease.described(holder), since), lease.is_dead(holder)
                except (ValueError, TypeError):  # it is being written
                    rival, is_dead = _Rival("another host", time.time()), False
                # A suspended job has no heartbeat, but keeps its lock.
                if not is_dead and (is_fresh or is_ours or not _lock(file, exclusive=False)):
                    return None if is_ours else rival
        except FileNotFoundError:
            return None
        except PermissionError:  # another user's
            is_fresh = now - path.stat().st_mtime < lease.LAPSE_SECONDS
            return _Rival("another user", 0) if is_fresh and not is_ours else None
        with suppress(OSError):
            path.unlink()
        return None

    def _renew(self) -> None:
        with self._renewing:
            started = time.time()
            try:
                os.utime(self._path)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ESTALE):
                    raise
                self._lost = True
            self._renewed = started

    def _keep_renewing(self) -> None:
        while not self._released.wait(lease.HEARTBEAT_SECONDS):
            with suppress(OSError):  # `check` reports it before the claim can lapse
                self._renew()

    def _withdraw(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self._path.unlink()


def _lock(file: IO[bytes], *, exclusive: bool) -> bool:
    """False only if someone else is known to hold a lock. Some filesystems have none."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def copy_while_in_use(database: Path, copy: Path) -> bool:
    """Copy a database and its log as plain files, and say whether the two belong together.

    Whatever is written to the database meanwhile is also in the log, unless the log has started
    again. Then its header has changed.
    """
    log, copied_log = Path(f"{database}-wal"), Path(f"{copy}-wal")

    def state() -> object:
        try:
            with log.open("rb") as file:
                return file.read(_LOG_HEADER_BYTES)
        except FileNotFoundError:
            return database.stat().st_mtime_ns

    before = state()
    shutil.copyfile(database, copy)
    copied_log.unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        shutil.copyfile(log, copied_log)
    return state() == before
