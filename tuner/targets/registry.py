"""The installed solvers, found through their entry points."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from tuner.errors import InputError, unknown
from tuner.plugin import Problem, Solver
from tuner.targets.portfolios import SEPARATOR, is_portfolio, portfolio

GROUP = "tuner.solvers"
DEFAULT_PROBLEM = "rtvp"


@cache
def installed_solvers() -> tuple[Solver, ...]:
    """Every solver. A package that fails to load is reported, and does not hide the others."""
    found: dict[tuple[str, str], Solver] = {}
    entries = entry_points(group=GROUP)
    for entry in sorted(entries, key=lambda entry: (entry.name != DEFAULT_PROBLEM, entry.name)):
        try:
            solvers = _loaded(entry)
            if not all(isinstance(solver, Solver) for solver in solvers):
                raise TypeError("it is not a Solver or a list of them")
        except Exception as error:
            warnings.warn(f"cannot load the solvers in {entry.value}: {error}", stacklevel=2)
            continue
        for solver in solvers:
            if found.setdefault((solver.problem.name, solver.name), solver) is not solver:
                message = f"{entry.value} registers {solver.name!r} again, and is ignored"
                warnings.warn(message, stacklevel=2)
    return tuple(found.values())


def _loaded(entry: EntryPoint) -> list[Solver]:
    loaded = entry.load()
    return list(loaded) if isinstance(loaded, Iterable) else [loaded]


def modules_of(algo: str, problem: str) -> tuple[set[str], set[str]]:
    """The modules that register a solver or the members of a portfolio, and those of others."""
    names, own, others = algo.split(SEPARATOR), set[str](), set[str]()
    for entry in entry_points(group=GROUP):
        with suppress(Exception):  # reported when the solvers were listed
            is_own = any(s.problem.name == problem and s.name in names for s in _loaded(entry))
            (own if is_own else others).add(entry.module)
    return own, {other for other in others if not any(m.startswith(other) for m in own)}


def installed_problems() -> dict[str, Problem]:
    """By name, the default first."""
    return {solver.problem.name: solver.problem for solver in installed_solvers()}


def solvers_of(problem: str | None) -> list[Solver]:
    """The solvers of one problem, or of all."""
    solvers = [s for s in installed_solvers() if problem in (None, s.problem.name)]
    if problem is not None and not solvers:
        raise InputError(unknown("problem", problem, installed_problems()), key=("problem",))
    return solvers


def find_solver(algo: str, problem: str | None = None) -> Solver:
    """The solver with a name or alias. Without a problem, the default problem is tried first."""
    if is_portfolio(algo):
        return portfolio([find_solver(name.strip(), problem) for name in algo.split(SEPARATOR)])
    solvers = solvers_of(problem)
    matches = [solver for solver in solvers if algo in (solver.name, *solver.aliases)]
    preferred = [solver for solver in matches if solver.problem.name == DEFAULT_PROBLEM] or matches
    if not preferred:
        names = dict.fromkeys(name for s in solvers for name in (*s.aliases, s.name))
        raise InputError(unknown("algo", algo, names), key=("algo",))
    problems = sorted({solver.problem.name for solver in preferred})
    if len(problems) > 1:
        raise InputError(f"{algo!r} exists for {', '.join(problems)}. Name one", key=("algo",))
    return preferred[0]
