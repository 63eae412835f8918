"""The server's child processes, which are given their orders on stdin."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from tuner.executors.orphan_reaper import start_python

# A solver inherits the environment, and what it prints may be stored and shown.
_SECRETS = ("TUNE_STORAGE", "TUNE_TOKEN", "PGPASSWORD")


def start_child(module: str, order: dict[str, Any], **options: Any) -> subprocess.Popen[bytes]:
    environment = {key: value for key, value in os.environ.items() if key not in _SECRETS}
    process = start_python(module, env=environment, **options)
    assert process.stdin is not None
    with suppress(OSError), process.stdin as pipe:  # a child that died at once is noticed later
        pipe.write(json.dumps(order).encode())
    process.stdin = None
    return process


def read_order() -> dict[str, Any]:
    return dict(json.load(sys.stdin))
