"""The response time variability problem: spread the copies of each symbol evenly round a cycle."""

from tuner_solvers.rtvp.catalogue import PROBLEM, SOLVERS

__all__ = ["PROBLEM", "SOLVERS"]
