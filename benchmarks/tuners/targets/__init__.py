"""Nine small real solvers."""

from benchmarks.tuners.targets import (
    ants,
    colouring,
    cut,
    evolution,
    flow_shop,
    knapsack,
    rtvp,
    sat,
)

_OTHERS = (ants, sat, evolution, cut, knapsack, colouring, flow_shop)
TARGETS = {t.name: t for t in (rtvp.SWARM, rtvp.ANNEALING, *(module.TARGET for module in _OTHERS))}
