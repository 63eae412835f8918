"""The file that a run leaves its result in."""

from __future__ import annotations

import os
from contextlib import suppress

from tuner.errors import quoted
from tuner.files import MEGABYTE
from tuner.records import OUTPUT_TAIL
from tuner.targets.readers import Search

_NAMES_SHOWN = 5


def read_result_file(path: str, search: Search) -> str | None:
    """Feed it to a search, and return its end. `None` if there is no such file to read."""
    tail = b""
    if not os.path.isfile(path):  # opening a pipe would wait for ever
        return None
    try:
        with open(path, "rb", buffering=0) as file:
            while chunk := file.read(MEGABYTE // 16):
                search.feed(chunk)
                tail = (tail + chunk)[-OUTPUT_TAIL:]
    except OSError:
        return None
    return tail.decode(errors="replace")


def not_written(path: str) -> str:
    folder, name = os.path.split(path)
    problem = f"it did not write its result_file, {quoted(name)}"
    with suppress(OSError):
        if others := sorted(os.listdir(folder)):
            return f"{problem}. Its folder holds {', '.join(map(quoted, others[:_NAMES_SHOWN]))}"
    return problem
