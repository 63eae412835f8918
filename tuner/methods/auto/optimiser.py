"""The one way to optimise the model, and the one way to undo the weak changes of its optimum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner.methods.auto.params import AutoParams
from tuner.methods.history import Floats, Indices

Mask = NDArray[np.bool_]


class Candidates(NamedTuple):
    """Points, each with a row of what the model says of it."""

    points: Floats
    values: Floats


class Landscape(NamedTuple):
    """What `evolve` searches.

    Attributes:
        assess: It may move points to where they are allowed, and leave out some.
        select: From the values and a count to the rows of at most so many good candidates.
        chances: For each point, how likely each coordinate is to be changed. NaN if it is inactive.
        unordered: The coordinates of choices, which are drawn anew and never moved by a step.
        overshoot: How far a coordinate may lie outside the unit cube.
    """

    assess: Callable[[Floats], Candidates]
    select: Callable[[Floats, int], Sequence[int] | Indices]
    chances: Callable[[Floats], Floats]
    unordered: Mask
    overshoot: float = 0.0


def evolve(
    landscape: Landscape,
    start: Floats,
    generations: int,
    params: AutoParams,
    rng: np.random.Generator,
) -> Candidates:
    """The `start`, followed by each generation of mutants of the best so far."""
    found = landscape.assess(start)
    for _ in range(generations):
        parents = found.points[landscape.select(found.values, params.parents)]
        mutants = landscape.assess(_mutated(landscape, parents, params, rng))
        found = Candidates(*map(np.concatenate, zip(found, mutants, strict=True)))
    return found


def _mutated(
    landscape: Landscape, parents: Floats, params: AutoParams, rng: np.random.Generator
) -> Floats:
    """Change about three active coordinates, by steps of every size."""
    chosen = rng.integers(len(parents), size=params.mutants)
    points, chances = parents[chosen], landscape.chances(parents)[chosen]
    is_movable, count = chances > 0, (len(points), 1)
    clocks = rng.exponential(size=points.shape) / np.where(is_movable, chances, np.nan)
    changed = is_movable & (clocks.argsort(axis=1).argsort(axis=1) < rng.geometric(0.3, count))
    least, greatest = np.log(params.steps)
    sizes = np.exp(rng.uniform(least, greatest, count))
    stepped = points + sizes * rng.standard_normal(points.shape)
    stepped = np.clip(stepped, -landscape.overshoot, np.nextafter(1 + landscape.overshoot, 0))
    jumps = changed & (landscape.unordered | (rng.random(points.shape) < 0.1))
    # Inactive coordinates are drawn anew, in case a change switches them on.
    redrawn = jumps | np.isnan(chances)
    return np.where(redrawn, rng.random(points.shape), np.where(changed, stepped, points))


def weak_changes(changed: Mask, merit: Callable[[Mask, Mask], Floats]) -> Mask:
    """The changes to undo: the weakest first, and many at once where that does no harm.

    Args:
        changed: For each parameter, whether it has been changed.
        merit: Given the changes that are undone already, and rows that undo more, it says how far
            each row is from being harmless. It is negative for those that are.
    """
    undone = np.zeros_like(changed)
    while len(alone := np.eye(len(changed), dtype=bool)[changed & ~undone]):
        merits = merit(undone, undone | alone)
        weak = alone[np.argsort(merits, kind="stable")[: np.count_nonzero(merits < 0)]]
        if not len(weak):
            break
        together = undone | (weak.cumsum(axis=0) > 0)
        harmless = np.logical_and.accumulate(merit(undone, together) < 0)
        undone = together[max(int(harmless.sum()) - 1, 0)]
    return undone
