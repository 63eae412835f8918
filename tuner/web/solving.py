"""Solving in a process of its own, so that it can be ended. That process needs no database."""

from __future__ import annotations

import gc
import json
import os
import subprocess
import sys
import warnings
from dataclasses import asdict
from itertools import islice
from typing import Any

import tuner
from tuner.errors import InputError
from tuner.executors import start_python, without_secrets
from tuner.targets import abnormal_exit

_COMPILING_SECONDS = 60
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_solving: set[subprocess.Popen[bytes]] = set()


def solve_apart(arguments: dict[str, Any], most_blocks: int) -> dict[str, Any]:
    """The document of `tune solve`, with its `text`, `blocks` and `notes`."""
    order = json.dumps([arguments, most_blocks]).encode()
    with start_python(__name__, env=without_secrets(), stdout=subprocess.PIPE) as child:
        _solving.add(child)
        try:
            output, _ = child.communicate(order, arguments["time_limit"] + _COMPILING_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            raise InputError("the solver did not keep to its time limit, and was ended") from None
        finally:
            _solving.remove(child)
    if child.returncode:
        raise InputError(f"the solver failed: {abnormal_exit(child.returncode).message}")
    reply: dict[str, Any] = json.loads(output)
    if "error" in reply:
        raise InputError(reply["error"], key=tuple(reply["key"]))
    return reply


def end_solving() -> None:
    for child in list(_solving):
        child.kill()


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)  # as in the command, so libraries load sooner
    arguments, most_blocks = json.load(sys.stdin)
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # out of reach of what the solver prints
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as notes:
            solved = tuner.solve(**arguments)
        reply = solved.to_dict() | {
            "text": solved.describe(),
            "blocks": [asdict(block) for block in islice(solved.blocks(), most_blocks)],
            "notes": [str(note.message) for note in notes if note.category is UserWarning],
        }
    except InputError as error:
        reply = {"error": str(error), "key": error.key}
    with replies:
        json.dump(reply, replies)
    gc.freeze()  # the server waits for the exit
