"""A study checked and made ready to run, before anything is stored."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tuner.engine.instance_columns import with_columns
from tuner.engine.instances import Instances, find_sets, load_instances, remaining_instances
from tuner.engine.seeds import fair_order, most_test_runs
from tuner.errors import InputError, about
from tuner.executors import Workload, available_cores
from tuner.methods import Task, check_settings, parse_chain
from tuner.plugin import Problem, Solver
from tuner.space import (
    Categorical,
    Configuration,
    Parameter,
    Space,
    check_searchable,
    fixed_values,
    with_fixed,
)
from tuner.store import Columns, InstanceRow
from tuner.study import Study, cannot_repeat, criteria_of
from tuner.targets import (
    CommandTarget,
    CpuClock,
    CurveSettings,
    FunctionTarget,
    InstanceReader,
    Mask,
    NoTarget,
    SolverSpace,
    SolverTarget,
    Target,
    Threads,
    check_effort,
    each_default,
    find_solver,
    fixed_variables,
    is_portfolio,
    with_equal_time,
)

# Where the test instances are few, each gets enough seeds for this many pairs of runs.
_LEAST_TEST_PAIRS = 10
# A verdict needs this many test instances. They are set aside if as many remain for training.
_LEAST_FOR_VERDICT = 3
_NO_SOLVER: dict[str, Any] = {"revision": 0, "maximize": False, "threads": [], "read_with": {}}


@dataclass(frozen=True, kw_only=True)
class Setup:
    """`study` has its defaults filled in, and `default` is the configuration to beat."""

    study: Study
    task: Task
    default: Configuration | None
    instances: Instances
    workload: Workload
    # The answer of the first source that has one within this space. It may be a rule.
    earlier: Configuration | None = None
    # What a new study stores of its sources.
    source_rows: Sequence[Columns] = ()
    # The test instances on which a source was tuned.
    tuned_on_before: Sequence[int] = ()
    reader: InstanceReader | None = None
    # What the study's origin keeps of an installed solver, since its settings do not say it.
    solver_record: Mapping[str, Any] = field(default_factory=_NO_SOLVER.copy)

    @property
    def borrowed(self) -> int:
        """How many of a new study's starts its sources added."""
        return sum(len(row["starts"]) for row in self.source_rows)

    @property
    def test_runs(self) -> int:
        """The most that the test phase and the test of the elites make."""
        return self.test_runs_after(self.study.budget or math.inf)

    def test_runs_after(self, tuning_runs: float) -> int:
        has_default, instances = self.default is not None, self.instances.test
        has_earlier = self.earlier not in (None, self.default)
        return most_test_runs(
            self.study, instances, tuning_runs, has_default=has_default, has_earlier=has_earlier
        )


def prepare_new(study: Study) -> Setup:
    """As `prepare`, with the checks that must not stop a stored study from going on."""
    setup = prepare(study)
    check_searchable(setup.task.space)
    CurveSettings.of(setup.study).check()
    return setup


def prepare(
    study: Study,
    *,
    stored: Mapping[str, Any] | None = None,
    rows: Sequence[InstanceRow] | None = None,
    seen: Sequence[str] = (),
) -> Setup:
    """`stored` is a stored study's origin. Its settings are then taken as they are.

    With `rows`, which have their best known costs and features, some instances may be gone.
    A `test_share` avoids the names that were `seen` in earlier tuning.
    """
    directory = Path(os.path.abspath(study.directory))
    if not directory.is_dir():
        raise InputError(f"the directory {directory} does not exist", key=("directory",))
    method = "+".join(parse_chain(study.method))
    check_settings(study)
    name = study.name or f"{_target_name(study)}-{method}".lstrip("-")[:80]
    study = replace(study, name=name, method=method, directory=directory)

    def load(study: Study, reader: InstanceReader | None) -> Instances:
        if rows is None:
            return load_instances(study, directory, reader, seen)
        return remaining_instances(study, rows, reader)

    solver = find_solver(study.algo, study.problem) if study.algo else None
    reader, record = None, _NO_SOLVER
    if solver:
        study, space, instances, reader = _for_solver(study, solver, load, stored)
    else:
        space = Space(study.parameters, forbidden=study.forbidden)
        space, instances = with_fixed(space, study.set) if study.set else space, load(study, None)
    if not space.free:
        raise InputError(
            "there is nothing to tune. At least one parameter needs more than one value",
            key=("parameters",),
        )
    initial = _initial(study, space)
    default = _default(solver, space, initial)
    study = replace(
        study,
        set=None,
        parameters=space.parameters,
        forbidden=space.forbidden,
        initial=initial,
        eager=cannot_repeat(study) if study.eager is None else study.eager,
    )
    if rows is None:
        study, instances = with_columns(study, instances, solver.problem if solver else None)
    if study.external and (live := [r for r in instances.rows if not r["digest"]]):
        problem = f"instance {live[0]['name']} is a Python object, which `ask` cannot hand out"
        raise InputError(f"{problem}. Give files, or values that JSON holds", key=("instances",))
    if stored is not None:
        record = {key: stored[key] for key in record}
    elif solver and reader:
        record = {"revision": solver.revision, "maximize": reader.maximize}
        record |= {
            "threads": [*threads_of(solver)],
            "read_with": reader.read_with(instances.loaded),
        }
    return Setup(
        study=study,
        task=_task(study, space, default, initial, instances),
        default=default,
        instances=instances,
        workload=workload_of(study, solver, space, instances),
        reader=reader,
        solver_record=record,
    )


