"""`best`: annealing from an aggregated start, fitted to the effort, and exact search when small."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tuner_solvers.rtvp.branching import prove
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.sweeping import annealer
from tuner_solvers.stopping import Allowance, aim_for, exhausted, remaining, stage

_MOST_COPIES_TO_PROVE = 50
# The shares of the effort that go to finding a sequence to prove, and to the proof.
_FIRST_SHARE, _PROOF_SHARE = 0.02, 0.5
# How many of a sweep's evaluations take as long as one of the exact search.
_SWAPS_A_NODE = 30
_FIRST_EVALS = 2e6


def anneal_and_prove(search: Search, params: Mapping[str, Any]) -> int | None:
    budget, cool_afresh = search.budget, annealer(search, params)

    def anneal() -> None:
        """Each cooling takes all the effort that is left, or as much as this length can use."""
        while not exhausted(budget):
            cool_afresh(search, min(remaining(budget).evals, params["patience"] * search.length**2))

    bound, whole = None, remaining(budget)
    if search.length <= _MOST_COPIES_TO_PROVE:
        with stage(budget, whole.times(_FIRST_SHARE).capped(_FIRST_EVALS)):
            anneal()
        proof = whole.times(_PROOF_SHARE)
        with stage(budget, Allowance(proof.evals / _SWAPS_A_NODE, proof.seconds)):
            bound = prove(search)
        aim_for(budget, bound)
    anneal()
    return bound
