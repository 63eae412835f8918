"""HiGHS, CP-SAT and PyVRP as targets, for which a user brings only instance files.

Each has a module of parameters, which imports nothing heavy, and one that reads and solves.
"""

from dataclasses import replace

from tuner_solvers.ready_made import cp_sat_parameters, highs_parameters, pyvrp_parameters

# Revision 0 negated maximised objectives, read some files as other problems, and ran on one thread.
SOLVERS = tuple(
    replace(module.SOLVER, revision=1)
    for module in (highs_parameters, cp_sat_parameters, pyvrp_parameters)
)

__all__ = ["SOLVERS"]