def _for_solver(
    study: Study,
    solver: Solver,
    load: Callable[[Study, InstanceReader], Instances],
    stored: Mapping[str, Any] | None,
) -> tuple[Study, Space, Instances, InstanceReader]:
    """An installed solver reads the instances, and may choose its space from them."""
    if not solver.space.parameters:
        raise InputError(
            f"{solver.name} has no parameters, so there is nothing to tune. "
            f"Run it with `tune solve --algo {solver.name}`, or see `tune algos`",
            key=("algo",),
        )
    options = SolverSpace(solver)
    changes = _changes(study, options, is_stored=stored is not None)
    fixed, study = fixed_values(changes), _with_solver(study, solver)
    maximize = study.maximize if stored is None else stored["maximize"]
    reader = InstanceReader(solver.problem, study.minimize, maximize, options.for_reading(fixed))
    instances, usual = load(study, reader), solver.space
    if stored is None:
        threads = threads_of(solver)
        study = replace(
            study,
            maximize=reader.costs_are_maximized(instances.loaded),
            cores_per_run=threads.cores_per_run(changes, study.cores_per_run),
        )
        if solver.space_for:
            training = [each.value for each in instances.sets["instances"]]
            usual = solver.space_for(training, fixed, threads.of_run(fixed, study.cores_per_run))
    elif solver.space_for:
        usual = Space([])  # the stored parameters are all that was chosen
    return study, options.tuned(changes, study.forbidden, usual), instances, reader


def threads_of(solver: Solver | None) -> Threads:
    return Threads.of(solver, available_cores()) if solver else Threads()


def _default(
    solver: Solver | None, space: Space, initial: list[Configuration]
) -> Configuration | None:
    if solver:
        default = SolverSpace(solver).baseline(space)
    else:
        default = space.default or next(iter(initial), None)
    if default is None and any(p.has_default for p in space.parameters):
        lacking = [p.name for p in space.parameters if not p.has_default and space.count(p) > 1]
        why = f"{', '.join(lacking[:5])} {'have' if lacking[1:] else 'has'} none"
        warnings.warn(f"the winner will not be compared with a default: {why}", stacklevel=2)
    return default


def _changes(study: Study, options: SolverSpace, *, is_stored: bool) -> list[Parameter]:
    """The parameters that a study gives its solver. A fixed value is the default's too."""
    values = study.set or {}
    with about("set"):
        changes = options.adopted((Categorical(name, [value]) for name, value in values.items()))
    changes += options.adopted(p for p in study.parameters if p.name not in values)
    fixed = {} if is_stored else fixed_values(changes)
    return [replace(p, default=fixed[p.name]) if p.name in fixed else p for p in changes]


def _with_solver(study: Study, solver: Solver) -> Study:
    """With what a study leaves to its solver: the cost, the effort and the test instances."""
    if is_portfolio(solver.name):
        study = with_equal_time(study)
    problem = solver.problem
    evals = study.evals if study.evals or study.time_limit else solver.default_evals
    reader = InstanceReader(problem, study.minimize)
    measure = reader.measure
    if solver.tunable_for and measure not in solver.tunable_for:
        raise InputError(
            f"the parameters of {solver.name} have no effect on {measure}, so there is nothing to "
            f"tune. Give --minimize {' or '.join(solver.tunable_for)}",
            key=("minimize",),
        )
    check_effort(solver, evals, study.time_limit)
    if problem.exact and study.runtime and not reader.is_timed:
        raise InputError(f"runtime and minimize = {measure!r} disagree. Keep one", key=("runtime",))
    runtime = study.runtime or reader.is_timed
    if study.anytime and reader.is_timed:
        others = " or ".join(name for name in problem.measures if name != measure)
        fix = f"Give --minimize {others}, or remove it" if others else "Remove it"
        raise InputError(f"anytime does not apply where time is the cost. {fix}", key=("anytime",))
    names = {"algo": solver.name, "problem": problem.name, "minimize": measure}
    study = replace(study, **names, evals=evals, runtime=runtime)  # type: ignore[arg-type]
    return _with_test_instances(study, problem) if leaves_test_open(study) else study


