"""Several solvers as one, whose first parameter chooses among them."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tuner.errors import InputError
from tuner.plugin import Effort, Solution, Solver
from tuner.space import Categorical, Configuration, Numeric, Parameter, Space, rename
from tuner.study import Study

CHOICE = "algo"
SEPARATOR = ","
DEFAULT_SECONDS = 0.1


def portfolio(solvers: Sequence[Solver]) -> Solver:
    """Each solver's parameters are named ``SOLVER.NAME``, and are active when it is chosen."""
    by_name = {solver.name: solver for solver in solvers}
    if len(by_name) < len(solvers):
        raise InputError("algo names the same solver twice. Remove one", key=("algo",))
    if len({solver.problem.name for solver in solvers}) > 1:
        raise InputError("algo names solvers of different problems. Keep to one", key=("algo",))
    choice = Categorical(CHOICE, list(by_name), default=solvers[0].name)
    parameters = [parameter for solver in solvers for parameter in _prefixed(solver)]
    forbidden = [
        f"{_chosen(solver)} and ({rename(rule, _names(solver))})"
        for solver in solvers
        for rule in solver.space.forbidden
    ]

    def solve(instance: Any, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
        name, own = chosen_solver(params)
        return by_name[name].solve(instance, own, seed, effort)

    def prepare() -> None:
        for solver in solvers:
            if solver.prepare:
                solver.prepare()

    return Solver(
        problem=solvers[0].problem,
        name=SEPARATOR.join(by_name),
        space=Space([choice, *parameters], forbidden=forbidden),
        solve=solve,
        limits={_names(s)[name]: limits for s in solvers for name, limits in s.limits.items()},
        prepare=prepare,
    )


def is_portfolio(algo: str | None) -> bool:
    return SEPARATOR in (algo or "")


def with_equal_time(study: Study) -> Study:
    """Evaluations of different solvers do not compare, so each run gets the same time."""
    if study.time_limit is None and study.evals is None:
        return replace(study, time_limit=DEFAULT_SECONDS)
    if study.time_limit is None:
        message = "evaluations of different solvers take different times. Prefer --time-limit"
        warnings.warn(message, stacklevel=2)
    return study


def each_default(space: Space) -> Iterator[Configuration]:
    """Each solver's default, where the space allows it."""
    choice = space.by_name[CHOICE]
    assert isinstance(choice, Categorical)
    for name in choice.values:
        with suppress(InputError):
            yield space.check({CHOICE: name})


def chosen_solver(params: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The solver that a configuration chooses, and its parameters under their own names."""
    name = params[CHOICE]
    return name, {k.removeprefix(f"{name}."): value for k, value in params.items() if k != CHOICE}


def _names(solver: Solver) -> dict[str, str]:
    return {name: f"{solver.name}.{name}" for name in solver.space.by_name}


def _chosen(solver: Solver) -> str:
    return f"{CHOICE} == {json.dumps(solver.name, ensure_ascii=False)}"


def _prefixed(solver: Solver) -> Iterator[Parameter]:
    names = _names(solver)
    for parameter in solver.space.parameters:
        own = f" and ({rename(parameter.when, names)})" if parameter.when else ""
        changes: dict[str, Any] = {"name": names[parameter.name], "when": _chosen(solver) + own}
        for end in ("low", "high") if isinstance(parameter, Numeric) else ():
            if isinstance(bound := getattr(parameter, end), str):
                changes[end] = rename(bound, names)
        yield replace(parameter, **changes)
