"""Points of the unit cube as the model sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tuner.methods.history import Floats
from tuner.space import Scale, Space, Value

_COARSE_GRID = 64
# The values of some parameters.
_Setting = tuple[tuple[str, Value], ...]
# For each point a number, and the setting that each number stands for.
_Groups = tuple[NDArray[np.intp], list[_Setting]]


class ConfigurationEncoder:
    """A column for each ordered parameter, then one for each value of each categorical.

    Attributes:
        ordered: How many columns come first and lie between 0 and 1. Inactive ones hold 0.5.
        owner: For each column, the place of its parameter among those that can vary.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.active = Activity(space).at
        free = space.free
        self._ordered = [index for index in free if index not in space.choices]
        choices = [(i, value) for i in free for value in range(space.choices.get(i, 0))]
        self._choice_of, self._value_of = np.array(choices, dtype=int).reshape(-1, 2).T
        self._counts = np.array([space.choices[index] for index in self._choice_of])
        self.ordered = len(self._ordered)
        self.owner = np.searchsorted(free, [*self._ordered, *self._choice_of])
        self._grids = {i: grid for i in free if (grid := self._grid(i)) is not None}

    def snap(self, points: Floats) -> Floats:
        """Move coordinates of coarse parameters to where their values lie."""
        for index, (places, borders) in self._grids.items():
            points[:, index] = places[np.searchsorted(borders, points[:, index])]
        return points

    def of(self, points: Floats, active: NDArray[np.bool_]) -> Floats:
        ordered = np.where(active, points, 0.5)[:, self._ordered]
        chosen = (points[:, self._choice_of] * self._counts).astype(int) == self._value_of
        # Two different values are then as far apart as the ends of a range.
        return np.hstack([ordered, (chosen & active[:, self._choice_of]) * np.sqrt(0.5)])

    def of_points(self, points: Floats) -> Floats:
        return self.of(points, self.active(points))

    def of_configurations(self, configurations: Sequence[Mapping[str, Value]]) -> Floats:
        points = np.array([self._space.encode(each) for each in configurations])
        active = [[name in each for name in self._space.by_name] for each in configurations]
        return self.of(points, np.array(active))

    def _grid(self, index: int) -> tuple[Floats, Floats] | None:
        """The places of a parameter's values and the borders between them, if they are few."""
        scale = self._space.fixed_scale(index)
        if scale is None or (scale.count > _COARSE_GRID and index not in self._space.choices):
            return None
        values = np.linspace(scale.low, scale.high, int(scale.count))
        places = np.array([scale.unit(value) for value in values])
        return places, (places[1:] + places[:-1]) / 2


class Activity:
    """Which parameters are active at many points at once.

    A condition is evaluated once for each distinct setting of the parameters that it reads.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._read = set[str]().union(*space.parents.values())
        self._parents = {name: tuple(sorted(names)) for name, names in space.parents.items()}
        self._scale = lru_cache(100_000)(self._find_scale)

    def at(self, points: Floats) -> NDArray[np.bool_]:
        active = np.ones(points.shape, dtype=bool)
        known: dict[tuple[str, ...], _Groups] = {(): (np.zeros(len(points), np.intp), [()])}
        for index, parameter in self._space.in_order_of_dependence:
            name, parents = parameter.name, self._parents[parameter.name]
            if parents not in known:
                known[parents] = _joint([known[parent,] for parent in parents])
            groups, settings = known[parents]
            scales = [self._scale(index, setting) for setting in settings]
            active[:, index] = np.array([scale is not None for scale in scales])[groups]
            if name in self._read:
                pairs = np.where(active[:, index], groups + 1j * points[:, index], -1)
                _, rows, own = np.unique(pairs, return_index=True, return_inverse=True)
                known[name,] = (
                    own,
                    [
                        ((name, self._space.value_at(parameter, scale, points[row, index])),)
                        if (scale := scales[groups[row]]) and not scale.empty
                        else ()
                        for row in rows
                    ],
                )
        return active

    def _find_scale(self, index: int, setting: _Setting) -> Scale | None:
        return self._space.scale(self._space.parameters[index], dict(setting))


def _joint(parts: list[_Groups]) -> _Groups:
    groups, settings = parts[0]
    for other, values in parts[1:]:
        pairs, groups = np.unique(groups * len(values) + other, return_inverse=True)
        settings = [settings[pair // len(values)] + values[pair % len(values)] for pair in pairs]
    return groups, settings
