"""Solvers against each other at equal effort. Nothing is tuned or stored."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from tuner.analysis import Contest, Costs, RunTable, scores_by_class
from tuner.api.rules import trait_from
from tuner.api.solving import TUNED, Configured, configure
from tuner.engine import Experiment, Meter, Progress, Recorder, load_instances
from tuner.errors import InputError, StudyError, quoted
from tuner.executors import Placement, Workload, available_cores
from tuner.records import Instance, InstanceSeed, Request
from tuner.rules import RuledConfiguration, on_instance
from tuner.space import Configuration, plain
from tuner.study import Study, check_setting, without_unit
from tuner.targets import (
    DEFAULT_SECONDS,
    InstanceReader,
    Lineup,
    SolverSpace,
    SolverTarget,
    Threads,
    check_effort,
    solvers_of,
)


def compare(
    entrants: Sequence[str | PathLike[str]],
    *,
    problem: str | None = None,
    minimize: str | None = None,
    set: Mapping[str, object] | None = None,
    maximize: bool = False,
    instances: Any = None,
    evals: int | None = None,
    time_limit: float | str | None = None,
    repeats: int = 1,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Contest:
    """Run several solvers on the same instances and seeds, and test each against the first.

    Nothing is tuned or stored.

    Args:
        entrants: Two or more of: a solver's name, ``"SOLVER:tuned"`` for its shipped tuned values,
            or an exported file.
        problem: The solvers' problem. By default that of the files, or else the first problem that
            has all these solvers.
        minimize: Which cost to compare, if the problem has several. By default the one that the
            files were tuned for, or else the problem's first.
        set: Values by name that hold for every entrant. They may be of any option of a ready-made
            target.
        maximize: A model file that states no sense maximises.
        instances: As in a `Study`. By default the shipped test set.
        evals: The evaluations for one run. This repeats exactly, but is fair only between solvers
            whose evaluations take equally long.
        time_limit: The time for one run. It is 0.1 s unless this or `evals` is given. An exact
            solver, whose cost is its time, must be given one.
        repeats: Seeds for each instance.
        seed: The source of those seeds.
        workers: How many runs to make at once. By default one for each core.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.
        on_progress: Called with a `Progress`, up to ten times a second.

    Returns:
        Each entrant's score in each class of instances, and over all.

    Raises:
        InputError: An entrant is unknown or named twice, the entrants solve different problems, or
            an instance cannot be read.
        StudyError: Every run failed.

    Example:
        >>> import tuner
        >>> contest = tuner.compare(["sa", "sa:tuned"], instances="train/cat1", evals=1000)
        >>> [score.entrant for score in contest.classes[-1].scores]
        ['sa', 'sa:tuned']
    """
    evals, repeats, seed = map(plain, (evals, repeats, seed))
    seconds: float | None = without_unit("time_limit", plain(time_limit))
    check_setting("set", set or {})
    check_setting("maximize", maximize)
    lineup = _lineup(entrants, problem, set)
    solvers = [entrant.solver for entrant in lineup.values()]
    tuned_for = sorted({entrant.minimize for entrant in lineup.values() if entrant.minimize})
    if minimize is None and len(tuned_for) > 1:
        raise InputError(f"these were tuned for {' and for '.join(tuned_for)}. Give --minimize")
    reader = InstanceReader(solvers[0].problem, minimize or next(iter(tuned_for), None))
    minimize, runtime = reader.measure, reader.is_timed
    check_effort(solvers[0], evals, seconds)
    if evals is None and seconds is None:
        seconds = DEFAULT_SECONDS
    elif seconds is None and len({solver.default_evals for solver in solvers}) > 1:
        message = "evaluations of these solvers take different times. Prefer --time-limit"
        warnings.warn(message, stacklevel=2)
    shipped = solvers[0].problem.instance_sets
    study = Study(
        algo=solvers[0].name,
        problem=solvers[0].problem.name,
        minimize=minimize,
        runtime=runtime,
        instances=shipped / "test" if instances is None and shipped else instances,
        evals=evals,
        time_limit=seconds,
        repeats=repeats,
        seed=seed,
    )
    maximize = maximize or any(entrant.maximize for entrant in lineup.values())
    reader = InstanceReader(solvers[0].problem, minimize, maximize, _shared_reading(lineup))
    loaded = load_instances(study, Path.cwd(), reader).loaded
    study = replace(study, maximize=reader.costs_are_maximized(loaded))
    threads = [Threads.of(solver, available_cores()) for solver in solvers]
    cores = [t.of_run(e.configuration, None) for t, e in zip(threads, lineup.values(), strict=True)]
    members = [
        SolverTarget(solver, evals=evals, runtime=runtime, cores=count)
        for solver, count in zip(solvers, cores, strict=True)
    ]
    workload = Workload(
        target=Lineup(members),
        instances=loaded,
        directory=Path.cwd(),
        cores_per_run=max(cores) if max(cores) > 1 else None,
        fills_cores=max(cores) > 1,
        warm_up_limit=seconds if runtime else None,
    )
    names = list(lineup)
    requests = [
        Request(
            _values(lineup[name], loaded[instance]), InstanceSeed(instance, repeat), trial=place
        )
        for instance, repeat, (place, name) in product(
            range(len(loaded)), range(repeats), enumerate(names)
        )
    ]
    recorder = Recorder(Meter.of_runs("compare", "running", len(requests), on_progress))
    with Placement(workers, scheduler).executor(workload) as executor:
        results = Experiment(study, workload, executor, recorder).evaluate(requests)
    costs: dict[str, Costs] = {name: {} for name in lineup}
    failures: dict[str, str] = {}
    for request, result in zip(requests, results, strict=True):
        name, instance = names[request.trial], loaded[request.pair.instance]
        costs[name][request.pair] = result.cost
        if result.status.failed:
            failures.setdefault(name, f"{name} failed on {instance.name}: {result.message}")
    if all(result.cost is None for result in results):
        raise StudyError(f"every run failed. {next(iter(failures.values()))}")
    for why in failures.values():
        warnings.warn(why, stacklevel=2)
    table = RunTable(costs, maximize=study.maximize, groups=[each.group for each in loaded])
    return Contest(
        entrants=list(lineup),
        evals=evals,
        time_limit=seconds,
        classes=scores_by_class(table),
        minimize=minimize,
        maximize=study.maximize,
        read_with=reader.read_with(loaded),
        threads=cores if any(map(any, threads)) else None,
    )


def _shared_reading(lineup: Mapping[str, Configured]) -> dict[str, Any]:
    """All must solve the same problem, so an option for reading that one has holds for all."""
    shared: dict[str, Any] = {}
    for entrant in lineup.values():
        for name, value in SolverSpace(entrant.solver).for_reading(entrant.configuration).items():
            if shared.setdefault(name, value) != value:
                problem = f"these were tuned with {name} = {shared[name]} and with {name} = {value}"
                raise InputError(f"{problem}. Choose one, with --set {name}={value}")
    return shared


def _values(entrant: Configured, instance: Instance) -> Configuration:
    if not isinstance(ruled := entrant.configuration, RuledConfiguration):
        return ruled
    named = replace(instance, value=Path(instance.name))
    trait = trait_from(ruled, named, entrant.features, entrant.solver.problem, instance.value)
    return on_instance(ruled, trait)


def _lineup(
    entrants: Sequence[str | PathLike[str]], problem: str | None, fixed: Mapping[str, object] | None
) -> dict[str, Configured]:
    if isinstance(entrants, str) or len(entrants) < 2:
        raise InputError("name two or more solvers or exported files, as in: tune compare best sa")
    names = list(map(str, entrants))
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{quoted(twice)} is named twice. Remove one")
    files = {name: configure(None, problem, Path(name), fixed) for name in names if _is_file(name)}
    problem = problem or next((file.solver.problem.name for file in files.values()), None)
    algos = [name.partition(":")[0] for name in names if name not in files]
    problem = problem or _problem_of_all(algos)
    lineup = {}
    for name in names:
        algo, _, params = name.partition(":")
        if params and name not in files and params != TUNED and not os.path.exists(params):
            raise InputError(f"{quoted(name)} is no file. For the shipped values: {algo}:{TUNED}")
        lineup[name] = files.get(name) or configure(algo, problem, params or None, fixed)
    problems = sorted({entrant.solver.problem.name for entrant in lineup.values()})
    if len(problems) > 1:
        raise InputError(f"these solve different problems: {', '.join(problems)}. Give --problem")
    return lineup


def _problem_of_all(algos: list[str]) -> str | None:
    """The first problem that has all these solvers."""
    names: dict[str, set[str]] = {}
    for solver in solvers_of(None):
        names.setdefault(solver.problem.name, set()).update((solver.name, *solver.aliases))
    return next((problem for problem, own in names.items() if own.issuperset(algos)), None)


def _is_file(name: str) -> bool:
    is_tuned = name.partition(":")[2] == TUNED
    return os.path.isfile(name) or (not is_tuned and bool(Path(name).suffix or os.sep in name))
