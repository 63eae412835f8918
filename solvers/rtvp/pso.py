"""Particle swarm optimisation, in all its variants.

    velocity = omega·velocity + c1·(own best - point) + c2·(leader - point) + c3·(stranger - point)

Our reading: all velocities are updated before any particle moves; heterogeneity is measured on the
newest velocities; a velocity forgets all but its newest 4·D moves; slopes apply once an iteration,
within [0, 1]; and `dpso-vel` replaces moves by random ones.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from tuner_solvers.compiling import kernel
from tuner_solvers.randomness import below
from tuner_solvers.rtvp.points import locate_copies
from tuner_solvers.rtvp.routes import M1F, MOVE_KINDS, advance_by_route, attract_by_route
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.sequences import draw_lottery
from tuner_solvers.rtvp.swarm import (
    Swarm,
    advance,
    attract,
    dissipate,
    dissipate_velocity,
    evaluate_particle,
    new_swarm,
    scale_velocity,
)
from tuner_solvers.stopping import FOR_EVER, exhausted, spend


class Rules(NamedTuple):
    """A variant with its values. What it lacks is zero.

    Attributes:
        attractions: 3 if there is a stranger, else 2.
        stranger_is_particle: Or else it is a random point.
        leader_is_current: The leader is the best current point, not the best so far.
        dynamic_c3, dynamic_cp: That coefficient is exp(-k·heterogeneity).
    """

    omega: float
    c1: float
    c2: float
    c3: float
    omega_slope: float
    c3_slope: float
    cv: float
    cp: float
    k: float
    moves: int
    attractions: int
    stranger_is_particle: bool
    leader_is_current: bool
    dynamic_c3: bool
    dynamic_cp: bool


def fly(search: Search, params: Mapping[str, Any]) -> None:
    fly_between(search, *prepare_flight(search, params), 0, FOR_EVER)


def prepare_flight(search: Search, params: Mapping[str, Any]) -> tuple[Swarm, Rules]:
    """The options are ``moves``, ``stranger``, ``leader`` and ``dynamic``."""

    def value(name: str) -> float:
        return float(params.get(name, 0))

    # Constricting a sum of velocities is constricting each of them.
    chi = float(params.get("chi", 1))
    rules = Rules(
        omega=chi * float(params.get("omega", 1)),
        c1=chi * value("c1"),
        c2=chi * value("c2"),
        c3=value("c3"),
        omega_slope=value("omega_slope"),
        c3_slope=value("c3_slope"),
        cv=value("cv"),
        cp=value("cp"),
        k=value("k"),
        moves=MOVE_KINDS[params.get("moves", "m1f")],
        attractions=3 if "stranger" in params else 2,
        stranger_is_particle=params.get("stranger") == "particle",
        leader_is_current=params.get("leader") == "current",
        dynamic_c3=params.get("dynamic") == "c3",
        dynamic_cp=params.get("dynamic") == "cp",
    )
    return new_swarm(int(params["size"]), search.length, rules.attractions), rules


@kernel
def fly_between(search: Search, swarm: Swarm, rules: Rules, start: int, stop: int) -> None:
    """Make the iterations from `start` to before `stop`. Iteration 0 scatters the particles."""
    size, fittest, calm = len(swarm.speed), 0, 1.0
    for iteration in range(start, stop):
        if iteration:
            omega = max(0.0, rules.omega + rules.omega_slope * (iteration - 1))
            c3 = calm if rules.dynamic_c3 else rules.c3 + rules.c3_slope * (iteration - 1)
            leader = swarm.point[fittest] if rules.leader_is_current else search.best
            moves = 0
            for particle in range(size):
                scale_velocity(search, swarm, particle, omega)
                for term in range(rules.attractions):
                    if term == 0:
                        factor, goal = rules.c1, swarm.best_point[particle]
                    elif term == 1:
                        factor, goal = rules.c2, leader
                    elif rules.stranger_is_particle:
                        factor, goal = c3, swarm.point[below(search.random, size)]
                    else:
                        factor, goal = c3, swarm.spare[0]
                        draw_lottery(search, goal)
                    if rules.moves == M1F:
                        attract(search, swarm, particle, factor, goal)
                    else:
                        attract_by_route(search, swarm, particle, factor, goal, rules.moves)
                if rules.cv:
                    dissipate_velocity(search, swarm, particle, rules.cv)
                moves += swarm.speed[particle]
                spend(search.budget, 0, search.length)
                if exhausted(search.budget):
                    return
            heterogeneity = moves / (search.length * size)
            calm = math.exp(-rules.k * heterogeneity)

        least_cost = FOR_EVER
        for particle in range(size):
            if not iteration:
                draw_lottery(search, swarm.point[particle])
                locate_copies(search, swarm.point[particle], swarm.position_of[particle])
            elif rules.moves != M1F:
                advance_by_route(search, swarm, particle, rules.moves)
            else:
                advance(swarm, particle)
                if rules.dynamic_cp or rules.cp:
                    dissipate(search, swarm, particle, calm if rules.dynamic_cp else rules.cp)
            cost = evaluate_particle(search, swarm, particle)
            if cost < least_cost:
                fittest, least_cost = particle, cost
            if exhausted(search.budget):
                return