def leaves_test_open(study: Study) -> bool:
    """Whether its problem chooses the test instances, among the study's own."""
    if not study.algo or study.test_instances is not None or study.test_share is not None:
        return False
    return find_solver(study.algo, study.problem).problem.test_share is not None


def _with_test_instances(study: Study, problem: Problem) -> Study:
    assert problem.test_share is not None
    found = find_sets(study, Path(study.directory), problem.instance_sets)["instances"]
    by_share = math.floor(problem.test_share * len(found) + 0.5)
    least = _LEAST_FOR_VERDICT if len(found) >= 2 * _LEAST_FOR_VERDICT else 1
    tests = max(least, min(by_share, len(found) - 1))
    if study.repeats == 1 and not study.deterministic:
        study = replace(study, repeats=math.ceil(_LEAST_TEST_PAIRS / tests))
    if len(found) > 1:
        share = problem.test_share if by_share == tests else tests / len(found)
        return replace(study, test_share=share)
    # Seeds follow from an instance's number, so as a test instance it has other ones.
    return study if study.deterministic else replace(study, test_instances=found)


def _initial(study: Study, space: Space) -> list[Configuration]:
    configurations = []
    for number, values in enumerate(study.initial, start=1):
        try:
            configurations.append(
                space.check({k: v for k, v in values.items() if k not in (study.set or ())})
            )
        except InputError as error:
            problem = f"initial configuration {number}: {error.problem}"
            raise InputError(problem, key=("initial",)) from None
    return configurations


def _task(
    study: Study,
    space: Space,
    default: Configuration | None,
    initial: list[Configuration],
    instances: Instances,
) -> Task:
    starts = [default] if default is not None and space.allows(default) else []
    if is_portfolio(study.algo):
        starts += each_default(space)
    criteria = criteria_of(study)
    # A slow run may be the one that is good in another measure.
    may_cap = study.capping and not (criteria.pareto or criteria.require)
    return Task(
        space=space,
        order=fair_order(study.seed, [instance.group for instance in instances.sets["instances"]]),
        starts=tuple(dict.fromkeys(starts + initial)),
        repeats=study.repeats,
        deterministic=study.deterministic,
        objective=study.objective,
        cutoff=study.time_limit if may_cap and (study.runtime or study.bound_par) else None,
        criteria=criteria,
        per=study.per,
        traits=instances.traits(study.per)[: instances.training],
        batch_size=study.batch_size,
        best_known=instances.best_known(maximize=study.maximize)[: instances.training],
    )


def workload_of(
    study: Study, solver: Solver | None, space: Space, instances: Instances
) -> Workload:
    target = _target(study, solver, space, instances)
    if study.clock == "cpu":
        target.clock = CpuClock(in_child=target.in_child)
    return Workload(
        target=target,
        instances=instances.loaded,
        directory=Path(study.directory),
        timeout=study.timeout,
        memory_limit=study.memory_limit,
        retries=study.retries,
        cores_per_run=study.cores_per_run,
        fills_cores=bool(threads_of(solver).usual) and (study.cores_per_run or 1) > 1,
        traits=instances.traits(study.per),
        variables=fixed_variables(study) if study.function else {},
        mask=Mask(study.env),
        # Other tuners' wrappers get no warm-up. They count CPU time, and expect one call a run.
        warm_up_limit=study.time_limit if study.runtime and study.protocol == "template" else None,
    )


def _target(study: Study, solver: Solver | None, space: Space, instances: Instances) -> Target:
    if study.external:
        return NoTarget()
    if solver:
        curves = None if study.runtime else CurveSettings.of(study)
        return SolverTarget(
            solver,
            evals=study.evals,
            runtime=study.runtime,
            cores=study.cores_per_run,
            curves=curves,
        )
    if study.function is not None:
        given = any(instance.value is not None for instance in instances.loaded)
        return FunctionTarget(
            study.function,
            runtime=study.runtime,
            has_instances=given,
            curves=CurveSettings.of(study),
        )
    return CommandTarget(study, space, instances.training, instances.loaded)


def _target_name(study: Study) -> str:
    if isinstance(study.function, str):
        return study.function.rpartition(":")[2]
    return study.algo or getattr(study.function, "__name__", "study").strip("<>")
