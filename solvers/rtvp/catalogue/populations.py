"""Population methods other than swarms. The thesis gives ranges for `em` and `psychoclonal` only.

Values that conflict are clamped by the algorithm, so that no corner of a space is forbidden.
"""

from tuner.space import Integer, Real
from tuner_solvers.rtvp.catalogue.entry import MOVES, SEQUENCES, solver

_LARGEST_SIZE = 10_000

SOLVERS = (
    solver(
        "em",
        "electromagnetism:attract_and_repel",
        "Electromagnetism-like mechanism on random keys, with local search on the best point",
        parameters=[Integer("size", 1, 100, default=25), Integer("lsiter", 0, 20, default=5)],
        limits={"size": (1, _LARGEST_SIZE), "lsiter": (0, 10**9)},
        # Its evaluations are a mix of moves and whole sequences.
        evals=5 * SEQUENCES,
    ),
    solver(
        "psychoclonal",
        "psychoclonal:select_clones",
        "Clonal selection that mutates the worse clones more",
        parameters=[
            Integer("size", 1, 200, default=25),
            Integer("n", 1, 200, default=3),
            Real("beta", 0, 10, step=0.1, default=1.3),
            Integer("d", 0, 200, default=3),
            Real("k", 3, 10, step=0.1, default=7.6),
        ],
        limits={
            "size": (1, _LARGEST_SIZE),
            "n": (1, _LARGEST_SIZE),
            "beta": (0, 1000),
            "d": (0, _LARGEST_SIZE),
            "k": (0, 1e6),
        },
        evals=SEQUENCES,
    ),
    solver(
        "ga",
        "genetic:evolve",
        "Genetic algorithm whose crossover passes on all the positions of a symbol",
        parameters=[
            Integer("size", 2, 100, default=13),
            Real("p", 0, 0.1, step=0.001, default=0.013),
            Real("b", 0, 0.5, step=0.01, default=0.18),
            Real("r", 0, 0.5, step=0.01, default=0.12),
        ],
        limits={"size": (2, _LARGEST_SIZE), "p": (0, 1), "b": (0, 1), "r": (0, 1)},
        evals=SEQUENCES,
    ),
    solver(
        "ce",
        "cross_entropy:sample_and_learn",
        "Cross-entropy method over the distances between copies",
        parameters=[
            Integer("size", 10, 1000, default=306),
            Real("rho", 0.001, 0.2, step=0.0001, default=0.0206),
            Real("alpha", 0, 1, step=0.0001, default=0.8868),
        ],
        limits={"size": (1, 100_000), "rho": (1e-9, 1)},
        evals=SEQUENCES,
    ),
    solver(
        "acs",
        "ants:forage",
        "Ant colony system over the distances between copies, with local search",
        parameters=[
            Integer("ants", 1, 100, default=20),
            Real("q0", 0, 1, step=0.01, default=0.9),
            Real("alpha", 0, 3, step=0.01, default=1.5),
            Real("beta", 0, 3, step=0.01, default=1.75),
            Real("tau0", 1e-6, 0.1, log=True, default=0.00013),
            Real("rho", 0.01, 1, step=0.01, default=0.87),
            Real("phi", 0, 1, step=0.01, default=0.13),
            Integer("lsiter", 0, 200, default=50),
        ],
        # Within these no weight overflows or vanishes.
        limits={
            "ants": (1, 10**6),
            "alpha": (0, 10),
            "beta": (0, 10),
            "tau0": (1e-12, 1000),
            "rho": (0, 1),
            "lsiter": (0, 10**9),
        },
        evals=MOVES,
    ),
)
