"""A few runs before a study starts: to measure its effort limit, or to try it."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from tuner.engine.seeds import run_seed
from tuner.engine.setup import Setup, prepare
from tuner.errors import StudyError
from tuner.executors import Executor, Placement
from tuner.records import InstanceSeed, Request, Result
from tuner.study import Study
from tuner.targets import effort_limit

_MOST_PROBES = 4
_NO_LIMIT = 1e100


def with_effort_limit(study: Study, place: Placement) -> Study:
    """The limit is the most effort that the default spends on a few training instances.

    It is stored as a setting, so that all the study's runs share it, however late they are made.
    """
    if not study.anytime or study.algo or effort_limit(study):
        return study
    with warnings.catch_warnings(action="ignore"):  # the study itself gives them
        setup = prepare(without_limit(study))
    pairs = setup.task.pairs(min(setup.instances.training, _MOST_PROBES))
    with place.executor(setup.workload, 1) as executor:
        results = [run_alone(executor, first_request(setup, pair)) for pair in pairs]
    if limit := max((r.curve[-1][0] for r in results if r.solved), default=0):
        return replace(study, effort_limit=limit)
    why = "it reported no effort above 0" if results[0].solved else results[0].message
    raise StudyError(
        f"anytime takes its effort limit from the default's runs, but {why}. "
        "Try `tune check`, or set effort_limit"
    )


def without_limit(study: Study) -> Study:
    return replace(study, effort_limit=_NO_LIMIT)


def first_request(setup: Setup, pair: InstanceSeed) -> Request:
    """A run of the default, or of a random configuration if there is none."""
    task, study = setup.task, setup.study
    rng = np.random.default_rng(study.seed)
    configuration = task.starts[0] if task.starts else task.space.sample(rng)
    request = Request(configuration, pair, trial=1)
    return request.for_worker(run_seed(study.seed, *pair), study.time_limit)


def run_alone(executor: Executor, request: Request) -> Result:
    executor.submit(0, request)
    while (done := executor.collect(0.1)) is None:
        pass
    return done[1]
