"""HiGHS, CP-SAT and PyVRP as targets, for which a user brings only instance files.

Each has a module of parameters, which imports nothing heavy, and one that reads and solves.
"""

from dataclasses import replace
from pathlib import Path

from tuner_solvers.ready_made import cp_sat_parameters, highs_parameters, pyvrp_parameters


def _routing_is_as_before(instance: pyvrp_parameters.Instance, path: Path) -> bool:
    from tuner_solvers.ready_made.pyvrp_revisions import is_as_before  # which imports PyVRP

    return is_as_before(instance)


# Revision 0 negated maximised objectives, read some files as other problems, and ran on one thread.
SOLVERS = (
    replace(highs_parameters.SOLVER, revision=1),
    replace(cp_sat_parameters.SOLVER, revision=1),
    replace(pyvrp_parameters.SOLVER, revision=1, is_as_before=_routing_is_as_before),
)

__all__ = ["SOLVERS"]
