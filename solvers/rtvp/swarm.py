"""Particles and velocities: the operators that discrete particle swarms are made of.

A velocity is a list of moves, each of which brings one copy to one position by a swap; `routes` has
the other kinds of move. Multiplying a velocity by c keeps each move with probability c, and adding
velocities joins their lists. Chances are drawn 64 at a time, so only the moves that are kept cost
a step each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.bits import WORD_BITS, differing_bits, lowest_bit, padded
from tuner_solvers.compiling import helper
from tuner_solvers.randomness import below, binary_digits, keep_bits, low_bits
from tuner_solvers.rtvp.memory import check_memory
from tuner_solvers.rtvp.points import bring, swap_positions
from tuner_solvers.rtvp.search import Indices, Search
from tuner_solvers.rtvp.sequences import copy_sequence, evaluate

# Inertia acts on the newest moves only, this many a copy: at omega = 1 velocities never shrink.
REMEMBERED_MOVES = 4

_ONE = np.uint64(1)
_SUBJECT_SHIFT = np.uint64(32)


class Swarm(NamedTuple):
    """A row for each particle.

    Attributes:
        position_of: The inverse of `point`: where each copy is.
        velocity: Moves: what to bring, in the upper half of a word, and where to, in the lower.
        speed: The number of moves in the velocity.
        spare: Three rows of working space: a random point, and a point with its inverse.
    """

    point: Indices
    position_of: Indices
    best_point: Indices
    best_cost: NDArray[np.int64]
    velocity: NDArray[np.uint64]
    speed: NDArray[np.int64]
    spare: Indices


def new_swarm(size: int, length: int, attractions: int = 2) -> Swarm:
    """Room for `size` particles at rest, or an `InputError` if that is too much."""
    width, moves_per_copy = padded(length), REMEMBERED_MOVES + attractions
    check_memory(size, length, width * (3 * 4 + moves_per_copy * 8))
    return Swarm(
        point=np.zeros((size, width), np.uint32),
        position_of=np.empty((size, length), np.uint32),
        best_point=np.zeros((size, width), np.uint32),
        best_cost=np.full(size, np.iinfo(np.int64).max),
        velocity=np.empty((size, moves_per_copy * length), np.uint64),
        speed=np.zeros(size, np.int64),
        spare=np.zeros((3, width), np.uint32),
    )


@helper
def evaluate_particle(search: Search, swarm: Swarm, particle: int) -> int:
    """Evaluate a particle's point, and update its own best and the swarm's."""
    cost = evaluate(search, swarm.point[particle])
    if cost < swarm.best_cost[particle]:
        swarm.best_cost[particle] = cost
        copy_sequence(search, swarm.point[particle], swarm.best_point[particle])
    return cost


@helper
def scale_velocity(search: Search, swarm: Swarm, particle: int, factor: float) -> None:
    """velocity = factor * velocity"""
    velocity, old_speed = swarm.velocity[particle], swarm.speed[particle]
    digits = binary_digits(factor)
    speed = 0
    for start in range(max(0, old_speed - REMEMBERED_MOVES * search.length), old_speed, WORD_BITS):
        kept = keep_bits(search.random, low_bits(old_speed - start), digits)
        while kept:
            velocity[np.uint64(speed)] = velocity[np.uint64(start + lowest_bit(kept))]
            speed += 1
            kept &= kept - _ONE
    swarm.speed[particle] = speed


@helper
def attract(search: Search, swarm: Swarm, particle: int, factor: float, goal: Indices) -> None:
    """velocity += factor * (goal - point), the difference being a move for every mismatch."""
    point, velocity, speed = swarm.point[particle], swarm.velocity[particle], swarm.speed[particle]
    digits = binary_digits(factor)
    for start in range(0, search.length, WORD_BITS):
        kept = keep_bits(search.random, differing_bits(point, goal, start), digits)
        while kept:
            position = np.uint32(start + lowest_bit(kept))
            velocity[np.uint64(speed)] = pack(goal[position], position)
            speed += 1
            kept &= kept - _ONE
    swarm.speed[particle] = speed


@helper
def advance(swarm: Swarm, particle: int) -> None:
    """point += velocity"""
    point, position_of = swarm.point[particle], swarm.position_of[particle]
    velocity = swarm.velocity[particle]
    for index in range(swarm.speed[particle]):
        copy, position = unpack(velocity[index])
        bring(point, position_of, copy, position)


@helper
def dissipate(search: Search, swarm: Swarm, particle: int, probability: float) -> None:
    """Swap each position, with this probability, with another drawn at random."""
    point, position_of = swarm.point[particle], swarm.position_of[particle]
    digits = binary_digits(probability)
    for start in range(0, search.length, WORD_BITS):
        chosen = keep_bits(search.random, low_bits(search.length - start), digits)
        while chosen:
            position = np.uint32(start + lowest_bit(chosen))
            other = below(search.random, search.length - 1)
            swap_positions(point, position_of, position, np.uint32(other + (other >= position)))
            chosen &= chosen - _ONE


@helper
def dissipate_velocity(search: Search, swarm: Swarm, particle: int, probability: float) -> None:
    """Replace each move, with this probability, by one drawn at random."""
    velocity, speed = swarm.velocity[particle], swarm.speed[particle]
    digits = binary_digits(probability)
    for start in range(0, speed, WORD_BITS):
        chosen = keep_bits(search.random, low_bits(speed - start), digits)
        while chosen:
            copy = below(search.random, search.length)
            velocity[start + lowest_bit(chosen)] = pack(copy, below(search.random, search.length))
            chosen &= chosen - _ONE


@helper
def pack(subject: np.uint32, position: np.uint32) -> np.uint64:
    """A move as one word."""
    return np.uint64(subject) << _SUBJECT_SHIFT | np.uint64(position)


@helper
def unpack(move: np.uint64) -> tuple[np.uint32, np.uint32]:
    return np.uint32(move >> _SUBJECT_SHIFT), np.uint32(move)
