"""One run of a solver for the Solve page, in a process of its own so that it can be ended."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
import threading
import warnings
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any

from tuner.api import TUNED, configure, solve
from tuner.errors import InputError
from tuner.executors import available_cores
from tuner.pages import MOST_BLOCKS
from tuner.targets import Threads, abnormal_exit
from tuner.web import limits
from tuner.web.children import read_order, start_child
from tuner.web.instances import Uploads, shipped_path
from tuner.web.limits import Refusal
from tuner.web.submission import SolveOrder, Upload

_COMPILING_SECONDS = 60
_places = threading.BoundedSemaphore(limits.SOLVES_AT_ONCE)
_children: set[subprocess.Popen[bytes]] = set()


def solve_apart(order: SolveOrder, params: Upload | None) -> dict[str, Any]:
    """The document of `tune solve`, with its `text`, `blocks` and `notes`."""
    if not _places.acquire(blocking=False):
        raise Refusal(429, f"{limits.SOLVES_AT_ONCE} solvers are running. Try again in a moment")
    try:
        with tempfile.TemporaryDirectory() as folder:
            uploads = Uploads(Path(folder))
            with uploads.under_their_own_names():
                reply = _exchange(_arguments(order, params, uploads))
            return reply | {"notes": [uploads.renamed(note) for note in reply["notes"]]}
    finally:
        _places.release()


def end_solving() -> None:
    for child in list(_children):
        child.kill()


def _arguments(order: SolveOrder, params: Upload | None, uploads: Uploads) -> dict[str, Any]:
    file = uploads.save(params).value if params else None
    solver, values, *_ = configure(order.algo, order.problem, file, order.set)
    if Threads(solver.threads_option).of_run(values, None) > (cores := available_cores()):
        problem = f"{solver.threads_option} is more than the {cores} that this server has cores for"
        raise InputError(f"{problem}. Set a lower number")
    if isinstance(order.instance, str):
        instance = shipped_path(solver.problem, order.instance, folders=False)
    else:
        instance = uploads.save(order.instance).value
    return {
        "instance": str(instance),
        "algo": solver.name,
        "problem": solver.problem.name,
        "minimize": order.minimize,
        "set": order.set,
        "maximize": order.maximize,
        "params": str(file) if file else TUNED if order.tuned else None,
        "evals": order.evals or (None if order.time_limit else solver.default_evals),
        "time_limit": order.time_limit or limits.SOLVE_SECONDS,
        "seed": order.seed,
    }


def _exchange(arguments: dict[str, Any]) -> dict[str, Any]:
    with start_child(__name__, arguments, stdout=subprocess.PIPE) as child:
        _children.add(child)
        try:
            output, _ = child.communicate(timeout=arguments["time_limit"] + _COMPILING_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            raise InputError("the solver did not keep to its time limit, and was ended") from None
        finally:
            _children.remove(child)
    if child.returncode:
        raise InputError(f"the solver failed: {abnormal_exit(child.returncode).message}")
    reply: dict[str, Any] = json.loads(output)
    if "error" in reply:
        raise InputError(reply["error"])
    return reply


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # out of reach of what the solver prints
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as notes:
            solved = solve(**read_order())
        reply = solved.to_dict() | {
            "text": solved.describe(),
            "blocks": [asdict(block) for block in islice(solved.blocks(), MOST_BLOCKS + 1)],
            "notes": [str(note.message) for note in notes if note.category is UserWarning],
        }
    except InputError as error:
        reply = {"error": str(error)}
    with replies:
        json.dump(reply, replies)
