"""Reading MPS and LP files with HiGHS, and solving them."""

from __future__ import annotations

import math
import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus, ObjSense, SolutionStatus

from tuner import Effort, InputError, Solution, StudyError
from tuner.files import decode
from tuner_solvers.interrupts import run_highs
from tuner_solvers.ready_made.highs_parameters import SPACE
from tuner_solvers.ready_made.model_files import content_of, format_of
from tuner_solvers.ready_made.outcomes import cost_reporter, exact_solution

_PROVEN = (
    HighsModelStatus.kOptimal,
    HighsModelStatus.kInfeasible,
    HighsModelStatus.kUnbounded,
    HighsModelStatus.kUnboundedOrInfeasible,
)
_ENDINGS = {".mps": "ENDATA", ".lp": "End"}
_COMPLAINT = re.compile(r"^(?:ERROR|WARNING): *(.*)", re.MULTILINE)
_COMPLAINTS_SHOWN, _LONGEST_COMPLAINT = 2, 200


@dataclass(frozen=True, kw_only=True)
class Model:
    """`arrays` are the arguments of ``passModel``, so that no run is timed with parsing."""

    arrays: tuple[Any, ...]
    names: list[str]
    maximize: bool
    is_mip: bool


def installed_defaults() -> dict[str, Any]:
    highs = _silent_highs()
    found = {name: highs.getOptionValue(name) for name in SPACE.by_name}
    return {name: value for name, (status, value) in found.items() if status == HighsStatus.kOk}


def read(path: Path) -> Model:
    if (format := format_of(path)) not in _ENDINGS:
        raise InputError("HiGHS reads .mps and .lp files, also as .gz. Rename it, or leave it out")
    text = decode(content_of(path), path)
    # HiGHS takes a file that was cut short for a smaller model.
    if not re.search(rf"^[ \t]*{_ENDINGS[format]}\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(
            f"it has no line {_ENDINGS[format]}, so it is cut short or no {format[1:].upper()} "
            "file. Write the model again, or leave it out"
        )
    highs, complaints = _parsed(text, format)
    if highs is None or not highs.getNumCol():
        why = complaints or "it finds no variables in it"
        raise InputError(f"HiGHS cannot read this model: {why}. Mend it, or leave it out")
    if complaints:
        warnings.warn(f"{path}: HiGHS warns: {complaints}", stacklevel=2)
    return _as_arrays(highs)


def _parsed(text: str, format: str) -> tuple[Any, str]:
    """HiGHS with the model or else `None`, and what its log complains of."""
    highs, log = _silent_highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("output_flag", True)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model{format}")  # in plain UTF-8, however it was saved
        copy.write_text(text, encoding="utf-8", newline="\n")
        status = highs.readModel(str(copy))
    said = _COMPLAINT.findall("".join(log).replace(str(copy), "the file"))
    complaints = "; ".join(each.strip()[:_LONGEST_COMPLAINT] for each in said[:_COMPLAINTS_SHOWN])
    return None if status == HighsStatus.kError else highs, complaints


def _as_arrays(highs: Any) -> Model:
    model = highs.getModel()
    lp, hessian = model.lp_, model.hessian_
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, np.int32)
    if kinds.any() and hessian.dim_:
        raise InputError(
            "HiGHS cannot solve a quadratic model with integer variables. Leave it out"
        )
    matrices = (lp.a_matrix_, hessian)
    vectors = (lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_)
    entries = [
        np.array(part, kind)
        for matrix in matrices
        for part, kind in zip(
            (matrix.start_, matrix.index_, matrix.value_), (np.int32, np.int32, float), strict=True
        )
    ]
    return Model(
        arrays=(
            *(lp.num_col_, lp.num_row_, len(entries[2]), len(entries[5])),
            *(int(matrix.format_) for matrix in matrices),
            *(int(lp.sense_), lp.offset_),
            *(np.array(vector, float) for vector in vectors),
            *entries,
            kinds,
        ),
        names=list(lp.col_names_) or [f"c{column}" for column in range(lp.num_col_)],
        maximize=lp.sense_ == ObjSense.kMaximize,
        is_mip=bool(kinds.any()),
    )


def solve(model: Model, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
    highs = _silent_highs()
    fixed = {
        "threads": effort.cores,
        "random_seed": seed % 2**31,
        "time_limit": float(effort.seconds or math.inf),
    }
    for name, value in {**params, **fixed}.items():
        if highs.setOptionValue(name, value) == HighsStatus.kError:
            raise InputError(f"HiGHS refuses {name} = {value}")
    highs.passModel(*model.arrays)
    note = cost_reporter(effort, maximize=model.maximize)
    if note:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: note(event.data_out.objective_function_value)
        )
    run_highs(highs)

    status, info = highs.getModelStatus(), highs.getInfo()
    verdict = highs.modelStatusToString(status).lower()
    if status not in (*_PROVEN, HighsModelStatus.kTimeLimit):
        raise StudyError(f"HiGHS ended with the status {verdict!r}")
    is_optimal = status == HighsModelStatus.kOptimal
    is_feasible = info.primal_solution_status == int(SolutionStatus.kSolutionStatusFeasible)
    found = is_optimal or (is_feasible and status not in _PROVEN)
    objective = info.objective_function_value if found else None
    if note and objective is not None:  # a linear program has no earlier solutions
        note(objective)
    bound = objective if is_optimal else None
    if model.is_mip and (is_optimal or status not in _PROVEN):
        bound = info.mip_dual_bound
    return exact_solution(
        verdict=verdict,
        solved=status in _PROVEN,
        infeasible=status == HighsModelStatus.kInfeasible,
        maximize=model.maximize,
        objective=objective,
        bound=bound,
        values=zip(model.names, highs.getSolution().col_value, strict=True) if found else (),
        measures={
            "nodes": max(0, info.mip_node_count),
            "simplex_iterations": max(0, info.simplex_iteration_count),
        },
    )


def _silent_highs() -> Any:
    highs = Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    return highs
