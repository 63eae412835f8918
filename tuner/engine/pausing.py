"""Keeping an external study's method at hand between calls, so that it need not be replayed.

A method is an ordinary function, so it pauses in a thread of its own. That thread runs only while a
caller waits for it. A paused method holds no lease, and nothing that a replay could not rebuild.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from queue import SimpleQueue

from tuner.engine.dispatch import AwaitingResults
from tuner.store import Database, StudyRow, StudyWriter


class Pausable:
    """`work` runs a study, and calls `pause` when it lacks a result.

    Attributes:
        paused: The study's writer, while the work is paused.
    """

    def __init__(self, work: Callable[[Pausable], None]) -> None:
        self.paused: StudyWriter | None = None
        self._work = work
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._may_go_on: SimpleQueue[bool] = SimpleQueue()
        self._outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
        self._is_ending = False

    def advance(self, database: Database, study: StudyRow) -> None:
        """Work until the study pauses or ends, and raise what it raises."""
        try:
            if self.paused:
                self.paused.take_lease(database, study, study.elapsed)
                self._may_go_on.put(True)
            else:
                self._thread.start()
            error = self._outcomes.get()
        except BaseException:  # such as Ctrl-C, which reaches only the main thread
            self.end()
            raise
        if error:
            raise error

    def end(self) -> None:
        """All that the work has stored is kept."""
        self._is_ending = True
        self._may_go_on.put(False)
        if self._thread.is_alive():
            self._thread.join()

    def pause(self, writer: StudyWriter) -> None:
        """Give up the lease until the next `advance`."""
        writer.release("waiting")
        self.paused = writer
        self._outcomes.put(None)
        may_go_on, self.paused = self._may_go_on.get(), None
        if not may_go_on:
            raise AwaitingResults

    def stop_if_ending(self) -> None:
        if self._is_ending:
            raise AwaitingResults

    def _run(self) -> None:
        try:
            self._work(self)
        except BaseException as error:
            self._outcomes.put(error)
        else:
            self._outcomes.put(None)
