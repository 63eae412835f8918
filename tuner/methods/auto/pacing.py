"""When the model is brought up to date, and how many runs it then proposes."""

from __future__ import annotations

import math

from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.phase import Phase

# Past this many runs, configurations get several each, which keeps the model small.
_SINGLE_RUNS_UP_TO, _RUNS_FOR_ONE_MORE, _MOST_RUNS_EACH = 300, 100, 48
# A larger batch is filled by giving each pick more runs.
MOST_PICKS = 128
# With more of the budget in flight than this, most runs would be chosen blindly.
_IN_FLIGHT_SHARE, _FEWEST_KNOWN = 0.2, 12


def update_when_due(phase: Phase, surrogate: Surrogate) -> None:
    """Wait until more runs are wanted and enough are known, then bring the model up to date."""
    while phase.pending and (
        not phase.room
        or phase.history.runs < _FEWEST_KNOWN
        or len(phase.pending) > max(_IN_FLIGHT_SHARE * phase.total_runs, phase.task.batch_size)
    ):
        phase.advance()
    phase.meanwhile(surrogate.update)


def runs_wanted(phase: Phase) -> int:
    return max(phase.task.batch_size, phase.room if phase.is_eager else 0)


def batch_shape(phase: Phase, runs: int) -> tuple[int, int, int]:
    """After so many runs: the configurations to pick, the runs of each, and the picks wanted."""
    each = 1 if runs < _SINGLE_RUNS_UP_TO else min(runs // _RUNS_FOR_ONE_MORE, _MOST_RUNS_EACH)
    wanted = max(phase.task.batch_size, math.ceil(runs_wanted(phase) / each))
    batch = int(min(wanted, phase.runs_left))
    size = min(batch, MOST_PICKS)
    return size, max(each, math.ceil(batch / size)), batch
