"""A new study's sources: what it learns from them, and which of their runs it takes as its own.

It copies a run only if it would make that run too.
"""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache, lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from tuner.engine.experiment import OpenStudy
from tuner.engine.recorder import Run
from tuner.engine.sameness import PresentTarget, few_of, runs_repeat, stored_sample
from tuner.engine.seeds import run_seed
from tuner.engine.setup import Setup, prepare
from tuner.errors import InputError, quoted, unknown
from tuner.executors import Executor
from tuner.formats import OptunaStudy, PastRuns, counted_names, is_optuna, read_runs, typed_value
from tuner.methods import Source, Task, completed, parse_chain
from tuner.records import EarlierRun, InstanceSeed, Request, Result, Status
from tuner.rules import RuledConfiguration
from tuner.setting_values import listed_sources
from tuner.space import Categorical, Configuration, Space, Value, fixed_values
from tuner.store import (
    FOLDER_OR_EXTENSION,
    UNCHECKED,
    VOID,
    Database,
    PhaseRow,
    Storage,
    StudyReader,
    instance_content,
    instance_identity,
    read_study,
    storable,
    study_names,
    tuned_on_among,
)
from tuner.study import FAILURE_SETTINGS, Study

# The trial that a stored study recommends, if any.
Recommended = Callable[[StudyReader], int | None]
_Typing = Callable[[Mapping[str, Value]], dict[str, Value] | None]

# A method without a model starts from at most so many configurations, on this share of its budget.
_MOST_STARTS, _STARTS_SHARE = 5, 0.25
_UNFIT = object()
_KEY = ("warm_start",)
_NOT_REPEATED = "a few of its runs were made again, and gave other results"
# A crash may have been the machine's doing, and the others were cut short.
_NOT_COPIED = (Status.CRASH, Status.SIGNAL, Status.CAPPED, Status.STOPPED)
_RUN_COLUMNS = (
    *("repeat", "seed", "status", "cost", "seconds", "attempts"),
    *("message", "command", "output", "measures", "curve", "effort"),
)

# Each earlier run's configuration, and its columns in the new study's terms.
Inherited = list[tuple[Configuration, dict[str, Any]]]


@dataclass
class _Found:
    """A source as it was read.

    Attributes:
        tuned_on: The instances of its runs and of its own sources' runs. Each is an identity,
            which is a list, or else a name.
        earlier: Its own sources.
        copies: Those of its runs that this study would make too.
    """

    name: str
    kind: str
    past: PastRuns
    tuned_on: list[Any]
    earlier: Sequence[Source] = ()
    copies: Inherited = field(default_factory=list)


class Start(NamedTuple):
    """A new study's set-up with its sources, its target, and the runs that may hold for it."""

    setup: Setup
    target: PresentTarget
    inherited: Inherited


def sources_folder(study: Study) -> Path:
    """A flag's path starts at the current folder, whatever file it overrides."""
    is_flag = "warm_start" in (study._source or {}).get("overrides", ())
    return Path() if is_flag else Path(study.directory)


def warm_start(
    study: Study, setup: Setup, storage: Storage, recommended: Recommended, folder: Path | None
) -> Start:
    """`setup` is that of the `study`. Without a `folder` for paths, all sources must be studies."""
    if not study.warm_start:
        return Start(setup, PresentTarget(setup), [])
    with Database(storage) as database:
        found = [*_read(setup, database, recommended, folder)]
        setup = _with_unseen_tests(study, setup, found)
        target = PresentTarget(setup)
        inherited = _copy_runs(found, setup, target, database)
    task, copied = setup.task, {(run["seed"], configuration) for configuration, run in inherited}
    sources, answers, rows = [], [], []
    for number, each in enumerate(found):
        runs, typing = each.past.runs, _typing(task.space, each)
        answer = _answer(each, setup, typing)
        source, uncopied = _source(each, runs, task, typing), None
        _report(each, source, task.space, is_needed=answer is None and not each.copies)
        if copied and each.kind == "study":
            others = [run for run in runs if (run.seed, run.params) not in copied]
            uncopied = asdict(_source(each, others, task, typing))
        sources.append(source)
        answers.append(answer)
        rows.append(
            {"number": number, "name": source.name, "kind": each.kind, "tuned_on": each.tuned_on}
            | {"runs": source.runs, "outside": source.outside}
            | {"copied": source.runs - uncopied["runs"] if uncopied else 0}
            | {"answer": each.past.answer and dict(each.past.answer)}
            | {"evidence": asdict(source), "uncopied": uncopied}
        )
    starts = _starts(setup, sources, answers)
    for number, row in enumerate(rows):
        row["starts"] = [dict(start) for start, place in starts.items() if place == number]
    setup = replace(
        setup,
        task=replace(task, sources=tuple(sources), starts=(*task.starts, *starts)),
        earlier=next((answer for answer in answers if answer is not None), None),
        source_rows=rows,
        tuned_on_before=sorted({n for each in found for n in _tests_tuned_on(each, setup)}),
    )
    return Start(setup, target, inherited)


