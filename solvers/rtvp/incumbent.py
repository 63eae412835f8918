"""How both exact solvers begin: they refuse what is too large, and find a sequence to beat."""

from __future__ import annotations

from tuner_solvers.limits import refuse_above
from tuner_solvers.randomness import python_random
from tuner_solvers.rtvp.descents import composite_descent
from tuner_solvers.rtvp.moves import N1
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.vns import reduced_vns
from tuner_solvers.rtvp.walk import Walk, new_walk, start_walk
from tuner_solvers.stopping import remaining, stage

_SHARE_OF_EFFORT = 0.1


def check_size(search: Search, solver_name: str, most_copies: int) -> None:
    refuse_above(most_copies, search.length, "copies", solver_name)


def find_incumbent(search: Search, patience: int) -> Walk:
    """Reduced VNS until `patience` moves in a row have failed, then `chc`."""
    walk = new_walk(search.length)
    # A lottery in Python, which spares the compiling of one more kernel.
    walk.sequence[:] = python_random(search.random).permutation(search.length)
    start_walk(search, walk)
    with stage(search.budget, remaining(search.budget).times(_SHARE_OF_EFFORT)):
        reduced_vns(search, walk, N1, patience)
        composite_descent(search, walk)
    return walk
