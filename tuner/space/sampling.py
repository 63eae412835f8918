"""Drawing allowed points from a space in which few are allowed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from tuner.space.parameters import Parameter
from tuner.space.values import Configuration, Scale

_Point = NDArray[np.float64]

# With this share allowed, it is quick enough to draw until a point is.
_AMPLE_SHARE, _AMPLE_DRAWS = 0.02, 500
_MOST_DRAWS, _MOST_COORDINATES, _ENOUGH_POINTS = 20_000, 200_000, 100
_MOVES_A_DRAW, _MOVES_A_POINT, _REPAIR_MOVES = 12, 30, 5000
_LEAST_STEP = 1e-3


class _Cube(Protocol):
    """What drawing needs of a `Space`."""

    parameters: tuple[Parameter, ...]

    def __len__(self) -> int: ...
    def count(self, parameter: Parameter) -> float: ...
    def fixed_scale(self, index: int) -> Scale | None: ...
    def decode(self, point: _Point) -> Configuration | None: ...
    def encode(self, configuration: Configuration, *, inactive: float) -> list[float]: ...
    def rules_broken(self, point: _Point) -> float: ...


_Space = TypeVar("_Space", bound=_Cube)


def is_mostly_forbidden(space: _Cube) -> bool:
    rng, wanted = np.random.default_rng(0), _AMPLE_SHARE * _AMPLE_DRAWS
    for _ in range(_AMPLE_DRAWS):
        wanted -= space.decode(rng.random(len(space))) is not None
        if wanted <= 0:
            return False
    return True


class Region(Generic[_Space]):
    """The allowed points of some parameters that constraints tie together.

    It finds some with a seed of its own, so that a draw depends only on the generator passed in.
    A draw is a random walk from one of them. Its moves are symmetric and stay within the region,
    so it keeps the distribution uniform (Metropolis's rule).

    Attributes:
        indices: The parameters' coordinates in the whole space.
        space: These parameters and their forbidden combinations.
        share: How much of it is allowed; 0 if that is too little to measure.
        points: Allowed points. There are none if none could be found.
    """

    def __init__(self, space: _Space, indices: list[int], default: _Point | None) -> None:
        self.space, self.indices = space, indices
        self.points: list[_Point] = []
        rng = np.random.default_rng(0)
        draws = min(_MOST_DRAWS, _MOST_COORDINATES // len(space))
        self._is_listed = math.prod(float(space.count(p)) for p in space.parameters) <= draws
        tried = 0
        for point in self._grid() if self._is_listed else rng.random((draws, len(space))):
            tried += 1
            if (allowed := self._snapped(point)) is not None:
                self.points.append(allowed)
            if len(self.points) == _ENOUGH_POINTS and not self._is_listed:
                break
        self.share = len(self.points) / tried
        if not self.points and not self._is_listed:
            start = None if default is None else self._snapped(default)
            start = self._repaired(rng) if start is None else start
            self.points = [] if start is None else [start]
        while self.points and len(self.points) < _ENOUGH_POINTS and not self._is_listed:
            self.points.append(self._walk(self.points[-1], _MOVES_A_POINT, rng))

    def draw(self, rng: np.random.Generator) -> _Point:
        if self.share >= _AMPLE_SHARE and not self._is_listed:
            while self.space.decode(point := rng.random(len(self.space))) is None:
                pass
            return point
        point = self.points[rng.integers(len(self.points))]
        return point if self._is_listed else self._walk(point, _MOVES_A_DRAW, rng)

    def _grid(self) -> Iterator[_Point]:
        axes = []
        for index in range(len(self.space)):
            scale = self.space.fixed_scale(index)
            values = np.linspace(scale.low, scale.high, int(scale.count)) if scale else [0.0]
            axes.append([scale.unit(value) if scale else 0.5 for value in values])
        return map(np.array, product(*axes))

    def _snapped(self, point: _Point) -> _Point | None:
        """An allowed point, moved to where its values lie. `None` for any other."""
        if (configuration := self.space.decode(point)) is None:
            return None
        exact = np.array(self.space.encode(configuration, inactive=math.nan))
        return np.where(np.isnan(exact), point, exact)

    def _walk(self, point: _Point, moves: int, rng: np.random.Generator) -> _Point:
        for _ in range(moves):
            moved = self._moved(point, rng)
            if moved.min() >= 0 and moved.max() <= 1:
                allowed = self._snapped(moved)
                point = point if allowed is None else allowed
        return point

    def _moved(self, point: _Point, rng: np.random.Generator) -> _Point:
        kind, size, *choices = rng.random(4)
        if kind < 0.25 and self.points:  # a difference of allowed points keeps any linear equation
            one, other = (self.points[int(choice * len(self.points))] for choice in choices)
            return point + one - other
        first, second = (int(choice * len(point)) for choice in choices)
        moved = point.copy()
        if kind < 0.5:
            moved[first] = size
            return moved
        step = _LEAST_STEP**size * rng.standard_normal()
        moved[first] += step
        if kind < 0.75:  # this keeps a sum
            moved[second] -= step
        return moved

    def _repaired(self, rng: np.random.Generator) -> _Point | None:
        """An allowed point, by a local search for fewer broken rules."""
        point, broken = rng.random(len(self.space)), math.inf
        for _ in range(_REPAIR_MOVES):
            moved = np.clip(self._moved(point, rng), 0, 1)
            if (count := self.space.rules_broken(moved)) <= broken:
                point, broken = moved, count
            if not broken:
                return self._snapped(point)
        return None
