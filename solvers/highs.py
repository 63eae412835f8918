"""Building mixed-integer models for HiGHS, and solving them within a run's budget."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from highspy import Highs, HighsModelStatus, kHighsIInf, kHighsInf
from numpy.typing import ArrayLike, NDArray

from tuner_solvers.interrupts import run_highs
from tuner_solvers.randomness import Random, python_random
from tuner_solvers.stopping import FOR_EVER, Budget, remaining

# For a model of what beats a start that is often optimal: the time is best spent on branching.
BRANCH_ONLY: Mapping[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}

_TOLERANCE, _RELATIVE_TOLERANCE = 1e-4, 1e-7


class Result(NamedTuple):
    """The columns' values in the best solution found, and a bound on the objective."""

    values: NDArray[np.float64] | None
    bound: int

    def sure_bound(self, to_beat: int) -> int:
        """For a model of what costs less than `to_beat`. In large numbers HiGHS is not exact."""
        return min(self.bound, to_beat) - int(to_beat * _RELATIVE_TOLERANCE)


def new_model() -> Highs:
    highs = Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    return highs


def add_reals(
    highs: Highs, costs: ArrayLike, low: ArrayLike = 0, high: ArrayLike = kHighsInf
) -> NDArray[np.int64]:
    """Add a column for each cost, and return their numbers in the same shape."""
    shape, count = np.shape(costs), np.size(costs)
    columns = highs.getNumCol() + np.arange(count, dtype=np.int32)
    highs.addVars(count, np.full(shape, low, float).ravel(), np.full(shape, high, float).ravel())
    highs.changeColsCost(count, columns, np.ravel(costs).astype(float))
    return columns.reshape(shape).astype(np.int64)


def add_binaries(highs: Highs, costs: ArrayLike, allowed: ArrayLike = 1) -> NDArray[np.int64]:
    """As `add_reals`. Those that are not `allowed` stay 0."""
    columns = add_reals(highs, costs, 0, allowed)
    flat = columns.ravel().astype(np.int32)
    highs.changeColsIntegrality(len(flat), flat, np.ones(len(flat), np.uint8))
    return columns


def add_assignment(highs: Highs, costs: ArrayLike, allowed: ArrayLike = 1) -> NDArray[np.int64]:
    """A square of binaries, of which one in each row and one in each column is 1."""
    takes = add_binaries(highs, costs, allowed)
    for line in (*takes, *takes.T):
        add_row(highs, line, 1, 1, 1)
    return takes


def add_row(
    highs: Highs,
    columns: ArrayLike,
    weights: ArrayLike,
    low: float = -kHighsInf,
    high: float = kHighsInf,
) -> None:
    numbers = np.asarray(columns, np.int32)
    highs.addRow(low, high, len(numbers), numbers, np.full(len(numbers), weights, float))


def add_sum(
    highs: Highs,
    *terms: tuple[ArrayLike, ArrayLike],
    low: float = -kHighsInf,
    high: float = kHighsInf,
) -> None:
    """A row made of terms, each of some columns and their weights. No column may recur."""
    columns = np.concatenate([np.ravel(each) for each, _ in terms])
    weights = np.concatenate([np.full(np.shape(each), by, float).ravel() for each, by in terms])
    add_row(highs, columns, weights, low, high)


def optimise(
    highs: Highs, budget: Budget, random: Random, evals_per_node: int, options: Mapping[str, Any]
) -> Result:
    """Minimise an objective that is a whole number from 0 up, and charge the nodes."""
    left = max(0, int(budget.max_evals - budget.evals))
    nodes = min(max(left // evals_per_node, 1), options.get("mip_max_nodes", kHighsIInf))
    settings = {
        "threads": 1,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.99,
        **options,
        "random_seed": int(python_random(random).integers(kHighsIInf)),
        "mip_max_nodes": nodes,
        "time_limit": max(0.0, remaining(budget).seconds),
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    run_highs(highs)

    info, solution = highs.getInfo(), highs.getSolution()
    budget.evals += min(min(max(info.mip_node_count, 1), nodes) * evals_per_node, left)
    if highs.getModelStatus() == HighsModelStatus.kInfeasible:
        return Result(None, FOR_EVER)
    bound = info.mip_dual_bound if info.valid and math.isfinite(info.mip_dual_bound) else 0
    values = np.array(solution.col_value) if solution.value_valid else None
    return Result(values, max(0, math.ceil(bound - _TOLERANCE)))


def affords_a_node(budget: Budget, evals_per_node: int) -> bool:
    left = remaining(budget)
    return left.evals >= evals_per_node and left.seconds > 0
