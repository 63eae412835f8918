"""Studies as the server last read them, so that a page that polls costs next to nothing."""

from __future__ import annotations

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from tuner.analysis import Runs, StudyData
from tuner.errors import InputError
from tuner.pages import Overview, overview
from tuner.reporting import Figures
from tuner.store import Database, Storage, StudyReader, StudyRow, read_study, state_of, study_rows
from tuner.web.limits import Refusal

_STUDIES_HELD = 8
# The figures of a running study are made again after this pause, or ten times what they took.
_LEAST_PAUSE, _PAUSE_FACTOR = 2.0, 10


@dataclass
class _Held:
    # With the study's revision, which rises whenever a stored run changes.
    runs: tuple[int | None, Runs | None] = None, None
    figures: Figures | None = None
    stamp: object = None
    fresh_until: float = 0.0


class StudyCache:
    def __init__(self, storage: Storage, *, read_only: bool) -> None:
        self._database = Database(storage, create=not read_only, upgrade=not read_only)
        self._overviews: dict[str, tuple[object, Overview]] = {}
        self._held: OrderedDict[object, _Held] = OrderedDict()
        self._holding, self._drawing = threading.Lock(), threading.Lock()

    @property
    def database(self) -> Database:
        if not self._database.exists:  # a read-only server waits for a study to create it
            self._database.close()
            self._database = Database(self._database.storage, upgrade=False)
        return self._database

    @contextmanager
    def study(self, name: str) -> Iterator[StudyReader]:
        with ExitStack() as stack:
            try:
                stored = stack.enter_context(read_study(self.database, name))
            except InputError as error:
                raise Refusal(404, error.problem) from None
            yield stored

    def overview(self, name: str) -> Overview:
        with self.study(name) as stored:
            known = self._overviews.get(name)
            if known is None or known[0] != _stamp(stored.study):
                known = self._overviews[name] = _stamp(stored.study), overview(stored)
            return known[1]

    def overviews(self) -> list[Overview]:
        """Oldest first."""
        found = []
        for row in study_rows(self.database):
            known = self._overviews.get(row.name)
            with suppress(Refusal):  # it was removed just now
                found.append(
                    known[1] if known and known[0] == _stamp(row) else self.overview(row.name)
                )
        return found

    def study_data(self, stored: StudyReader) -> StudyData:
        held = self._hold(stored.study)
        revision, known = held.runs
        study_data = StudyData(stored, known if revision == stored.study.revision else None)
        held.runs = stored.study.revision, study_data.runs
        return study_data

    def figures(self, name: str) -> Figures:
        with self._drawing, self.study(name) as stored:
            held, start = self._hold(stored.study), time.monotonic()
            running = stored.state == "running" or stored.pending_test() is not None
            # A heartbeat alone changes no figure.
            runs = stored.stored_runs(), stored.study.revision
            stamp = runs if running else _stamp(stored.study)
            resting = running and start < held.fresh_until
            if held.figures is None or (held.stamp != stamp and not resting):
                held.figures, held.stamp = Figures(self.study_data(stored)), stamp
                now = time.monotonic()
                held.fresh_until = now + max(_LEAST_PAUSE, _PAUSE_FACTOR * (now - start))
            return held.figures

    def _hold(self, study: StudyRow) -> _Held:
        with self._holding:
            key = study.id, study.created
            held = self._held.setdefault(key, _Held())
            self._held.move_to_end(key)
            while len(self._held) > _STUDIES_HELD:
                self._held.popitem(last=False)
            return held


def _stamp(study: StudyRow) -> object:
    """It changes with every heartbeat, when the study is released, and when a result is told."""
    changing = state_of(study), study.request, study.requested, study.heartbeat, study.message
    return study.id, study.created, study.revision, *changing
