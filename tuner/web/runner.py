"""The program that runs one queued study, or the queued test of a finished one."""

from __future__ import annotations

import signal
import sys
import threading
import warnings
from typing import Any

from tuner.api import resume
from tuner.engine import Progress, run_queued_test
from tuner.errors import OutageError, TunerError
from tuner.executors import Placement
from tuner.store import Database, queue, read_study
from tuner.web.children import read_order

_terminated = threading.Event()


def _heed_sigterm(_: Progress) -> None:
    """Before the first report there is nothing to tidy up, so the signal just ends the process."""
    signal.signal(signal.SIGTERM, lambda *_: _terminated.set())
    if _terminated.is_set():
        raise KeyboardInterrupt


def _carry_out(order: dict[str, Any]) -> None:
    with Database(order["storage"]) as database:
        with read_study(database, order["name"]) as stored:
            finished = stored.state == "finished"
        if finished:
            place = Placement(order["workers"], order["scheduler"])
            run_queued_test(database, order["name"], place, _heed_sigterm)
            return
    resume(**order, on_progress=_heed_sigterm)


def main() -> None:
    order = read_order()
    warnings.showwarning = lambda message, *_, **__: print(
        f"warning: study {order['name']}: {message}", file=sys.stderr
    )
    try:
        _carry_out(order)
    except KeyboardInterrupt:
        pass
    except TunerError as error:
        # One that failed while it ran has recorded why. One that could not start has not.
        try:
            with Database(order["storage"]) as database:
                state = "interrupted" if isinstance(error, OutageError) else "failed"
                queue.give_up(database, order["name"], str(error), state)
        except TunerError as second:
            sys.exit(f"tune: {second}")
