"""Reading CP-SAT's model files, and solving them."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from google.protobuf import message, text_format
from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model

from tuner import Effort, InputError, Solution, StudyError
from tuner.files import decode
from tuner_solvers.interrupts import run_until_interrupted
from tuner_solvers.ready_made.cp_sat_parameters import SPACE, parameters_text
from tuner_solvers.ready_made.model_files import content_of, format_of
from tuner_solvers.ready_made.outcomes import cost_reporter, exact_solution

_FIX = "Write it with CpModel.export_to_file, or leave it out"
_TEXT_FORMATS = (".txt", ".pbtxt", ".textproto", ".txtpb")
_LONGEST_COMPLAINT = 200


class Model:
    """It is parsed again as it reaches a worker, so that no run is timed with parsing."""

    def __init__(self, packed_text: bytes) -> None:
        self._packed_text = packed_text
        self.model: Any = cp_model.CpModel()
        proto = self.model.proto
        proto.parse_text_format(zlib.decompress(packed_text).decode())
        self.names = _unique([variable.name for variable in proto.variables])
        self.has_objective = proto.has_objective() or proto.has_floating_point_objective()
        if proto.has_floating_point_objective():
            self.maximize = proto.floating_point_objective.maximize
        else:
            self.maximize = proto.has_objective() and proto.objective.scaling_factor < 0

    def __reduce__(self) -> tuple[type[Model], tuple[bytes]]:
        return Model, (self._packed_text,)


def _unique(names: list[str]) -> list[str]:
    """Names may be empty or repeated. Then the variable's index tells it from the others."""
    is_unique = len(set(names)) == len(names)
    return [name if name and is_unique else f"{name}#{n}" for n, name in enumerate(names)]


def installed_defaults() -> dict[str, Any]:
    defaults = cp_model.CpSolver().parameters
    found = {name: getattr(defaults, name) for name in SPACE.by_name if hasattr(defaults, name)}
    return {name: getattr(value, "name", value) for name, value in found.items()}


def read(path: Path) -> Model:
    content = content_of(path)
    proto = None if format_of(path) in _TEXT_FORMATS else _from_binary(content)
    if proto is None:
        proto = _from_text(content, path)
    if not proto.variables:
        raise InputError(f"this is no CP-SAT model: it has no variables. {_FIX}")
    # The solver's own class of models reads only text.
    text = text_format.MessageToString(proto, as_one_line=True)
    model = Model(zlib.compress(text.encode(), 1))
    if complaint := model.model.validate():
        complaint = " ".join(complaint.split())[:_LONGEST_COMPLAINT]
        raise InputError(f"CP-SAT finds this model invalid: {complaint}. Mend it, or leave it out")
    return model


def _from_binary(content: bytes) -> Any:
    try:
        proto = cp_model_pb2.CpModelProto.FromString(content)
    except message.DecodeError:
        return None
    return proto if proto.variables else None


def _from_text(content: bytes, path: Path) -> Any:
    try:
        text = decode(content, path)
    except InputError:
        if format_of(path) in _TEXT_FORMATS:
            raise
        raise InputError(f"this is no CP-SAT model, or it is cut short. {_FIX}") from None
    try:
        return text_format.Parse(text, cp_model_pb2.CpModelProto())
    except text_format.ParseError as error:
        why = re.sub(r"^\d+:\d+ : ", "", str(error))[:_LONGEST_COMPLAINT].rstrip(".")
        problem = f"CP-SAT cannot read this model: {why}. {_FIX}"
        raise InputError(problem, path=path, line=error.GetLine()) from None


class _OnSolution(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
    def __init__(self, note: Callable[[float], None]) -> None:
        super().__init__()
        self._note = note

    def on_solution_callback(self) -> None:
        self._note(self.objective_value)


def solve(model: Model, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
    solver: Any = cp_model.CpSolver()
    if not solver.parameters.merge_text_format(parameters_text(params, effort)):
        raise InputError(f"CP-SAT refuses the parameters {dict(params)}")
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False  # or Ctrl-C would pass for a timeout
    if effort.seconds:
        solver.parameters.max_time_in_seconds = effort.seconds
    note = cost_reporter(effort, maximize=model.maximize)
    callback = _OnSolution(note) if note else None
    status = run_until_interrupted(lambda: solver.solve(model.model, callback), solver.stop_search)

    response = solver.response_proto
    if status == cp_model.MODEL_INVALID:
        raise StudyError(f"CP-SAT refused to start: {response.solution_info}")
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    # It may give up a little before its limit, so the status decides and not the time.
    solved = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    objective, bound = response.objective_value, response.best_objective_bound
    if not model.has_objective:
        objective = bound = 0.0
    if note and found:  # so that the curve ends with the run
        note(objective)
    return exact_solution(
        verdict=status.name.lower(),
        solved=solved,
        infeasible=status == cp_model.INFEASIBLE,
        maximize=model.maximize,
        objective=objective if found else None,
        bound=bound if found else None,  # without a solution it may be a mere 0
        values=zip(model.names, response.solution, strict=True) if found else (),
        measures={"conflicts": response.num_conflicts, "branches": response.num_branches},
    )
