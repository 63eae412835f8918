"""The minmax response time problem: no gap of a cyclic sequence may be far from its ideal."""

from tuner_solvers.mrtp.catalogue import PROBLEM, SOLVERS

__all__ = ["PROBLEM", "SOLVERS"]
