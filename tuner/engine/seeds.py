"""Every random choice of a study derives from its seed."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import lru_cache

# As irace's seeds, which wrappers written for it rely on.
_LARGEST_SEED = 2**31 - 1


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
