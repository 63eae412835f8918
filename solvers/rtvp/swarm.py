"""Particles and velocities: the operators that discrete particle swarms are made of.

A point is a sequence whose copies are all distinct. A velocity is a list of moves, each of which
brings one copy to one position by a swap. Multiplying a velocity by c keeps each move with
probability c, and adding velocities joins their lists. Chances are drawn 64 at a time, so only
the moves that are kept cost a step each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.bits import WORD_BITS, differing_bits, lowest_bit, padded
from solvers.compiling import helper
from solvers.randomness import below, binary_digits, keep_bits, low_bits
from solvers.rtvp.search import Indices, Search
from solvers.rtvp.sequences import copy_sequence, draw_lottery, evaluate
from tuner.errors import InputError

# Inertia acts on the newest moves only, this many a copy: at omega = 1 velocities never shrink.
REMEMBERED_MOVES = 4
# Room for those, and for two differences.
_VELOCITY_ROOM = REMEMBERED_MOVES + 2
_BYTES_PER_COPY = 3 * 4 + _VELOCITY_ROOM * 8
_MOST_BYTES = 2 * 10**9

_ONE = np.uint64(1)
_COPY_SHIFT = np.uint64(32)


class Swarm(NamedTuple):
    """A row for each particle.

    Attributes:
        position_of: The inverse of `point`: where each copy is.
        velocity: Moves, with the copy in the upper half of a word and the position in the lower.
        speed: The number of moves in the velocity.
    """

    point: Indices
    position_of: Indices
    best_point: Indices
    best_cost: NDArray[np.int64]
    velocity: NDArray[np.uint64]
    speed: NDArray[np.int64]


def new_swarm(size: int, length: int) -> Swarm:
    """Room for `size` particles at rest, or an `InputError` if that is too much."""
    width = padded(length)
    largest_size = _MOST_BYTES // (width * _BYTES_PER_COPY)
    if size > largest_size:
        raise InputError(
            f"a swarm of size {size:,} on {length:,} copies could need more than "
            f"{_MOST_BYTES // 10**9} GB of memory. Use a size of at most {largest_size:,}, "
            "or an annealer."
        )
    return Swarm(
        point=np.zeros((size, width), np.uint32),
        position_of=np.empty((size, length), np.uint32),
        best_point=np.zeros((size, width), np.uint32),
        best_cost=np.full(size, np.iinfo(np.int64).max),
        velocity=np.empty((size, _VELOCITY_ROOM * length), np.uint64),
        speed=np.zeros(size, np.int64),
    )


@helper
def place_at_random(search: Search, swarm: Swarm, particle: int) -> None:
    point, position_of = swarm.point[particle], swarm.position_of[particle]
    draw_lottery(search, point)
    for position in range(search.length):
        position_of[point[position]] = position


@helper
def evaluate_particle(search: Search, swarm: Swarm, particle: int) -> None:
    """Evaluate a particle's point, and update its own best and the swarm's."""
    cost = evaluate(search, swarm.point[particle])
    if cost < swarm.best_cost[particle]:
        swarm.best_cost[particle] = cost
        copy_sequence(search, swarm.point[particle], swarm.best_point[particle])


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
            position = np.uint64(start + lowest_bit(kept))
            velocity[np.uint64(speed)] = np.uint64(goal[position]) << _COPY_SHIFT | position
            speed += 1
            kept &= kept - _ONE
    swarm.speed[particle] = speed


@helper
def advance(swarm: Swarm, particle: int) -> None:
    """point += velocity"""
    point, position_of = swarm.point[particle], swarm.position_of[particle]
    velocity = swarm.velocity[particle]
    for index in range(swarm.speed[particle]):
        move = velocity[index]
        _bring(point, position_of, np.uint32(move >> _COPY_SHIFT), np.uint32(move))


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
            other = np.uint32(other + (other >= position))
            _swap(point, position_of, position, point[position], other, point[other])
            chosen &= chosen - _ONE


@helper
def _bring(point: Indices, position_of: Indices, copy: np.uint32, position: np.uint32) -> None:
    _swap(point, position_of, position_of[copy], copy, position, point[position])


@helper
def _swap(
    point: Indices,
    position_of: Indices,
    first: np.uint32,
    first_copy: np.uint32,
    second: np.uint32,
    second_copy: np.uint32,
) -> None:
    point[first], point[second] = second_copy, first_copy
    position_of[second_copy], position_of[first_copy] = first, second
