"""Which parameters are active at many points at once."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tuner.methods.history import Floats
from tuner.space import Scale, Space, Value

_REMEMBERED = 100_000
# The values of some parameters.
_Setting = tuple[tuple[str, Value], ...]
# For each point a number, and the setting that each number stands for.
_Groups = tuple[NDArray[np.intp], list[_Setting]]


class Activity:
    """A condition is evaluated once for each distinct setting of the parameters that it reads."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._read = set[str]().union(*space.parents.values())
        self._parents = {name: tuple(sorted(names)) for name, names in space.parents.items()}
        self._scale = lru_cache(_REMEMBERED)(self._find_scale)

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
