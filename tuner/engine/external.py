"""Studies whose runs are made by another program, which asks for them and tells their results.

The method runs until it needs a result that has not been told. The runs that it has submitted by
then are stored, to be asked for. It goes on from there if this process was the last to run it.
Otherwise it is replayed from the stored results.
"""

from __future__ import annotations

import os
import threading
import time
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from tuner.engine.origin import Relocation
from tuner.engine.recorder import result_columns
from tuner.errors import InputError, quoted
from tuner.rules import on_instance, trait_of
from tuner.space import is_whole
from tuner.store import (
    Database,
    RequestRow,
    StudyHeldError,
    StudyReader,
    StudyRow,
    hand_out,
    read_study,
    store_result,
)
from tuner.study import criteria_of
from tuner.targets import stamp_of, told_measures, told_result

if TYPE_CHECKING:
    from tuner.engine.pausing import Pausable

MOST_ASKED = 100_000
# How long to wait for other processes that are replaying the method.
_WAIT_SECONDS, _PAUSE_SECONDS = 120, 0.05
_MOST_PAUSED = 8

# The database, the study's name and the process, since a fork inherits no thread.
_Key = tuple[str, str, int]
# With each method, the stamps of its instance files when they were last read.
_paused: dict[_Key, tuple[Pausable, dict[Path, object]]] = {}
_locks: WeakValueDictionary[_Key, threading.Lock] = WeakValueDictionary()


def ask(database: Database, name: str, count: Any, *, again: bool) -> list[dict[str, Any]]:
    if count is not None and not (is_whole(count) and 1 <= count <= MOST_ASKED):
        problem = f"count must be a whole number from 1 to {MOST_ASKED:,}, not {quoted(count)}"
        raise InputError(problem, key=("count",))
    with read_study(database, name) as stored:
        study = _external(stored)
        if again:
            return _described(stored, database, stored.requests(count, asked=True))
        if study.state == "failed":
            raise InputError(f"study {quoted(name)} has failed: {study.message}")
        is_short = len(stored.requests(count or 1, asked=False)) < (count or 1)
    # Another caller may have taken the last ones meanwhile.
    if is_short or not (rows := hand_out(database, study.id, count or 1)):
        advance(database, name)
        rows = hand_out(database, study.id, count or 1)
    with read_study(database, name) as stored:
        return _described(stored, database, rows)


def tell(
    database: Database, name: str, run: Any, cost: Any, *, failed: bool, status: Any, measures: Any
) -> None:
    measures = told_measures(measures)
    if not (is_whole(run) and 0 < run < 2**31):
        raise InputError(f"run must be a number that `ask` gave, not {quoted(run)}", key=("run",))
    with read_study(database, name) as stored:
        study = _external(stored)
    criteria = criteria_of(study.settings)
    cost = criteria.stand_in_cost(measures) if cost is None and not failed else cost
    result = told_result(cost, status, failed=failed)._replace(measures=measures)
    if result.solved and (lacking := criteria.lacking(measures, is_timed=False)):
        problem = f"the study judges runs by the measure {quoted(lacking[0])}"
        raise InputError(f"{problem}. Tell it too, or that the run failed", key=("measures",))
    columns = result_columns(result._replace(elapsed=study.elapsed))
    is_stored = store_result(database, study.id, run - 1, columns)
    with read_study(database, name) as stored:
        if not is_stored:
            raise _not_awaited(stored, run)
        if stored.requests(1):
            return
    try:
        advance(database, name)  # this may have been the last
    except InputError as error:
        warnings.warn(f"the result is stored, but the study cannot go on: {error}", stacklevel=3)


def advance(database: Database, name: str) -> None:
    """Let the method take in what has been told, unless it lacks the result that it needs next."""
    deadline = time.monotonic() + _WAIT_SECONDS
    key = database.storage, name, os.getpid()
    with _locks.setdefault(key, threading.Lock()):
        while True:
            with read_study(database, name) as stored:
                study, oldest = stored.study, stored.requests(1)
                if study.state in ("finished", "failed") or any(r.awaited for r in oldest):
                    return
            try:
                _run_method(key, database, study)
                return
            except StudyHeldError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_PAUSE_SECONDS)


def _run_method(key: _Key, database: Database, study: StudyRow) -> None:
    # Most calls need no method, and these take as long to load as all the rest.
    from tuner.engine.experiment import Job
    from tuner.engine.lifecycle import run_resume
    from tuner.engine.pausing import Pausable
    from tuner.engine.restore import restore

    def replay(own: Pausable) -> None:
        run_resume(Job(database, study.name), as_stored=True, pausable=own)

    method, stamps = _paused.get(key, (None, {}))
    if not (method and method.paused and method.paused.wrote_last(study)):
        _forget(key)
        method, stamps = Pausable(replay), _stamps(database, study)
    elif any(stamp_of(path) != stamp for path, stamp in stamps.items()):
        stamps = _stamps(database, study)
        restore(study, database, None)  # it refuses changed instances
    _paused.pop(key, None)
    method.advance(database, study)
    if method.paused:
        _paused[key] = method, stamps
    for least_recent in list(_paused)[:-_MOST_PAUSED]:
        _forget(least_recent)


def _forget(key: _Key) -> None:
    if kept := _paused.pop(key, None):
        kept[0].end()


def _stamps(database: Database, study: StudyRow) -> dict[Path, object]:
    with read_study(database, study.name) as stored:
        files = [row.source["file"] for row in stored.instances() if "file" in row.source]
    paths = map(Relocation(study.origin, database).path, files)
    return {path: stamp_of(path) for path in paths}


def _external(stored: StudyReader) -> StudyRow:
    if not stored.study.settings.external:
        raise InputError(
            f"study {quoted(stored.study.name)} makes its own runs. To ask and tell, start one "
            "with external = true"
        )
    return stored.study


def _not_awaited(stored: StudyReader, run: int) -> InputError:
    name = quoted(stored.study.name)
    for told in stored.runs_numbered([run - 1]):
        said = "as failed" if told.cost is None else f"with the cost {told.cost!r}"
        return InputError(f"run {run} of study {name} was told already, {said}. That stands")
    fix = "`tune ask --again` lists those that await a result"
    return InputError(f"run {run} of study {name} was never asked for. {fix}", key=("run",))


def _described(
    stored: StudyReader, database: Database, rows: Sequence[RequestRow]
) -> list[dict[str, Any]]:
    relocation = Relocation(stored.study.origin, database)
    instances = {i.number: i for i in stored.instances_numbered([*{r.instance for r in rows}])}
    configurations = stored.configurations(row.trial for row in rows)
    traits = {n: trait_of(stored.study.settings.per, i._asdict()) for n, i in instances.items()}

    @cache
    def instance(number: int) -> object:
        source = instances[number].source
        return str(relocation.path(source["file"])) if "file" in source else source["value"]

    return [
        {
            "run": row.number + 1,  # as exports and the dashboard number them
            "params": dict(on_instance(configurations[row.trial], traits[row.instance])),
            "instance": instance(row.instance),
            "seed": row.seed,
        }
        for row in rows
    ]
