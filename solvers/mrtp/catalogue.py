"""The mRTP's solvers as the tuner sees them. Its instances and sequences are the RTVP's."""

from dataclasses import replace

from tuner.space import Categorical, Integer, Real
from tuner_solvers import rtvp
from tuner_solvers.catalogue import Catalogue
from tuner_solvers.rtvp.catalogue.entry import MOVES, warm_ups

PROBLEM = replace(rtvp.PROBLEM, name="mrtp", tuned=None)
solver = Catalogue(PROBLEM, "mrtp", warm_ups).solver

_TIES = {
    "count": "the fewest gaps at the largest deviation",
    "squares": "the lowest RTV",
    "cubes": "the least sum of cubed deviations, rounded down",
}
_NEIGHBOURHOODS = ("swaps of neighbours", "swaps of any two positions", "insertions")
_BY_TIES = Categorical("ties", list(_TIES), default="squares")
_MILLION = 10**6

SOLVERS = (
    solver(
        "best",
        "best:squeeze_and_prove",
        "Our recommendation: narrows a window on the gaps, with exact search when small",
        parameters=[
            Real("temperature", 0.05, 1, log=True, default=0.2),
            Real("start", 0.01, 0.9, step=0.01, default=0.3),
            Real("patience", 1, 10_000, log=True, default=100),
        ],
        limits={"temperature": (1e-3, 1e9), "start": (1e-6, 1), "patience": (1, _MILLION)},
        evals=10 * MOVES,
    ),
    solver(
        "sa",
        "rtvp.annealing:anneal",
        "Simulated annealing on the tie-break, restarted when cold",
        parameters=[
            _BY_TIES,
            Real("t0", 1, 1000, log=True, default=25),
            Real("tf", 0.001, 0.9, log=True, default=0.2),
            Integer("itt", 100, 10_000, log=True, default=1500),
            Real("alpha", 0.9, 0.9999, step=0.0001, default=0.9875),
        ],
        forbidden=["tf >= t0"],
        limits={"t0": (1e-9, 1e12), "tf": (1e-9, 1e12), "itt": (1, 10**12), "alpha": (0, 1)},
        evals=MOVES,
    ),
    solver(
        "vns",
        "rtvp.vns:search_neighbourhoods",
        "Reduced variable neighbourhood search, restarted when it stalls",
        parameters=[_BY_TIES, Real("alpha", 1, 1000, log=True, default=37.5)],
        limits={"alpha": (0, 1e9)},
        options={"first_neighbourhood": 1},
        evals=MOVES // 10,
    ),
    solver(
        "ts",
        "rtvp.tabu:tabu_search",
        "Tabu search in one neighbourhood",
        parameters=[
            _BY_TIES,
            Categorical("neighbourhood", [1, 2, 3], default=1),
            Integer("tenure", 1, 500, log=True, default=75),
        ],
        limits={"tenure": (0, 100_000)},
        evals=MOVES,
    ),
    solver(
        "ms",
        "rtvp.multistart:multistart",
        "Descents from the best of many random sequences",
        parameters=[_BY_TIES, Integer("drawn", 1, 10_000, log=True, default=150)],
        limits={"drawn": (1, _MILLION)},
        evals=MOVES,
    ),
    solver(
        "grasp",
        "rtvp.multistart:grasp",
        "Descents from sequences drawn among the symbols that are furthest behind",
        parameters=[_BY_TIES, Integer("candidates", 1, 20, default=3)],
        limits={"candidates": (1, 1000)},
        options={"rule": 4},
        evals=MOVES,
    ),
    *(
        solver(
            f"ls{number}-{ties}",
            "descents:descend_from_heuristic",
            f"Descent from enh-h over {moves}, towards {aim}",
            options={"neighbourhood": number, "ties": ties},
        )
        for number, moves in enumerate(_NEIGHBOURHOODS, start=1)
        for ties, aim in _TIES.items()
    ),
    solver(
        "enh-h",
        "rtvp.adaptive:place_the_latest",
        "The most overdue symbol goes next, or goes early where many will compete",
        parameters=[Integer("m", 1, 10, default=2)],
        limits={"m": (1, _MILLION)},
    ),
    solver(
        "milp",
        "milp:solve_milp",
        "A mixed-integer model on HiGHS",
        parameters=[Categorical("model", ["windows", "copies"], default="windows")],
        evals=100_000_000,
    ),
)
