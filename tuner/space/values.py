"""The values of parameters: as text, in a configuration, and as the exact values of a range."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any

# `None` is a choice like any other. An inactive parameter is left out of its configuration.
Value = bool | int | float | str | None

# Without a step, a range is resolved to about one part in ten thousand.
_DIGITS = 4
_EXACT = Context(prec=60)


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


def toml_entry(key: str, value: Any) -> str:
    """A key and its value on one line of a study file, which `tomli_w` does not promise."""
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_entry(*item) for item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps("None" if value is None else value, ensure_ascii=False)
    return text.replace("\x7f", "\\u007f")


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


def exact(number: float) -> Decimal:
    """The decimal that a float was written as."""
    return Decimal(repr(float(number)))


class Scale:
    """A range in which every value is a short decimal, and every grid value is as likely.

    Grid values are `origin` plus whole steps. `empty` is true when none lies in the range.
    """

    def __init__(
        self, low: float, high: float, *, step: float | None, origin: float, log: bool
    ) -> None:
        self.low, self.high, self._log = low, high, log
        self._step = None if step is None else exact(step)
        self._origin = exact(origin)
        self.empty = low > high
        self.count: float = 1 if low == high else math.inf
        self._start, self._end = low, high
        if step is not None:
            self._first, self._last = math.ceil(self._steps(low)), math.floor(self._steps(high))
            self.count = self._last - self._first + 1
            self.empty = self.count < 1
            self.low, self.high = self._at(self._first), self._at(self._last)
            # Half a step at each end gives the end values their full share.
            self._start, self._end = self.low - step / 2, self.high + step / 2
            if log:
                self._start = max(self._start, self.low / 2)
        if log and not self.empty:
            self._start, self._end = math.log(self._start), math.log(self._end)

    def value(self, unit: float) -> float:
        """The value at a place between 0 and 1."""
        if unit <= 0 or self.count == 1:
            return self.low
        if unit >= 1:
            return self.high
        number = self._start + unit * (self._end - self._start)
        return self.nearest(math.exp(number) if self._log else number)

    def unit(self, value: float) -> float:
        """The place of a value between 0 and 1."""
        if self.count == 1 or self._end == self._start:
            return 0.5
        number = math.log(value) if self._log else value
        return min(1.0, max(0.0, (number - self._start) / (self._end - self._start)))

    def nearest(self, number: float) -> float:
        """The value of the range that is closest to a number."""
        if self._step is not None:
            return self._at(min(self._last, max(self._first, round(self._steps(number)))))
        if self.count == 1:
            return self.low
        return min(self.high, max(self.low, round(number, self._places(number)) + 0.0))

    def resolution(self, unit: float) -> float:
        """The distance, between 0 and 1, from the value at a place to its neighbours."""
        if self.count == 1 or self._end == self._start:
            return 1.0
        value = self.value(unit)
        step = 10.0 ** -self._places(value) if self._step is None else float(self._step)
        if self._log:
            step = math.log1p(step / max(value - step, self.low))
        return min(1.0, step / (self._end - self._start))

    def _places(self, number: float) -> int:
        width = self.high - self.low
        magnitude = min(number, width) if self._log else width
        return _DIGITS - math.floor(math.log10(magnitude)) - (self._log and number < width)

    def _steps(self, number: float) -> Decimal:
        assert self._step is not None
        return _EXACT.divide(_EXACT.subtract(exact(number), self._origin), self._step)

    def _at(self, steps: int) -> float:
        assert self._step is not None
        return float(_EXACT.fma(self._step, steps, self._origin)) + 0.0


@lru_cache(maxsize=4096)
def scale_of(low: float, high: float, step: float | None, origin: float, log: bool) -> Scale:
    """A shared `Scale`: ranges recur, and making one costs more than using it."""
    return Scale(low, high, step=step, origin=origin, log=log)
