"""Reading a new study's sources, and giving a stored study back what it kept of them."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

from tuner.engine.copied_runs import Inherited, copyable_runs
from tuner.engine.sameness import PresentTarget
from tuner.engine.setup import Setup
from tuner.errors import InputError, quoted, unknown
from tuner.formats import OptunaStudy, PastRun, PastRuns, counted_names, is_optuna, read_runs
from tuner.methods import EarlierRun, Source, Task, parse_chain, source_of
from tuner.records import Result, Status
from tuner.setting_values import listed_sources
from tuner.space import (
    Categorical,
    Configuration,
    Integer,
    Space,
    Value,
    fixed_values,
    format_value,
)
from tuner.store import (
    Database,
    Storage,
    StudyReader,
    instance_content,
    instance_identity,
    read_study,
    storable,
    study_names,
)

# The trial that a stored study recommends, if any.
Recommended = Callable[[StudyReader], int | None]

# A method without a model starts from at most so many configurations, on this share of its budget.
_MOST_STARTS, _STARTS_SHARE = 5, 0.25
_FOLDER_OR_EXTENSION = re.compile(r".*[/\\]|(\.[A-Za-z]\w*)+$")
_KEY = ("warm_start",)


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


def warm_start(
    setup: Setup,
    target: PresentTarget,
    storage: Storage,
    recommended: Recommended,
    folder: Path | None,
) -> tuple[Setup, Inherited]:
    """The set-up with its sources, and the runs that may hold for it.

    Paths start at `folder`. Without one, every source must be a study.
    """
    if not setup.study.warm_start:
        return setup, []
    with Database(storage) as database:
        found = [*_read(setup, target, database, recommended, folder)]
    task, inherited = setup.task, [run for each in found for run in each.copies]
    copied = {(run["seed"], configuration) for configuration, run in inherited}
    sources, answers, rows = [], [], []
    for number, each in enumerate(found):
        runs, answer = each.past.runs, _within(task.space, each.past.answer)
        source, uncopied = _source(each, runs, task), None
        _report(each, source, task.space, is_needed=answer is None and not each.copies)
        if copied and each.kind == "study":
            others = [run for run in runs if (run[2], run[0]) not in copied]
            uncopied = asdict(_source(each, others, task))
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
    return replace(
        setup,
        task=replace(task, sources=tuple(sources), starts=(*task.starts, *starts)),
        earlier=next((answer for answer in answers if answer is not None), None),
        source_rows=rows,
        tuned_on_before=sorted({n for each in found for n in _tests_tuned_on(each, setup)}),
    ), inherited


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


def _read(
    setup: Setup,
    target: PresentTarget,
    database: Database,
    recommended: Recommended,
    folder: Path | None,
) -> Iterator[_Found]:
    """Runs are copied from the first study that has any to give."""
    studies, has_copies = study_names(database), False
    for name in listed_sources(setup.study.warm_start):
        if folder and name not in studies:
            yield _file(name, folder, setup, studies)
            continue
        if folder and os.path.isfile(folder / name):
            both = f"{quoted(name)} is both a study and a file, and the study is used"
            warnings.warn(f"{both}. For the file, write ./{name}", stacklevel=2)
        with read_study(database, name) as stored:
            found = _study(stored, setup, recommended)
            if not has_copies and target.may_be_that_of(stored):
                found.copies = copyable_runs(stored, setup)
                has_copies = bool(found.copies)
        yield found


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
    past = PastRuns([*_tuning_runs(stored)], None if trial is None else stored.params(trial))
    rows, trained_on = [row._asdict() for row in stored.instances()], stored.instances_trained_on()
    rows = [row for row in rows if row["number"] in trained_on and stored.has_instances()]
    tuned_on: list[Any] = [[*instance_identity(row, exact=True)] for row in rows]
    tuned_on += [row["name"] for row in rows if not instance_content(row)]
    inherited = {repr(each): each for each in chain(tuned_on, *stored.tuned_on_by_sources())}
    # One that is a source of this study too must not count twice.
    given = listed_sources(new.warm_start)
    earlier = [Source(**each) for each in stored.evidence() if each["name"] not in given]
    return _Found(name, "study", past, [*inherited.values()], earlier)


def _tuning_runs(stored: StudyReader) -> Iterator[PastRun]:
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
            yield trials.get(trial) or ruled(trial, instance), instance, seed, result


def _file(name: str, folder: Path, setup: Setup, studies: Sequence[str]) -> _Found:
    path = folder / os.path.expanduser(name)
    if is_optuna(place := name if "://" in name else path):
        return _Found(name, "optuna", OptunaStudy(place, folder.absolute()).runs(), [])
    if not (os.path.isfile(path) or _FOLDER_OR_EXTENSION.search(name.partition("#")[0])):
        problem = unknown("study", name, reversed(studies))
        raise InputError(f"{problem} Nor is it a file in {folder.absolute()}", key=_KEY)
    past = read_runs(path, setup.task.space, maximize=setup.study.maximize)
    return _Found(name, "table", past, [*filter(None, dict.fromkeys(run[1] for run in past.runs))])


def _source(found: _Found, runs: Sequence[PastRun], task: Task) -> Source:
    typed = [
        EarlierRun(values, instance, seed, result)
        for params, instance, seed, result in runs
        if (values := _typed(task.space, params))
    ]
    source = source_of(storable(str(found.name)) or "", typed, task, found.earlier)
    return replace(source, outside=source.outside + len(runs) - len(typed))


def _typed(space: Space, params: Mapping[str, Value]) -> dict[str, Value] | None:
    """In the types of the space, where it has the name. `None` if they have no place in it."""
    values, is_shared = dict(params), False
    for name, value in params.items():
        parameter = space.by_name.get(name)
        is_shared |= parameter is not None
        if isinstance(parameter, Categorical):
            if not any(
                choice == value and type(choice) is type(value) for choice in parameter.values
            ):
                text = format_value(value)
                values[name] = next((c for c in parameter.values if format_value(c) == text), value)
        elif parameter is not None:
            try:
                number = float(value)  # type: ignore[arg-type]
                values[name] = round(number) if isinstance(parameter, Integer) else number
            except (TypeError, ValueError, OverflowError):
                return None
    return values if is_shared else None


def _searched(space: Space) -> set[str]:
    return space.by_name.keys() - fixed_values(space.parameters).keys()


def _within(space: Space, answer: Mapping[str, Value] | None) -> Configuration | None:
    """A parameter that is now fixed takes that value, and a new one its default."""
    searched = _searched(space)
    if shared := {name: value for name, value in (answer or {}).items() if name in searched}:
        with suppress(InputError):
            return space.check(shared)
    return None


def _report(found: _Found, source: Source, space: Space, *, is_needed: bool) -> None:
    """Say what was left out of a file, and refuse a source that has nothing to give."""
    past, name = found.past, quoted(str(found.name))
    left_out = {**past.left_out, "lay outside this study's ranges": source.outside}
    remarks = [*past.remarks]
    if reasons := [f"{count:,} {reason}" for reason, count in left_out.items() if count]:
        total = len(past.runs) + past.left_out.total()
        remarks.insert(0, f"Of its {total:,} runs, {', '.join(reasons)}")
    known = dict.fromkeys(name for run in past.runs for name in run[0])
    if others := [name for name in known if name not in space.by_name]:
        remarks.append(f"Unknown parameters, which are ignored: {counted_names(others)}")
    has_costs = any(result.cost is not None for *_, result in past.runs)
    if is_needed and not (source.params and (has_costs or found.earlier)):
        if known and _searched(space).isdisjoint(known):
            remarks = [f"This study tunes none of its parameters: {counted_names([*known])}"]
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
        if answer is not None and answer not in task.starts:
            starts.setdefault(answer, number)
    # Where only the cost matters, `auto` draws its own design from the sources.
    if parse_chain(study.method)[0] != "auto" or task.criteria.pareto or task.criteria.require:
        affordable = _STARTS_SHARE * (study.budget or task.classic_runs) // task.trial_size
        most = min(_MOST_STARTS, max(1, affordable))
        for equals in zip_longest(*(source.best(task.space, _MOST_STARTS) for source in sources)):
            for number, start in enumerate(equals):
                if len(starts) < most and start is not None and start not in task.starts:
                    starts.setdefault(start, number)
    return dict(sorted(starts.items(), key=lambda item: item[1]))


def _tests_tuned_on(found: _Found, setup: Setup) -> list[int]:
    """The test instances on which a source, or one before it, was tuned."""
    rows = setup.instances.rows
    identities = {tuple(each) for each in found.tuned_on if isinstance(each, list)}
    names = {each for each in found.tuned_on if isinstance(each, str)}
    # A table may write a name with its folder, or without its extension.
    names -= {row["name"] for row in rows if not row["test"]}
    bare = _bare(names) - _bare(row["name"] for row in rows if not row["test"])
    leaked = [
        row
        for row in rows
        if row["test"]
        and (
            instance_identity(row, exact=True) in identities
            or row["name"] in names
            or _bare([row["name"]]) <= bare
        )
    ]
    if leaked:
        warnings.warn(
            f"{quoted(str(found.name))} was tuned on {len(leaked)} of these test instances, "
            f"such as {leaked[0]['name']}, so a test on them proves no gain",
            stacklevel=2,
        )
    return [row["number"] for row in leaked]


def _bare(names: Iterable[str]) -> set[str]:
    return {_FOLDER_OR_EXTENSION.sub("", name) for name in names}
