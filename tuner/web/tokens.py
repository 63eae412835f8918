"""The server's token, and keeping it from the machine's other users."""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import stat
import sys
from contextlib import suppress
from pathlib import Path

from tuner.errors import InputError
from tuner.files import PRIVATE, write_atomically
from tuner.store import Database

_TOKEN = re.compile(r"[!-~]{16,}")
_OF_OTHERS = stat.S_IRWXG | stat.S_IRWXO


def given_token(argument: str | None) -> str | None:
    """The token of --token or TUNE_TOKEN. With --token, this process starts again without it."""
    token = argument or os.environ.get("TUNE_TOKEN") or None
    if token and not _TOKEN.fullmatch(token):
        problem = "a token is 16 or more ASCII characters with no spaces"
        raise InputError(f"{problem}. Give none, and the server makes one")
    if argument and os.name == "posix":  # where every user can list a process's arguments
        words = [w.removesuffix(argument) if _gives(w, argument) else w for w in sys.orig_argv[1:]]
        if words != sys.orig_argv[1:]:
            environment = os.environ | {"TUNE_TOKEN": argument}
            os.execve(sys.executable, [sys.executable, *words], environment)
    return token


def _gives(word: str, token: str) -> bool:
    return word in (token, f"--token={token}")


def token_file(database: Database, *, read_only: bool) -> Path:
    """Whoever is shown one database must not get into another, or into a server that can write."""
    place = os.path.realpath(database.path) if database.path else database.label
    name = hashlib.sha256(os.fsencode(place)).hexdigest()[:16] + "-read-only" * read_only
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state, "metaheuristic-tuner", f"{name}.token")


def kept_token(file: Path) -> str:
    """That of the last start, so that browsers stay signed in, unless others could have read it."""
    with suppress(OSError, UnicodeError):
        token, status = file.read_text().strip(), file.stat()
        is_private = os.name != "posix" or (
            status.st_uid == os.getuid() and not status.st_mode & _OF_OTHERS
        )
        if is_private and _TOKEN.fullmatch(token):
            return token
    token = secrets.token_hex(24)
    try:
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_atomically(file, token + "\n", private=True)
    except (OSError, InputError):
        problem = f"cannot keep the server's token in {file.parent}"
        raise InputError(f"{problem}. Set XDG_STATE_HOME to another folder") from None
    return token


def make_log_private() -> bool:
    """If stderr is a file, close it to other users. Returns whether the token may be printed."""
    try:
        mode = os.fstat(2).st_mode
        if os.name == "posix" and stat.S_ISREG(mode) and mode & _OF_OTHERS:
            os.fchmod(2, PRIVATE)
    except OSError:
        return False
    return True
