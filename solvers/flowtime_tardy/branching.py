"""`bnb`: branch and bound for the whole front at once, fixing the order from its end. It is ours.

The last of some jobs is the longest that is on time there, or a longer one that is tardy. Of two
tardy candidates, one that is no shorter and due no later is at least as good. A node is cut if its
SPT flowtime cannot improve the front even with Moore's number of tardy jobs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.bits import WORD_BITS, high_product, lowest_bit
from tuner_solvers.compiling import helper, kernel
from tuner_solvers.flowtime_tardy.beam import beam_search
from tuner_solvers.flowtime_tardy.front import Jobs, Numbers, Search, evaluate
from tuner_solvers.limits import refuse_above
from tuner_solvers.stopping import FOR_EVER, exhausted, spend

MOST_JOBS = WORD_BITS - 1

# A node has a bit for each job that is still to be placed, and for each placed one that is tardy.
_LEFT, _LATE, _TARDY, _FLOW, _TIME = range(5)
_MOST_MEMORY_BITS = 21
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_START = {"width": 1, "candidates": MOST_JOBS, "independent": False}


def branch_and_bound(search: Search, params: Mapping[str, Any]) -> bool:
    refuse_above(MOST_JOBS, len(search.due), "jobs", "bnb")
    beam_search(search, _START)
    return prove(search)


def prove(search: Search) -> bool:
    """Complete the front, and say whether the effort was enough."""
    jobs = len(search.due)
    stack = np.zeros((jobs * jobs + 1, 5), np.int64)
    stack[0, _LEFT], stack[0, _TIME] = 2**jobs - 1, search.processing.sum()
    memory = np.zeros((2 ** min(jobs // 2 + 6, _MOST_MEMORY_BITS), 3), np.int64)
    return _search(search, stack, memory, np.empty(jobs, np.uint8))


@kernel
def _search(search: Search, stack: Numbers, memory: NDArray[np.int64], wanted: Jobs) -> bool:
    size = 1
    while size and not exhausted(search.budget):
        size -= 1
        left, late, tardy, flow, time = stack[size]
        spend(search.budget, 1, len(wanted))
        if not left or _seen(memory, left, tardy, flow):
            continue
        least_flow, late_by_spt, tardy_by_spt = _shortest_first(search, left, time)
        if flow + least_flow < search.flow[tardy + tardy_by_spt]:
            for job in range(len(wanted)):
                wanted[job] = ~(late | late_by_spt) >> job & 1
            evaluate(search, wanted)
        if flow + least_flow >= search.flow[tardy + _fewest_tardy(search, left)]:
            continue
        candidates, earliest = left, FOR_EVER
        while candidates and earliest >= 0:
            job = lowest_bit(np.uint64(candidates))
            candidates &= candidates - 1
            is_late = search.due[job] < time
            if not is_late or search.due[job] < earliest:
                earliest = search.due[job] if is_late else -1
                child, size = stack[size], size + 1
                child[_LEFT], child[_LATE] = left ^ 1 << job, late | is_late << job
                child[_TARDY], child[_FLOW] = tardy + is_late, flow + time
                child[_TIME] = time - search.processing[job]
    return not size


@helper
def _seen(memory: Numbers, left: int, tardy: int, flow: int) -> bool:
    """Whether a node with the same jobs left was as good. Newer nodes push older ones out."""
    mixed = (np.uint64(left) * _MIXER ^ np.uint64(tardy)) * _MIXER
    slot = memory[high_product(mixed, np.uint64(len(memory)))]
    if slot[0] == left and slot[1] <= tardy and slot[2] <= flow:
        return True
    slot[0], slot[1], slot[2] = left, tardy, flow
    return False


@helper
def _shortest_first(search: Search, left: int, time: int) -> tuple[int, int, int]:
    """The flowtime of some jobs in SPT order, those that are then tardy, and their number."""
    flow = late = tardy = 0
    while left:
        job = lowest_bit(np.uint64(left))
        is_late = search.due[job] < time
        flow, late, tardy = flow + time, late | is_late << job, tardy + is_late
        time -= search.processing[job]
        left &= left - 1
    return flow, late, tardy


@helper
def _fewest_tardy(search: Search, left: int) -> int:
    """`ends.moore` on bits, where the lowest is the longest job."""
    kept = time = tardy = 0
    for rank in range(len(search.due) - 1, -1, -1):
        job = search.by_due[rank]
        if left >> job & 1:
            kept |= 1 << job
            time += search.processing[job]
            if time > search.due[job]:
                time -= search.processing[lowest_bit(np.uint64(kept))]
                kept &= kept - 1
                tardy += 1
    return tardy
