"""Which of a function's arguments get the parameters, the instance and the seed."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from contextlib import suppress
from inspect import Parameter, Signature
from typing import NamedTuple

from tuner.errors import InputError

# In the order in which they are passed where names say nothing. The likeliest name is first.
NAMES = {
    "params": ("params", "parameters", "config", "configuration", "cfg", "hyperparameters"),
    "instance": ("instance", "inst", "instance_path", "instance_file", "instance_name"),
    "seed": ("seed", "random_seed", "rng_seed", "random_state"),
}
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


class Call(NamedTuple):
    """What is passed in each place, and under each keyword: one of `NAMES`, time_limit, report."""

    positional: tuple[str, ...] = tuple(NAMES)
    keywords: Mapping[str, str] = {}


def call_of(signature: Signature, *, has_instances: bool) -> Call:
    """Arguments whose names say what they are get that. The others get the rest, in order."""
    extras = {"time_limit": "time_limit"} if "time_limit" in signature.parameters else {}
    # An option of that name, as in report=False, is the function's own.
    if (report := signature.parameters.get("report")) and (
        report.default is report.empty or report.default is None or callable(report.default)
    ):
        with suppress(InputError):  # it may be the name of an argument that is needed otherwise
            return _call_with(signature, extras | {"report": "report"}, has_instances)
    return _call_with(signature, extras, has_instances)


def _call_with(signature: Signature, extras: dict[str, str], has_instances: bool) -> Call:
    arguments = [p for p in signature.parameters.values() if p.name not in extras]
    places = [p for p in arguments if p.kind in _POSITIONAL]
    options = [p for p in arguments if p.default is not p.empty and p not in places[:3]]
    # An option that only looks like ours, as in f(x, data, s, seed=0), is left alone at need.
    for ignored in ([p for p in options if places and p.name in NAMES["params"]], options):
        named = [p for p in arguments if p not in ignored]
        if (bound := _bind(signature, named, places, has_instances)) is not None:
            call = Call(bound.args, bound.kwargs | extras)
            try:
                signature.bind(*call.positional, **call.keywords)
            except TypeError:
                continue
            return call
    problem = f"the function takes {signature}, but is given (params, instance, seed)"
    raise InputError(problem, key=("function",))


def _bind(
    signature: Signature, named: list[Parameter], places: list[Parameter], has_instances: bool
) -> inspect.BoundArguments | None:
    bound = signature.bind_partial()
    given = bound.arguments
    variadic = {p.kind: p.name for p in named if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    known = {p.name for p in named} - set(variadic.values())
    for role, names in NAMES.items():
        if name := next((name for name in names if name in known), None):
            given[name] = role
    free = [p for p in places if p.name not in given]
    for role in [role for role in NAMES if role not in given.values()]:
        is_wanted = bool(free) and (free[0].default is free[0].empty or free[:1] == places[1:2])
        if role == "instance" and not has_instances and not is_wanted and not variadic:
            continue  # as in SMAC's train(config, seed=0, budget=10)
        if free:
            given[free.pop(0).name] = role
        elif rest := variadic.get(Parameter.VAR_POSITIONAL):
            given[rest] = (*given.get(rest, ()), role)
        elif rest := variadic.get(Parameter.VAR_KEYWORD):
            given[rest] = {**given.get(rest, {}), role: role}
        else:
            return None
    return bound
