"""How a comparison was set up, and what may make it unfair."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from tuner.analysis import Contest, EntrantDetails, gap
from tuner.methods import describe
from tuner.reporting.paper import cost_name
from tuner.reporting.wording import counted, duration, effort_text, listed, reading_notes
from tuner.space import Configuration
from tuner.store import EntrantRow, StudyReader

if TYPE_CHECKING:
    from tuner.analysis import ContestData

# A method may leave a few runs of its budget unspent. Times vary far more, short ones most.
_UNEQUAL_RUNS, _UNEQUAL_TIME, _LEAST_SECONDS = 1.05, 2, 10
_NAMED_INSTANCES = 3
_Value = TypeVar("_Value")


def contest_of(stored: StudyReader, data: ContestData | None = None) -> Contest:
    """The results of a stored comparison. `data` spares reading its runs again."""
    from tuner.analysis import ContestData  # it loads NumPy, which few commands need

    result = (data or ContestData(stored)).contest
    warnings = [*caveats(result), *_doubts(stored, result)]
    return replace(result, setup=" ".join(_setup(stored, result)), warnings=warnings)


def caveats(result: Contest) -> Iterator[str]:
    """What every output must say."""
    if result.missing_runs:
        yield (
            f"The comparison is unfinished, and lacks {counted(result.missing_runs, 'run')}. "
            "Only the instances and seeds that all have run are counted."
        )
    budgets = _grouped((each.name, _budget(each)) for each in result.details)
    if any(each.tuning_runs is None for each in result.details):
        yield f"The tuning budgets may be unequal: {budgets}."
    elif _are_unequal(result.details):
        yield f"The tuning budgets are unequal: {budgets}."
    for seen, names in _by_value((e.name, tuple(e.tuned_on)) for e in result.details).items():
        if seen:
            more = len(seen) - _NAMED_INSTANCES
            some = listed([*seen[:_NAMED_INSTANCES], *[f"{more:,} more"] * (more > 0)])
            verb, them = ("were", "them") if len(names) > 1 else ("was", "it")
            yield (
                f"{listed(names)} {verb} tuned on {len(seen):,} of the instances "
                f"({some}), which favours {them}."
            )
    processors = {name for each in result.details for name in each.processors}
    if len(processors) > 1 and (result.time_limit or result.par):
        yield "The runs were made on different processors, so equal time is not equal effort."


def _are_unequal(entrants: Sequence[EntrantDetails]) -> bool:
    runs = [each.tuning_runs or 0 for each in entrants]
    times = [each.tuning_seconds or 0 for each in entrants]
    differ_in_time = max(times) > max(_UNEQUAL_TIME * min(times), _LEAST_SECONDS)
    return max(runs) > _UNEQUAL_RUNS * min(runs) or differ_in_time


def _budget(entrant: EntrantDetails) -> str:
    if not entrant.tuning_runs:
        return "unknown" if entrant.tuning_runs is None else "no tuning"
    return f"{counted(entrant.tuning_runs, 'run')} ({duration(entrant.tuning_seconds or 0)})"


def _doubts(stored: StudyReader, result: Contest) -> Iterator[str]:
    scores = result.classes[-1].scores
    failures = [f"{s.failed_runs:,} of {s.runs:,} for {s.entrant}" for s in scores if s.failed_runs]
    if failures and (run := stored.first_failure()):
        name = next(each.name for each in stored.entrants() if each.number == run.trial)
        where = f"{name} failed on {stored.all_instances()[run.instance].name}"
        yield f"Some runs gave no cost: {listed(failures)}. {where}: {run.message or run.status}"
    for each in result.instances:
        for score in each.scores:
            if (gap(score.best, each.reference, maximize=result.maximize) or 0) < -1e-6:
                yield (
                    f"On {each.name}, {score.entrant} found {score.best:.10g}. The best known cost "
                    f"is {each.reference:.10g}. Check that solution, and that cost."
                )
                return


def _setup(stored: StudyReader, result: Contest) -> Iterator[str]:
    settings, entrants = stored.study.settings, stored.entrants()
    classes = len(result.classes) - 1
    yield (
        f"We compared {listed(result.entrants)} on {counted(len(result.instances), 'instance')}"
        f"{f' in {classes:,} classes' * bool(classes)}, with {counted(result.repeats, 'seed')} for "
        f"each instance. The seeds were the same for all, and derived from seed {settings.seed}."
    )
    cost = result.minimize if result.minimize and not result.par else cost_name(settings)
    yield f"They {'maximised' if result.maximize else 'minimised'} the {cost}."
    limits = [(each.name, _limits(each)) for each in entrants]
    if any(text for _, text in limits):
        yield f"Each run was limited to {_grouped((n, t or 'its own end') for n, t in limits)}."
    else:
        yield "We set no limit on a run."
    yield from reading_notes(result.read_with)
    yield from map(_values, result.details)
    processors = ((e.name, listed(e.processors) or "an unknown processor") for e in result.details)
    yield f"The runs were made on {_grouped(processors)}."
    versions = [(each.name, [*_versions(each)]) for each in result.details]
    shared = [text for text in versions[0][1] if all(text in own for _, own in versions)]
    if shared:
        yield f"We used {listed(shared)}."
    rest = ((name, listed([t for t in own if t not in shared])) for name, own in versions)
    yield from (f"{listed(names)} used {text}." for text, names in _by_value(rest).items() if text)
    yield from caveats(result)


def _limits(entrant: EntrantRow) -> str:
    settings = entrant.settings
    limits = [effort_text(settings)]
    limits += [f"a timeout of {settings.timeout:g} s"] if settings.timeout else []
    limits += [f"{settings.memory_limit:,g} MB"] if settings.memory_limit else []
    limits += [counted(entrant.threads, "thread")] if entrant.threads else []
    return listed([*filter(None, limits)])


def _values(entrant: EntrantDetails) -> str:
    values = f", and had {Configuration(entrant.params)}" * bool(entrant.params)
    if entrant.origin == "default":
        return f"{entrant.name} was not tuned{values}."
    if entrant.tuning_runs is None:
        return f"{entrant.name} was tuned with an unknown budget{values}."
    methods = ", then ".join(map(describe, (entrant.tuning_method or "").split("+")))
    changed = ", was then changed by us" * (entrant.origin == "changed")
    return f"{entrant.name} was tuned for {_budget(entrant)} by {methods}{changed}{values}."


def _versions(entrant: EntrantDetails) -> Iterator[str]:
    for name, version in entrant.versions.items():
        yield {"system": version, "python": f"Python {version}"}.get(name, f"{name} {version}")


def _grouped(texts: Iterable[tuple[str, str]]) -> str:
    """As in "1 s for a and b; 2 s for c", without the names if all have the same."""
    groups = _by_value(texts)
    named = (f"{text} for {listed(names)}" for text, names in groups.items())
    return "; ".join(named if len(groups) > 1 else groups)


def _by_value(named: Iterable[tuple[str, _Value]]) -> dict[_Value, list[str]]:
    groups: dict[_Value, list[str]] = {}
    for name, value in named:
        groups.setdefault(value, []).append(name)
    return groups
