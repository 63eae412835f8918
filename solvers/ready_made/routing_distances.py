"""Distances as TSPLIB defines them, and the conventions by which the literature rounds them."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial.distance import cdist

from tuner_solvers.ready_made.routing_files import Numbers

# Keeps a distance of 0.3 from being cut to 0.2 because it was computed as 0.29999999999999993.
_SLACK = 1e-9


def nearest(values: Numbers) -> Numbers:
    """A half is rounded up, as in TSPLIB."""
    return np.floor(values + 0.5)


def down(values: Numbers) -> Numbers:
    return np.floor(values + _SLACK)


def up(values: Numbers) -> Numbers:
    return np.ceil(values - _SLACK)


def _metric(name: str) -> Callable[[Numbers], Numbers]:
    return lambda places: cdist(places, places, name)


def _geographical(places: Numbers) -> Numbers:
    """Kilometres between places in degrees and minutes, with TSPLIB's own pi and radius."""
    degrees = np.trunc(places)
    latitude, longitude = (3.141592 * (degrees + (places - degrees) * 5 / 3) / 180).T
    across = np.cos(np.subtract.outer(longitude, longitude))
    cosine = (1 + across) * np.cos(np.subtract.outer(latitude, latitude))
    cosine -= (1 - across) * np.cos(np.add.outer(latitude, latitude))
    kilometres: Numbers = np.floor(6378.388 * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)
    return kilometres


_euclidean = _metric("euclidean")

# By EDGE_WEIGHT_TYPE: the distances between coordinates, and the rounding that is part of the type.
METRICS: Mapping[str, tuple[Callable[[Numbers], Numbers], Callable[[Numbers], Numbers] | None]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D", "EXACT_2D", "EXACT_3D"), (_euclidean, None)),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), (_metric("cityblock"), None)),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), (_metric("chebyshev"), None)),
    **dict.fromkeys(("CEIL_2D", "CEIL_3D"), (_euclidean, up)),
    **dict.fromkeys(("FLOOR_2D", "FLOOR_3D"), (_euclidean, down)),
    "ATT": (lambda places: _euclidean(places) / np.sqrt(10), up),
    "GEO": (_geographical, down),
}

# By EDGE_WEIGHT_FORMAT: which cells of a matrix of that size are listed, row by row.
# A triangle's columns are the other triangle's rows.
FORMATS: Mapping[str, Callable[[int], np.ndarray]] = {
    "FULL_MATRIX": lambda size: np.ones((size, size), dtype=bool),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), lambda size: np.tri(size, k=-1, dtype=bool)),
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), lambda size: ~np.tri(size, dtype=bool)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), lambda size: np.tri(size, dtype=bool)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), lambda size: np.tri(size, dtype=bool).T),
}

# By PyVRP's names: what a distance is multiplied by, and how it then becomes a whole number.
ROUNDINGS: Mapping[str, tuple[int, Callable[[Numbers], Numbers]]] = {
    "round": (1, nearest),
    "trunc": (1, down),
    "dimacs": (10, down),
    "exact": (1000, nearest),
}


def is_whole(values: Numbers) -> bool:
    return bool(np.allclose(values, np.rint(values), rtol=1e-13, atol=0))


def scale_for(values: Numbers, least: int = 1, digits: int = 8) -> int:
    """The power of ten that makes the values whole, or else keeps `digits` of a typical one."""
    if is_whole(values * least):
        return least
    # The median is not swayed by a huge number that stands for no limit.
    scale, typical = least, np.median(abs(values[values != 0]))
    while typical * scale < 10 ** (digits - 1) and not is_whole(values * scale):
        scale *= 10
    return scale


def erases(rounding: str, distances: Numbers) -> bool:
    """Whether over a tenth of the locations would be at no distance from their nearest one."""
    scale, to_whole = ROUNDINGS[rounding]
    closest = distances.min(axis=1, where=distances > 0, initial=np.inf)
    return bool(np.mean(to_whole(closest * scale) == 0) > 0.1)
