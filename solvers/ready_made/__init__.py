"""HiGHS, CP-SAT and PyVRP as targets, for which a user brings only instance files.

Each has a module of parameters, which imports nothing heavy, and one that reads and solves.
"""

from tuner_solvers.ready_made import cp_sat_parameters, highs_parameters, pyvrp_parameters

SOLVERS = (highs_parameters.SOLVER, cp_sat_parameters.SOLVER, pyvrp_parameters.SOLVER)

__all__ = ["SOLVERS"]
