"""A few runs before a study starts: to measure its effort limit, or to try it."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tuner.engine.audit import for_worker, settle, with_criteria
from tuner.engine.budget import Step, make_plan, minimum_runs
from tuner.engine.seeds import run_seed
from tuner.engine.setup import Setup, prepare
from tuner.engine.warm_start import Recommended, sources_folder, warm_start
from tuner.errors import InputError, StudyError
from tuner.executors import Executor, Placement
from tuner.records import InstanceSeed, Request, Result
from tuner.space import Configuration, check_searchable
from tuner.store import Storage
from tuner.study import Study
from tuner.targets import NO_TARGET, CurveSettings

_MOST_PROBES = 4
# Beyond a comparison's own, since an evaluator may keep files under these numbers.
_SPARE_NUMBER = 10_000_000
_NO_LIMIT = 1e100
# In seconds. Start-up is seldom much of a longer run, and a second one would be a long wait.
_LONG_RUN = 60


class Probe(NamedTuple):
    """One run of a study's default, with the study's plan.

    Attributes:
        reported: What the target gave.
        result: The same, as the study would store it.
        seconds: The time of a run on a worker that has started up.
        held: How long such a run holds its worker.
        start_up: How much longer the first run held it.
        workers: How many the executor had.
        written: The files in the study's folder that the runs wrote.
    """

    setup: Setup
    plan: list[Step]
    minimum_runs: int
    request: Request
    reported: Result
    result: Result
    seconds: float
    held: float
    start_up: float
    workers: int
    written: list[str]


def probe(study: Study, place: Placement, storage: Storage, recommended: Recommended) -> Probe:
    """A run that succeeds quickly is made again, to tell its time from that of starting up."""
    no_limit, folder = None, sources_folder(study)
    try:
        study = with_effort_limit(study, place)
    except StudyError as error:  # a run that fails tells more than this error
        study, no_limit = _without_limit(study), error
    setup = prepare(study)
    check_searchable(setup.task.space, thorough=True)
    own = setup.task
    if study.warm_start:
        setup = warm_start(study, setup, storage, recommended, folder).setup
    task, study = setup.task, setup.study
    plan = make_plan(study, task, setup.borrowed)
    if study.external:
        fix = "To check only the space, use `tune check --space FILE`"
        raise InputError(f"the study is valid, but {NO_TARGET}. {fix}", key=("external",))
    (pair,) = task.pairs(1)
    request, before = _first_request(setup, pair), _files_in(setup.workload.directory)
    with place.executor(replace(setup.workload, warm_up_limit=None)) as executor:
        reported = _evaluated_run(setup, executor, request)
        later = result = with_criteria(settle(reported, study, None), task.criteria)
        if no_limit and result.solved:
            raise no_limit
        # Other tuners' wrappers expect one call a run.
        if result.solved and _held(result, study) < _LONG_RUN and study.protocol == "template":
            seed = run_seed(study.seed, pair.instance, pair.repeat + (not study.deterministic))
            again = _evaluated_run(setup, executor, request._replace(seed=seed))
            later = settle(again, study, None) if again.solved else result
        workers = executor.capacity
    return Probe(
        setup=setup,
        plan=plan,
        minimum_runs=sum(minimum_runs([step.method for step in plan], own)),
        request=request,
        reported=reported,
        result=result,
        seconds=later.seconds,
        held=_held(later, study),
        start_up=max(_held(result, study) - _held(later, study), 0),
        workers=workers,
        written=sorted(name for name, _ in _files_in(setup.workload.directory) - before),
    )


def with_effort_limit(study: Study, place: Placement) -> Study:
    """The limit is the most effort that the default spends on a few training instances.

    It is stored as a setting, so that all the study's runs share it, however late they are made.
    """
    if not study.anytime or study.algo or CurveSettings.of(study).effort_limit:
        return study
    with warnings.catch_warnings(action="ignore"):  # the study itself gives them
        setup = prepare(_without_limit(study))
    pairs = setup.task.pairs(min(setup.instances.training, _MOST_PROBES))
    with place.executor(setup.workload, 1) as executor:
        results = [_run_alone(executor, _first_request(setup, pair)) for pair in pairs]
    if limit := max((r.curve[-1][0] for r in results if r.solved), default=0):
        return replace(study, effort_limit=limit)
    why = "it reported no effort above 0" if results[0].solved else results[0].message
    raise StudyError(
        f"anytime takes its effort limit from the default's runs, but {why}. "
        "Try `tune check`, or set effort_limit"
    )


def _without_limit(study: Study) -> Study:
    return replace(study, effort_limit=_NO_LIMIT)


def _first_request(setup: Setup, pair: InstanceSeed) -> Request:
    """A run of the default, or of a random configuration if there is none."""
    task, study = setup.task, setup.study
    rng = np.random.default_rng(study.seed)
    configuration = task.starts[0] if task.starts else task.space.sample(rng)
    request = Request(configuration, pair, trial=1)
    return request.for_worker(run_seed(study.seed, *pair), study.time_limit)


def _run_alone(executor: Executor, request: Request) -> Result:
    executor.submit(0, request)
    while (done := executor.collect(0.1)) is None:
        pass
    return done[1]


def _evaluated_run(setup: Setup, executor: Executor, request: Request) -> Result:
    result = _run_alone(executor, request)
    if not (setup.workload.target.has_evaluator and result.solved):
        return result
    evaluation = _run_alone(executor, request._replace(peers=(request.trial,)))
    both = f"{result.command}\n{evaluation.command}"
    return evaluation._replace(command=both, seconds=evaluation.seconds or result.seconds)


def has_relative_costs(setup: Setup, executor: Executor, values: Configuration) -> bool:
    """Whether its evaluator gives a run one cost alone, and always another beside a peer.

    The runs are made anew each time, since an evaluator may remove their files.
    """
    rng, pair = np.random.default_rng(0), InstanceSeed(setup.task.order[0], _SPARE_NUMBER)
    samples = (setup.task.space.sample(rng) for _ in range(100))
    peer, trials = next((each for each in samples if each != values), values), count(_SPARE_NUMBER)

    def costs(*configurations: Configuration) -> list[float | None]:
        asked = [Request(each, pair, trial=next(trials)) for each in configurations]
        sent = [for_worker(setup.study, setup.workload, each) for each in asked]
        if not all(_run_alone(executor, each).solved for each in sent):
            return [None] * len(sent)
        peers = tuple(each.trial for each in sent)
        return [_run_alone(executor, r._replace(peers=peers, time_limit=None)).cost for r in sent]

    seen: list[tuple[set[float | None], set[float | None]]] = [(set(), set()), (set(), set())]
    for _ in range(_MOST_PROBES):  # or a noisy solver would look the same
        for (alone, beside), each, cost in zip(
            seen, (values, peer), costs(values, peer), strict=True
        ):
            alone.update(costs(each))
            beside.add(cost)
        if not any(len(a) == 1 and a.isdisjoint(b) and None not in a | b for a, b in seen):
            return False
    return True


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
