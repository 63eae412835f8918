"""Reading CP-SAT's model files, and solving them."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from google.protobuf import message, text_format
from ortools.sat import cp_model_pb2, sat_parameters_pb2
from ortools.sat.python import cp_model

from tuner import Effort, InputError, Option, Solution, StudyError
from tuner.files import decode
from tuner_solvers.interrupts import run_until_interrupted
from tuner_solvers.ready_made.cp_sat_parameters import parameters_text
from tuner_solvers.ready_made.model_files import content_of, format_of
from tuner_solvers.ready_made.outcomes import cost_reporter, exact_solution, limits_of, refusal_of

_FIX = "Write it with CpModel.export_to_file, or leave it out"
_TEXT_FORMATS = (".txt", ".pbtxt", ".textproto", ".txtpb")
_LONGEST_COMPLAINT = 200
_REFUSALS = {
    "max_time_in_seconds": "Give --time-limit",
    "random_seed": "The study gives each run its seed. Give --seed",
    "num_search_workers": "Set num_workers, which has replaced it",
    "catch_sigint_signal": "The tuner handles Ctrl-C. Set it in your own program",
    "log_.*|debug_.*|output_.*|check_drat_proof|.*lrat.*": (
        "Runs log nothing and write no files. Set it in your own program"
    ),
}


class Model:
    """It is parsed again as it reaches a worker, so that no run is timed with parsing."""

    def __init__(self, packed_text: bytes, constraint_kinds: frozenset[str]) -> None:
        self._packed_text, self.constraint_kinds = packed_text, constraint_kinds
        self.model: Any = cp_model.CpModel()
        proto = self.model.proto
        proto.parse_text_format(zlib.decompress(packed_text).decode())
        self.names = _unique([variable.name for variable in proto.variables])
        self.has_objective = proto.has_objective() or proto.has_floating_point_objective()
        if proto.has_floating_point_objective():
            self.maximize = proto.floating_point_objective.maximize
        else:
            self.maximize = proto.has_objective() and proto.objective.scaling_factor < 0

    def __reduce__(self) -> tuple[type[Model], tuple[bytes, frozenset[str]]]:
        return Model, (self._packed_text, self.constraint_kinds)


def _unique(names: list[str]) -> list[str]:
    """Names may be empty or repeated. Then the variable's index tells it from the others."""
    is_unique = len(set(names)) == len(names)
    return [name if name and is_unique else f"{name}#{n}" for n, name in enumerate(names)]


def options() -> Iterator[Option]:
    """The fields of ``SatParameters``. A list is given as text, with commas."""
    for field in sat_parameters_pb2.SatParameters.DESCRIPTOR.fields:
        default, values = field.default_value, []
        if default == []:
            default = ""
        elif enum := field.enum_type:
            default, values = enum.values_by_number[default].name, list(enum.values_by_name)
        elif field.type == field.TYPE_DOUBLE:
            default = float(default)
        yield Option(
            name=field.name,
            default=default,
            values=values,
            check=partial(_check, field.name),
            refusal=refusal_of(field.name, _REFUSALS),
        )


def _check(name: str, value: Any) -> None:
    """CP-SAT checks its parameters only as it starts to solve."""
    text, solver = parameters_text({name: value}), cp_model.CpSolver()
    try:
        text_format.Parse(text, sat_parameters_pb2.SatParameters())
    except text_format.ParseError as error:
        raise InputError(f"CP-SAT refuses {name} = {value}: {error}") from None
    # Other values may be valid only beside another parameter.
    if name == "subsolver_params" or isinstance(value, bool):
        return
    solver.parameters.merge_text_format(text)
    solver.parameters.stop_after_presolve = True
    solver.parameters.catch_sigint_signal = False
    if solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:
        raise InputError(f"CP-SAT refuses {name} = {value}: {solver.response_proto.solution_info}")


def read(path: Path) -> Model:
    content = content_of(path)
    proto = None if format_of(path) in _TEXT_FORMATS else _from_binary(content)
    if proto is None:
        proto = _from_text(content, path)
    if not proto.variables:
        raise InputError(f"this is no CP-SAT model: it has no variables. {_FIX}")
    # The solver's own class of models reads only text.
    text = text_format.MessageToString(proto, as_one_line=True)
    kinds = frozenset(constraint.WhichOneof("constraint") for constraint in proto.constraints)
    model = Model(zlib.compress(text.encode(), 1), kinds)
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
    solver.parameters.num_workers = effort.cores
    if not solver.parameters.merge_text_format(parameters_text(params)):
        raise InputError(f"CP-SAT refuses the parameters {dict(params)}")
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False  # or Ctrl-C would pass for a timeout
    solver.parameters.max_time_in_seconds, cpu_seconds = limits_of(effort)
    note = cost_reporter(effort, maximize=model.maximize)
    callback = _OnSolution(note) if note else None
    run = partial(solver.solve, model.model, callback)
    status = run_until_interrupted(run, solver.stop_search, cpu_seconds)

    response = solver.response_proto
    if status == cp_model.MODEL_INVALID:
        raise StudyError(f"CP-SAT refused to start: {response.solution_info}")
    # Its own checker has tried the solution on the model as given, apart from any presolve.
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    # It may give up a little before its limit, so the status decides and not the time.
    solved = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    solved |= found and solver.parameters.stop_after_first_solution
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
        relative_gap=solver.parameters.relative_gap_limit,
        absolute_gap=solver.parameters.absolute_gap_limit,
    )
