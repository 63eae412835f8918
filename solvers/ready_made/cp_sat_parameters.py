"""The parameters of CP-SAT that bear on its speed, from its ``sat_parameters.proto``.

Gap limits, precisions and whatever stops the search early are left out.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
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
_TEXTS = ("name", "log_prefix", "default_restart_algorithms")
_LISTS = ("restart_algorithms", "subsolver_params")

_GENERAL = Space(
    [
        on_off("cp_model_presolve", True),
        Integer("max_presolve_iterations", 1, 5, default=3, when="cp_model_presolve"),
        Ordinal("cp_model_probing_level", [0, 1, 2], default=2),
        Ordinal("symmetry_level", [0, 1, 2, 3], default=2),
        Ordinal("linearization_level", [0, 1, 2], default=1),
        Ordinal("cut_level", [0, 1], default=1, when=_WITH_LP),
        on_off("add_lp_constraints_lazily", True, _WITH_LP),
        Categorical("search_branching", _BRANCHING, default="AUTOMATIC_SEARCH"),
        Categorical("initial_polarity", _POLARITIES, default="POLARITY_FALSE"),
        on_off("use_phase_saving", True),
        on_off("use_erwa_heuristic", False),
        on_off("use_sat_inprocessing", True),
        Integer("restart_period", 10, 1000, log=True, default=50),
        Integer("clause_cleanup_period", 1000, 50_000, log=True, default=10_000),
    ]
)
_CORE = on_off("optimize_with_core", False)
_BEST_SOLUTION = on_off("exploit_best_solution", False)
_DISJUNCTIVE = [
    on_off("use_precedences_in_disjunctive_constraint", True),
    on_off("use_dynamic_precedence_in_disjunctive", False),
]
_CUMULATIVE = [
    on_off("use_overload_checker_in_cumulative", False),
    on_off("use_timetable_edge_finding_in_cumulative", False),
]
# The search that is named goes first, so it runs however few the workers are.
_SUBSOLVERS = ["", "no_lp", "max_lp", "quick_restart", "quick_restart_no_lp", "probing"]
_OPTIMISING_SUBSOLVERS = ["core", "reduced_costs", "pseudo_costs", "lb_tree_search"]
_PORTFOLIO = [on_off("use_feasibility_jump", True), on_off("use_feasibility_pump", True, _WITH_LP)]
_LNS = [on_off("use_lns", True), on_off("use_rins_lns", True, "use_lns")]


def _portfolio(subsolvers: Sequence[str], cores: int) -> list[Any]:
    return [
        Categorical("extra_subsolvers", subsolvers, default=""),
        # With 0, CP-SAT chooses. The other workers are left for local search and LNS.
        Categorical("num_full_subsolvers", sorted({0, cores // 2, cores}), default=0),
        *_PORTFOLIO,
    ]


SPACE = Space(
    [
        *(*_GENERAL.parameters, _CORE, _BEST_SOLUTION, *_DISJUNCTIVE, *_CUMULATIVE),
        *(*_portfolio([*_SUBSOLVERS, *_OPTIMISING_SUBSOLVERS], cores=8), *_LNS),
    ]
)


def space_for(models: Sequence[Any], fixed: Mapping[str, Any], cores: int) -> Space:
    """The parameters that can act on some of these models, with so many workers."""
    kinds = {kind for model in models for kind in model.constraint_kinds}
    optimises = any(model.has_objective for model in models)
    parameters: list[Any] = [*_GENERAL.parameters, *[_CORE, _BEST_SOLUTION] * optimises]
    # CP-SAT derives disjunctions from cumulative constraints, and both from boxes.
    if kinds & {"no_overlap", "cumulative", "no_overlap_2d"}:
        parameters += _DISJUNCTIVE
    if kinds & {"cumulative", "no_overlap_2d"}:
        parameters += _CUMULATIVE
    if fixed.get("num_workers", cores) > 1:
        parameters += _portfolio(_SUBSOLVERS + _OPTIMISING_SUBSOLVERS * optimises, max(cores, 2))
        parameters += _LNS * optimises
    return Space(parameters)


def parameters_text(params: Mapping[str, Any], effort: Effort | None = None) -> str:
    """``SatParameters`` in protobuf's text format."""
    lines = []
    for name, value in params.items():
        if name.endswith("subsolvers") and isinstance(value, str):
            lines += [f"{name}: {json.dumps(each)}\n" for each in value.replace(",", " ").split()]
        elif name in _TEXTS:
            lines.append(f"{name}: {json.dumps(value)}\n")
        elif name in _LISTS:
            lines += [f"{name}: [{value}]\n"] * bool(value)
        else:
            lines.append(f"{name}: {spelled(value)}\n")
    return "".join(lines)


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
    options=_LIBRARY.options,
    space_for=space_for,
    is_as_before=lambda model, path: True,
    threads_option="num_workers",
    default_threads=lambda cores: cores,
)
