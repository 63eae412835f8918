"""A solver plug-in as a target: its runs, their effort and threads, and what they prove."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.errors import InputError
from tuner.plugin import Effort, Solution, Solver
from tuner.records import NO_INSTANCE, Instance, Request, Result, Status
from tuner.space import Categorical, Numeric, Parameter, fixed_values
from tuner.targets.curves import CurveRecorder, CurveSettings
from tuner.targets.registry import InstanceReader, find_solver, members_of, modules_of
from tuner.targets.reports import as_measure, is_placeholder, outcome, status_named, with_measures
from tuner.targets.solver_space import SolverSpace
from tuner.targets.target import Target

if TYPE_CHECKING:
    from tuner.targets.inventory import Inventory

# The measures by which the runs of an exact solver are checked against each other.
PROVEN, LOWER_BOUND, UPPER_BOUND = "proven", "lower_bound", "upper_bound"
# Solvers' own tolerances move an optimum by less than this share of it.
USUAL_TOLERANCE = 1e-4
# The measure that holds a larger share, if a run's options allow one.
TOLERANCE = "tolerance"


class SolverTarget(Target):
    """Runs an installed solver on instances that its problem has read."""

    takes_objects = False
    in_own_sense = True  # or else a maximised objective and its bound stay negated
    _solver: Solver
    _read: Container[str] = ()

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
        self.loads = solver.problem.load is not None
        self.family = solver.problem.name, solver.library  # two native libraries may clash
        self._loaded: tuple[Instance, Any] | None = None

    def _add_to(self, inventory: Inventory) -> None:
        for solver in members_of(self._algo, self._problem):
            if solver.library:
                inventory.add_module(solver.library)
        # Other solvers are left out, or installing their libraries would count as a change here.
        own, others = modules_of(self._algo, self._problem)
        for package in {module.partition(".")[0] for module in own}:
            inventory.add_package(package, without=others)

    def prepare(self) -> None:
        self._solver = find_solver(self._algo, self._problem)
        if self._solver.prepare:
            self._solver.prepare()
        self._read = SolverSpace(self._solver).reading_options

    def maximizes(self, instance: Instance) -> bool:
        problem = find_solver(self._algo, self._problem).problem
        is_turned = self.in_own_sense and instance is not NO_INSTANCE
        return is_turned and InstanceReader(problem).maximizes(instance.value)

    def load_for(self, request: Request, instance: Instance) -> None:
        self._loaded = None  # so that two are never held at once
        load = self._solver.problem.load
        self._loaded = instance, load(instance.value) if load else instance.value

    def run(self, request: Request, instance: Instance) -> Result:
        if self._loaded is None or self._loaded[0] is not instance:
            self.load_for(request, instance)
        assert self._loaded is not None
        loaded, self._loaded = self._loaded[1], None
        curve = CurveRecorder(self.curves or CurveSettings())
        maximize = self.in_own_sense and InstanceReader(self._solver.problem).maximizes(
            instance.value
        )
        report = (lambda spent, cost: curve.report(spent, 0 - cost)) if maximize else curve.report
        effort = Effort(
            evals=self._evals,
            seconds=request.time_limit,
            cores=self._cores,
            report=report if self.curves else None,
            clock="cpu" if self.counts_cpu else "wall",
        )
        params: Mapping[str, Any] = request.configuration
        if self._read:
            params = {name: value for name, value in params.items() if name not in self._read}
        start = self.clock()
        solution = self._solver.solve(loaded, params, request.seed, effort)
        result = self._result(solution, self.clock() - start)
        if maximize:
            cost = None if result.cost is None else 0 - result.cost
            result = result._replace(cost=cost, measures=turned(result.measures))
        return curve.completed(result)

    def _result(self, solution: Solution, seconds: float) -> Result:
        said = {"cost": solution.cost, "status": solution.status}
        result = outcome(said, seconds, runtime=self._runtime, has_solution=_is_real(solution))
        measures = {**_bounds(solution), **solution.measures} if self.proves else solution.measures
        if (gap := as_measure(solution.gap)) is not None:
            return with_measures(result._replace(gap=abs(gap)), {"gap": gap, **measures})
        return with_measures(result, measures) if measures else result


def turned(measures: Mapping[str, float] | None) -> Mapping[str, float] | None:
    """A run's measures with the bounds of the negated objective. It is its own inverse."""
    other = {LOWER_BOUND: UPPER_BOUND, UPPER_BOUND: LOWER_BOUND}
    return measures and {
        other.get(name, name): 0 - value if name in other else value
        for name, value in measures.items()
    }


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


def check_effort(
    solver: Solver, evals: int | None, time_limit: float | None, *, is_single_run: bool = False
) -> None:
    """A bad configuration of an exact solver may never end, so many runs need a time limit."""
    if solver.problem.exact and evals is not None:
        problem = f"{solver.name} counts no evaluations. Give --time-limit in place of --evals"
        raise InputError(problem, key=("evals",))
    if solver.problem.exact and time_limit is None and not is_single_run:
        raise InputError(
            f"{solver.name} needs a time limit: the seconds after which a run is given up. "
            "Give one, as in --time-limit 10",
            key=("time_limit",),
        )


class Threads(NamedTuple):
    """What a study records of its solver's threads.

    Attributes:
        option: The option that sets them.
        usual: How many the solver takes if it is left alone, where that follows the machine.
    """

    option: str | None = None
    usual: int | None = None

    @classmethod
    def of(cls, solver: Solver, machine: int) -> Threads:
        usual = solver.default_threads(machine) if solver.default_threads else None
        return cls(solver.threads_option, usual)

    def of_run(self, params: Mapping[str, Any], cores: int | None) -> int:
        """An option of 0 leaves the choice to the solver."""
        count: int | None = params.get(self.option or "", cores)
        return max(count or self.usual or 1, 1)

    def to_export(self, params: Mapping[str, Any], cores: int | None) -> dict[str, int]:
        """The option, if the values were tuned on other threads than the solver would take."""
        if self.option and self.option not in params and self.usual and cores != self.usual:
            return {self.option: cores or 1}
        return {}

    def cores_per_run(self, changes: Sequence[Parameter], given: int | None) -> int | None:
        """Enough for any run of a study that fixes or searches the option."""
        parameter = next((p for p in changes if p.name == self.option), None)
        if parameter is None:
            return given or self.usual
        counts: list[Any] = [parameter.high] if isinstance(parameter, Numeric) else []
        counts += parameter.values if isinstance(parameter, Categorical) else ()
        if not (parameter.has_default or fixed_values([parameter])):
            counts.append(0)  # as the default has it
        most = max(self.of_run({}, count) for count in counts if not isinstance(count, str))
        if given and given < most:
            problem = (
                f"{self.option} gives a run up to {most} threads, but cores_per_run is {given}"
            )
            raise InputError(f"{problem}. Remove cores_per_run", key=("cores_per_run",))
        return given or most
