"""The parameters of CP-SAT that bear on its speed, from its ``sat_parameters.proto``.

Gap limits, precisions and whatever stops the search early are left out.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tuner import Categorical, Effort, Integer, Ordinal, Solver, Space
from tuner_solvers.ready_made.library import Library, exact_problem, on_off, spelled

_BRANCHING = [
    *("AUTOMATIC_SEARCH", "FIXED_SEARCH", "PORTFOLIO_SEARCH", "LP_SEARCH"),
    *("PSEUDO_COST_SEARCH", "PORTFOLIO_WITH_QUICK_RESTART_SEARCH"),
]
_POLARITIES = ["POLARITY_FALSE", "POLARITY_TRUE", "POLARITY_RANDOM"]
_WITH_LP = "linearization_level > 0"
_LARGEST = 2**31 - 1

SPACE = Space(
    [
        on_off("cp_model_presolve", True),
        Integer("max_presolve_iterations", 1, 5, default=3, when="cp_model_presolve"),
        Ordinal("cp_model_probing_level", [0, 1, 2], default=2),
        Ordinal("symmetry_level", [0, 1, 2, 3], default=2),
        Ordinal("linearization_level", [0, 1, 2], default=1),
        Ordinal("cut_level", [0, 1], default=1, when=_WITH_LP),
        on_off("add_lp_constraints_lazily", True, _WITH_LP),
        Categorical("search_branching", _BRANCHING, default="AUTOMATIC_SEARCH"),
        on_off("optimize_with_core", False),
        on_off("exploit_best_solution", False),
        Categorical("initial_polarity", _POLARITIES, default="POLARITY_FALSE"),
        on_off("use_phase_saving", True),
        on_off("use_erwa_heuristic", False),
        on_off("use_sat_inprocessing", True),
        Integer("restart_period", 10, 1000, log=True, default=50),
        Integer("clause_cleanup_period", 1000, 50_000, log=True, default=10_000),
        # These apply to scheduling models.
        on_off("use_precedences_in_disjunctive_constraint", True),
        on_off("use_dynamic_precedence_in_disjunctive", False),
        on_off("use_overload_checker_in_cumulative", False),
        on_off("use_timetable_edge_finding_in_cumulative", False),
    ]
)


def parameters_text(params: Mapping[str, Any], effort: Effort) -> str:
    """``SatParameters`` in protobuf's text format."""
    values = {**params, "num_workers": effort.cores}
    return "".join(f"{name}: {spelled(value)}\n" for name, value in values.items())


_LIBRARY = Library(
    algo="cp-sat", package="ortools", extra="cp-sat", runs="cp_sat_runs", space=SPACE
)

SOLVER = Solver(
    problem=exact_problem(_LIBRARY),
    name="cp-sat",
    library=_LIBRARY.package,
    aliases=("best",),
    summary="CP-SAT of OR-Tools, on the files that CpModel.export_to_file writes",
    space=SPACE,
    limits=dict.fromkeys(
        ("max_presolve_iterations", "restart_period", "clause_cleanup_period"), (1, _LARGEST)
    ),
    solve=_LIBRARY.solve,
    prepare=_LIBRARY.prepare,
    native=parameters_text,
)
