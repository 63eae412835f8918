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


@dataclass(frozen=True, kw_only=True)
class Scaled:
    """PyVRP's `data`, and what the file's numbers were multiplied by. Times are like distances."""

    data: Any
    rounding: str
    distance_scale: int
    load_scale: int
    cost_scale: int
    infeasible_from: int
    """No feasible solution has such a cost. PyVRP bars an arc only by making it very long."""

    def cost(self, whole: float) -> float:
        if whole >= self.infeasible_from:
            return math.inf
        return whole if self.cost_scale == 1 else whole / self.cost_scale


def scaled(routing: Routing, asked: str) -> Scaled:
    """Only distances are rounded. The other numbers are multiplied until they are whole."""
    rounding = _rounding(routing, asked)
    precision, to_whole = ROUNDINGS.get(rounding) or (_finest(routing.distances), nearest)
    tables = routing.tables
    shipments = tables.get(SHIPMENTS, np.zeros((0, 6)))

    def values(names: Iterable[str], more: Numbers) -> Numbers:
        return np.concatenate([more, *(tables[n] for n in names if n in tables)], axis=None)

    distance_scale = scale_for(values((*_TIMES, *_COSTS), shipments[:, 1:4]), precision)
    # Loads grow with distances, as in `pyvrp.read`, so that tuned penalties mean the same there.
    load_scale, total_load = distance_scale, abs(values(_LOADS, shipments[:, 0])).sum()
    while load_scale > 1 and total_load * load_scale > _MOST_LOAD:
        load_scale //= 10
    load_scale = scale_for(values((*_LOADS, "CAPACITY"), shipments[:, 0]), load_scale)
    unit_scale = scale_for(tables.get(_UNIT_COST, np.ones(1)))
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
    barred, lengths = data.distance_matrices(), distances.astype(np.int64)
    matrices = [np.maximum(matrix, lengths) for matrix in barred]
    depots = data.depots()
    if "TIME_WINDOW" in whole:
        # `pyvrp.read` gives a depot's window only to the vehicles that start there.
        windows = enumerate(whole["TIME_WINDOW"][: routing.depots])
        depots = [pyvrp.Depot(n, tw_early=opens, tw_late=closes) for n, (opens, closes) in windows]
    return Scaled(
        data=data.replace(depots=depots, distance_matrices=matrices, duration_matrices=matrices),
        rounding=rounding,
        distance_scale=distance_scale,
        load_scale=load_scale,
        cost_scale=distance_scale * unit_scale,
        infeasible_from=MAX_VALUE if any(matrix.any() for matrix in barred) else _UNLIMITED,
    )


def _rounding(routing: Routing, asked: str) -> str:
    rounding = routing.rounding if asked == "auto" else asked
    if rounding == "none" or not erases(rounding, routing.distances):
        return rounding
    if asked != "auto":
        problem = f"the rounding {asked} would make many of this instance's distances 0"
        raise InputError(f"{problem}. Give --set rounding=none")
    return "none"


def _finest(distances: Numbers) -> int:
    """Files bar an arc with a huge distance, which must still fit."""
    precision = scale_for(distances)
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
