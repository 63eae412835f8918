"""The program that runs one queued study."""

from __future__ import annotations

import sys

from tuner.api.tuning import resume
from tuner.errors import TunerError
from tuner.executors.signals import signals_interrupt
from tuner.store import queue
from tuner.store.database import Database
from tuner.web.children import read_order


def main() -> None:
    order = read_order()
    try:
        with signals_interrupt():
            resume(order["name"], storage=order["storage"], workers=order["workers"])
    except KeyboardInterrupt:
        pass
    except TunerError as error:
        # One that failed while it ran has recorded why. One that could not start has not.
        try:
            with Database(order["storage"]) as database:
                queue.give_up(database, order["name"], str(error))
        except TunerError as second:
            sys.exit(f"tune: {second}")
