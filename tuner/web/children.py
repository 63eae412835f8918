"""The server's child processes, which are given their orders on stdin."""

from __future__ import annotations

import json
import subprocess
import sys
from contextlib import suppress
from typing import Any

from tuner.executors import start_python, without_secrets


def start_child(module: str, order: dict[str, Any], **options: Any) -> subprocess.Popen[bytes]:
    process = start_python(module, env=without_secrets(), **options)
    assert process.stdin is not None
    with suppress(OSError), process.stdin as pipe:  # a child that died at once is noticed later
        pipe.write(json.dumps(order).encode())
    process.stdin = None
    return process


def read_order() -> dict[str, Any]:
    return dict(json.load(sys.stdin))
