"""Tabu search on a sample of neighbours. A job that has moved stays put for `tenure` steps."""

import random
from collections import deque

from flow_shop import clock, makespan, moved, read


def solve(params, instance, seed, time_limit, report):
    jobs, rng, seconds = read(instance), random.Random(seed), clock()
    best, tabu = makespan(jobs), deque(maxlen=params["tenure"])
    report(0, best)
    while seconds() < time_limit:
        sample = (moved(jobs, rng, params["move"]) for _ in range(params["neighbours"]))
        scored = ((makespan(new), new, job) for new, job in sample)
        if allowed := [each for each in scored if each[2] not in tabu or each[0] < best]:
            cost, jobs, job = min(allowed)
            tabu.append(job)
            report(seconds(), best := min(best, cost))
    return best