def with_stored_sources(setup: Setup, database: Database, name: str) -> Setup:
    """A stored study's set-up with what it kept of its sources, which may be gone."""
    if not setup.study.warm_start:
        return setup
    task = setup.task
    with read_study(database, name) as stored:
        sources = tuple(Source(**evidence) for evidence in stored.evidence())
        starts = [task.space.check(params) for row in stored.sources() for params in row.starts]
        trial = stored.study.earlier_trial
        earlier = None if trial is None else stored.configuration(trial)
    task = replace(task, sources=sources, starts=tuple(dict.fromkeys([*task.starts, *starts])))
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
    with work.writer.read() as stored:
        if not any(phase.state == UNCHECKED for phase in stored.phases()):
            return
        runs = stored_sample(stored, work.setup)
    if _repeat(work.setup, work.executor, runs):
        work.writer.change(PhaseRow, 0, state="finished")
    else:
        work.writer.change(PhaseRow, 0, state=VOID, note=_NOT_REPEATED)


def _repeat(setup: Setup, executor: Executor, runs: Sequence[Run]) -> bool:
    return not runs or runs_repeat(setup, executor, few_of(runs, failed_too=True))


def _read(
    setup: Setup, database: Database, recommended: Recommended, folder: Path | None
) -> Iterator[_Found]:
    studies = study_names(database)
    for name in listed_sources(setup.study.warm_start):
        if folder and name not in studies:
            yield _file(name, folder, setup, studies)
            continue
        if folder and os.path.isfile(folder / name):
            both = f"{quoted(name)} is both a study and a file, and the study is used"
            warnings.warn(f"{both}. For the file, write ./{name}", stacklevel=2)
        with read_study(database, name) as stored:
            found = _study(stored, setup, recommended)
        yield found


def _with_unseen_tests(study: Study, setup: Setup, found: Sequence[_Found]) -> Setup:
    """Where the tuner draws the test instances, it draws those that no source was tuned on."""
    rows = setup.instances.rows
    seen = tuned_on_among(rows, [instance for each in found for instance in each.tuned_on])
    if setup.study.test_share is None or not any(row["test"] for row in seen):
        return setup
    with warnings.catch_warnings(action="ignore"):  # given already
        return prepare(study, seen=[row["name"] for row in seen])


def _copy_runs(
    found: Sequence[_Found], setup: Setup, target: PresentTarget, database: Database
) -> Inherited:
    """From the first study that has any to give."""
    for each in (each for each in found if each.kind == "study"):
        with read_study(database, each.name) as stored:
            each.copies = _copyable_runs(stored, setup) if target.may_be_that_of(stored) else []
        if each.copies:
            return each.copies
    return []


def _copyable_runs(earlier: StudyReader, setup: Setup) -> Inherited:
    """Those that the new study would make too, if it has the same target."""
    study, space, instances = setup.study, setup.task.space, _instance_numbers(earlier, setup)
    same_limits = all(
        getattr(earlier.study.settings, k) == getattr(study, k) for k in FAILURE_SETTINGS
    )
    configurations = {}
    for trial in earlier.trials():
        with suppress(InputError):
            values = space.check(trial.params)
            # 5 equals 5.0, but a target can tell them apart.
            is_same = values == trial.params and all(
                type(values[name]) is type(value) for name, value in trial.params.items()
            )
            if is_same and not trial.rule:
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


