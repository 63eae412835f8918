"""Instances of the two problems of one machine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import PurePosixPath
from random import Random

from tuner_instances.draws import between

RELEASE_TIMES_SEED, FLOWTIME_TARDY_SEED = 3, 4
# How far the releases are spread, as a share of the expected total processing time.
RELEASE_SPREADS = (0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 1.75, 2.0, 3.0)
# For each part, the instances of each size in a class.
RELEASE_TIMES_PARTS = {"train": {50: 2, 200: 4}, "test": {50: 20, 200: 4, 500: 1}}
LONGEST_JOBS = (25, 100)
# As shares of the total processing time.
DUE_RANGES = ((0.0, 0.4), (0.1, 0.3), (0.25, 0.45), (0.3, 1.3))
# For each part, the instances of each size for each pair of the two above.
FLOWTIME_TARDY_PARTS = {"train": {20: 1, 60: 2, 150: 2}, "test": {20: 10, 60: 5, 150: 5}}

_Files = Iterator[tuple[PurePosixPath, str]]


def draw_releases(random: Random, jobs: int, spread: float) -> str:
    """The scheme that Della Croce, Salassa and T'kindt (2014) describe."""
    processing = [between(random, 1, 100) for _ in range(jobs)]
    release = [between(random, 0, int(50.5 * jobs * spread)) for _ in range(jobs)]
    return _table("release", processing, release)


def draw_due_dates(random: Random, jobs: int, longest: int, shares: tuple[float, float]) -> str:
    processing = [between(random, 1, longest) for _ in range(jobs)]
    earliest, latest = (int(share * sum(processing)) for share in shares)
    return _table("due", processing, [between(random, earliest, latest) for _ in range(jobs)])


def release_times_files() -> _Files:
    random = Random(RELEASE_TIMES_SEED)
    for part, sizes in RELEASE_TIMES_PARTS.items():
        for (rank, spread), jobs in product(enumerate(RELEASE_SPREADS, start=1), sizes):
            for number in range(1, sizes[jobs] + 1):
                path = PurePosixPath(part, f"class{rank:02}", f"n{jobs}-{number:02}.csv")
                yield path, draw_releases(random, jobs, spread)


def flowtime_tardy_files() -> _Files:
    random = Random(FLOWTIME_TARDY_SEED)
    for part, sizes in FLOWTIME_TARDY_PARTS.items():
        kinds = product(sizes, LONGEST_JOBS, enumerate(DUE_RANGES, start=1))
        for jobs, longest, (rank, shares) in kinds:
            for number in range(1, sizes[jobs] + 1):
                path = PurePosixPath(part, f"n{jobs}", f"p{longest}-due{rank}-{number:02}.csv")
                yield path, draw_due_dates(random, jobs, longest, shares)


def _table(column: str, processing: Sequence[int], times: Sequence[int]) -> str:
    jobs = enumerate(zip(processing, times, strict=True), start=1)
    rows = (f"j{number},{duration},{time}\n" for number, (duration, time) in jobs)
    return f"name,processing,{column}\n" + "".join(rows)
