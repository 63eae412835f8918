"""The table of results that every comparison reads: entrants by pairs of instance and seed."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Generic, TypeVar

from tuner.records import InstanceSeed, gap_divisor
from tuner.store import RunRow

# What names a row: a trial's number, or a solver's name.
Entrant = TypeVar("Entrant", bound=Hashable)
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

    def failures(self, entrant: Entrant) -> int:
        return sum(cost is None for cost in self.costs[entrant].values())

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
        classes: dict[str, list[InstanceSeed]] = {}
        for pair in sorted(self.pairs()) if self.groups else ():
            classes.setdefault(self.groups[pair[0]] or NO_CLASS, []).append(pair)
        several = classes if len(classes) > 1 else {}
        return {name: self._part(self.costs, pairs) for name, pairs in several.items()}

    def _part(
        self, entrants: Iterable[Entrant], pairs: Sequence[InstanceSeed]
    ) -> RunTable[Entrant]:
        rows = ((entrant, self.costs[entrant]) for entrant in entrants)
        costs = {entrant: {p: own[p] for p in pairs if p in own} for entrant, own in rows}
        return replace(self, costs=costs, runs={}, seen={})


def shared_means(
    costs: Sequence[Costs], *, by_run: bool = False
) -> tuple[list[float | None], list[InstanceSeed]]:
    """Each one's mean over the runs in which all gave a cost, and those runs.

    Unless `by_run`, seeds are averaged within an instance first. One that gave no cost at all has
    no mean, and takes no runs from the others.
    """
    scored = [{s: cost for s, cost in own.items() if cost is not None} for own in costs]
    some = [set(own) for own in scored if own]
    instance_seeds = sorted(set.intersection(*some)) if some else []
    groups: dict[int, list[InstanceSeed]] = {}
    for instance_seed in instance_seeds:
        groups.setdefault(0 if by_run else instance_seed[0], []).append(instance_seed)
    means = [
        fmean(fmean(own[instance_seed] for instance_seed in group) for group in groups.values())
        if own and instance_seeds
        else None
        for own in scored
    ]
    return means, instance_seeds


def gap(cost: float | None, best: float | None, *, maximize: bool) -> float | None:
    """By how much a cost is worse than the best known, as a share of that."""
    if cost is None or best is None:
        return None
    share = (best - cost if maximize else cost - best) / gap_divisor(best)
    return max(-LARGEST_GAP, min(share, LARGEST_GAP))


def beating(
    runs: Iterable[RunRow], best_known: Mapping[int, float], *, maximize: bool
) -> list[RunRow]:
    """The runs that did better than the best known, by more than rounding explains."""
    gaps = ((run, gap(run.cost, best_known.get(run.instance), maximize=maximize)) for run in runs)
    return [run for run, share in gaps if share is not None and share < -1e-6]
