"""The parameters of PyVRP's iterated local search, from the classes that document them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from tuner import Categorical, Effort, InputError, Integer, Problem, Real, Solver, Space
from tuner_solvers.ready_made.library import TEST_SHARE, Library, on_off

# By the tables of PyVRP's TOML file.
TABLES: Mapping[str, Sequence[Real | Integer | Categorical]] = {
    "ils": (
        Integer("history_length", 1, 5000, log=True, default=300),
        Integer("num_iters_no_improvement", 500, 500_000, log=True, default=150_000),
        on_off("exhaustive_on_best", True),
    ),
    "neighbourhood": (
        Integer("num_neighbours", 5, 100, log=True, default=50),
        Real("weight_wait_time", 0, 1, step=0.01, default=0.2),
        on_off("symmetric_proximity", True),
    ),
    "perturbation": (
        Integer("min_perturbations", 1, 15, log=True, default=1),
        Integer("max_perturbations", 2, 60, log=True, default=25),
    ),
    "penalty": (
        Integer("solutions_between_updates", 10, 2000, log=True, default=500),
        Real("penalty_increase", 1.05, 3, step=0.01, default=1.5),
        Real("penalty_decrease", 0.3, 0.99, step=0.01, default=0.9),
        Real("target_feasible", 0.1, 0.95, step=0.01, default=0.65),
        # The search starts with penalties of half this.
        Real("max_penalty", 100, 1e6, log=True, default=100_000.0),
    ),
}
SPACE = Space(
    [parameter for table in TABLES.values() for parameter in table],
    forbidden=["min_perturbations > max_perturbations"],
)
LIMITS: Mapping[str, tuple[float, float]] = {
    "history_length": (1, 10**7),
    "num_iters_no_improvement": (0, 10**12),
    "num_neighbours": (1, 10**4),
    "weight_wait_time": (0, 1000),
    "min_perturbations": (0, 10**4),
    "max_perturbations": (0, 10**4),
    "solutions_between_updates": (1, 10**7),
    "penalty_increase": (1, 1000),
    "penalty_decrease": (0, 1),
    "target_feasible": (0, 1),
    "max_penalty": (0.1, 1e9),
    "min_penalty": (0, 1e9),
    "feas_tolerance": (0, 1),
}


class Instance(NamedTuple):
    """It stays text, because its matrices grow with the square of its size."""

    text: str
    rounding: str
    locations: int
    has_windows: bool


class Plan(NamedTuple):
    routes: Sequence[Sequence[int]]
    cost: float
    rounding: str


def space_for(instances: Sequence[Instance], fixed: Mapping[str, Any], cores: int) -> Space:
    can_wait = any(instance.has_windows for instance in instances)
    parameters = [p for p in SPACE.parameters if can_wait or p.name != "weight_wait_time"]
    least = fixed.get("min_penalty", 0)
    if least > (most := fixed.get("max_penalty", SPACE.by_name["max_penalty"].default)):
        is_set = "max_penalty" in fixed
        raise InputError(
            f"'min_penalty > max_penalty' is forbidden, but holds for min_penalty = {least:.12g} "
            f"and {'' if is_set else 'the default '}max_penalty = {most:.12g}. "
            + ("Change one of them" if is_set else "Set max_penalty too")
        )
    floor = [f"max_penalty < {least}"] if least and "max_penalty" not in fixed else []
    return Space(parameters, forbidden=[*SPACE.forbidden, *floor])


def by_table(params: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    names: Mapping[str, Iterable[str]] = {t: [p.name for p in ps] for t, ps in TABLES.items()}
    if params.keys() - SPACE.by_name.keys():
        # Only PyVRP knows where its other options belong.
        from tuner_solvers.ready_made.pyvrp_runs import installed_tables

        names = installed_tables()
    return {table: {n: params[n] for n in names[table] if n in params} for table in TABLES}


def operators_in(text: str) -> list[str]:
    return text.replace(",", " ").split()


def toml_file(params: Mapping[str, Any], effort: Effort) -> str:
    """What ``pyvrp --config_loc`` and ``SolveParams.from_file`` read."""
    import tomli_w

    operators = {"operators": operators_in(params["operators"])} if "operators" in params else {}
    return tomli_w.dumps(operators | {name: t for name, t in by_table(params).items() if t})


def tabulate(plan: Plan) -> Sequence[Sequence[object]]:
    visits = (
        (number, stop, location)
        for number, route in enumerate(plan.routes, start=1)
        for stop, location in enumerate(route, start=1)
    )
    return [("route", "stop", "location"), *visits]


def describe(plan: Plan) -> str:
    """In the form of VRPLIB's solution files."""
    routes = (" ".join(map(str, [f"Route #{n}:", *r])) for n, r in enumerate(plan.routes, start=1))
    cost = "Feasible: False" if plan.cost == math.inf else f"Cost: {plan.cost}"
    return "\n".join([*routes, cost, f"Rounding: {plan.rounding}"])


_LIBRARY = Library(algo="pyvrp", package="pyvrp", extra="pyvrp", runs="pyvrp_runs", space=SPACE)

SOLVER = Solver(
    problem=Problem(
        name="pyvrp",
        read=_LIBRARY.read,
        tabulate=tabulate,
        describe=describe,
        test_share=TEST_SHARE,
        read_with=lambda instance: {"rounding": instance.rounding},
        features={"size": lambda instance: instance.locations},
        load=_LIBRARY.load,
        cost_of=_LIBRARY.cost_of,
    ),
    name="pyvrp",
    library=_LIBRARY.package,
    aliases=("best",),
    summary="PyVRP, on vehicle routing instances in VRPLIB, TSPLIB or Solomon files",
    space=SPACE,
    limits=LIMITS,
    default_evals=2000,
    solve=_LIBRARY.solve,
    prepare=_LIBRARY.prepare,
    native=toml_file,
    options=_LIBRARY.options,
    space_for=space_for,
)
