"""A point is a sequence whose copies are all distinct, kept with its inverse, `position_of`."""

from __future__ import annotations

import numpy as np

from tuner_solvers.compiling import helper
from tuner_solvers.rtvp.search import Indices, Search


@helper
def locate_copies(search: Search, point: Indices, position_of: Indices) -> None:
    for position in range(search.length):
        position_of[point[position]] = position


@helper
def swap_positions(
    point: Indices, position_of: Indices, first: np.uint32, second: np.uint32
) -> None:
    first_copy, second_copy = point[first], point[second]
    point[first], point[second] = second_copy, first_copy
    position_of[second_copy], position_of[first_copy] = first, second


@helper
def bring(point: Indices, position_of: Indices, copy: np.uint32, position: np.uint32) -> None:
    """Swap a copy with the one at `position`."""
    origin, displaced = position_of[copy], point[position]
    point[origin], point[position] = displaced, copy
    position_of[displaced], position_of[copy] = origin, position
