"""Tuned values at an end of their range, where a wider range is possible."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tuner.errors import InputError
from tuner.formats import stored_space
from tuner.space import Integer, Numeric, Value
from tuner.study import StoredSettings
from tuner.targets import find_solver

# The share of a range, at either end, that counts as its edge.
_EDGE = 0.02


class Edge(NamedTuple):
    name: str
    low: float
    high: float


def edges(settings: StoredSettings, params: Mapping[str, Value]) -> Iterator[Edge]:
    space = stored_space(settings)
    point = space.encode(params)
    for index, parameter in enumerate(space.parameters):
        scale = space.scale(parameter, params)
        if not isinstance(parameter, Numeric) or scale is None or scale.count <= 2:
            continue
        value = params[parameter.name]
        upper = value == scale.high or point[index] >= 1 - _EDGE
        at_edge = upper or value == scale.low or point[index] <= _EDGE
        if at_edge and _may_widen(parameter, upper, settings):
            yield Edge(parameter.name, scale.low, scale.high)


def _may_widen(parameter: Numeric, upper: bool, settings: StoredSettings) -> bool:
    low, end = parameter.low, parameter.high if upper else parameter.low
    if isinstance(end, str):  # another parameter sets it
        return False
    if settings.algo:
        try:
            solver = find_solver(settings.algo, settings.problem)
        except InputError:  # it is no longer installed
            return False
        own = solver.space.by_name.get(parameter.name)
        usual = (own.low, own.high) if isinstance(own, Numeric) else (end, end)
        return end != solver.limits.get(parameter.name, usual)[upper]
    # Nobody has stated the limits, so go by the usual ones: of a sign, a count, a probability,
    # a correlation, and -1 for "automatic".
    if isinstance(parameter, Integer):
        return end != 0 and (upper or abs(end) != 1)
    within_unit = (isinstance(low, str) or low >= -1) if upper else parameter.high in (0, 1)
    return end != 0 and not (end == (1 if upper else -1) and within_unit)
