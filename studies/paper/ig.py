"""Iterated greedy: take some jobs out, and put each back in its best place."""

import math
import random

from flow_shop import clock, makespan, read


def inserted(jobs, job):
    return min(([*jobs[:n], job, *jobs[n:]] for n in range(len(jobs) + 1)), key=makespan)


def solve(params, instance, seed, time_limit, report):
    jobs, rng, seconds = read(instance), random.Random(seed), clock()
    best = cost = makespan(jobs)
    report(0, best)
    while seconds() < time_limit:
        new = list(jobs)
        for job in [new.pop(rng.randrange(len(new))) for _ in range(params["removed"])]:
            new = inserted(new, job)
        for job in rng.sample(new, 5) if params["local_search"] else ():
            new.remove(job)
            new = inserted(new, job)
        if (own := makespan(new)) <= cost - params["temperature"] * math.log(1 - rng.random()):
            jobs, cost, best = new, own, min(best, own)
            report(seconds(), best)
    return best
