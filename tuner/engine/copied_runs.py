"""The runs of an earlier study that a new one takes as its own, since it would make them too."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

from tuner.engine.experiment import OpenStudy
from tuner.engine.recorder import Run
from tuner.engine.sameness import few_of, runs_repeat, stored_sample
from tuner.engine.seeds import run_seed
from tuner.engine.setup import Setup
from tuner.errors import quoted
from tuner.executors import Executor
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.space import Configuration
from tuner.store import (
    UNCHECKED,
    VOID,
    StudyReader,
    instance_content,
    instance_identity,
)
from tuner.study import FAILURE_SETTINGS

_NOT_REPEATED = "a few of its runs were made again, and gave other results"
# A crash may have been the machine's doing, and the others were cut short.
_NOT_COPIED = (Status.CRASH, Status.SIGNAL, Status.CAPPED, Status.STOPPED)
_RUN_COLUMNS = (
    *("repeat", "seed", "status", "cost", "seconds", "attempts"),
    *("message", "command", "output", "measures", "curve", "effort"),
)

# Each earlier run's configuration, and its columns in the new study's terms.
Inherited = list[tuple[Configuration, dict[str, Any]]]


def repeating(setup: Setup, executor: Executor, inherited: Inherited) -> Inherited:
    """The runs, if a few of them repeat when they are made again. Otherwise none."""
    trials = {c: n for n, c in enumerate(dict.fromkeys(c for c, _ in inherited), start=1)}
    runs = [
        Run(
            number,
            Request(c, InstanceSeed(run["instance"], run["repeat"]), trial=trials[c]),
            Result(Status(run["status"]), run["cost"]),
        )
        for number, (c, run) in enumerate(inherited)
    ]
    return inherited if _repeat(setup, executor, runs) else []


def check_copied_runs(work: OpenStudy) -> None:
    """As `repeating`, for a study that was queued with them: only now does it have workers."""
    with work.read() as stored:
        if not any(phase.state == UNCHECKED for phase in stored.phases()):
            return
        runs = stored_sample(stored, work.setup)
    if _repeat(work.setup, work.executor, runs):
        work.writer.change_phase(0, state="finished")
    else:
        work.writer.change_phase(0, state=VOID, note=_NOT_REPEATED)


def _repeat(setup: Setup, executor: Executor, runs: Sequence[Run]) -> bool:
    return not runs or runs_repeat(setup, executor, few_of(runs, failed_too=True))


def copyable_runs(earlier: StudyReader, setup: Setup) -> Inherited:
    """Those that the new study would make too, if it has the same target."""
    study, space, instances = setup.study, setup.task.space, _instance_numbers(earlier, setup)
    same_limits = all(
        getattr(earlier.study.settings, k) == getattr(study, k) for k in FAILURE_SETTINGS
    )
    configurations = {}
    for trial in earlier.trials():
        if space.allows(trial.params) and not trial.rule:
            values = space.check(trial.params)
            # 5 equals 5.0, but a target can tell them apart.
            if all(type(values[name]) is type(value) for name, value in trial.params.items()):
                configurations[trial.number] = values
    runs, other_seeds = {}, 0
    uncounted = earlier.uncounted_phases()
    for run in earlier.runs():
        within_limits = run.status == Status.OK and run.seconds < (study.timeout or math.inf)
        usable = run.status not in _NOT_COPIED and (same_limits or within_limits)
        usable &= run.phase not in uncounted
        usable &= run.cost is None or not setup.task.criteria.lacking(run.measures)
        if not (usable and run.trial in configurations and run.instance in instances):
            continue
        instance = instances[run.instance]
        if study.deterministic:
            if run.repeat:
                continue
        elif run.seed != run_seed(study.seed, instance, run.repeat):
            other_seeds += 1
            continue
        columns = {column: getattr(run, column) for column in _RUN_COLUMNS}
        columns |= {"instance": instance, "cap": None, "elapsed": 0.0}
        runs[run.trial, instance, run.repeat] = configurations[run.trial], columns
    if other_seeds:
        warnings.warn(
            f"{other_seeds:,} runs of {quoted(earlier.study.name)} guide the search, but are not "
            "copied: they had other seeds than they would have here. Seeds follow from the "
            "study's seed and from an instance's place in the list",
            stacklevel=2,
        )
    return list(runs.values())


def _instance_numbers(earlier: StudyReader, setup: Setup) -> dict[int, int]:
    """The new number of each earlier instance that is provably a training instance now."""
    rows, old_rows = setup.instances.rows, [row._asdict() for row in earlier.instances()]
    keys, old_keys = ([instance_identity(r, exact=True) for r in each] for each in (rows, old_rows))
    now = dict(zip(reversed(keys), reversed(rows), strict=True))
    shared = {}
    for number, key in enumerate(old_keys):
        # Of several alike, the one in the same place has the same seeds.
        if number < len(rows) and keys[number] == key:
            shared[number] = rows[number]
        elif key in now and setup.workload.target.ignores_numbers:
            shared[number] = now[key]
    return {
        old: new["number"]
        for old, new in shared.items()
        if instance_content(new) and not new["test"]
    }
