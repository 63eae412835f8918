"""`milp`: the start of `bnb`, then HiGHS on the model of the sequences that are better still."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from highspy import Highs, HighsModelStatus, kHighsIInf

from solvers.randomness import python_random
from solvers.rtvp.cost import CostScale
from solvers.rtvp.formulation import build_model, read_sequence
from solvers.rtvp.incumbent import check_size, find_incumbent
from solvers.rtvp.moves import N1
from solvers.rtvp.search import Search
from solvers.rtvp.vns import reduced_vns
from solvers.rtvp.walk import move_to
from solvers.stopping import FOR_EVER, exhausted, remaining

MOST_COPIES = 100
# So that an evaluation takes about as long in HiGHS as in the start.
EVALS_PER_NODE = 100_000

_PATIENCE = 500_000
_TOLERANCE = 1e-4
_SECONDS_BETWEEN_SIGNAL_CHECKS = 0.1
# The start is often optimal and the relaxation is weak, so the time is best spent on branching.
_OPTIONS: Mapping[str, Any] = {
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def solve_milp(search: Search, params: Mapping[str, Any]) -> int:
    check_size(search, "milp", MOST_COPIES)
    budget, least = search.budget, CostScale.of(search.demands.tolist()).least_squared_gaps
    walk = find_incumbent(search, _PATIENCE)
    nodes = int(budget.max_evals - budget.evals) // EVALS_PER_NODE
    if exhausted(budget) or not nodes:
        reduced_vns(search, walk, N1, FOR_EVER)
        return least

    to_beat = int(budget.best_cost)
    model = build_model(search.demands, (to_beat - least) // 2 - 1)
    highs = model.highs
    options = {
        **_OPTIONS,
        "random_seed": int(python_random(search.random).integers(kHighsIInf)),
        "mip_max_nodes": min(nodes, kHighsIInf),
        "time_limit": max(0.0, remaining(budget).seconds),
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _run_until_interrupted(highs)

    status, info = highs.getModelStatus(), highs.getInfo()
    budget.evals += min(max(info.mip_node_count, 1), nodes) * EVALS_PER_NODE
    if status == HighsModelStatus.kInfeasible:
        return to_beat
    if (solution := highs.getSolution()).value_valid:
        sequence = read_sequence(model, np.array(solution.col_value))
        move_to(search, walk, sequence.astype(np.uint32))
    bound = least
    if info.valid and math.isfinite(info.mip_dual_bound):
        bound = min(to_beat, least + 2 * math.ceil(info.mip_dual_bound - _TOLERANCE))
    if status == HighsModelStatus.kSolutionLimit and bound < budget.best_cost:
        reduced_vns(search, walk, N1, FOR_EVER)  # what is left does not pay for a node
    return bound


def _run_until_interrupted(highs: Highs) -> None:
    """Python handles signals only between its own steps, so HiGHS gets another thread."""
    highs.HandleUserInterrupt = True
    pool = ThreadPoolExecutor(1)
    try:
        running = pool.submit(highs.run)
        while not wait([running], _SECONDS_BETWEEN_SIGNAL_CHECKS).done:
            pass
        running.result()
    finally:
        highs.cancelSolve()  # type: ignore[no-untyped-call]
        pool.shutdown(wait=False)
