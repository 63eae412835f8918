"""Particle swarm optimisation with dissipative points under dynamic control: `dpso-poi-dyn`.

Our reading: all velocities are updated before any particle moves, heterogeneity is measured on
those new velocities, and a velocity forgets all but its newest 4·D moves.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from solvers.compiling import kernel
from solvers.rtvp.search import Search
from solvers.rtvp.swarm import (
    Swarm,
    advance,
    attract,
    dissipate,
    evaluate_particle,
    new_swarm,
    place_at_random,
    scale_velocity,
)
from solvers.stopping import exhausted, spend


def fly(search: Search, params: Mapping[str, Any]) -> None:
    """Fly a swarm whose points are shaken the more, the slower it moves."""
    swarm = new_swarm(int(params["size"]), search.length)
    _fly(search, swarm, *(float(params[name]) for name in ("omega", "c1", "c2", "k")))


@kernel
def _fly(search: Search, swarm: Swarm, omega: float, c1: float, c2: float, k: float) -> None:
    size = len(swarm.speed)
    for particle in range(size):
        place_at_random(search, swarm, particle)
        evaluate_particle(search, swarm, particle)
        if exhausted(search.budget):
            return

    while True:
        moves = 0
        for particle in range(size):
            scale_velocity(search, swarm, particle, omega)
            attract(search, swarm, particle, c1, swarm.best_point[particle])
            attract(search, swarm, particle, c2, search.best)
            moves += swarm.speed[particle]
            spend(search.budget, 0, search.length)
            if exhausted(search.budget):
                return

        heterogeneity = moves / (search.length * size)
        swap_probability = math.exp(-k * heterogeneity)
        for particle in range(size):
            advance(swarm, particle)
            dissipate(search, swarm, particle, swap_probability)
            evaluate_particle(search, swarm, particle)
            if exhausted(search.budget):
                return
