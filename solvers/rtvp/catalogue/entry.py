"""How an RTVP solver is declared."""

from __future__ import annotations

from tuner_solvers.catalogue import Catalogue
from tuner_solvers.rtvp.catalogue.problem import PROBLEM
from tuner_solvers.rtvp.instance import Instance

# The usual effort where an evaluation is a move, and where it is a whole sequence.
MOVES, SEQUENCES = 1_000_000, 20_000


def warm_ups() -> list[tuple[Instance, int]]:
    """Its lower bound cannot be met, so that a short run reaches every kernel."""
    return [(Instance(names=("a", "b", "c"), demands=(6, 4, 2)), 5000)]


solver = Catalogue(PROBLEM, "rtvp", warm_ups).solver
