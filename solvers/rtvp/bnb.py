"""Branch and bound, `bnb`: a heuristic start, then the search in `branching`.

We do not polish leaves with `chc`: at the default ``step`` the first leaf reached is optimal.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from solvers.rtvp.branching import check_size, prove
from solvers.rtvp.descents import composite_descent
from solvers.rtvp.moves import N1
from solvers.rtvp.search import Search
from solvers.rtvp.vns import reduced_vns
from solvers.rtvp.walk import new_walk, start_by_lottery
from solvers.stopping import remaining, stage

_START_SHARE = 0.1


def branch_and_bound(search: Search, params: Mapping[str, Any]) -> int:
    check_size(search)
    walk = new_walk(search.length)
    start_by_lottery(search, walk)
    with stage(search.budget, remaining(search.budget).times(_START_SHARE)):
        reduced_vns(search, walk, N1, int(params["patience"]))
        composite_descent(search, walk)
    return prove(search, params)
