"""How a comparison was set up, and what may make it unfair."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tuner.analysis import Contest, EntrantDetails, beats, grouped
from tuner.methods import describe
from tuner.reporting.wording import (
    beyond_best_known,
    counted,
    duration,
    effort_text,
    full_cost_name,
    listed,
    reading_notes,
    rule_description,
)
from tuner.store import EntrantRow, StudyReader

if TYPE_CHECKING:
    from tuner.analysis import ContestData

# A method may leave a few runs of its budget unspent. Times vary far more, short ones most.
_UNEQUAL_RUNS, _UNEQUAL_TIME, _LEAST_SECONDS = 1.05, 2, 10
_NAMED_INSTANCES = 3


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
    yield from _unequal_budgets(result.details)
    for seen, names in grouped((tuple(e.tuned_on), e.name) for e in result.details).items():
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
    for change, names in grouped((e.changed, e.name) for e in result.details).items():
        if change:
            yield f"The target of {listed(names)} has changed since the tuning: {change}."
    if names := [each.name for each in result.details if each.has_evaluator]:
        yield (
            f"The costs of {listed(names)} come from an evaluator that saw each run alone. "
            "They can be compared only if it has a fixed reference for each instance."
        )


def _unequal_budgets(entrants: Sequence[EntrantDetails]) -> Iterator[str]:
    # A default beside its own winner is there to show what the tuning gained.
    tuned = {each.study for each in entrants if each.study and each.tuning_runs}
    rivals = [each for each in entrants if each.tuning_runs or each.study not in tuned]
    runs = {each.name: each.tuning_runs for each in rivals if each.tuning_runs is not None}
    seconds = {each.name: each.tuning_seconds or 0 for each in rivals if each.name in runs}
    if len(budgets := _budgets(runs)) > 1:
        named = ((name, text) for text, names in budgets.items() for name in names)
        yield f"The tuning budgets are unequal: {_for_each(named)}."
    elif seconds:
        least, most = (pick(seconds, key=seconds.__getitem__) for pick in (min, max))
        if seconds[most] > max(_UNEQUAL_TIME * seconds[least], _LEAST_SECONDS):
            yield (
                f"The tuning budgets are unequal in time: from {duration(seconds[least])} for "
                f"{least} to {duration(seconds[most])} for {most}."
            )
    if unknown := [each.name for each in rivals if each.name not in runs]:
        yield f"The tuning budget is unknown for {listed(unknown)}."


def _budgets(runs: Mapping[str, int]) -> dict[str, list[str]]:
    """Those with about the same number of runs, by that number in words. The most come first."""
    budgets, rest = {}, dict(runs)
    while rest:
        most = max(rest.values())
        alike = {name: rest.pop(name) for name in [*rest] if rest[name] * _UNEQUAL_RUNS >= most}
        least = min(alike.values())
        text = f"{least:,} to " * (least < most) + counted(most, "run")
        budgets[text if most else "no tuning"] = [*alike]
    return budgets


def _doubts(stored: StudyReader, result: Contest) -> Iterator[str]:
    scores = result.classes[-1].scores
    failures = [f"{s.failed_runs:,} of {s.runs:,} for {s.entrant}" for s in scores if s.failed_runs]
    if failures and (run := stored.first_failure()):
        name = next(each.name for each in stored.entrants() if each.number == run.trial)
        where = f"{name} failed on {stored.all_instances()[run.instance].name}"
        yield f"Some runs gave no cost: {listed(failures)}. {where}: {run.message or run.status}"
    for each in result.instances:
        for score in each.scores:
            if beats(score.best, each.reference, maximize=result.maximize):
                yield beyond_best_known(each.name, score.entrant, score.best, each.reference)
                return


def _setup(stored: StudyReader, result: Contest) -> Iterator[str]:
    settings, entrants = stored.study.settings, stored.entrants()
    classes = len(result.classes) - 1
    yield (
        f"We compared {listed(result.entrants)} on {counted(len(result.instances), 'instance')}"
        f"{f' in {classes:,} classes' * bool(classes)}."
    )
    cost = result.minimize if result.minimize and not result.par else full_cost_name(settings)
    yield f"The aim was to {'maximise' if result.maximize else 'minimise'} the {cost}."
    seeds = f"{result.repeats:,} seeds" if result.repeats > 1 else "seed"
    yield f"On each instance, all had the same {seeds}, derived from seed {settings.seed}."
    limits = {each.name: text for each in entrants if (text := _limits(each))}
    if not limits:
        yield "We set no limit on a run."
    else:
        yield f"Each run was limited to {_for_each(limits.items())}."
        if others := [name for name in result.entrants if name not in limits]:
            yield f"That does not hold for {listed(others)}, which had no limit."
    yield from reading_notes(result.read_with)
    yield from _origins(result.details)
    for each in entrants:
        if rule := rule_description(stored.trial(each.number)):
            yield f"Some values of {each.name} follow the instance: {'; '.join(rule)}."
    yield from caveats(result)
    processors = ((e.name, listed(e.processors) or "an unknown processor") for e in result.details)
    versions = [(each.name, [*_versions(each)]) for each in result.details]
    shared = [text for text in versions[0][1] if all(text in own for _, own in versions)]
    yield f"The runs were made on {_for_each(processors)}."
    yield from [f"We used {listed(shared)}."] * bool(shared)
    rest = ((listed([t for t in own if t not in shared]), name) for name, own in versions)
    yield from (f"{listed(names)} used {text}." for text, names in grouped(rest).items() if text)


def _limits(entrant: EntrantRow) -> str:
    settings = entrant.settings
    limits = [effort_text(settings)]
    limits += [f"a timeout of {settings.timeout:g} s"] if settings.timeout else []
    limits += [f"{settings.memory_limit:,g} MB"] if settings.memory_limit else []
    limits += [counted(entrant.threads, "thread")] if entrant.threads else []
    return listed([*filter(None, limits)])


def _origins(entrants: Sequence[EntrantDetails]) -> Iterator[str]:
    """Each study's tuning is told once, however many entrants come from it."""
    studies = {each.study or each.name: each for each in entrants if each.tuning_runs}
    for method, names in grouped((e.tuning_method or "", n) for n, e in studies.items()).items():
        budgets = _budgets({name: studies[name].tuning_runs or 0 for name in names})
        tuned = (f"{listed(n)} with {runs}{' each' * (len(n) > 1)}" for runs, n in budgets.items())
        methods = ", then ".join(map(describe, method.split("+")))
        yield f"Using {methods}, we tuned {'; '.join(tuned)}."
    if times := [(name, duration(each.tuning_seconds or 0)) for name, each in studies.items()]:
        yield f"The solver time of each tuning was {_for_each(times)}."
    if defaults := [each.name for each in entrants if each.origin == "default"]:
        which = "any of them" if len(defaults) == len(entrants) else listed(defaults)
        yield f"We did not tune {which}."
    if changed := [each.name for each in entrants if each.origin == "changed"]:
        yield f"For {listed(changed)}, we changed the named values and did not tune again."


def _versions(entrant: EntrantDetails) -> Iterator[str]:
    for name, version in entrant.versions.items():
        if not version.startswith("sha256:"):  # a file's digest tells a reader nothing
            yield {"system": version, "python": f"Python {version}"}.get(name, f"{name} {version}")


def _for_each(texts: Iterable[tuple[str, str]]) -> str:
    """As in "1 s for a and b; 2 s for c", without the names if all have the same."""
    groups = grouped((text, name) for name, text in texts)
    named = (f"{text} for {listed(names)}" for text, names in groups.items())
    return "; ".join(named if len(groups) > 1 else groups)
