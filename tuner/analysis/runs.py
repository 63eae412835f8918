"""A study's runs as arrays."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tuner.records import Status
from tuner.store import StudyReader

# A record for each run, in the order of their numbers. A missing cost is NaN.
Runs: TypeAlias = NDArray[Any]

_RECENT = 5000
STATUSES = tuple(Status)
_FAILED = np.array([status.failed for status in STATUSES])
_CODES = {status.value: code for code, status in enumerate(STATUSES)}
_RECORD = np.dtype(
    [
        *((name, np.int64) for name in ("number", "phase", "trial", "instance", "repeat")),
        *((name, np.float64) for name in ("cost", "seconds")),
        ("status", np.int8),
    ]
)


def load_runs(stored: StudyReader, known: Runs | None = None) -> Runs:
    """Those `known` from an earlier call, at the study's present `revision`, are not read again."""
    known = np.zeros(0, _RECORD) if known is None else known
    # Runs end in any order, so a gap may have been filled since. An old one seldom is.
    whole = int(np.count_nonzero(known["number"] == np.arange(len(known))))
    if whole < len(known) - _RECENT:
        runs = _read_from(stored, known, len(known) - _RECENT)
        if len(runs) == stored.stored_runs():
            return runs
    return _read_from(stored, known, whole)


def _read_from(stored: StudyReader, known: Runs, count: int) -> Runs:
    """The first `count` of the known runs, and all that are stored after them."""
    first = int(known["number"][count - 1]) + 1 if count else 0
    rows = stored.run_columns(_RECORD.names or (), first=first)
    new = np.fromiter(((*row[:-1], _CODES[row[-1]]) for row in rows), _RECORD, len(rows))
    return np.concatenate([known[:count], new])


def failed(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(_FAILED[runs["status"]])


def capped(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(runs["status"] == _CODES[Status.CAPPED])


def stopped(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(runs["status"] == _CODES[Status.STOPPED])
