"""Several entrants on the same instances and seeds, by class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from scipy.stats import wilcoxon

from tuner.analysis.comparison import Comparison, independent_pairs
from tuner.analysis.judgement import judge
from tuner.analysis.run_table import Costs, RunTable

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


def scores_by_class(table: RunTable[str]) -> list[ClassScores]:
    parts = table.by_class()
    classes = [_scores(name, part, len(parts)) for name, part in parts.items()]
    return [*classes, _scores(ALL, table, 1)]


def _scores(name: str, table: RunTable[str], classes: int) -> ClassScores:
    first, *others = table.costs
    p_values = _holm([_signed_rank(table.costs[other], table.costs[first]) for other in others])
    judged, (means, _) = judge(table, first, comparisons=classes * len(others)), table.means()
    scores = [
        Score(
            entrant=entrant,
            cost=means[entrant],
            failed_runs=table.failures(entrant),
            comparison=None if entrant == first else judged[entrant].comparison,
            p_value=p_value,
        )
        for entrant, p_value in zip(table.costs, [None, *p_values], strict=True)
    ]
    return ClassScores(name=name, instances=len(table.instances()), scores=scores)


def _signed_rank(runs: Costs, first: Costs) -> float:
    # Rounded, so that equal differences tie although their costs are inexact fractions.
    differences = [float(f"{a - b:.9g}") for a, b in independent_pairs(runs, first) if a != b]
    return float(wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0


def _holm(p_values: Sequence[float]) -> list[float]:
    adjusted, least = [1.0] * len(p_values), 0.0
    for passed, place in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[place] = least = min(1.0, max(least, (len(p_values) - passed) * p_values[place]))
    return adjusted
