"""Parameters that a user fixes at one value."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tuner.errors import InputError, unknown
from tuner.space.configuration import Value
from tuner.space.parameters import NO_DEFAULT, Categorical, Numeric, Ordinal, Parameter
from tuner.space.space import Space


def fixed_values(parameters: Iterable[Parameter]) -> dict[str, Value]:
    fixed: dict[str, Value] = {}
    for p in parameters:
        if isinstance(p, Categorical) and len(p.values) == 1:
            fixed[p.name] = p.values[0]
        elif isinstance(p, Numeric) and not p.dependent and p.low == p.high:
            fixed[p.name] = p.low
    return fixed


def literal(value: Value) -> Value:
    """The number or truth value that text spells, since a command line gives only text."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def with_fixed(space: Space, values: Mapping[str, Any]) -> Space:
    """The space with these values, which hold for its default too."""
    parameters, forbidden = dict(space.by_name), list(space.forbidden)
    read = {name for expression in space.expressions.values() for name in expression.names}
    for name, given in values.items():
        if (parameter := parameters.get(name)) is None:
            raise InputError(unknown("parameter", name, parameters), key=("set",))
        try:
            if isinstance(parameter, Numeric):
                # Its range is only where to search, so the value may lie outside it.
                free = replace(parameter, low="0", log=False, step=None, default=NO_DEFAULT)
                number = free.parse(given)
                parameters[name] = replace(free, low=number, high=number, default=number)
                continue
            assert isinstance(parameter, Categorical)
            value = parameter.parse(given)
        except InputError as error:
            raise InputError(error.problem, key=("set",)) from None
        if isinstance(parameter, Ordinal) and name in read:
            # Expressions compare it by position, which takes the other values too.
            parameters[name] = replace(parameter, default=value)
            forbidden.append(f"`{name}` != {json.dumps(value, ensure_ascii=False)}")
        else:
            parameters[name] = replace(parameter, values=[value], default=value)
    return Space(parameters.values(), forbidden=forbidden)
