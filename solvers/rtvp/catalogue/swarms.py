"""Particle swarms, with the ranges and steps of the thesis."""

from solvers.rtvp.catalogue.entry import SEQUENCES, solver
from tuner.space import Integer, Real

SOLVERS = (
    solver(
        "dpso-poi-dyn",
        "pso:fly",
        "Particle swarm that shakes its points as it slows down",
        aliases=("pso",),
        parameters=[
            Integer("size", 1, 100, default=13),
            Real("omega", 0, 1, step=0.01, default=0.75),
            Real("c1", 0, 1, step=0.01, default=0.13),
            Real("c2", 0, 1, step=0.01, default=0.75),
            Real("k", 0, 10, step=0.1, default=8.7),
        ],
        limits={"size": (1, 100_000), "k": (0, 1e6)},
        evals=SEQUENCES,
    ),
)
