"""A study's seeds: how all its random choices derive from one, and how many a test takes."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import lru_cache

from tuner.criteria import ENOUGH_RUNS, MOST_ON_FRONT
from tuner.study import Study

# As irace's seeds, which wrappers written for it rely on.
_LARGEST_SEED = 2**31 - 1
# Further seeds are cheap while the test of two configurations takes this share of the tuning.
CHEAP_SHARE = 0.5


def derive(seed: int, *purpose: object) -> int:
    """A number that is the same on every machine and release."""
    text = "/".join(map(str, (seed, *purpose)))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")


@lru_cache(maxsize=1 << 16)
def run_seed(seed: int, instance: int, repeat: int) -> int:
    """The seed that all configurations share on one pair."""
    return 1 + derive(seed, "run", instance, repeat) % _LARGEST_SEED


def fair_order(seed: int, groups: Sequence[str | None]) -> tuple[int, ...]:
    """The instances shuffled, so that any first few hold each group in its proportion."""
    members: dict[str | None, list[int]] = {}
    for instance in sorted(range(len(groups)), key=lambda i: derive(seed, "order", i)):
        members.setdefault(groups[instance], []).append(instance)
    places = {i: (n + 0.5) / len(group) for group in members.values() for n, i in enumerate(group)}
    return tuple(sorted(places, key=places.__getitem__))


def seeds_for_test(settings: Study, instances: int, tuning_runs: float) -> int:
    """For each instance. If they are cheap, there are enough to meet a rare disaster."""
    if settings.deterministic or not instances:
        return settings.repeats
    cheap = CHEAP_SHARE * tuning_runs / (2 * instances)
    return int(max(settings.repeats, min(math.ceil(ENOUGH_RUNS / instances), cheap)))


def most_test_runs(
    settings: Study, instances: int, tuning_runs: float, *, has_default: bool, has_earlier: bool
) -> int:
    """Of the test phase and the test of the elites, on so many test instances."""
    repeats, elites = settings.repeats, settings.test_elites
    baselines = has_default + has_earlier
    contenders = 1 + bool(settings.per) + baselines
    others = (MOST_ON_FRONT - 1) * bool(settings.pareto)
    others += (elites + baselines) * (elites > 1)
    seeds = seeds_for_test(settings, instances, tuning_runs) if baselines else repeats
    confirming = bool(settings.require) * contenders * max(0, ENOUGH_RUNS - instances * seeds)
    return int(instances * (contenders * seeds + others * repeats) + confirming)
