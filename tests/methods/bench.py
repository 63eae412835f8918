"""Methods on made-up targets, with no store and no workers."""

import math
from functools import partial

from benchmarks.tuners.memory import MemoryPhase
from tuner.methods import Task, find_method, run_method
from tuner.records import InstanceSeed, Result, Status


def result_of(cost):
    """NaN stands for a failure."""
    return Result(Status.NAN) if math.isnan(cost) else Result(Status.OK, cost, cost)


def first_pairs(count):
    return [InstanceSeed(instance, 0) for instance in range(count)]


def phase_of(task, cost, budget, **options):
    """`cost(params, number)` gets the pairs numbered from 0. A run's cost is its time too."""

    def solve(params, pair):
        return (cost(params, pair.repeat * len(task.order) + pair.instance),) * 2

    return MemoryPhase(task, solve, budget, **options)


def search(
    chain, space, cost, budget, *, instances=4, seed=0, workers=None, timed=False, **options
):
    """The phases of a chain, each of which gets an equal share of the budget."""
    starts = () if space.default is None else (space.default,)
    task = Task(space=space, order=tuple(range(instances)), **{"starts": starts} | options)
    methods, phases = chain.split("+"), []
    for number, name in enumerate(methods):
        phase = phase_of(
            task,
            cost,
            budget // len(methods),
            seed=(seed, number),
            after=phases[-1] if phases else None,
            workers=workers if find_method(name).eager else None,
            is_timed=timed,
        )
        phases.append(phase.searched(partial(run_method, name)))
    return phases
