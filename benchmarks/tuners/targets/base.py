"""What the benchmark needs to know of a target."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from tuner import Space


@dataclass(frozen=True, kw_only=True)
class Target:
    """Instances are numbers: the first `training` for tuning, and the next `test` for scoring.

    Attributes:
        run: The cost of (params, instance, seed), or NaN if the run fails.
            Some take an `effort` too, as a share of the usual one.
        failure_cost: What a failed run costs at the test, and for tuners that need a number.
        cutoff: If set, the cost is a run time, and one that reaches this counts tenfold.
        takes_limit: Whether `run` can be given a lower `limit`, which only saves real time.
        seconds: Without a cutoff, the solver time of a run on an instance.
    """

    name: str
    space: Space
    run: Callable[..., float]
    training: int = 40
    test: int = 200
    failure_cost: float = 0.0
    cutoff: float | None = None
    takes_limit: bool = False
    seconds: Callable[[int], float] = lambda _: 1.0


def instances(generate):
    """Make a generator of instances from one that takes a random source."""
    return cache(lambda number: generate(np.random.default_rng([2026, number])))
