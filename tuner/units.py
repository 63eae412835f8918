"""Times and sizes written with units, such as "1h30m" and "4G"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from tuner.errors import InputError, quoted

_SECONDS = {
    "ms": Fraction(1, 1000),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), Fraction(3600)),
    **dict.fromkeys(("d", "day", "days"), Fraction(86_400)),
}
# Powers of 1,024 under every spelling, as in Slurm, Docker and Java.
_MEGABYTES = {
    letter + ending: Fraction(1024) ** power
    for power, letter in enumerate("kmgt", start=-1)
    for ending in ("", "b", "ib")
}
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)", re.ASCII)
_LONGEST = 60


class Unit(NamedTuple):
    """`sizes` has each spelling's amount, and `described` says in an error what may be written."""

    sizes: Mapping[str, Fraction]
    described: str

    def read(self, key: str, text: str) -> float:
        """The amount that a setting's text stands for."""
        amount = _amount(text.strip().lower(), self.sizes)
        if amount is None:
            problem = f"{key} must be a number of {self.described}, not {quoted(text)}"
            raise InputError(problem, key=(key,))
        return int(amount) if amount.is_integer() else amount


SECONDS = Unit(_SECONDS, "seconds, or a time such as 200ms, 90s or 1h30m")
MEGABYTES = Unit(_MEGABYTES, "megabytes, or a size such as 500M or 4G")


def _amount(text: str, units: Mapping[str, Fraction]) -> float | None:
    try:
        return float(text)
    except ValueError:
        if len(text) > _LONGEST or _PART.sub("", text):
            return None
    parts = _PART.findall(text)
    sizes = [units.get(unit, 0) for _, unit in parts]
    # "30m1h" and "1m1m" are more likely slips than sums.
    if not parts or not all(sizes) or sizes != sorted(set(sizes), reverse=True):
        return None
    return float(sum(Fraction(number) * units[unit] for number, unit in parts))
