"""Pickling what a script or notebook defines, which a worker cannot import.

cloudpickle sends its functions and classes by value. This does the same for what it passes over,
such as a function under `functools.cache`. A cache is not sent, so each worker fills its own.
"""

from __future__ import annotations

import functools
import io
import sys
from collections.abc import Callable, Mapping
from enum import EnumType
from types import FunctionType
from typing import Any, NewType

import cloudpickle

_CACHED = type(functools.cache(abs))
_DISPATCHING = functools.singledispatch(abs).__code__  # type: ignore[attr-defined]


def dumps(value: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        reduced = recipe_for(value) or super().reducer_override(value)
        if isinstance(value, EnumType) and reduced is not NotImplemented:
            # cloudpickle leaves out what `__init__` gave the members.
            *skeleton, state, _, _, fill = reduced
            named: Mapping[str, object] = value.__members__
            members = {name: _own(member) for name, member in named.items()}
            return *skeleton, (fill, state, members), None, None, _fill_enum
        return reduced


def recipe_for(value: Any) -> tuple[Any, ...] | None:
    """How to make a value again, in the form of `__reduce__`. `None` if cloudpickle knows."""
    kind = type(value)
    if kind is _CACHED and not is_imported(value):
        return _cached, (value.__wrapped__, value.cache_parameters()), _attributes(value)
    if kind is functools.cached_property:
        return kind, (value.func,), {"attrname": value.attrname}
    if kind is FunctionType and value.__code__ is _DISPATCHING and not is_imported(value):
        cases = dict(value.registry)
        return functools.singledispatch, (value.__wrapped__,), cases, None, None, _register
    if kind is NewType and not is_imported(value):
        return NewType, (value.__name__, value.__supertype__)
    return None


def _cached(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _attributes(cached: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(cached).items() if name != "cache_parameters"}


def _register(function: Any, cases: Mapping[type, Callable[..., Any]]) -> None:
    for kind, case in cases.items():
        function.register(kind, case)


def _own(member: object) -> dict[str, Any]:
    """Enum keeps for itself the names that begin and end with an underscore."""
    return {name: value for name, value in vars(member).items() if not name[0] == name[-1] == "_"}


def _fill_enum(enum: Any, parts: tuple[Any, ...]) -> None:
    fill, state, members = parts
    fill(enum, state)
    for name, attributes in members.items():
        vars(enum[name]).update(attributes)


def is_importable(module: str) -> bool:
    by_value = cloudpickle.list_registry_pickle_by_value()
    is_sent = module == "__main__" or any(f"{module}.".startswith(f"{m}.") for m in by_value)
    return module in sys.modules and not is_sent


def is_imported(value: Any) -> bool:
    """Whether a worker gets a function or class by importing its module."""
    if isinstance(value, type) and value.__module__ == "builtins":
        return True
    found: Any = sys.modules[value.__module__] if is_importable(value.__module__ or "") else None
    for name in getattr(value, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is value
