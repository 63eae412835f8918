"""Starting a study from an earlier one's winner and runs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from tuner.engine.experiment import OpenStudy
from tuner.engine.recorder import Run
from tuner.engine.sameness import PresentTarget, few_of, runs_repeat, stored_sample
from tuner.engine.seeds import run_seed
from tuner.engine.setup import Setup
from tuner.errors import InputError
from tuner.executors import Executor
from tuner.methods import Source, source_of
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.space import Configuration, fixed_values
from tuner.store import (
    UNCHECKED,
    VOID,
    Database,
    Storage,
    StudyReader,
    instance_content,
    instance_identity,
    read_study,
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


def warm_start(setup: Setup, target: PresentTarget, storage: Storage) -> tuple[Setup, Inherited]:
    """The set-up with the earlier winner among its starts, and the runs that may hold for it."""
    name = setup.study.warm_start
    if name is None:
        return setup, []
    with Database(storage) as database, read_study(database, name) as earlier:
        winners, answer = [], None
        for incumbent in earlier.incumbents()[-1:]:
            params, space = earlier.params(incumbent.trial), setup.task.space
            answer = params
            searched = space.by_name.keys() - fixed_values(space.parameters).keys()
            with suppress(InputError):
                winners = [space.check({k: v for k, v in params.items() if k in searched})]
        instances, leaked = _instance_numbers(earlier, setup)
        why = target.other_than(earlier)
        runs, why = ([], why) if why else _shared_runs(earlier, setup, instances)
    if not runs and not winners:
        problem = f"study {name!r} has no winner that fits this space, and {why}"
        raise InputError(f"{problem}. Leave the warm start out", key=("warm_start",))
    if why:
        reused = f"only part of {name!r}" if runs else f"only the winner of {name!r}"
        warnings.warn(f"{reused} is reused: {why}", stacklevel=2)
    source = source_of(name, (), setup.task)
    starts = [winner for winner in winners if winner not in setup.task.starts]
    row = {"number": 0, "name": name, "kind": "study", "runs": source.runs}
    row |= {"outside": source.outside, "answer": answer, "starts": [*map(dict, starts)]}
    row |= {"evidence": asdict(source)}
    setup = replace(setup, source_rows=[row], tuned_on_before=leaked)
    return _with_sources(setup, [source], starts, next(iter(winners), None)), runs


def with_stored_sources(setup: Setup, database: Database, name: str) -> Setup:
    """A stored study's set-up with what it kept of its sources, which may be gone."""
    if not setup.study.warm_start:
        return setup
    with read_study(database, name) as stored:
        sources = [Source(**evidence) for evidence in stored.evidence()]
        starts = [
            setup.task.space.check(params) for row in stored.sources() for params in row.starts
        ]
        trial = stored.study.earlier_trial
        earlier = None if trial is None else stored.configuration(trial)
    return _with_sources(setup, sources, starts, earlier)


def _with_sources(
    setup: Setup,
    sources: Sequence[Source],
    starts: Sequence[Configuration],
    earlier: Configuration | None,
) -> Setup:
    task = replace(setup.task, sources=tuple(sources), starts=(*setup.task.starts, *starts))
    return replace(setup, task=task, earlier=earlier)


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
    if not runs or runs_repeat(setup, executor, few_of(runs, failed_too=True)):
        return True
    name = setup.study.warm_start
    warnings.warn(f"only the winner of {name!r} is reused: {_NOT_REPEATED}", stacklevel=2)
    return False


def _shared_runs(
    earlier: StudyReader, setup: Setup, instances: Mapping[int, int]
) -> tuple[Inherited, str | None]:
    """The runs to reuse, and why some or all of the others are not."""
    study, space = setup.study, setup.task.space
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
    why = None
    if other_seeds:
        why = f"{other_seeds} of its runs had other seeds than they would have here. Seeds follow "
        why += "from the study's seed and from an instance's place in the list"
    elif not runs:
        why = "none of its runs is within this space and provably on these instances"
    return list(runs.values()), why


def _instance_numbers(earlier: StudyReader, setup: Setup) -> tuple[dict[int, int], list[int]]:
    """The new number of each earlier instance that is provably a training instance now.

    With it come the test instances on which the earlier study, or one before it, was tuned.
    """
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
    by_name = {old["name"] for old in old_rows if not (old["test"] or instance_content(old))}
    trained_on = earlier.instances_trained_on()
    before = {key for number, key in enumerate(old_keys) if number in trained_on}
    leaked = [
        row
        for row, key in zip(rows, keys, strict=True)
        if row["test"] and (key in before or row["name"] in by_name)
    ]
    if leaked:
        warnings.warn(
            f"the earlier study was tuned on {len(leaked)} of these test instances, such as "
            f"{leaked[0]['name']}, so a test on them proves no gain",
            stacklevel=2,
        )
    numbers = {
        old: new["number"]
        for old, new in shared.items()
        if instance_content(new) and not new["test"]
    }
    return numbers, [row["number"] for row in leaked]
