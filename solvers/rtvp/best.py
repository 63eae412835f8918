"""`best`: annealing from an aggregated start, fitted to the effort, and exact search when small."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

from solvers.randomness import python_random
from solvers.rtvp.aggregation import aggregate, evenly_spread
from solvers.rtvp.branching import prove
from solvers.rtvp.search import Search
from solvers.rtvp.sweeping import cool, new_ring
from solvers.stopping import Allowance, aim_for, exhausted, remaining, stage

_USUAL_COPIES, _MOST_COPIES_TO_PROVE = 500, 50
# The shares of the effort that go to finding a sequence to prove, and to the proof.
_FIRST_SHARE, _PROOF_SHARE = 0.02, 0.5
# How many of a sweep's evaluations take as long as one of the exact search.
_SWAPS_A_NODE = 30
_FIRST_EVALS = 2e6


def anneal_and_prove(search: Search, params: Mapping[str, Any]) -> int | None:
    budget, random = search.budget, python_random(search.random)
    groups = aggregate(search.demands, search.first_copy)
    ring = new_ring(search.length, random, params["activity"])
    # A longer start is further from even, and needs more heat to loosen it.
    hot = params["hot"] * math.sqrt(max(1, search.length / _USUAL_COPIES))
    cold = float(params["cold"])

    def anneal() -> None:
        """Each cooling takes all the effort that is left, or as much as this length can use."""
        while not exhausted(budget):
            ring.sequence[:] = groups.copies[evenly_spread(groups.demands, random)]
            evals = min(remaining(budget).evals, params["patience"] * search.length**2)
            cool(search, ring, hot, cold, float(evals), time.perf_counter())

    bound, whole = None, remaining(budget)
    if search.length <= _MOST_COPIES_TO_PROVE:
        first = whole.times(_FIRST_SHARE)
        with stage(budget, first._replace(evals=min(first.evals, _FIRST_EVALS))):
            anneal()
        proof = whole.times(_PROOF_SHARE)
        with stage(budget, Allowance(proof.evals / _SWAPS_A_NODE, proof.seconds)):
            bound = prove(search)
        aim_for(budget, bound)
    anneal()
    return bound
