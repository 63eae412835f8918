"""Response time variability, in exact arithmetic.

A symbol with demand d has d gaps in a cycle of length D, and the RTV sums (gap - D/d)² over all
gaps. That is the sum of squared gaps less a constant, so solvers search on that integer. It is
at most D³, which fits 64 bits up to two million copies.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class CostScale:
    """How an instance's sums of squared gaps translate to RTV.

    Attributes:
        least_squared_gaps: The sum if every symbol had its most even gaps.
        lower_bound: The RTV of that sum. No sequence has less; often none has so little.
    """

    least_squared_gaps: int
    lower_bound: Fraction

    @classmethod
    def of(cls, demands: Iterable[int]) -> CostScale:
        symbols_by_demand = Counter(demands)
        del symbols_by_demand[0]
        length = sum(demand * symbols for demand, symbols in symbols_by_demand.items())
        denominator = math.lcm(*symbols_by_demand)
        least = numerator = 0
        for demand, symbols in symbols_by_demand.items():
            short_gap, long_gaps = divmod(length, demand)
            short_gaps = demand - long_gaps
            least += symbols * (short_gaps * short_gap**2 + long_gaps * (short_gap + 1) ** 2)
            numerator += symbols * long_gaps * short_gaps * (denominator // demand)
        return cls(least, Fraction(numerator, denominator))

    def rtv(self, squared_gaps: int) -> Fraction:
        return self.lower_bound + (squared_gaps - self.least_squared_gaps)


def lower_bound(demands: Iterable[int]) -> Fraction:
    """An RTV that no sequence with these demands can beat."""
    return CostScale.of(demands).lower_bound


def rtv(sequence: Sequence[Hashable]) -> Fraction:
    """The response time variability of a cyclic sequence."""
    latest = {symbol: position - len(sequence) for position, symbol in enumerate(sequence)}
    squared_gaps = 0
    for position, symbol in enumerate(sequence):
        squared_gaps += (position - latest[symbol]) ** 2
        latest[symbol] = position
    return CostScale.of(Counter(sequence).values()).rtv(squared_gaps)
