"""The exact solvers. ``patience`` and ``window`` are the thesis's; the rest is ours."""

from tuner.space import Categorical, Integer
from tuner_solvers.rtvp.catalogue.entry import solver

SOLVERS = (
    solver(
        "bnb",
        "bnb:branch_and_bound",
        "Branch and bound, which proves optima up to about 55 copies",
        parameters=[
            Integer("patience", 100, 1_000_000, log=True, default=500_000),
            Integer("step", 2, 32, step=2, default=2),
            Categorical("symmetry", ("pace", "windows"), default="pace"),
            Integer("window", 2, 20, default=3, when="symmetry == 'windows'"),
            Integer("memory", 1, 256, log=True, default=64),
        ],
        limits={
            "patience": (0, 10**12),
            "step": (2, 10**9),
            "window": (1, 1000),
            "memory": (0, 4096),
        },
        evals=50_000_000,
    ),
    solver(
        "milp",
        "milp:solve_milp",
        "A mixed-integer model on HiGHS, which proves optima up to about 30 copies",
        evals=100_000_000,
    ),
)
