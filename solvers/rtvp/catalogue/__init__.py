"""The RTVP solvers as the tuner sees them. Defaults are the published values."""

from tuner_solvers.rtvp.catalogue import annealers, constructive, exact, local, populations, swarms
from tuner_solvers.rtvp.catalogue.problem import PROBLEM

__all__ = ["PROBLEM", "SOLVERS"]

SOLVERS = (
    *swarms.SOLVERS,
    *populations.SOLVERS,
    *annealers.SOLVERS,
    *local.SOLVERS,
    *constructive.SOLVERS,
    *exact.SOLVERS,
)
