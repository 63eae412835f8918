"""The options of HiGHS that bear on its speed, from its own list of options.

Tolerances, gaps and limits are left out, and so is PDLP, whose solutions are less exact.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tuner import Categorical, Effort, Integer, Ordinal, Real, Solver, Space
from tuner_solvers.ready_made.library import Library, exact_problem, on_off, spelled

_LARGEST = 2**31 - 1

SPACE = Space(
    [
        Categorical("presolve", ["choose", "off"], default="choose"),
        on_off("mip_allow_restart", True),
        on_off("mip_root_presolve_only", False),
        on_off("mip_detect_symmetry", True),
        on_off("mip_find_analytic_centre", True),
        Real("mip_heuristic_effort", 0, 0.3, step=0.005, default=0.05),
        on_off("mip_heuristic_run_feasibility_jump", True),
        on_off("mip_heuristic_run_rins", True),
        on_off("mip_heuristic_run_rens", True),
        on_off("mip_heuristic_run_root_reduced_cost", True),
        on_off("mip_heuristic_run_zi_round", False),
        on_off("mip_heuristic_run_shifting", False),
        Ordinal("mip_pscost_minreliable", [0, 1, 2, 4, 8, 16], default=8),
        on_off("mip_allow_cut_separation_at_nodes", True),
        Integer("mip_lp_age_limit", 1, 50, log=True, default=10),
        Integer("mip_pool_age_limit", 2, 200, log=True, default=30),
        Integer("mip_pool_soft_limit", 1, 50_000, log=True, default=10_000),
        # These apply to models without integer variables.
        Categorical("solver", ["choose", "ipm"], default="choose"),
        Categorical("simplex_strategy", [1, 4], default=1),
        Categorical("simplex_scale_strategy", [0, 2, 3, 4], default=2),
        Categorical("simplex_dual_edge_weight_strategy", [-1, 0, 1, 2], default=-1),
    ]
)


def options_file(params: Mapping[str, Any], effort: Effort) -> str:
    """What ``highs --options_file`` and ``Highs.readOptions`` read."""
    options = {**params, "threads": effort.cores}
    return "".join(f"{name} = {spelled(value)}\n" for name, value in options.items())


_LIBRARY = Library(algo="highs", package="highspy", extra=None, runs="highs_runs", space=SPACE)

SOLVER = Solver(
    problem=exact_problem(_LIBRARY),
    name="highs",
    library=_LIBRARY.package,
    aliases=("best",),
    summary="HiGHS, on linear and mixed-integer models in MPS or LP files",
    space=SPACE,
    limits={
        "mip_heuristic_effort": (0, 1),
        "mip_lp_age_limit": (0, 32_767),
        "mip_pool_age_limit": (0, 1000),
        "mip_pool_soft_limit": (1, _LARGEST),
    },
    solve=_LIBRARY.solve,
    prepare=_LIBRARY.prepare,
    native=options_file,
)
