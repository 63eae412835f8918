"""Simulated annealing. The thesis gives no ranges, so they are ours."""

from tuner.space import Integer, Parameter, Real
from tuner_solvers.rtvp.catalogue.entry import MOVES, solver

_LIMITS = {"t0": (1e-9, 1e12), "tf": (1e-9, 1e12), "itt": (1, 10**12), "alpha": (0, 1)}


def _schedule(t0: float, tf: float | None, itt: int) -> list[Parameter]:
    return [
        Real("t0", 1, 1000, log=True, default=t0),
        *([Real("tf", 0.001, 0.9, log=True, default=tf)] if tf else []),
        Integer("itt", 100, 10_000, log=True, default=itt),
        Real("alpha", 0.9, 0.9999, step=0.0001, default=0.9875),
    ]


SOLVERS = (
    solver(
        "best",
        "best:anneal_and_prove",
        "Our recommendation: fast annealing fitted to the effort, and exact search when small",
        # The defaults are the winner of studies/tuned/best.toml.
        parameters=[
            Real("hot", 0.6, 12, log=True, default=1.613),
            Real("cold", 0.1, 0.59, step=0.01, default=0.18),
            Real("activity", 0.05, 0.8, step=0.01, default=0.24),
            Real("patience", 20, 20_000, log=True, default=100),
        ],
        limits={
            "hot": (1e-3, 1e9),
            "cold": (1e-3, 1e9),
            "activity": (0.01, 1),
            "patience": (1, 1e12),
        },
        evals=100_000_000,
    ),
    solver(
        "sa-n1",
        "annealing:anneal",
        "Simulated annealing over swaps of neighbours",
        aliases=("sa",),
        parameters=_schedule(13, None, 1762),
        limits=_LIMITS,
        evals=MOVES,
    ),
    solver(
        "ms-sa-n1",
        "annealing:anneal",
        "Simulated annealing over swaps of neighbours, restarted when cold",
        parameters=_schedule(25, 0.008, 1525),
        forbidden=["tf >= t0"],
        limits=_LIMITS,
        evals=MOVES,
    ),
    solver(
        "ms-sa-n123",
        "annealing:anneal",
        "Simulated annealing over all three neighbourhoods, restarted when cold",
        parameters=[
            *_schedule(88, 0.007, 1750),
            Real("p1", 0, 1, step=0.01, default=0.37),
            Real("p2", 0, 1, step=0.01, default=0.25),
        ],
        forbidden=["tf >= t0", "p1 + p2 > 1"],
        limits=_LIMITS,
        evals=MOVES,
    ),
)