def _study(stored: StudyReader, setup: Setup, recommended: Recommended) -> _Found:
    name, old, new = stored.study.name, stored.study.settings, setup.study
    if old.algo and new.algo and old.minimize and new.minimize:
        was, now = (f"{each.minimize} on {each.problem}" for each in (old, new))
        if was != now:
            warnings.warn(
                f"study {quoted(name)} tuned {was}, and this one tunes {now}. Its runs count only "
                "as far as this study's agree with them",
                stacklevel=2,
            )
    trial = recommended(stored)
    past = PastRuns([*_tuning_runs(stored)], stored.configuration(trial) if trial else None)
    # One that is a source of this study too must not count twice.
    given = listed_sources(new.warm_start)
    earlier = [Source(**each) for each in stored.evidence() if each["name"] not in given]
    return _Found(name, "study", past, stored.tuned_on(), earlier)


def _tuning_runs(stored: StudyReader) -> Iterator[EarlierRun]:
    """With those that it copied, which are not among the evidence of its own sources."""
    phases = {phase.number for phase in (*stored.tuning_phases(), *stored.copying_phases())}
    trials = {row.number: Configuration(row.params) for row in stored.trials() if not row.rule}
    instances, sign = stored.instances(), -1 if stored.study.settings.maximize else 1
    ruled = cache(
        lambda trial, instance: Configuration(stored.params_on(trial, instances[instance]))
    )
    columns = ("phase", "trial", "instance", "seed", "status", "cost", "seconds", "measures")
    for phase, trial, instance, seed, status, cost, seconds, measures in stored.run_figures(
        columns
    ):
        if phase in phases and status != Status.STOPPED and not instances[instance].test:
            result = Result(Status(status), cost and sign * cost, seconds, measures=measures)
            yield EarlierRun(trials.get(trial) or ruled(trial, instance), instance, seed, result)


def _file(name: str, folder: Path, setup: Setup, studies: Sequence[str]) -> _Found:
    path = folder / os.path.expanduser(name)
    if is_optuna(place := name if "://" in name else path):
        return _Found(name, "optuna", OptunaStudy(place, folder.absolute()).runs(), [])
    if not (os.path.isfile(path) or FOLDER_OR_EXTENSION.search(name.partition("#")[0])):
        problem = unknown("study", name, reversed(studies))
        raise InputError(f"{problem} Nor is it a file in {folder.absolute()}", key=_KEY)
    past = read_runs(path, setup.task.space, maximize=setup.study.maximize)
    return _Found(
        name, "table", past, [*filter(None, dict.fromkeys(run.instance for run in past.runs))]
    )


def _source(found: _Found, runs: Sequence[EarlierRun], task: Task, typing: _Typing) -> Source:
    typed = [run._replace(params=values) for run in runs if (values := typing(run.params))]
    from tuner.methods import source_of  # it loads SciPy

    source = source_of(storable(str(found.name)) or "", typed, task, found.earlier)
    return replace(source, outside=source.outside + len(runs) - len(typed))


def _typing(space: Space, found: _Found) -> _Typing:
    """What gives a source's values in the types of the space, or `None` if they have no place."""

    @lru_cache(maxsize=None, typed=True)
    def one(name: str, value: Value) -> Any:
        with suppress(TypeError, ValueError, OverflowError):
            return typed_value(space.by_name[name], value)
        return _UNFIT

    def is_same(name: str) -> bool:
        """Not if words became numbers, say, or no choice is left. The parameter is then new."""
        parameter = space.by_name[name]
        values = (one(name, params[name]) for params, *_ in found.past.runs if name in params)
        if isinstance(parameter, Categorical) and found.kind != "table":  # which may be misspelt
            return any(value in parameter.values for value in values)
        return any(value is not _UNFIT for value in values)

    shared = {*filter(is_same, space.by_name.keys() & _names(found.past))}

    def typed(params: Mapping[str, Value]) -> dict[str, Value] | None:
        values = {name: one(name, value) for name, value in params.items() if name in shared}
        return None if _UNFIT in values.values() else values or None

    return typed


def _names(past: PastRuns) -> list[str]:
    return [*dict.fromkeys(name for params, *_ in past.runs for name in params)]


def _searched(space: Space) -> set[str]:
    return space.by_name.keys() - fixed_values(space.parameters).keys()


