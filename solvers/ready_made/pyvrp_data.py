"""A routing instance in the whole numbers that PyVRP works with."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp
from pyvrp.constants import MAX_VALUE

from tuner import InputError
from tuner_solvers.ready_made.routing_distances import ROUNDINGS, erases, nearest, scale_for
from tuner_solvers.ready_made.routing_files import Numbers
from tuner_solvers.ready_made.routing_instances import SHIPMENTS, Routing

_LOADS = ("DEMAND", "LINEHAUL", "BACKHAUL")
_COSTS = ("PRIZE", "VEHICLES_FIXED_COST")
_TIMES = (
    *("SERVICE_TIME", "RELEASE_TIME", "TIME_WINDOW"),
    *("VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_DURATION"),
)
_UNIT_COST = "VEHICLES_UNIT_DISTANCE_COST"
# A total load that a penalty can multiply within 64 bits.
_MOST_LOAD = 1e12
_UNLIMITED = 2**60
# What each of the few terms of a penalised cost may reach. PyVRP can hang if their sum overflows.
_ROOM = 2**60
# A penalty must be able to outweigh a unit of distance by this factor.
_LEAST_WEIGHT = 100


@dataclass(frozen=True, kw_only=True)
class Scaled:
    """PyVRP's `data`, and what the file's numbers were multiplied by. Times are like distances."""

    data: Any
    rounding: str
    distance_scale: int
    load_scale: int
    cost_scale: int
    most_penalty: float
    """A larger one could overflow."""
    infeasible_from: int
    """No feasible solution has such a cost. PyVRP bars an arc only by making it very long."""

    def cost(self, whole: float) -> float:
        if whole >= self.infeasible_from:
            return math.inf
        return whole if self.cost_scale == 1 else whole / self.cost_scale

    def penalty(self, given: float) -> float:
        """Scaling the unit costs makes every cost grow, so penalties must grow alike."""
        return min(given * (self.cost_scale // self.distance_scale), self.most_penalty)


def scaled(routing: Routing, asked: str) -> Scaled:
    """Only distances are rounded. The other numbers are multiplied until they are whole."""
    rounding = _rounding(routing, asked)
    tables = routing.tables
    unit_scale = scale_for(tables.get(_UNIT_COST, np.ones(1)))
    # A distance shares 64 bits with the decimals of the unit cost that multiplies it.
    digits = max(5, 8 - round(math.log10(unit_scale)))
    precision, to_whole = ROUNDINGS.get(rounding) or (_finest(routing.distances, digits), nearest)
    shipments = tables.get(SHIPMENTS, np.zeros((0, 6)))

    def values(names: Iterable[str], more: Numbers) -> Numbers:
        return np.concatenate([more, *(tables[n] for n in names if n in tables)], axis=None)

    distance_scale = scale_for(values((*_TIMES, *_COSTS), shipments[:, 1:4]), precision, digits)
    # Loads grow with distances, as in `pyvrp.read`, so that tuned penalties mean the same there.
    load_scale, total_load = distance_scale, abs(values(_LOADS, shipments[:, 0])).sum()
    while load_scale > 1 and total_load * load_scale > _MOST_LOAD:
        load_scale //= 10
    load_scale = scale_for(values((*_LOADS, "CAPACITY"), shipments[:, 0]), load_scale)
    scales: dict[str, Any] = {
        **dict.fromkeys(_TIMES, distance_scale),
        **dict.fromkeys((*_LOADS, "CAPACITY"), load_scale),
        **dict.fromkeys(_COSTS, distance_scale * unit_scale),
        _UNIT_COST: unit_scale,
        SHIPMENTS: np.array([load_scale, *[distance_scale] * 3, 1, 1], dtype=float),
    }
    distances = to_whole(routing.distances * precision) * (distance_scale // precision)
    if distances.max() > MAX_VALUE:
        problem = f"the distance {routing.distances.max():g} is too large for PyVRP"
        raise InputError(f"{problem}, with the rounding {rounding}. Give smaller numbers")
    whole = {name: _whole(table * scales.get(name, 1)) for name, table in tables.items()}
    data = _read_by_pyvrp(routing, whole | dict(routing.lists))
    bar, infeasible_from, most_penalty = _bounds(data, whole, distances)
    barred, lengths = data.distance_matrices(), distances.astype(np.int64)
    # Length costs some vehicles nothing, so only a limit keeps them off a barred arc.
    fleet = [
        v.replace(max_distance=min(v.max_distance, bar - 1))
        if bar and not v.unit_distance_cost
        else v
        for v in data.vehicle_types()
    ]
    depots = data.depots()
    if "TIME_WINDOW" in whole:
        # `pyvrp.read` gives a depot's window only to the vehicles that start there.
        windows = enumerate(whole["TIME_WINDOW"][: routing.depots])
        depots = [pyvrp.Depot(n, tw_early=opens, tw_late=closes) for n, (opens, closes) in windows]
    return Scaled(
        data=data.replace(
            depots=depots,
            vehicle_types=fleet,
            distance_matrices=[np.where(matrix, bar, lengths) for matrix in barred],
            duration_matrices=[lengths] * len(barred),
        ),
        rounding=rounding,
        distance_scale=distance_scale,
        load_scale=load_scale,
        cost_scale=distance_scale * unit_scale,
        most_penalty=most_penalty,
        infeasible_from=infeasible_from,
    )


def _bounds(
    data: Any, whole: Mapping[str, list[list[int]]], distances: Numbers
) -> tuple[int, int, float]:
    """The length of a barred arc or else 0, the least cost of using one, and the most penalty."""

    def table(name: str) -> Numbers:
        return np.array(whole.get(name, [[0] * 6]), dtype=float)

    units = [vehicle.unit_distance_cost for vehicle in data.vehicle_types()]
    cheapest, dearest = min(filter(None, units), default=1), max(1, *units)
    # No solution has more than one arc to each location, and one from it to a depot.
    arcs = 2 * len(distances)
    length = distances.max(axis=0).sum() + distances.max(axis=1).sum()
    cost = length * dearest + sum(table(name).sum() for name in _COSTS)
    shipments = table(SHIPMENTS)
    excess = 1 + sum(table(name).sum() for name in _LOADS) + abs(shipments[:, 0]).sum()
    if whole.keys() & {"TIME_WINDOW", "VEHICLES_MAX_DURATION", SHIPMENTS}:
        waits = table("TIME_WINDOW")[:, 0], table("RELEASE_TIME"), shipments[:, [1, 3]]
        excess += length + sum(times.sum() for times in (table("SERVICE_TIME"), *waits))
    bar, is_limited = 0, "VEHICLES_MAX_DISTANCE" in whole
    if any(matrix.any() for matrix in data.distance_matrices()):
        is_limited |= 0 in units
        weight = dearest * (pyvrp.PenaltyParams().max_penalty if is_limited else 1)
        bar = int(max(cost / cheapest + 1, min(MAX_VALUE, _ROOM / (2 * arcs * weight))))
    length += arcs * bar
    most_penalty = _ROOM / (excess + length * is_limited)
    too_weak = dearest > 1 and most_penalty < _LEAST_WEIGHT * dearest
    if too_weak or bar > MAX_VALUE or max(cost, length * dearest) > _ROOM:
        raise InputError(
            "its costs and distances together have too many digits for PyVRP. Give smaller "
            f"numbers, or fewer decimals{f' in {_UNIT_COST}' if dearest > 1 else ''}"
        )
    return bar, bar * cheapest or _UNLIMITED, float(most_penalty)


def _rounding(routing: Routing, asked: str) -> str:
    rounding = routing.rounding if asked == "auto" else asked
    if rounding == "none" or not erases(rounding, routing.distances):
        return rounding
    if asked != "auto":
        problem = f"the rounding {asked} would make many of this instance's distances 0"
        raise InputError(f"{problem}. Give --set rounding=none")
    return "none"


def _finest(distances: Numbers, digits: int) -> int:
    """Files bar an arc with a huge distance, which must still fit."""
    precision = scale_for(distances, digits=digits)
    while precision > 1 and distances.max() * precision > MAX_VALUE:
        precision //= 10
    return precision


def _whole(table: Numbers) -> list[list[int]]:
    whole = np.sign(table) * np.clip(np.rint(abs(table)), 1, _UNLIMITED)
    rows: list[list[int]] = whole.astype(np.int64).tolist()
    return rows


def _read_by_pyvrp(routing: Routing, sections: Mapping[str, Sequence[Sequence[int]]]) -> Any:
    """With all locations in one place, so that its matrices hold only the arcs that it bars."""
    size = len(routing.distances)
    lines = [f"TYPE: {routing.kind}", f"DIMENSION: {size}", f"VEHICLES: {routing.vehicles}"]
    lines += ["EDGE_WEIGHT_TYPE: EUC_2D", "DEPOT_SECTION", *map(str, range(1, routing.depots + 1))]
    for name, rows in {**sections, "NODE_COORD": [[0, 0]] * size}.items():
        if rows:
            lines.append(f"{name}_SECTION")
            lines += (" ".join(map(str, [n, *row])) for n, row in enumerate(rows, start=1))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "instance.vrp")
        copy.write_text("\n".join(lines), encoding="ascii")
        try:
            return pyvrp.read(copy, round_func="trunc")
        except (ValueError, IndexError, TypeError, RuntimeError) as error:
            why = " ".join(str(error).split())[:200].rstrip(".")
            raise InputError(f"PyVRP cannot read this instance: {why}. Mend it") from None
