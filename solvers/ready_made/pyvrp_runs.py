"""Reading VRPLIB files with PyVRP, and solving them."""

from __future__ import annotations

import itertools
import math
import re
import tempfile
import time
import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.search import NeighbourhoodParams, PerturbationParams

from tuner import Effort, InputError, Solution
from tuner.files import decode
from tuner_solvers.ready_made.model_files import content_of
from tuner_solvers.ready_made.pyvrp_parameters import TABLES, by_table

# PyVRP holds two matrices, which take 400 MB at this size.
MOST_LOCATIONS = 5001
MOST_VEHICLES = 10_000
_CLASSES: Mapping[str, Any] = {
    "ils": pyvrp.IteratedLocalSearchParams,
    "neighbourhood": NeighbourhoodParams,
    "perturbation": PerturbationParams,
    "penalty": pyvrp.PenaltyParams,
}
_SECTION = re.compile(r"^[ \t]*(\w+_SECTION)\b.*\n((?:[ \t]*(?:[-+.\d#].*)?\n)*)", re.MULTILINE)
_ROW = re.compile(r"^[ \t]*[-+.\d]", re.MULTILINE)
_ONE_ROW_A_LOCATION = (
    *("NODE_COORD_SECTION", "DEMAND_SECTION", "TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION"),
    *("BACKHAUL_SECTION", "LINEHAUL_SECTION", "PRIZE_SECTION", "RELEASE_TIME_SECTION"),
)
_FIX = "Mend it, or leave it out"
_KEPT_IN_MEMORY = 2
# PyVRP gives an infeasible solution the largest cost that it can hold.
_INFEASIBLE = 2**62


def installed_defaults() -> dict[str, Any]:
    defaults = pyvrp.SolveParams()
    return {
        parameter.name: getattr(getattr(defaults, table), parameter.name)
        for table, parameters in TABLES.items()
        for parameter in parameters
        if hasattr(getattr(defaults, table), parameter.name)
    }


def read(path: Path) -> str:
    """The instance stays text, because its matrices grow with the square of its size."""
    text = decode(content_of(path), path) + "\n"
    _check_sizes(text, path)
    try:
        _problem_data(text)
    except Exception as error:  # its reader lets any error through
        why = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200].rstrip(".")
        raise InputError(f"PyVRP cannot read this instance: {why}. {_FIX}") from None
    return text


def _check_sizes(text: str, path: Path) -> None:
    def refusal(problem: str, match: re.Match[str]) -> InputError:
        return InputError(problem, path=path, line=text.count("\n", 0, match.start()) + 1)

    sizes = {}
    for key, most in (("DIMENSION", MOST_LOCATIONS), ("VEHICLES", MOST_VEHICLES)):
        for match in re.finditer(rf"^[ \t]*{key}[ \t]*:(.*)", text, re.IGNORECASE | re.MULTILINE):
            given = match[1].strip()[:20]
            if not (given.isdecimal() and 0 < int(given) <= most):
                rule = f"{key} must be a whole number from 1 to {most:,}"
                raise refusal(f"{rule}, not {given!r}. {_FIX}", match)
            sizes[key] = int(given)
    if "DIMENSION" not in sizes:
        raise InputError("it has no line DIMENSION, so it is no VRPLIB instance. Leave it out")
    rows = {match[1]: (len(_ROW.findall(match[2])), match) for match in _SECTION.finditer(text)}
    for section, (count, match) in rows.items():
        if section in _ONE_ROW_A_LOCATION and count != sizes["DIMENSION"]:
            problem = f"{section} has {count:,} rows of numbers, but DIMENSION is"
            raise refusal(f"{problem} {sizes['DIMENSION']:,}. {_FIX}", match)


@lru_cache(maxsize=_KEPT_IN_MEMORY)
def _problem_data(text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "instance.vrp")
        copy.write_text(text, encoding="ascii", errors="replace")
        return pyvrp.read(copy, round_func="round")


def solve(text: str, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
    data = _problem_data(text)
    tables = {table: _CLASSES[table](**values) for table, values in by_table(params).items()}
    # PyVRP's own clock starts after the first descent, which would then be free of charge.
    started, iterations = time.perf_counter(), itertools.count()

    def stop(best_cost: float) -> bool:
        made, seconds = next(iterations), time.perf_counter() - started
        if effort.report:
            cost = math.inf if best_cost >= _INFEASIBLE else best_cost
            effort.report(seconds if effort.evals is None else made, cost)
        return made >= (effort.evals or math.inf) or seconds >= (effort.seconds or math.inf)

    with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):
        result = pyvrp.solve(
            data, stop, seed % 2**32, collect_stats=False, params=pyvrp.SolveParams(**tables)
        )
    best = result.best
    measures = {"routes": best.num_routes(), "iterations": result.num_iterations}
    if not best.is_feasible():
        measures |= {
            "excess_load": sum(best.excess_load()),
            "time_warp": best.time_warp(),
            "excess_distance": best.excess_distance(),
        }
    return Solution(
        cost=result.cost(),
        solution=[[_location(data, visit) for visit in list(r)[1:-1]] for r in best.routes()],
        status="ok" if best.is_feasible() else "infeasible",
        evals=result.num_iterations,
        measures=measures,
    )


def _location(data: Any, visit: Any) -> int:
    """As VRPLIB's solutions number it: the first depot is 0."""
    if visit.is_client():
        return int(data.client(visit.idx).location)
    if visit.is_depot():
        return int(data.depot(visit.idx).location)
    shipment = data.shipment(visit.idx)
    return int((shipment.pickup if visit.is_pickup() else shipment.delivery).location)
