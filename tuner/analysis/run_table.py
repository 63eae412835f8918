"""The table of results that every comparison reads, and how a study's stored runs fill it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Generic, TypeVar

from tuner.records import InstanceSeed, Status, gap_divisor
from tuner.store import LaterTestRow, RunRow, StudyReader

# What names a row: a trial's number, or a solver's name.
Entrant = TypeVar("Entrant", bound=Hashable)
_Key = TypeVar("_Key")
_Item = TypeVar("_Item")
# A run that failed has no cost.
Costs = dict[InstanceSeed, float | None]
RunsByPair = Mapping[InstanceSeed, RunRow]
NO_CLASS = "no class"
LARGEST_GAP = 1e100


@dataclass(frozen=True)
class RunTable(Generic[Entrant]):
    """A row for each entrant, with all that is needed to judge it. Rows may lack some pairs.

    Attributes:
        best_known: By instance. Gaps are relative to these, if every instance has one.
        groups: The class of each instance.
        these_instances: Judge only the instances that were run, so that each seed is evidence.
        runs: The stored runs behind `costs`, which have the measures.
        seen: All the costs that the study has of each. They can withhold a verdict, but never give
            one, because some of them chose the winner.
    """

    costs: Mapping[Entrant, Costs]
    objective: str = "mean"
    maximize: bool = False
    best_known: Mapping[int, float] = field(default_factory=dict)
    groups: Sequence[str | None] = ()
    these_instances: bool = False
    runs: Mapping[Entrant, RunsByPair] = field(default_factory=dict)
    seen: Mapping[Entrant, Costs] = field(default_factory=dict)

    @property
    def sign(self) -> int:
        return -1 if self.maximize else 1

    def pairs(self) -> set[InstanceSeed]:
        """Those that any entrant ran."""
        return {pair for own in self.costs.values() for pair in own}

    def instances(self) -> set[int]:
        return {instance for instance, _ in self.pairs()}

    def means(self) -> tuple[dict[Entrant, float | None], list[InstanceSeed]]:
        """As `shared_means`."""
        means, pairs = shared_means(list(self.costs.values()), by_run=self.these_instances)
        return dict(zip(self.costs, means, strict=True)), pairs

    def shared(self, entrants: Sequence[Entrant]) -> RunTable[Entrant]:
        """These entrants' costs, on the pairs that they all ran."""
        pairs = set.intersection(*(set(self.costs[entrant]) for entrant in entrants))
        return self._part(entrants, sorted(pairs))

    def by_class(self) -> dict[str, RunTable[Entrant]]:
        """The costs in each class of instances. Nothing if there is only one class."""
        pairs = sorted(self.pairs()) if self.groups else ()
        classes = grouped((self.groups[pair[0]] or NO_CLASS, pair) for pair in pairs)
        return {n: self._part(self.costs, own) for n, own in classes.items() if len(classes) > 1}

    def _part(
        self, entrants: Iterable[Entrant], pairs: Sequence[InstanceSeed]
    ) -> RunTable[Entrant]:
        rows = ((entrant, self.costs[entrant]) for entrant in entrants)
        costs = {entrant: {p: own[p] for p in pairs if p in own} for entrant, own in rows}
        return replace(self, costs=costs, runs={}, seen={})


# A study may have no default, or no winner yet. The row of `None` is then empty.
TrialTable = RunTable[int | None]


