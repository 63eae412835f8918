"""Standard streams that may be closed, full, or unable to show every character."""

from __future__ import annotations

import io
import os
import sys
from contextlib import suppress
from typing import TextIO

from tuner import shell_words


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if shell_words.WINDOWS and not stream.isatty():  # as in `tune export > tuned.json`
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")


def notify(line: str) -> None:
    """Write to stderr. A study must not fail because nobody is reading."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Drop what a broken stream holds, which Python would try to write again as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
