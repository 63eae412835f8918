"""The best few sequences of those offered, in order of cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.compiling import helper
from tuner_solvers.rtvp.search import Indices, Search
from tuner_solvers.rtvp.sequences import copy_sequence
from tuner_solvers.stopping import spend

VACANT = 2**63 - 1
BYTES_PER_COPY = 4


class Ranking(NamedTuple):
    """`row` and `cost` have an item a rank, the best first, so sequences need not move."""

    sequences: Indices
    row: NDArray[np.int64]
    cost: NDArray[np.int64]


def new_ranking(places: int, length: int) -> Ranking:
    return Ranking(
        sequences=np.empty((places, length), np.uint32),
        row=np.arange(places, dtype=np.int64),
        cost=np.full(places, VACANT, np.int64),
    )


@helper
def vacate(ranking: Ranking, first_rank: int) -> None:
    for rank in range(first_rank, len(ranking.cost)):
        ranking.cost[rank] = VACANT


@helper
def offer(search: Search, ranking: Ranking, sequence: Indices, cost: int) -> None:
    """Keep a copy if it earns a place. A newcomer wins ties, so that searches cross plateaus."""
    rank = last = len(ranking.cost) - 1
    if cost > ranking.cost[last]:
        return
    row = ranking.row[last]
    copy_sequence(search, sequence, ranking.sequences[row])
    while rank and cost <= ranking.cost[rank - 1]:
        ranking.row[rank], ranking.cost[rank] = ranking.row[rank - 1], ranking.cost[rank - 1]
        rank -= 1
    ranking.row[rank], ranking.cost[rank] = row, cost
    spend(search.budget, 0, last - rank + search.length // 8)
