"""Trying a study before spending a budget on it."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from tuner.api.advice import advice
from tuner.engine import (
    Setup,
    Step,
    failures,
    first_request,
    make_plan,
    minimum_runs,
    prepare,
    run_alone,
    run_seed,
    with_effort_limit,
    without_limit,
)
from tuner.errors import InputError, StudyError
from tuner.executors import Executor, Placement, available_cores, runs_at_once
from tuner.records import Request, Result, Status
from tuner.space import Space, Value, check_searchable
from tuner.study import Study, mistakes_located
from tuner.targets import NO_TARGET

# In seconds. Start-up is seldom much of a longer run, and a second one would be a long wait.
_LONG_RUN = 60


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found: one run of a study, and what the whole study would take.

    Attributes:
        ok: Whether the run succeeded.
        parameters: How many parameters the space has.
        conditional: How many of them have a condition.
        forbidden: How many forbidden combinations the space has.
        instances: The number of training instances.
        test_instances: The number of test instances.
        method: The study's method or chain.
        minimum_runs: The smallest budget that the method accepts.
        runs: The planned tuning runs. It is an estimate if only time is limited.
        test_runs: The most runs that the test makes.
        workers: How many runs would be made at once.
        estimated_seconds: The time for tuning and test, if every run takes as long as this one.
            A worker's start-up, such as loading or compiling, counts once.
        params: The run's parameter values.
        instance: The name of the run's instance.
        seed: The run's seed.
        status: How the run ended, such as ``"ok"``, ``"timeout"`` or ``"crash"``.
        cost: The run's cost, or `None`.
        seconds: The run's time.
        message: What was read from the run's output, or why it failed.
        command: The command line that was run, if the target is a command.
        output: The end of what the run printed.
        advice: The setting that may mend a run that failed, or what is wrong with the run's curve.
        measures: The further numbers that the run reported.
        curve: The run's best cost against effort, as it would be stored.
    """

    ok: bool
    parameters: int
    conditional: int
    forbidden: int
    instances: int
    test_instances: int
    method: str
    minimum_runs: int
    runs: int
    test_runs: int
    workers: int
    estimated_seconds: float
    params: dict[str, Value]
    instance: str
    seed: int
    status: str
    cost: float | None
    seconds: float
    message: str | None
    command: str | None
    output: str | None
    advice: str | None = None
    measures: dict[str, float] = field(default_factory=dict)
    curve: list[tuple[float, float]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def load_space(path: str | PathLike[str], /) -> Space:
    """Read a search space from a file. It warns if the space is mostly forbidden.

    Args:
        path: An irace parameter file, a PCS or ConfigSpace file, or a study file.

    Returns:
        The space. Its `parameters` and `forbidden` can be passed to a `Study`.

    Raises:
        InputError: The file cannot be read, or has a mistake.
    """
    from tuner.formats import read_space

    space = read_space(Path(path))
    try:
        check_searchable(space, thorough=True)
    except InputError as error:  # reading it is no mistake, but tuning it will be refused
        warnings.warn(error.problem, stacklevel=2)
    return space


def check(study: Study, *, workers: int | None = None, scheduler: str | None = None) -> Check:
    """Try a study with one run, and estimate its time. Nothing is stored.

    The run uses the default configuration, if there is one. If it succeeds within a minute, it is
    made again with another seed, to tell the time of a run from that of starting up.

    Args:
        study: The study to try.
        workers: The number of workers that the estimate assumes. By default as for `tune`.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the run.

    Returns:
        The run and the estimate. A run that fails raises no error: see `Check.ok` and
            `Check.advice`.

    Raises:
        InputError: The study has a mistake, or is external and so has nothing to run.

    Example:
        >>> import tuner
        >>> study = tuner.Study(
        ...     function=lambda params, instance, seed: instance * params["size"],
        ...     parameters=[tuner.Integer("size", 1, 9, default=8)],
        ...     instances=[10],
        ...     budget=60,
        ... )
        >>> result = tuner.check(study)
        >>> result.ok, result.params, result.cost
        (True, {'size': 8}, 80.0)
    """
    with mistakes_located(study):
        count = Placement(workers).workers or study.workers
        place, no_limit = Placement(None if scheduler else 1, scheduler), None
        try:
            study = with_effort_limit(study, place)
        except StudyError as error:  # a run that fails is shown below, with advice
            study, no_limit = without_limit(study), error
        setup = prepare(study)
        task, study = setup.task, setup.study
        check_searchable(task.space, thorough=True)
        plan = make_plan(study, task)
        if study.external:
            fix = "To check only the space, use `tune check --space FILE`"
            raise InputError(f"the study is valid, but {NO_TARGET}. {fix}", key=("external",))
        (pair,) = task.pairs(1)
        request = first_request(setup, pair)
        workload = replace(setup.workload, warm_up_limit=None)
        before = _files_in(workload.directory)
        with place.executor(workload) as executor:
            reported = _run_once(setup, request, executor)
            result = failures.with_criteria(failures.settle(reported, study, None), task.criteria)
            if no_limit and result.solved:
                raise no_limit
            later = result
            # Other tuners' wrappers expect one call a run.
            if result.solved and _held(result, study) < _LONG_RUN and study.protocol == "template":
                seed = run_seed(study.seed, pair.instance, pair.repeat + (not study.deterministic))
                again = _run_once(setup, request._replace(seed=seed), executor)
                later = failures.settle(again, study, None) if again.solved else result
            here = runs_at_once(available_cores(), study.cores_per_run)
            count = count or (executor.capacity if scheduler else here)
            count = min(count, here) if workload.fills_cores and not scheduler else count
    written = sorted(name for name, _ in _files_in(workload.directory) - before)
    held = _held(later, study)
    start_up = max(_held(result, study) - held, 0)
    runs = _planned_runs(plan[-1], later.seconds, held, count)
    return Check(
        ok=not result.status.failed,
        **task.space.counts(),
        instances=setup.instances.training,
        test_instances=setup.instances.test,
        method=study.method,
        minimum_runs=sum(minimum_runs([step.method for step in plan], task)),
        runs=runs,
        test_runs=setup.test_runs,
        workers=count,
        estimated_seconds=start_up + (runs + setup.test_runs) * held / count,
        params=dict(request.configuration),
        instance=setup.instances.loaded[pair.instance].name,
        seed=request.seed,
        status=result.status.value,
        cost=result.cost,
        seconds=result.seconds,
        message=result.message,
        command=result.command,
        output=result.output,
        advice=advice(setup, reported, result, written),
        measures=dict(result.measures or {}),
        curve=list(result.curve),
    )


def _held(result: Result, study: Study) -> float:
    """CPU time does not say how long a run holds its worker."""
    return result.busy_seconds if study.clock == "cpu" else result.seconds


def _files_in(folder: Path) -> set[tuple[str, int]]:
    """With the times of their last changes."""
    files = set()
    with suppress(OSError):
        for entry in os.scandir(folder):
            with suppress(OSError):
                if entry.is_file() and not entry.name.startswith("."):
                    files.add((entry.name, entry.stat().st_mtime_ns))
    return files


def _run_once(setup: Setup, request: Request, executor: Executor) -> Result:
    result = run_alone(executor, request)
    if not setup.workload.target.has_evaluator or result.status is not Status.OK:
        return result
    evaluation = run_alone(executor, request._replace(peers=(request.trial,)))
    both = f"{result.command}\n{evaluation.command}"
    return evaluation._replace(command=both, seconds=evaluation.seconds or result.seconds)


def _planned_runs(last: Step, seconds: float, held: float, workers: int) -> int:
    runs, wall_time, solver_time = last.limits
    seconds, held = max(seconds, 1e-3), max(held, 1e-3)  # about what the tuner takes for a run
    return max(1, int(min(runs, wall_time * workers / held, solver_time / seconds)))
