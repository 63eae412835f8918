"""Searches that move from neighbour to neighbour. The thesis gives no ranges, so they are ours."""

from math import inf

from tuner.plugin import Solver
from tuner.space import Integer, Real
from tuner_solvers.rtvp.catalogue.entry import MOVES, solver

# The usual effort where each step prices a whole neighbourhood.
_SCANS = 20_000_000
_MILLION = 10**6
_LONGEST_TENURE = {"tenure": (0, 100_000)}


def _tenure(default: int) -> Integer:
    return Integer("tenure", 1, 500, log=True, default=default)


def _improver(name: str, summary: str, *, by_lottery: bool, evals: int | None = None) -> Solver:
    options = {"method": name, "by_lottery": by_lottery}
    return solver(name, "improvement_hyper:improve_once", summary, options=options, evals=evals)


def _hyper_heuristic(variant: int, kind: str) -> Solver:
    methods = {"ls": ("ls1", "ls2", "ls3"), "meta": ("chc", "ts-n2", "vns-basic")}[kind]
    choice = ("the best", "one by chance", "one of the best by chance")[variant - 1]
    return solver(
        f"ihh-{variant}-{kind}",
        "improvement_hyper:learn_and_launch",
        f"Tries {', '.join(methods)} briefly, then launches {choice}",
        aliases=("ihh",) if (variant, kind) == (3, "meta") else (),
        parameters=[
            Real("alpha", 0.001, 0.2, log=True, default=0.01),
            Real("theta0", 0.5, 1, step=0.01, default=0.95),
            Real("beta", 0.001, 0.5, log=True, default=0.02),
            Real("theta1", 1, 3, step=0.01, default=1.2),
            *[Real("beta_th", 1, 3, step=0.01, default=1.1)] * (variant == 3),
        ],
        limits={"alpha": (1e-6, 1), "beta": (1e-6, 1), "theta0": (1e-6, 1)}
        | dict.fromkeys(("theta1", "beta_th"), (1, _MILLION)),
        options={"methods": methods, "greedy": variant == 1, "beta_th": inf},
        evals=_SCANS,
    )


_DESCENTS = (
    _improver("ls1", "Descent over swaps of neighbours", by_lottery=True),
    _improver("ls2", "Descent over swaps of any two positions", by_lottery=True),
    _improver("ls3", "Descent over insertions", by_lottery=True),
    _improver("chc", "The three descents in turn, until none improves", by_lottery=False),
)
_MULTISTARTS = (
    solver("ms-1", "multistart:multistart", "Descents from random sequences", evals=_SCANS),
    solver(
        "ms-2",
        "multistart:multistart",
        "Descents from the best of many random sequences",
        aliases=("ms",),
        parameters=[Integer("drawn", 1, 10_000, log=True, default=1500)],
        limits={"drawn": (1, _MILLION)},
        evals=_SCANS,
    ),
    solver(
        "ms-3",
        "multistart:multistart",
        "Descents from the few best of many random sequences",
        parameters=[
            Integer("drawn", 1, 400, default=150),
            Integer("kept", 1, 200, log=True, default=1),
        ],
        limits=dict.fromkeys(("drawn", "kept"), (1, _MILLION)),
        evals=_SCANS,
    ),
    *(
        solver(
            f"grasp-{name}",
            "multistart:grasp",
            f"Descents from sequences drawn by the index of gr{rule + 1}",
            aliases=aliases,
            parameters=[Integer("candidates", 1, 20, default=3)],
            limits={"candidates": (1, 1000)},
            options={"rule": rule},
            evals=_SCANS,
        )
        for name, rule, aliases in (("webster", 0, ()), ("greedy", 4, ("grasp",)))
    ),
)
_VARIABLE_NEIGHBOURHOODS = (
    solver(
        "rvns-123",
        "vns:search_neighbourhoods",
        "Reduced variable neighbourhood search",
        aliases=("vns", "rvns"),
        options={"first_neighbourhood": 1},
        evals=MOVES,
    ),
    solver(
        "rvns-23",
        "vns:search_neighbourhoods",
        "Reduced variable neighbourhood search without swaps of neighbours",
        options={"first_neighbourhood": 2},
        evals=MOVES,
    ),
    solver(
        "ms-vns",
        "vns:search_neighbourhoods",
        "Reduced variable neighbourhood search, restarted when it stalls",
        parameters=[Real("alpha", 1, 1000, log=True, default=37.5)],
        limits={"alpha": (0, 1e9)},
        options={"first_neighbourhood": 1},
        evals=MOVES,
    ),
    _improver("vns-basic", "Shakes, then descends as ls2", by_lottery=False, evals=_SCANS),
)
_TABU_SEARCHES = (
    *(
        solver(
            f"ts-n{neighbourhood}",
            "tabu:tabu_search",
            f"Tabu search over {moves}",
            aliases=aliases,
            parameters=[_tenure(tenure)],
            limits=_LONGEST_TENURE,
            options={"neighbourhood": neighbourhood},
            evals=_SCANS,
        )
        for neighbourhood, moves, tenure, aliases in (
            (2, "swaps of any two positions", 75, ("ts",)),
            (3, "insertions", 38, ()),
        )
    ),
    solver(
        "ts-vns",
        "tabu:tabu_search",
        "Tabu search that changes neighbourhood when it stalls",
        parameters=[
            _tenure(127),
            Integer("max_nim1", 1, 10_000, log=True, default=751),
            Integer("max_nim2", 1, 1000, log=True, default=8),
            Integer("max_nim3", 1, 1000, log=True, default=26),
        ],
        limits=_LONGEST_TENURE | {f"max_nim{each}": (1, 10**12) for each in (1, 2, 3)},
        evals=_SCANS,
    ),
)

SOLVERS = (
    *_VARIABLE_NEIGHBOURHOODS,
    *_TABU_SEARCHES,
    *_MULTISTARTS,
    *(_hyper_heuristic(variant, kind) for kind in ("ls", "meta") for variant in (1, 2, 3)),
    *_DESCENTS,
)
