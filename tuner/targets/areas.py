"""The area under a curve of minimised costs, which `anytime` takes as a run's cost."""

from __future__ import annotations

import math
from itertools import pairwise

from tuner.records import Curve

# The area begins at this share of the effort limit.
AREA_FROM = 0.01
_WIDTH = math.log(1 / AREA_FROM)
# Waiting for a solution is charged by this power of the wait.
_WAIT_POWER = 2
_MARKS = 4096


def area(points: Curve, limit: float) -> float:
    """The mean charge over log effort, from `AREA_FROM` of the limit up to it.

    The charge at the effort t is the best cost so far, or that of waiting for a later point (e, c)
    if that is less. Waiting is charged sinh(asinh(c) + 2 ln(e / t)). That is about c (e / t)^2 for
    a positive cost and c (t / e)^2 for a negative one, and it grows from a cost of 0 too.

    A run with no solution yet can only wait. One with a poor solution must be allowed to wait as
    well, or it would be charged more than for having none. So a curve that is nowhere behind
    another never has the larger area. It is infinite if no point lies within the limit.
    """
    start = AREA_FROM * limit
    steps = [(math.log(max(e / start, 1)), cost) for e, cost in points if e <= limit]
    if not steps:
        return math.inf
    place, cost = steps.pop()
    total = cost * (_WIDTH - place)
    for earlier, held in [*reversed(steps), (0.0, math.inf)]:
        level = math.asinh(cost)
        wait = min((math.asinh(held) - level) / _WAIT_POWER, place - earlier)
        if wait < place - earlier or held == math.inf:
            rise = _WAIT_POWER * wait / 2
            total += 2 * math.sinh(level + rise) * math.sinh(rise) / _WAIT_POWER
            if span := place - earlier - wait:
                total += held * span
            place, cost = earlier, held
    return total / _WIDTH


def next_mark(effort: float, limit: float) -> float:
    """An effort within the limit, rounded up to one of a fixed set.

    This bounds the points of an area. Thinning by a run's own points would not keep areas in order.
    """
    before = math.log(limit / max(effort, AREA_FROM * limit)) / _WIDTH
    return limit * math.pow(AREA_FROM, math.floor(before * _MARKS + 1e-9) / _MARKS)


def released_area(points: Curve, limit: float) -> float:
    """The area of studies that an earlier release began, whose new runs must compare with the old.

    Only the stretch before the first point (e, c) is charged for waiting: c e / t, or c t / e.
    """
    start, (first, cost) = AREA_FROM * limit, points[0]
    if not start:
        return points[-1][1]
    total = 0.0
    if first > start:
        end = min(first, limit)
        total = cost * (first / start - first / end if cost > 0 else (end - start) / first)
    for (effort, cost), (until, _) in pairwise([*points, (math.inf, math.nan)]):
        if (end := min(until, limit)) > (effort := max(effort, start)):
            total += cost * math.log(end / effort)
    return total / _WIDTH
