"""`milp`: for each number of tardy jobs, HiGHS looks for a schedule with less flowtime.

The paper's model multiplies binaries to find when a job ends. Ours marks positions as tardy, not
jobs, and so is linear.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from highspy import Highs
from numpy.typing import NDArray

from tuner_solvers.flowtime_tardy.front import Numbers, Search, efficient_counts, evaluate
from tuner_solvers.highs import (
    add_assignment,
    add_binaries,
    add_row,
    add_sum,
    affords_a_node,
    new_model,
    optimise,
)
from tuner_solvers.limits import refuse_above

MOST_JOBS = 60
EVALS_PER_NODE = 1000
# Past this, the tolerances of HiGHS are as large as a unit of time.
_LARGEST_EXACT_FLOW = 10**6


def solve_milp(search: Search, params: Mapping[str, Any]) -> bool:
    refuse_above(MOST_JOBS, len(search.due), "jobs", "milp")
    counts = efficient_counts(search)
    unproven = [count for count in range(counts[0], counts[-1]) if not _improve(search, count)]
    return not unproven


def _improve(search: Search, count: int) -> bool:
    """Says whether the point with at most `count` tardy jobs is then proven."""
    tried: list[Numbers] = []
    grain = int(np.gcd.reduce(search.processing)) or 1
    while affords_a_node(search.budget, EVALS_PER_NODE):
        unit = grain * (1 + int(search.flow[count]) // grain // _LARGEST_EXACT_FLOW)
        highs, takes, is_tardy = _model(search, count, unit)
        for order in tried:
            _rule_out(search, highs, takes, is_tardy, order)
        result = optimise(highs, search.budget, search.random, EVALS_PER_NODE, {})
        if result.values is not None:
            tried.append(result.values[takes].argmax(axis=1).argsort(kind="stable"))
            wanted = np.empty(len(search.due), np.uint8)
            wanted[tried[-1]] = _is_on_time(search, tried[-1])
            evaluate(search, wanted)
        if result.bound * unit >= int(search.flow[count]):
            return True
        if result.values is None:
            break
    return False


def _model(search: Search, count: int, unit: int) -> tuple[Highs, Numbers, Numbers]:
    """Times are rounded down to whole units, which keeps on time all that was."""
    processing, jobs = search.processing // unit, len(search.due)
    due, highs = np.minimum(search.due // unit, processing.sum()), new_model()
    costs = np.outer(processing, np.arange(jobs, 0, -1))
    takes, is_tardy = add_assignment(highs, costs), add_binaries(highs, np.zeros(jobs))
    add_row(highs, is_tardy, 1, high=count)
    add_sum(highs, (takes, costs), high=(int(search.flow[count]) - 1) // unit)
    for position, latest_end in enumerate(processing.cumsum()):
        before, here = (takes[:, :position], processing[:, None]), takes[:, position]
        excuse = is_tardy[position], -max(latest_end - due.min(), 0)
        add_sum(highs, before, (here, processing - due), excuse, high=0)
    return highs, takes, is_tardy


def _rule_out(
    search: Search, highs: Highs, takes: Numbers, is_tardy: Numbers, order: Numbers
) -> None:
    """Rounding flattered this order. Its tardy jobs are tardy whenever the same jobs go first."""
    add_row(highs, takes[order, np.arange(len(order))], 1, high=len(order) - 1)
    for late in np.flatnonzero(~_is_on_time(search, order)).tolist():
        alike = (takes[order[:late], :late], 1), (takes[order[late], late], 1)
        add_sum(highs, *alike, (is_tardy[late], -1), high=late)


def _is_on_time(search: Search, order: Numbers) -> NDArray[np.bool_]:
    return search.processing[order].cumsum() <= search.due[order]