def grouped(keyed: Iterable[tuple[_Key, _Item]]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for key, item in keyed:
        groups.setdefault(key, []).append(item)
    return groups


def shared_means(
    costs: Sequence[Costs], *, by_run: bool = False
) -> tuple[list[float | None], list[InstanceSeed]]:
    """Each one's mean over the runs in which all gave a cost, and those runs.

    Unless `by_run`, seeds are averaged within an instance first. One that gave no cost at all has
    no mean, and takes no runs from the others.
    """
    scored = [{s: cost for s, cost in own.items() if cost is not None} for own in costs]
    some = [set(own) for own in scored if own]
    pairs = sorted(set.intersection(*some)) if some else []
    units = grouped((0 if by_run else pair[0], pair) for pair in pairs).values()
    return [
        fmean(fmean(own[pair] for pair in unit) for unit in units) if own and pairs else None
        for own in scored
    ], pairs


def gap(cost: float | None, best: float | None, *, maximize: bool) -> float | None:
    """By how much a cost is worse than the best known, as a share of that."""
    if cost is None or best is None:
        return None
    share = (best - cost if maximize else cost - best) / gap_divisor(best)
    return max(-LARGEST_GAP, min(share, LARGEST_GAP))


def table_of(
    stored: StudyReader, runs: Mapping[int | None, RunsByPair], *, these_instances: bool = False
) -> TrialTable:
    return RunTable(
        {trial: costs_of(own) for trial, own in runs.items()},
        objective=stored.study.settings.objective,
        maximize=stored.study.settings.maximize,
        best_known=stored.best_known,
        these_instances=these_instances,
        runs=runs,
    )


def table_of_test(
    stored: StudyReader,
    runs: Mapping[int | None, RunsByPair],
    later: LaterTestRow | None = None,
    *,
    these_instances: bool = False,
) -> TrialTable:
    """Of the test phase or a later test, whose verdicts also heed classes and earlier runs."""
    table = table_of(stored, runs, these_instances=these_instances)
    if not any(runs.values()):
        return table
    return replace(
        table,
        groups=[instance.group_name for instance in stored.all_instances()],
        seen={trial: costs_of(runs_like(stored, trial, later)) for trial in runs},
    )


def runs_by_trial(
    runs: Iterable[RunRow], trials: Iterable[int | None]
) -> dict[int | None, dict[InstanceSeed, RunRow]]:
    made: dict[int | None, dict[InstanceSeed, RunRow]] = {trial: {} for trial in trials}
    for run in runs:
        made.get(run.trial, {})[InstanceSeed(run.instance, run.repeat)] = run
    return made


def trial_runs(stored: StudyReader, trial: int | None, *, on_test: bool) -> RunsByPair:
    """Capped runs have no true cost, so they are left out. So is a test that is under way."""
    if trial is None or (on_test and stored.study.state != "finished"):
        return {}
    training = stored.training_instances
    return {
        InstanceSeed(run.instance, run.repeat): run
        for run in stored.runs_of(trial)
        if (run.instance >= training) == on_test and run.status != Status.CAPPED
    }


def later_runs(stored: StudyReader, trial: int | None, tests: Iterable[LaterTestRow]) -> RunsByPair:
    phases = {-test.number for test in tests}
    runs = stored.later_runs_of(trial) if phases and trial else ()
    return runs_by_trial((run for run in runs if run.phase in phases), [trial])[trial]


def runs_like(stored: StudyReader, trial: int | None, test: LaterTestRow | None) -> RunsByPair:
    """All of a trial's runs, up to a later test, that had that test's target and effort."""
    alike = [
        row
        for row in stored.later_tests()
        if test and row.state == "finished" and row.number <= test.number
        if row.effort == test.effort and _has_same_target(row, test)
    ]
    later = later_runs(stored, trial, alike)
    if test and (test.changed or test.effort):
        return later
    own = (trial_runs(stored, trial, on_test=on_test) for on_test in (False, True))
    return {pair: run for runs in (*own, later) for pair, run in runs.items()}


def standing_tests(stored: StudyReader) -> list[LaterTestRow]:
    """The winner's finished later tests that had the same target as its last one."""
    tests = [
        row
        for row in stored.later_tests()
        if row.state == "finished" and stored.winner in (*row.trials, row.baseline)
    ]
    return [row for row in tests if _has_same_target(row, tests[-1])]


def _has_same_target(one: LaterTestRow, other: LaterTestRow) -> bool:
    if one.changed and other.changed:
        return one.target == other.target
    return one.changed == other.changed


def timeouts_of(runs: RunsByPair) -> int:
    """Those that cost a penalty. A timeout without a cost is a failure."""
    return sum(run.status == Status.TIMEOUT and run.cost is not None for run in runs.values())


def costs_of(runs: RunsByPair) -> Costs:
    return {pair: run.cost for pair, run in runs.items()}
