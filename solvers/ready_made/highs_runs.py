"""The models and options of HiGHS, and solving with it."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from highspy import (
    Highs,
    HighsModelStatus,
    HighsOptions,
    HighsStatus,
    HighsVarType,
    MatrixFormat,
    ObjSense,
    SolutionStatus,
)
from numpy.typing import NDArray

from tuner import Effort, InputError, Option, Solution, StudyError
from tuner.errors import WrongSolutionError
from tuner_solvers.interrupts import run_highs
from tuner_solvers.ready_made.highs_files import names_in_file, read_model, read_unaided
from tuner_solvers.ready_made.outcomes import cost_reporter, exact_solution, limits_of, refusal_of

_PROVEN = (
    HighsModelStatus.kOptimal,
    HighsModelStatus.kInfeasible,
    HighsModelStatus.kUnbounded,
    HighsModelStatus.kUnboundedOrInfeasible,
)
_AT_A_GOAL = (HighsModelStatus.kObjectiveTarget, HighsModelStatus.kObjectiveBound)
_AT_A_LIMIT = (
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kInterrupt,
    HighsModelStatus.kIterationLimit,
    HighsModelStatus.kSolutionLimit,
)
_REFUSALS = {
    "time_limit": "Give --time-limit",
    "random_seed": "The study gives each run its seed. Give --seed",
    "output_flag|.*log_.*|.*_log|highs_.*_level": "Runs are silent. Set it in your own program",
    ".*_file": "Runs read and write no other files. Set it in your own program",
}
_LISTED = re.compile(r"(?:range: \{([-+.\de]+|-inf), ([-+.\de]+|inf)\}.*\n)?^(\w+) =", re.MULTILINE)
_FEASIBILITY = ("mip_feasibility_tolerance", "primal_feasibility_tolerance", "kkt_tolerance")
# HiGHS applies its tolerances to the presolved and scaled model, so ours must be wider.
_MARGIN = 100
_NOISE = 1e-12
_INTEGER = (int(HighsVarType.kInteger), int(HighsVarType.kSemiInteger))
_MAY_BE_ZERO = (int(HighsVarType.kSemiContinuous), int(HighsVarType.kSemiInteger))

Floats = NDArray[np.float64]
Matrix = tuple[NDArray[np.int32], NDArray[np.int32], Floats]  # by column: starts, rows, values


@dataclass(frozen=True, kw_only=True)
class Model:
    """It is kept as arrays, so that no run is timed with parsing.

    Attributes:
        maximize: `None` if its file does not say.
    """

    names: list[str]
    maximize: bool | None
    offset: float
    costs: Floats
    bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    matrix: Matrix
    hessian: Matrix
    hessian_format: int
    kinds: NDArray[np.int32]

    @property
    def is_mip(self) -> bool:
        return bool(self.kinds.any())

    @property
    def is_quadratic(self) -> bool:
        return bool(len(self.hessian[2]))


def options() -> Iterator[Option]:
    """Those that HiGHS lists with their ranges, and the advanced ones that highspy names."""
    highs = _silent_highs()
    with tempfile.TemporaryDirectory() as folder:
        highs.writeOptions(str(listing := Path(folder, "options.txt")))
        ranges = {name: (low, high) for low, high, name in _LISTED.findall(listing.read_text())}
    for name in dict.fromkeys([*ranges, *(n for n in dir(HighsOptions) if n[0] != "_")]):
        status, default = highs.getOptionValue(name)
        if status == HighsStatus.kOk:
            low, high = ranges.get(name, ("", ""))
            yield Option(
                name=name,
                default=default,
                low=float(low or "-inf"),
                high=float(high or "inf"),
                check=partial(_check, name),
                refusal=refusal_of(name, _REFUSALS),
            )


def _check(name: str, value: Any) -> None:
    highs, log = Highs(), list[str]()  # type: ignore[no-untyped-call]
    highs.setOptionValue("log_to_console", False)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    if highs.setOptionValue(name, value) == HighsStatus.kError:
        why = " ".join("".join(log[-1:]).partition(":")[2].split())
        raise InputError(f"HiGHS refuses {name} = {value}: {why}")


def read(path: Path) -> Model:
    return _model_in(*read_model(path), path)


def is_as_before(model: Model, path: Path) -> bool:
    """Revision 0 left the reading to HiGHS."""
    highs = read_unaided(path)
    before = _model_in(highs, highs.getObjectiveSense()[1] == ObjSense.kMaximize, path)
    old, new = (
        (bool(m.maximize), m.offset, m.costs, m.kinds, *m.bounds, *m.row_bounds, *m.matrix)
        for m in (before, model)
    )
    pairs: Any = zip(old, new, strict=True)
    return all(np.array_equal(*pair) for pair in pairs)


def _model_in(highs: Any, maximize: bool | None, path: Path) -> Model:
    highs.ensureColwise()
    parsed = highs.getModel()
    lp, hessian = parsed.lp_, parsed.hessian_
    names = lp.col_names_ or [f"c{column}" for column in range(lp.num_col_)]
    model = Model(
        names=names_in_file(names, path),
        maximize=maximize,
        offset=lp.offset_,
        costs=np.array(lp.col_cost_, float),
        bounds=(np.array(lp.col_lower_, float), np.array(lp.col_upper_, float)),
        row_bounds=(np.array(lp.row_lower_, float), np.array(lp.row_upper_, float)),
        matrix=_arrays(lp.a_matrix_),
        hessian=_arrays(hessian),
        hessian_format=int(hessian.format_),
        kinds=np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, np.int32),
    )
    if model.is_mip and model.is_quadratic:
        raise InputError(
            "HiGHS cannot solve a quadratic model with integer variables. Leave it out"
        )
    return model


def _arrays(matrix: Any) -> Matrix:
    starts, rows = (np.array(part, np.int32) for part in (matrix.start_, matrix.index_))
    return starts, rows, np.array(matrix.value_, float)


def maximized(model: Model) -> Model:
    return replace(model, maximize=True)


def solve(model: Model, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
    highs, (wall_seconds, cpu_seconds) = _silent_highs(), limits_of(effort)
    ours = {"random_seed": seed % 2**31, "time_limit": wall_seconds}
    for name, value in {"threads": effort.cores, **params, **ours}.items():
        if highs.setOptionValue(name, value) == HighsStatus.kError:
            raise InputError(f"HiGHS refuses {name} = {value}")
    _pass(model, highs)
    note = cost_reporter(effort, maximize=bool(model.maximize))
    if note:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: note(event.data_out.objective_function_value)
        )
    run_highs(highs, cpu_seconds)

    status, info = highs.getModelStatus(), highs.getInfo()
    verdict = highs.modelStatusToString(status).lower()
    if status not in (*_PROVEN, *_AT_A_GOAL, *_AT_A_LIMIT):
        hint = ". It solves only convex quadratic models" * model.is_quadratic
        raise StudyError(f"HiGHS ended with the status {verdict!r}{hint}")
    is_optimal = status == HighsModelStatus.kOptimal
    is_mip = model.is_mip and not params.get("solve_relaxation")
    is_feasible = info.primal_solution_status == int(SolutionStatus.kSolutionStatusFeasible)
    found = is_optimal or (is_feasible and status not in _PROVEN)
    objective = info.objective_function_value if found else None
    values = highs.getSolution().col_value if found else []
    tolerance = _MARGIN * max(highs.getOptionValue(name)[1] for name in _FEASIBILITY)
    if found and (flaw := flaw_of(model, np.array(values), tolerance, is_mip=is_mip)):
        raise WrongSolutionError(f"its solution is wrong: {flaw}")
    if found:  # without the noise of its arithmetic, by which a binary variable may be 3.6e-15
        is_whole = (np.isin(model.kinds, _INTEGER) & is_mip) | (np.abs(values) < _NOISE)
        values = np.where(is_whole, np.round(values), values).tolist()
    if note and objective is not None:  # a linear program has no earlier solutions
        note(objective)
    bound = objective if is_optimal else None
    if is_mip and (is_optimal or status not in _PROVEN):
        bound = info.mip_dual_bound
    # With a cutoff, a proof covers only the solutions that are better than it.
    is_cut_off = math.isfinite(params.get("objective_bound", math.inf))
    has_enough = status == HighsModelStatus.kSolutionLimit and "mip_max_improving_sols" in params
    return exact_solution(
        verdict="time limit reached" if status == HighsModelStatus.kInterrupt else verdict,
        solved=status in (*_PROVEN, *_AT_A_GOAL) or (has_enough and found),
        infeasible=status == HighsModelStatus.kInfeasible and not is_cut_off,
        maximize=bool(model.maximize),
        objective=objective,
        bound=None if is_cut_off else bound,
        values=zip(model.names, values, strict=True) if found else (),
        measures={
            "nodes": max(0, info.mip_node_count),
            "simplex_iterations": max(0, info.simplex_iteration_count),
        },
        relative_gap=max(tolerance, params.get("mip_rel_gap", 0) * is_mip),
        absolute_gap=params.get("mip_abs_gap", 0) * is_mip,
    )


def _pass(model: Model, highs: Any) -> None:
    sizes = len(model.names), len(model.row_bounds[0]), len(model.matrix[2]), len(model.hessian[2])
    sense = ObjSense.kMaximize if model.maximize else ObjSense.kMinimize
    highs.passModel(
        *(*sizes, int(MatrixFormat.kColwise), model.hessian_format, int(sense), model.offset),
        *(model.costs, *model.bounds, *model.row_bounds),
        *(*model.matrix, *model.hessian, model.kinds),
    )


def flaw_of(model: Model, values: Floats, tolerance: float, *, is_mip: bool) -> str | None:
    """What a solution breaks in the model as it was read. Large terms widen the `tolerance`."""
    lower, upper = model.bounds
    slack = tolerance * np.maximum(1, abs(values))
    fits = (lower - slack <= values) & (values <= upper + slack)
    fits |= np.isin(model.kinds, _MAY_BE_ZERO) & ((abs(values) <= slack) | (not is_mip))
    if is_mip:
        fits &= ~np.isin(model.kinds, _INTEGER) | (abs(values - values.round()) <= tolerance)
    if not fits.all():
        column = int(fits.argmin())
        return f"{model.names[column]} is {values[column]:.10g}, which the model does not allow"
    (starts, rows, entries), (lower, upper) = model.matrix, model.row_bounds
    terms = entries * np.repeat(values, np.diff(starts))
    sums = np.bincount(rows, terms, len(lower))
    slack = tolerance * np.maximum(1, np.bincount(rows, abs(terms), len(lower)))
    if len(broken := np.flatnonzero((sums < lower - slack) | (sums > upper + slack))):
        row = broken[0]
        allowed = f"{lower[row]:.10g} to {upper[row]:.10g}"
        return f"constraint {row + 1} comes to {sums[row]:.10g}, and the model allows {allowed}"
    return None


def _silent_highs() -> Any:
    highs = Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    return highs
