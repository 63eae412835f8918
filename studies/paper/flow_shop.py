"""The permutation flow shop: every job visits every machine, and all in one order.

The files in `test` are instances 1 to 20 of Taillard (1993), Benchmarks for basic scheduling
problems, European Journal of Operational Research 64. Those in `train` come from his generator too.
"""

import time
from functools import cache
from pathlib import Path


@cache
def read(path):
    """A file has a line for each machine. Returns each job's times."""
    rows = [map(int, line.split()) for line in Path(path).read_text().splitlines()]
    return list(zip(*rows, strict=True))


def makespan(jobs):
    ends = [0] * len(jobs[0])
    for job in jobs:
        end = 0
        for machine, duration in enumerate(job):
            end = ends[machine] = max(end, ends[machine]) + duration
    return ends[-1]


def moved(jobs, rng, move):
    """A random neighbour, and the job that has moved."""
    jobs, (old, new) = list(jobs), rng.sample(range(len(jobs)), 2)
    if move == "swap":
        jobs[old], jobs[new] = jobs[new], jobs[old]
    else:
        jobs.insert(new, jobs.pop(old))
    return jobs, jobs[new]


def clock():
    """A function that gives the seconds since this call."""
    start = time.perf_counter()
    return lambda: time.perf_counter() - start
