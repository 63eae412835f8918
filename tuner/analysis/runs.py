"""A study's runs as arrays."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tuner.runs import Status
from tuner.store.reader import StudyReader

# A record for each run, in the order of their numbers. A missing cost is NaN.
Runs: TypeAlias = NDArray[Any]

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
    """Stored runs never change, so those `known` from an earlier call are not read again."""
    known = np.zeros(0, _RECORD) if known is None else known
    # Runs end in any order, so a gap may have been filled since.
    whole = int(np.count_nonzero(known["number"] == np.arange(len(known))))
    rows = stored.run_columns(_RECORD.names or (), first=whole)
    new = np.fromiter(((*row[:-1], _CODES[row[-1]]) for row in rows), _RECORD, len(rows))
    return np.concatenate([known[:whole], new])


def failed(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(_FAILED[runs["status"]])


def capped(runs: Runs) -> NDArray[np.bool_]:
    return np.asarray(runs["status"] == _CODES[Status.CAPPED])
