"""A configuration: the values of the active parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

# `None` is a choice like any other. An inactive parameter is left out of its configuration.
Value = bool | int | float | str | None


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it stands for. Anything else stays as it is."""
    is_scalar = type(value).__module__ == "numpy" and getattr(value, "shape", None) == ()
    if not is_scalar:
        return value
    return float(value) if value.dtype.kind == "f" else value.item()  # a longdouble has no item


def as_written(value: Any) -> Any:
    """As `plain`, but a float32 is the decimal that it prints as: 0.1, not 0.10000000149."""
    is_float = getattr(getattr(value, "dtype", None), "kind", None) == "f"
    return float(str(value)) if is_float and value.shape == () else plain(value)


def format_value(value: Value) -> str:
    """A value as a command line takes it: the shortest exact form, with no exponent."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format(Decimal(repr(float(value) + 0.0)).normalize(), "f")
    return str(value)


class Configuration(Mapping[str, Value]):
    """An immutable mapping, so that equal configurations are found and never run twice."""

    __slots__ = ("_hash", "_values")

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._values = dict(values)
        self._hash = hash(frozenset(self._values.items()))

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self._values == (other._values if isinstance(other, Configuration) else other)

    def __reduce__(self) -> tuple[type[Configuration], tuple[dict[str, Value]]]:
        # Hashes of text differ between processes.
        return Configuration, (self._values,)

    def __repr__(self) -> str:
        return f"Configuration({self._values!r})"

    def __str__(self) -> str:
        return " ".join(f"{name}={format_value(value)}" for name, value in self._values.items())