def _answer(found: _Found, setup: Setup, typing: _Typing) -> Configuration | None:
    """What a source recommends, in this study's space. A rule stays one if it can be followed."""
    space, answer = setup.task.space, found.past.answer
    single = _within(space, typing(answer or {}))
    if single is None or not isinstance(answer, RuledConfiguration):
        return single
    rule = answer.rule
    cases = [(at, case) for at, params in rule.cases if (case := _within(space, typing(params)))]
    if rule.per == setup.study.per and len(cases) == len(rule.cases):
        rule = replace(rule, cases=tuple(cases))
        return RuledConfiguration(single, rule) if rule.changed(single) else single
    why = "that leaves these ranges" if rule.per == setup.study.per else f"for per = {rule.per!r}"
    warnings.warn(
        f"{quoted(found.name)} recommends a rule {why}, which this study cannot follow. Its "
        "single winner is tried in place of the rule",
        stacklevel=2,
    )
    return single


def _within(space: Space, answer: Mapping[str, Value] | None) -> Configuration | None:
    """It is `completed`, and a parameter that is now fixed takes that value."""
    searched = _searched(space)
    shared = {name: value for name, value in (answer or {}).items() if name in searched}
    if not shared or (whole := completed(space, shared)) is None:
        return None
    return whole if space.covers({name: shared[name] for name in shared if name in whole}) else None


def _report(found: _Found, source: Source, space: Space, *, is_needed: bool) -> None:
    """Say what was left out of a file, and refuse a source that has nothing to give."""
    past, name = found.past, quoted(str(found.name))
    left_out = {**past.left_out, "lay outside this study's ranges": source.outside}
    remarks = [*past.remarks]
    if reasons := [f"{count:,} {reason}" for reason, count in left_out.items() if count]:
        total = len(past.runs) + past.left_out.total()
        remarks.insert(0, f"Of its {total:,} runs, {', '.join(reasons)}")
    known = _names(past)
    if others := [name for name in known if name not in space.by_name]:
        remarks.append(f"Unknown parameters, which are ignored: {counted_names(others)}")
    has_costs = any(result.cost is not None for *_, result in past.runs)
    if is_needed and not (source.params and (has_costs or found.earlier)):
        if known and _searched(space).isdisjoint(known):
            remarks = [f"This study tunes none of its parameters: {counted_names(known)}"]
        elif not reasons or source.runs:
            remarks.insert(0, "It has no run with a cost" + " within the ranges" * bool(reasons))
        problem = ". ".join([f"nothing in {name} can be used", *remarks])
        raise InputError(f"{problem}. Mend it, or leave it out of the warm start", key=_KEY)
    if remarks and found.kind != "study":  # whose summary says it, and which nobody typed
        warnings.warn(
            ". ".join([f"{source.runs:,} runs of {name} are used", *remarks]), stacklevel=2
        )


def _starts(
    setup: Setup, sources: Sequence[Source], answers: Sequence[Configuration | None]
) -> dict[Configuration, int]:
    """What is tried first besides the study's own starts, each with the number of its source.

    Those of one source are together, as they are when a stored study is set up again.
    """
    study, task = setup.study, setup.task
    starts: dict[Configuration, int] = {}
    for number, answer in enumerate(answers):
        # Of a rule, the search starts from the single winner.
        if answer is not None and (start := Configuration(answer)) not in task.starts:
            starts.setdefault(start, number)
    # Where only the cost matters, `auto` draws its own design from the sources.
    if parse_chain(study.method)[0] != "auto" or task.criteria.pareto or task.criteria.require:
        affordable = _STARTS_SHARE * (study.budget or task.classic_runs) // task.trial_size
        most = min(_MOST_STARTS, max(1, affordable))
        for equals in zip_longest(*(source.best(task.space, _MOST_STARTS) for source in sources)):
            for number, best in enumerate(equals):
                if len(starts) < most and best is not None and best not in task.starts:
                    starts.setdefault(best, number)
    return dict(sorted(starts.items(), key=lambda item: item[1]))


def _tests_tuned_on(found: _Found, setup: Setup) -> list[int]:
    """The test instances on which a source, or one before it, was tuned."""
    leaked = [row for row in tuned_on_among(setup.instances.rows, found.tuned_on) if row["test"]]
    if leaked:
        warnings.warn(
            f"{quoted(str(found.name))} was tuned on {len(leaked)} of these test instances, "
            f"such as {leaked[0]['name']}, so a test on them proves no gain",
            stacklevel=2,
        )
    return [row["number"] for row in leaked]
