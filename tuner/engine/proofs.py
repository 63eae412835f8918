"""Checking the runs of an exact solver against each other."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from tuner.records import Result, Status
from tuner.targets import LOWER_BOUND, PROVEN, TOLERANCE, UPPER_BOUND, USUAL_TOLERANCE, WRONG_ANSWER


class Claim(NamedTuple):
    """A run's bounds on the lowest cost. Both are infinite if it says that there is no solution."""

    run: int
    lower: float
    upper: float
    tolerance: float

    def refutes(self, other: Claim) -> bool:
        """Whether its solution is better than the other's bound allows."""
        slack = max(self.tolerance, other.tolerance) * max(1.0, abs(self.upper))
        return other.lower > self.upper + slack


class Proofs:
    """A run whose proof or bound is refuted by another run's solution has failed, whoever made it.

    A solver checks its solutions, but cannot check that it has not cut one off.
    """

    def __init__(self) -> None:
        self._standing: dict[int, list[Claim]] = {}
        self._best: dict[int, Claim] = {}

    def check(
        self,
        run: int,
        instance: int,
        measures: Mapping[str, float] | None,
        *,
        maximize: bool = False,
    ) -> dict[int, str]:
        """Take in a run. Returns why it has failed, or else why earlier ones have, by number.

        The `measures` are those of a cost to minimise. With `maximize`, messages negate them.
        """
        if not measures or PROVEN not in measures:
            return {}
        upper = measures.get(UPPER_BOUND, math.inf)
        lower = measures.get(LOWER_BOUND, upper if measures[PROVEN] else -math.inf)
        claim = Claim(run, lower, upper, measures.get(TOLERANCE, USUAL_TOLERANCE))
        best, standing = self._best.get(instance), self._standing.setdefault(instance, [])
        if best and best.refutes(claim):
            return {run: _why(claim, best, maximize=maximize)}
        refuted = []
        if best is None or claim.upper < best.upper:
            self._best[instance] = claim
            refuted = [other for other in standing if claim.refutes(other)]
            standing[:] = [other for other in standing if not claim.refutes(other)]
        standing.append(claim)
        return {other.run: _why(other, claim, maximize=maximize) for other in refuted}


def as_refuted(result: Result, why: str) -> Result:
    return result._replace(status=Status.CRASH, cost=None, message=why)


def _why(wrong: Claim, right: Claim, *, maximize: bool) -> str:
    sign, side = (-1, "above") if maximize else (1, "below")
    said = f"none is {side} {sign * wrong.lower + 0.0:.10g}"
    if wrong.lower == math.inf:
        said = "there is none"
    found = f"run {right.run + 1} found a solution of {sign * right.upper + 0.0:.10g}"
    return f"{WRONG_ANSWER}: {found}, but this run claimed that {said}"
