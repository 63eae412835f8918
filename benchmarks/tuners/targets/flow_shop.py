"""Iterated greedy search for the flow shop's total flowtime. Good settings differ very little."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

STARTS = ["random", "shortest-first", "longest-first"]
EVALUATIONS = 3000


@instances
def times(rng):
    return rng.integers(1, 100, (rng.integers(20, 36), rng.integers(4, 8)))


@njit(cache=True)
def flowtime(time, order, length, ends):
    total, ends[:] = 0, 0
    for place in range(length):
        end = 0
        for machine in range(len(ends)):
            end = ends[machine] = max(end, ends[machine]) + time[order[place], machine]
        total += end
    return total


@njit(cache=True)
def move(order, source, place):
    step = 1 if place > source else -1
    for at in range(source, place, step):
        order[at], order[at + step] = order[at + step], order[at]


@njit(cache=True)
def search(time, seed, start, removed, in_block, reach, swaps, heat):
    np.random.seed(seed)
    jobs, ends = len(time), np.zeros(time.shape[1], np.int64)
    keys = np.random.random(jobs) if start == 0 else time.sum(axis=1) * (1.5 - start)
    current, used = np.argsort(keys), 0
    best = cost = flowtime(time, current, jobs, ends)
    while used < EVALUATIONS:
        order, homes, first = current.copy(), np.zeros(jobs, np.int64), np.random.randint(jobs)
        for left in range(jobs, jobs - removed, -1):
            homes[left - 1] = min(first, left - 1) if in_block else np.random.randint(left)
            move(order, homes[left - 1], left - 1)
        found = 0
        for last in range(jobs - removed, jobs):
            at, chosen, found = last, last, 10**9
            for place in range(max(0, homes[last] - reach), min(last, homes[last] + reach) + 1):
                move(order, at, place)
                at, used, value = place, used + 1, flowtime(time, order, last + 1, ends)
                if value < found:
                    chosen, found = place, value
            move(order, at, chosen)
        for _ in range(swaps):
            a, b = np.random.randint(jobs), np.random.randint(jobs)
            order[a], order[b] = order[b], order[a]
            used, value = used + 1, flowtime(time, order, jobs, ends)
            if value > found:
                order[a], order[b] = order[b], order[a]
            found = min(found, value)
        if np.random.random() < np.exp(min(0.0, (cost - found) / heat)):
            current, cost, best = order, found, min(best, found)
    return float(best)


def run(p, number, seed):
    rebuild = p["removed"], p["removal"] == "block", p["reach"], p.get("swaps", 0)
    return search(times(number), seed, STARTS.index(p["start"]), *rebuild, p.get("heat", 1e-9))


SPACE = Space(
    [
        Categorical("start", STARTS, default="longest-first"),
        Integer("removed", 1, 18, default=4),
        Categorical("removal", ["scattered", "block"], default="scattered"),
        Integer("reach", 1, 35, log=True, default=35),
        Categorical("polish", ["no", "yes"], default="yes"),
        Integer("swaps", 1, 500, log=True, default=200, when="polish == 'yes'"),
        Categorical("accept", ["better", "anneal"], default="anneal"),
        Real("heat", 1, 10_000, log=True, default=10, when="accept == 'anneal'"),
    ]
)
TARGET = Target(name="flow-shop", space=SPACE, run=run)
