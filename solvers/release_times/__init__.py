"""One machine and jobs with release times: the order with the least total completion time."""

from tuner_solvers.release_times.catalogue import PROBLEM, SOLVERS

__all__ = ["PROBLEM", "SOLVERS"]
