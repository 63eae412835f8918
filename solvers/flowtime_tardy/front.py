"""Schedules as sets of jobs that must be on time, and the best one for each number of tardy jobs.

Given such a set, Smith's rule finds the least flowtime: from the end backwards, place the longest
job that may end there. So every search here is over sets, and an evaluation is one schedule.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.bits import WORD_BITS, lowest_bit, padded
from tuner_solvers.compiling import helper, kernel
from tuner_solvers.randomness import Random
from tuner_solvers.stopping import FOR_EVER, Budget, spend_up_to

Numbers: TypeAlias = NDArray[np.int64]
# An item a job: 1 if it is in the set.
Jobs: TypeAlias = NDArray[np.uint8]

_UNPLACED = 2
_ONE = np.uint64(1)


class Search(NamedTuple):
    """One run's state. Jobs are numbered from the longest down, and then by due date.

    Attributes:
        by_due: The jobs from the latest due date down.
        flow: For each number, the least total flowtime found with at most so many tardy jobs.
        sets: The jobs that are on time in that schedule.
        fresh: Whether that schedule has exactly so many, and its neighbours are yet to be tried.
        sequence: Left by `evaluate`, as is `on_time`.
        ready: Working space: a bit for each job that may be placed.
    """

    processing: Numbers
    due: Numbers
    by_due: Numbers
    random: Random
    budget: Budget
    flow: Numbers
    sets: Jobs
    fresh: Jobs
    sequence: Numbers
    on_time: Jobs
    ready: NDArray[np.uint64]


def new_search(processing: Numbers, due: Numbers, random: Random, budget: Budget) -> Search:
    jobs = len(due)
    return Search(
        processing=processing,
        due=due,
        by_due=np.argsort(-due, kind="stable"),
        random=random,
        budget=budget,
        flow=np.full(jobs + 1, FOR_EVER),
        sets=np.zeros((jobs + 1, jobs), np.uint8),
        fresh=np.zeros(jobs + 1, np.uint8),
        sequence=np.empty(jobs, np.int64),
        on_time=np.empty(jobs, np.uint8),
        ready=np.zeros(padded(jobs) // WORD_BITS, np.uint64),
    )


def efficient_counts(search: Search) -> list[int]:
    """The numbers of tardy jobs at which the flowtime falls, from the fewest up."""
    counts: list[int] = np.flatnonzero(np.diff(search.flow, prepend=FOR_EVER)).tolist()
    return counts


@kernel
def evaluate(search: Search, wanted: Jobs) -> tuple[int, int]:
    """The tardy jobs and total flowtime of a set's schedule, which is kept if it is efficient.

    Where no job may end, the longest is made tardy after all.
    """
    jobs, on_time, time = len(wanted), search.on_time, 0
    for job in range(jobs):
        search.ready[job >> 6] |= np.uint64(not wanted[job]) << np.uint64(job & 63)
        on_time[job] = _UNPLACED
        time += search.processing[job]
    tardy = flow = next_due = longest = 0
    for position in range(jobs - 1, -1, -1):
        while next_due < jobs and search.due[search.by_due[next_due]] >= time:
            job = search.by_due[next_due]
            search.ready[job >> 6] |= np.uint64(on_time[job] == _UNPLACED) << np.uint64(job & 63)
            next_due += 1
        while on_time[longest] != _UNPLACED:
            longest += 1
        job = _take_longest_ready(search, longest)
        search.sequence[position], on_time[job] = job, search.due[job] >= time
        tardy, flow = tardy + (search.due[job] < time), flow + time
        time -= search.processing[job]
    _keep(search, tardy, flow)
    spend_up_to(search.budget, 1, 2 * jobs)
    return tardy, flow


@helper
def copy_set(source: Jobs, destination: Jobs) -> None:
    for job in range(len(source)):
        destination[job] = source[job]


@helper
def _take_longest_ready(search: Search, longest: int) -> int:
    for index in range(longest >> 6, len(search.ready)):
        word = search.ready[index]
        if word:
            search.ready[index] = word & (word - _ONE)
            return int(index * WORD_BITS + lowest_bit(word))
    return longest


@helper
def _keep(search: Search, tardy: int, flow: int) -> None:
    if flow < search.flow[tardy]:
        for count in range(tardy, len(search.flow)):
            if search.flow[count] < flow:
                break
            search.flow[count], search.fresh[count] = flow, count == tardy
            copy_set(search.on_time, search.sets[count])
