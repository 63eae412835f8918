"""Solving routing instances with PyVRP."""

from __future__ import annotations

import itertools
import math
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyvrp

from tuner import Effort, InputError, Option, Solution
from tuner.errors import unknown
from tuner.files import decode
from tuner_solvers.ready_made.model_files import content_of
from tuner_solvers.ready_made.pyvrp_data import Scaled, scaled
from tuner_solvers.ready_made.pyvrp_parameters import (
    LIMITS,
    TABLES,
    Instance,
    Plan,
    by_table,
    operators_in,
)
from tuner_solvers.ready_made.routing_distances import ROUNDINGS
from tuner_solvers.ready_made.routing_instances import SHIPMENTS, routing_of

_KEPT_IN_MEMORY = 2


def installed_tables() -> dict[str, dict[str, Any]]:
    """The defaults, by the tables of PyVRP's TOML file."""
    tables = {table: getattr(pyvrp.SolveParams(), table) for table in TABLES}
    return {
        table: {
            name: value
            for name in dir(defaults)
            if not name.startswith("_")
            and isinstance(value := getattr(defaults, name), int | float)
        }
        for table, defaults in tables.items()
    }


def options() -> Iterator[Option]:
    for table in installed_tables().values():
        for name, default in table.items():
            low, high = LIMITS.get(name, (-math.inf, math.inf))
            yield Option(name=name, default=default, low=low, high=high)
    defaults = pyvrp.SolveParams()
    operators = ",".join(operator.__name__ for operator in defaults.operators)
    yield Option(name="operators", default=operators, check=_check_operators)
    yield Option(
        name="display_interval",
        default=defaults.display_interval,
        refusal="Runs print no log, so leave it out",
    )
    roundings = ("auto", *ROUNDINGS, "none")
    yield Option(name="rounding", default="auto", values=roundings, for_reading=True)


def _check_operators(text: str) -> None:
    kinds = (pyvrp.search.UnaryOperator, pyvrp.search.BinaryOperator)
    known = [
        name
        for name, member in vars(pyvrp.search).items()
        if isinstance(member, type) and issubclass(member, kinds) and member not in kinds
    ]
    for name in operators_in(text):
        if name not in known:
            raise InputError(unknown("operator", name, known))


def read(path: Path, rounding: str = "auto") -> Instance:
    text = decode(content_of(path), path)
    routing = routing_of(text)
    return Instance(
        text=text,
        rounding=scaled(routing, rounding).rounding,
        locations=len(routing.distances),
        has_windows="TIME_WINDOW" in routing.tables or SHIPMENTS in routing.tables,
    )


def load(instance: Instance) -> Instance:
    """Builds the matrices, so that `solve` finds them in memory."""
    matrices_of(instance)
    return instance


@lru_cache(maxsize=_KEPT_IN_MEMORY)
def matrices_of(instance: Instance) -> Scaled:
    return scaled(routing_of(instance.text), instance.rounding)


def cost_of(instance: Instance, path: Path) -> float:
    """Some published solutions state their cost in PyVRP's whole numbers, so it is computed."""
    problem, fix = matrices_of(instance), "Give the best known costs in a table"
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "routes.sol")
        copy.write_text(decode(content_of(path), path), encoding="ascii", errors="replace")
        try:
            solution = pyvrp.read_solution(copy, problem.data)
        except (ValueError, IndexError, RuntimeError) as error:
            raise InputError(f"its routes do not fit the instance: {error}. {fix}") from None
    evaluator = pyvrp.CostEvaluator([0] * problem.data.num_load_dimensions, 0, 0)
    if (cost := problem.cost(evaluator.cost(solution))) == math.inf:
        raise InputError(f"its routes are infeasible, with the rounding {problem.rounding}. {fix}")
    return cost


def solve(instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
    problem = matrices_of(instance)
    settings = _solve_params(params, problem)
    clock = time.process_time if effort.clock == "cpu" else time.perf_counter
    # PyVRP's own clock starts after the first descent, which would then be free of charge.
    started, iterations = clock(), itertools.count()

    def stop(best_cost: float) -> bool:
        made, seconds = next(iterations), clock() - started
        if effort.report:
            effort.report(seconds if effort.evals is None else made, problem.cost(best_cost))
        return made >= (effort.evals or math.inf) or seconds >= (effort.seconds or math.inf)

    with warnings.catch_warnings(action="ignore", category=pyvrp.exceptions.PenaltyBoundWarning):
        result = pyvrp.solve(problem.data, stop, seed % 2**32, collect_stats=False, params=settings)
    best, cost = result.best, problem.cost(result.cost())
    measures = {"routes": best.num_routes(), "iterations": result.num_iterations}
    if cost == math.inf:
        measures |= {
            "excess_load": sum(best.excess_load()) / problem.load_scale,
            "time_warp": best.time_warp() / problem.distance_scale,
            "excess_distance": best.excess_distance() / problem.distance_scale,
        }
    routes = _by_vehicle(problem.data, best)
    return Solution(
        cost=cost,
        solution=routes,
        shown=Plan(routes, cost, problem.rounding),
        status="infeasible" if cost == math.inf else "ok",
        evals=result.num_iterations,
        measures=measures,
    )


def _solve_params(params: Mapping[str, Any], problem: Scaled) -> Any:
    defaults, given = pyvrp.SolveParams(), by_table(params)
    try:
        settings = {table: type(getattr(defaults, table))(**given[table]) for table in TABLES}
    except ValueError as error:
        raise InputError(f"PyVRP refuses these options: {error} Change one of them") from None
    penalty = settings["penalty"]
    settings["penalty"] = replace(
        penalty,
        min_penalty=problem.penalty(penalty.min_penalty),
        max_penalty=problem.penalty(penalty.max_penalty),
    )
    if "operators" in params:
        names = operators_in(params["operators"])
        settings["operators"] = [getattr(pyvrp.search, name) for name in names]
    return pyvrp.SolveParams(**settings)


def _by_vehicle(data: Any, solution: Any) -> list[list[int]]:
    """Route k is vehicle k's, as in PyVRP's solution files. An idle vehicle's is empty."""
    # `pyvrp.read` lists the vehicles of each type in the type's name.
    free = [map(int, vehicle_type.name.split(",")) for vehicle_type in data.vehicle_types()]
    routes = {
        next(free[route.vehicle_type()]): [_location(data, visit) for visit in list(route)[1:-1]]
        for route in solution.routes()
    }
    return [routes.get(vehicle, []) for vehicle in range(max(routes, default=-1) + 1)]


def _location(data: Any, visit: Any) -> int:
    """As VRPLIB's solutions number it: the first depot is 0."""
    if visit.is_client():
        return int(data.client(visit.idx).location)
    if visit.is_depot():
        return int(data.depot(visit.idx).location)
    shipment = data.shipment(visit.idx)
    return int((shipment.pickup if visit.is_pickup() else shipment.delivery).location)
