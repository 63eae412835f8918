"""How many seeds and runs a test takes."""

from __future__ import annotations

import math

from tuner.criteria import ENOUGH_RUNS, MOST_ON_FRONT
from tuner.study import Study

# Further seeds are cheap while the test of two configurations takes this share of the tuning.
CHEAP_SHARE = 0.5


def seeds_for_test(settings: Study, instances: int, tuning_runs: float) -> int:
    """For each instance. If they are cheap, there are enough to meet a rare disaster."""
    if settings.deterministic or not instances:
        return settings.repeats
    cheap = CHEAP_SHARE * tuning_runs / (2 * instances)
    return int(max(settings.repeats, min(math.ceil(ENOUGH_RUNS / instances), cheap)))


def most_test_runs(
    settings: Study, instances: int, tuning_runs: float, *, has_default: bool
) -> int:
    """Of the test phase and the test of the elites, on so many test instances."""
    repeats, elites = settings.repeats, settings.test_elites
    contenders = 1 + bool(settings.per) + has_default
    others = (MOST_ON_FRONT - 1) * bool(settings.pareto)
    others += (elites + has_default) * (elites > 1)
    seeds = seeds_for_test(settings, instances, tuning_runs) if has_default else repeats
    confirming = bool(settings.require) * contenders * max(0, ENOUGH_RUNS - instances * seeds)
    return int(instances * (contenders * seeds + others * repeats) + confirming)
