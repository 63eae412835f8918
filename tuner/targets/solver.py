"""A solver plug-in as a target, and the spaces that it accepts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, unknown
from tuner.plugin import Effort, Solution, Solver
from tuner.records import Instance, Request, Result, Status
from tuner.space import Categorical, Configuration, Numeric, Parameter, Space
from tuner.space.parameters import NO_DEFAULT
from tuner.targets.base import Target
from tuner.targets.curves import CurveRecorder, CurveSettings
from tuner.targets.registry import find_solver, modules_of
from tuner.targets.reports import as_measure, outcome, with_measures
from tuner.targets.statuses import is_placeholder, status_named

if TYPE_CHECKING:
    from tuner.targets.fingerprint import Fingerprint

# The measures by which the runs of an exact solver are checked against each other.
PROVEN, LOWER_BOUND, UPPER_BOUND = "proven", "lower_bound", "upper_bound"


class SolverTarget(Target):
    """Runs an installed solver on instances that its problem has read."""

    takes_objects = False
    _solver: Solver

    def __init__(
        self,
        solver: Solver,
        *,
        evals: int | None,
        runtime: bool,
        cores: int | None = None,
        curves: CurveSettings | None = None,
    ) -> None:
        self._problem, self._algo = solver.problem.name, solver.name
        self._evals, self._runtime, self._cores = evals, runtime, cores or 1
        self.proves, self.curves = solver.problem.exact, curves

    def add_to(self, fingerprint: Fingerprint) -> None:
        # Other solvers are left out, or installing their libraries would count as a change here.
        own, others = modules_of(self._algo, self._problem)
        for package in {module.partition(".")[0] for module in own}:
            fingerprint.add_package(package, without=others)

    def prepare(self) -> None:
        self._solver = find_solver(self._algo, self._problem)
        if self._solver.prepare:
            self._solver.prepare()

    def run(self, request: Request, instance: Instance) -> Result:
        curve = CurveRecorder(self.curves or CurveSettings())
        effort = Effort(
            evals=self._evals,
            seconds=request.time_limit,
            cores=self._cores,
            report=curve.report if self.curves else None,
        )
        start = self.clock()
        solution = self._solver.solve(instance.value, request.configuration, request.seed, effort)
        return curve.completed(self._result(solution, self.clock() - start))

    def _result(self, solution: Solution, seconds: float) -> Result:
        said = {"cost": solution.cost, "status": solution.status}
        result = outcome(said, seconds, runtime=self._runtime, has_solution=_is_real(solution))
        measures = {**_bounds(solution), **solution.measures} if self.proves else solution.measures
        if (gap := as_measure(solution.gap)) is not None:
            return with_measures(result._replace(gap=abs(gap)), {"gap": gap, **measures})
        return with_measures(result, measures) if measures else result


def _is_real(solution: Solution) -> bool:
    """Whether its cost is a solution's, and no placeholder."""
    status = status_named(solution.status)
    if status is not Status.TIMEOUT:
        return status is Status.OK
    is_backed = solution.solution is not None or solution.gap is not None
    return is_backed or not is_placeholder(as_measure(solution.cost) or 0)


def _bounds(solution: Solution) -> dict[str, Any]:
    """The measures by which runs are checked against each other.

    Infinite bounds are not stored. So `proven` with no bounds means that nothing is feasible.
    """
    if status_named(solution.status) not in (Status.OK, Status.TIMEOUT, Status.INFEASIBLE):
        return {}
    return {
        PROVEN: solution.optimal or solution.lower_bound == math.inf,
        UPPER_BOUND: solution.cost if _is_real(solution) else None,
        LOWER_BOUND: solution.lower_bound,
    }


class Lineup(Target):
    """Several solvers, of which a request's `trial` picks one."""

    def __init__(self, members: Sequence[SolverTarget]) -> None:
        self._members, self.proves = members, members[0].proves

    def prepare(self) -> None:
        for member in self._members:
            member.prepare()

    def run(self, request: Request, instance: Instance) -> Result:
        return self._members[request.trial].run(request, instance)


def legal_space(solver: Solver) -> Space:
    """Every configuration that a solver accepts, which may be more than it is tuned over."""

    def widened(parameter: Parameter) -> Parameter:
        if not isinstance(parameter, Numeric):
            return parameter
        low, high = solver.limits.get(parameter.name, (parameter.low, parameter.high))
        return replace(parameter, low=low, high=high, step=None, log=False)

    return Space(map(widened, solver.space.parameters), forbidden=solver.space.forbidden)


def tuned_space(solver: Solver, changes: Sequence[Parameter], forbidden: Sequence[str]) -> Space:
    """A solver's space with a study's ranges in place of its own."""
    legal = legal_space(solver)
    parameters = dict(solver.space.by_name)
    for change in changes:
        if change.name not in parameters:
            problem = unknown(f"parameter of {solver.name}", change.name, parameters)
            raise InputError(problem, key=("parameters", change.name))
        parameters[change.name] = _adopt(change, legal.by_name[change.name], solver.name)
    rules = dict.fromkeys([*forbidden, *solver.space.forbidden])
    try:
        return Space(parameters.values(), forbidden=rules)
    except InputError:
        # The study may rule out the solver's default, which then is only the one to beat.
        given = {change.name: change.default for change in changes}
        cleared = (replace(p, default=given.get(p.name, NO_DEFAULT)) for p in parameters.values())
        return Space(cleared, forbidden=rules)


def baseline(solver: Solver, space: Space) -> Configuration | None:
    """The configuration to beat: the solver's defaults, with those that the study sets."""
    defaults: Mapping[str, object] = {p.name: p.default for p in space.parameters if p.has_default}
    try:
        return legal_space(solver).check(defaults)
    except InputError:
        return solver.space.default


def _adopt(change: Parameter, legal: Parameter, algo: str) -> Parameter:
    """A study's parameter, checked against what the solver takes, with the solver's default."""
    try:
        if isinstance(change, Categorical):
            change = replace(change, values=[legal.parse(value) for value in change.values])
        elif isinstance(change, Numeric) and change.kind == legal.kind:
            for bound in (change.low, change.high):
                if not isinstance(bound, str):
                    legal.parse(bound)
        else:
            raise InputError(f"parameter {change.name!r} is {legal.kind}, not {change.kind}")
    except InputError as error:
        problem = f"{algo} does not accept this: {error.problem}"
        raise InputError(problem, key=("parameters", change.name)) from None
    change = replace(change, when=change.when or legal.when)
    if not change.has_default and legal.has_default:
        with suppress(InputError):
            change = replace(change, default=legal.default)
    return change
