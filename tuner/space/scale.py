"""The exact values of a numeric range, and their places between 0 and 1."""

from __future__ import annotations

import math
from decimal import Context, Decimal
from functools import lru_cache

# Without a step, a range is resolved to about one part in ten thousand.
_DIGITS = 4
_EXACT = Context(prec=60)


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
