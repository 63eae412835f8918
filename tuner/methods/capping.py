"""Adaptive capping: stopping the runs of a configuration that is too slow to win."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tuner.methods.history import History
from tuner.space import Configuration

# Run times are noisy, so a configuration may fall this far behind before it is dropped.
SLACK = 2.0


def cap_for(
    history: History,
    configuration: Configuration,
    rival: Configuration,
    before: Sequence[int],
    stage: Sequence[int],
) -> float | None:
    """The time that one run of a stage may take before its configuration is outrun."""
    allowed = SLACK * _total(history, rival, [*before, *stage])
    left = allowed - _total(history, configuration, before)
    return None if math.isnan(left) else max(left, math.ulp(1.0))


def is_outrun(
    history: History, configuration: Configuration, rival: Configuration, slots: Sequence[int]
) -> bool:
    """Whether it was capped, took too long, or failed where its rival did not."""
    own, other = _total(history, configuration, slots), _total(history, rival, slots)
    if history.missing(configuration, slots):
        return True
    return not math.isnan(other) and (math.isnan(own) or own > SLACK * other)


def _total(history: History, configuration: Configuration, slots: Sequence[int]) -> float:
    return sum(history.results[configuration][slot].cost for slot in slots)
