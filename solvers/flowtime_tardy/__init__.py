"""One machine and jobs with due dates: the trade between mean flowtime and tardy jobs."""

from tuner_solvers.flowtime_tardy.catalogue import PROBLEM, SOLVERS

__all__ = ["PROBLEM", "SOLVERS"]
