"""Simulated annealing, which cools from `hot` to `cold` over the time limit."""

import math
import random

from flow_shop import clock, makespan, moved, read


def solve(params, instance, seed, time_limit, report):
    jobs, rng, seconds = read(instance), random.Random(seed), clock()
    best = cost = makespan(jobs)
    report(0, best)
    while (share := seconds() / time_limit) < 1:
        temperature = params["hot"] ** (1 - share) * params["cold"] ** share
        new, _ = moved(jobs, rng, params["move"])
        if (own := makespan(new)) <= cost - temperature * math.log(1 - rng.random()):
            jobs, cost, best = new, own, min(best, own)
            report(seconds(), best)
    return best
