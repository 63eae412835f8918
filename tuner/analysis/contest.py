"""Several entrants on the same instances and seeds, by class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from scipy.stats import wilcoxon

from tuner.analysis.comparison import (
    NO_CLASS,
    Comparison,
    Costs,
    compare_runs,
    independent_pairs,
    shared_means,
)

ALL = "all"


@dataclass(frozen=True, kw_only=True)
class Score:
    """One entrant's result in one class of a `Contest`.

    Attributes:
        entrant: Its name, as it was given.
        cost: Its mean cost, over the runs in which every entrant gave one.
        failed_runs: How many of its runs gave no cost.
        comparison: This entrant minus the first, or `None` for the first. Its tests allow for the
            other entrants and, within a class, for the other classes.
        p_value: That of Wilcoxon's signed-rank test against the first entrant, with Holm's
            correction for the other entrants. The verdict does not rest on it.
    """

    entrant: str
    cost: float | None
    failed_runs: int
    comparison: Comparison | None
    p_value: float | None


@dataclass(frozen=True, kw_only=True)
class ClassScores:
    """The results of a `Contest` in one class of instances.

    Attributes:
        name: The class, or ``"all"``.
        instances: How many instances it has.
        scores: One for each entrant, in their order.
    """

    name: str
    instances: int
    scores: list[Score]


@dataclass(frozen=True, kw_only=True)
class Contest:
    """What `compare` found: several solvers' costs at equal effort.

    Attributes:
        entrants: Their names. Each of the others is tested against the first.
        evals: The evaluations for one run, if they were limited.
        time_limit: The seconds for one run, if they were limited.
        classes: The scores in each class of instances. The last entry is ``"all"``.
        minimize: Which cost was compared, if the problem has several.
        maximize: Whether the models maximise, so that higher costs are better.
        threads: How many threads each entrant had, for a solver that has threads.
        read_with: As in a `Summary`.
    """

    entrants: list[str]
    evals: int | None
    time_limit: float | None
    classes: list[ClassScores]
    minimize: str | None = None
    maximize: bool = False
    threads: list[int] | None = None
    read_with: dict[str, dict[str, int]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def scores_by_class(
    costs: Mapping[str, Costs], groups: Sequence[str | None], *, maximize: bool = False
) -> list[ClassScores]:
    settings = {"objective": "mean", "maximize": maximize}
    members: dict[str, set[int]] = {}
    for instance, group in enumerate(groups):
        members.setdefault(group or NO_CLASS, set()).add(instance)
    classes = [(name, inside, len(members)) for name, inside in members.items() if len(members) > 1]
    return [
        ClassScores(
            name=name, instances=len(inside), scores=_scores(costs, inside, among, settings)
        )
        for name, inside, among in [*classes, (ALL, set(range(len(groups))), 1)]
    ]


def _scores(
    costs: Mapping[str, Costs], instances: set[int], classes: int, settings: Mapping[str, Any]
) -> list[Score]:
    own = [{s: c for s, c in runs.items() if s[0] in instances} for runs in costs.values()]
    p_values = [None, *_holm([_signed_rank(runs, own[0]) for runs in own[1:]])]
    scores: list[Score] = []
    for entrant, runs, mean, p_value in zip(
        costs, own, shared_means(own)[0], p_values, strict=True
    ):
        result = compare_runs(runs, own[0], settings, comparisons=classes * (len(own) - 1))
        scores.append(
            Score(
                entrant=entrant,
                cost=mean,
                failed_runs=sum(cost is None for cost in runs.values()),
                comparison=result if scores else None,
                p_value=p_value,
            )
        )
    return scores


def _signed_rank(runs: Costs, first: Costs) -> float:
    # Rounded, so that equal differences tie although their costs are inexact fractions.
    differences = [float(f"{a - b:.9g}") for a, b in independent_pairs(runs, first) if a != b]
    return float(wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def _holm(p_values: Sequence[float]) -> list[float]:
    adjusted, least = [1.0] * len(p_values), 0.0
    for passed, place in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[place] = least = min(1.0, max(least, (len(p_values) - passed) * p_values[place]))
    return adjusted
