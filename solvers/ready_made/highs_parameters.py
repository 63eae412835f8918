"""The options of HiGHS that bear on its speed, from its own list of options.

Tolerances, gaps and limits are left out, and so is PDLP, whose solutions are less exact.
So is whatever HiGHS 1.13 lacks, because one unknown name makes it refuse a whole options file.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from tuner import Categorical, Effort, Integer, Ordinal, Real, Solver, Space
from tuner_solvers.ready_made.library import Library, exact_problem, on_off, spelled

_LARGEST = 2**31 - 1

_PRESOLVE = Categorical("presolve", ["choose", "off"], default="choose")
_FOR_MIPS = Space(
    [
        Categorical("mip_lp_solver", ["choose", "ipm"], default="choose"),
        on_off("mip_allow_restart", True),
        on_off("mip_root_presolve_only", False),
        on_off("mip_detect_symmetry", True),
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
    ]
)
_WITH_SIMPLEX = 'solver != "ipm"'
# The LPs inside a MIP are solved with options of their own.
_FOR_LPS = Space(
    [
        Categorical("solver", ["choose", "ipm"], default="choose"),
        Categorical("simplex_strategy", [1, 4], default=1, when=_WITH_SIMPLEX),
        Categorical("simplex_scale_strategy", [0, 2, 3, 4], default=2, when=_WITH_SIMPLEX),
        Categorical(
            "simplex_dual_edge_weight_strategy",
            [-1, 0, 1, 2],
            default=-1,
            when="simplex_strategy == 1",
        ),
    ]
)
_PARALLEL = Categorical("parallel", ["choose", "off"], default="choose")

SPACE = Space([_PRESOLVE, *_FOR_MIPS.parameters, _PARALLEL, *_FOR_LPS.parameters])


def space_for(models: Sequence[Any], fixed: Mapping[str, Any], cores: int) -> Space:
    """The options that can act on some of these models."""
    are_mips = [model.is_mip and not fixed.get("solve_relaxation") for model in models]
    parameters: list[Any] = [_PRESOLVE]
    if any(are_mips):
        parameters += [*_FOR_MIPS.parameters, *[_PARALLEL] * (cores > 1)]
    if not all(are_mips):
        parameters += _FOR_LPS.parameters
    return Space(parameters)


def options_file(params: Mapping[str, Any], effort: Effort) -> str:
    """What ``highs --options_file`` and ``Highs.readOptions`` read."""
    lines = [f"{name} = {spelled(value)}\n" for name, value in params.items() if name != "threads"]
    # HiGHS does not solve if its threads differ from those of an earlier solve in the process.
    if "threads" in params:
        lines.append(f"# Tuned with threads = {params['threads']}. Set it before any solve.\n")
    return "".join(lines)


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
    options=_LIBRARY.options,
    space_for=space_for,
    is_as_before=_LIBRARY.is_as_before,
    threads_option="threads",
    default_threads=lambda cores: cores,
)
