"""The parameters of PyVRP's iterated local search, from the classes that document them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from tuner import Categorical, Effort, Integer, Problem, Real, Solver, Space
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


def _locations(text: str) -> int:
    """The reader has checked that the line is there."""
    return int(re.findall(r"(?im)^[ \t]*DIMENSION[ \t]*:\s*(\d+)", text)[-1])


def by_table(params: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        table: {p.name: params[p.name] for p in parameters if p.name in params}
        for table, parameters in TABLES.items()
    }


def toml_file(params: Mapping[str, Any], effort: Effort) -> str:
    """What ``pyvrp --config_loc`` and ``SolveParams.from_file`` read."""
    import tomli_w

    return tomli_w.dumps(by_table(params))


def tabulate(routes: Sequence[Sequence[int]]) -> Sequence[Sequence[object]]:
    visits = (
        (number, stop, location)
        for number, route in enumerate(routes, start=1)
        for stop, location in enumerate(route, start=1)
    )
    return [("route", "stop", "location"), *visits]


def describe(routes: Sequence[Sequence[int]]) -> str:
    lines = (f"Route #{n}: {' '.join(map(str, route))}" for n, route in enumerate(routes, start=1))
    return "\n".join(lines) or "no routes"


_LIBRARY = Library(algo="pyvrp", package="pyvrp", extra="pyvrp", runs="pyvrp_runs", space=SPACE)

SOLVER = Solver(
    problem=Problem(
        name="pyvrp",
        read=_LIBRARY.read,
        tabulate=tabulate,
        describe=describe,
        test_share=TEST_SHARE,
        features={"size": _locations},
    ),
    name="pyvrp",
    library=_LIBRARY.package,
    aliases=("best",),
    summary="PyVRP, on vehicle routing instances in VRPLIB files",
    space=SPACE,
    limits={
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
    },
    default_evals=2000,
    solve=_LIBRARY.solve,
    prepare=_LIBRARY.prepare,
    native=toml_file,
)
