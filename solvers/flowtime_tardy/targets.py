"""Searching for one point of the front after another, as `ts` and `ga` do."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from tuner_solvers.compiling import helper
from tuner_solvers.flowtime_tardy.front import Jobs, Search, efficient_counts, evaluate
from tuner_solvers.stopping import exhausted


class Target(NamedTuple):
    """A number of tardy jobs to keep to, and the flowtime that each one more is charged."""

    tardy: int
    charge: float


def targets(search: Search, penalty: float) -> Iterator[Target]:
    """From the fewest tardy jobs to the most and back, until the effort ends.

    A `penalty` of 1 charges what one tardy job fewer costs at that point of the front.
    """
    counts = efficient_counts(search)
    between = range(counts[0], counts[-1])
    mean_step = (search.flow[counts[0]] - search.flow[counts[-1]]) / max(len(between), 1)
    while between and not exhausted(search.budget):
        for count in between:
            step = int(search.flow[count] - search.flow[count + 1]) or mean_step
            yield Target(count, float(penalty * step))
        between = between[::-1]


@helper
def fitness(search: Search, wanted: Jobs, target: Target) -> float:
    tardy, flow = evaluate(search, wanted)
    return flow + target.charge * max(0, tardy - target.tardy)
