"""The program that runs one queued study."""

from __future__ import annotations

import signal
import sys
import threading

from tuner.api.tuning import resume
from tuner.engine.progress import Progress
from tuner.errors import TunerError
from tuner.store import queue
from tuner.store.database import Database
from tuner.web.children import read_order

_terminated = threading.Event()


def _heed_sigterm(_: Progress) -> None:
    """Before the first report there is nothing to tidy up, so the signal just ends the process."""
    signal.signal(signal.SIGTERM, lambda *_: _terminated.set())
    if _terminated.is_set():
        raise KeyboardInterrupt


def main() -> None:
    order = read_order()
    try:
        resume(**order, on_progress=_heed_sigterm)
    except KeyboardInterrupt:
        pass
    except TunerError as error:
        # One that failed while it ran has recorded why. One that could not start has not.
        try:
            with Database(order["storage"]) as database:
                queue.give_up(database, order["name"], str(error))
        except TunerError as second:
            sys.exit(f"tune: {second}")
