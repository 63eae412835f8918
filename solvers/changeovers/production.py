"""A production as kernels hold it, and the four measures of a schedule.

A use is one part of one product. Uses are numbered product by product, and a schedule gives each a
machine.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tuner_solvers.changeovers.instance import IDLE, MEASURES, Instance
from tuner_solvers.compiling import kernel
from tuner_solvers.stopping import Budget, spend

Numbers: TypeAlias = NDArray[np.int32]
NONE = -1


class Production(NamedTuple):
    """`starts` has each product's first use, and the end. The others have an item a use.

    Attributes:
        earlier: The previous use of the same part, or `NONE`. `later` is the next.
    """

    machines: int
    starts: Numbers
    part: Numbers
    product: Numbers
    earlier: Numbers
    later: Numbers


def production_of(instance: Instance) -> tuple[Production, Numbers]:
    """Also gives each use's place in its row as it was written."""
    cells, ends = np.frombuffer(instance.cells, np.int32), np.frombuffer(instance.ends, np.int64)
    part, product, earlier, later, places = np.empty((5, np.count_nonzero(cells != IDLE)), np.int32)
    starts = np.zeros(len(ends) + 1, np.int32)
    production = Production(instance.machines, starts, part, product, earlier, later)
    _link(production, cells, ends, places, np.full(len(instance.parts), NONE, np.int32))
    return production, places


def measures_of(production: Production, schedule: Numbers, budget: Budget) -> dict[str, int]:
    latest = np.full(production.machines, NONE, np.int32)
    return dict(zip(MEASURES, _count(production, schedule, latest, budget), strict=True))


def table_of(production: Production, schedule: Numbers) -> Numbers:
    """The use at each [product, machine], or `NONE`."""
    table = np.full((len(production.starts) - 1, production.machines), NONE, np.int32)
    table[production.product, schedule] = np.arange(len(schedule), dtype=np.int32)
    return table


@kernel
def _link(
    production: Production,
    cells: Numbers,
    ends: NDArray[np.int64],
    places: Numbers,
    latest: Numbers,
) -> None:
    use = first_cell = 0
    for product in range(len(ends)):
        for cell in range(first_cell, ends[product]):
            part = cells[cell]
            if part != IDLE:
                production.part[use], production.product[use] = part, product
                production.earlier[use], production.later[use] = latest[part], NONE
                if latest[part] != NONE:
                    production.later[latest[part]] = use
                places[use], latest[part] = cell - first_cell, use
                use += 1
        production.starts[product + 1], first_cell = use, ends[product]


@kernel
def _count(
    production: Production, schedule: Numbers, latest: Numbers, budget: Budget
) -> tuple[int, int, int, int]:
    """`latest` is each machine's latest use."""
    changeovers = critical = stops = moves = 0
    for product in range(len(production.starts) - 1):
        critical_before = critical
        for use in range(production.starts[product], production.starts[product + 1]):
            before, earlier = latest[schedule[use]], production.earlier[use]
            if before != NONE and production.part[before] != production.part[use]:
                changeovers += 1
                critical += production.product[before] == product - 1
            moves += earlier != NONE and schedule[earlier] != schedule[use]
            latest[schedule[use]] = use
        stops += critical > critical_before
        spend(budget, 0, production.machines)
    return changeovers, critical, stops, moves
