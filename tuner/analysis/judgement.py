"""The one way to judge a table of results: each entrant against a baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal

from tuner.analysis.comparison import (
    ClassComparison,
    Comparison,
    compare_runs,
    independent_pairs,
    minus,
    paired_by_instance,
)
from tuner.analysis.run_table import Costs, Entrant, RunsByPair, RunTable, gap, shared_means
from tuner.analysis.significance import LEVEL, t_test
from tuner.store import RunRow
from tuner.targets import MOST_MEASURES


@dataclass(frozen=True, kw_only=True)
class MeasureSummary:
    """A measure's mean for a configuration and for the default, with instances weighed alike.

    Nothing says whether more of a measure is better, so there is no verdict.

    Attributes:
        name: The measure.
        on: ``"test"`` for the runs of a test, or ``"train"`` for those that chose the winner.
        tuned: The configuration's mean, or `None` if only the default reported the measure.
        default: The default's mean. It is `None` if there is no default, or if no run has the
            measure from both.
        runs: How many runs the means cover. A failed run counts if it reported the measure.
        made: How many runs were made, with or without the measure.
        difference: Tuned minus default.
        interval: The paired t interval of `difference`. There is none on ``"train"``, whose runs
            favour the winner, nor with fewer than three pairs, nor if all the pairs are equal.
        confidence: The interval's level. It is 0.95, or more where Bonferroni's correction allows
            for several measures.
    """

    name: str
    on: Literal["train", "test"]
    tuned: float | None
    default: float | None
    runs: int
    made: int
    difference: float | None
    interval: tuple[float, float] | None
    confidence: float


def judge(
    table: RunTable[Entrant], baseline: Entrant, *, comparisons: int = 1, contenders: int = 1
) -> dict[Entrant, Judgement[Entrant]]:
    """Each entrant against the baseline, whose own verdict is ``"same"``.

    Args:
        comparisons: How many are made together. The tests allow for them all.
        contenders: Among how many these runs chose each entrant. The verdict allows for that too.
    """
    return {each: Judgement(table, each, baseline, comparisons, contenders) for each in table.costs}


@dataclass(frozen=True)
class Judgement(Generic[Entrant]):
    """One entrant against the baseline. Each part is worked out only if it is asked for."""

    table: RunTable[Entrant]
    entrant: Entrant
    baseline: Entrant
    comparisons: int
    contenders: int

    @cached_property
    def comparison(self) -> Comparison | None:
        """There is none unless both have runs."""
        if not (self.table.costs[self.entrant] and self.table.costs[self.baseline]):
            return None
        tests = self.comparisons * self.contenders
        return compare_runs(self.table, self.entrant, self.baseline, tests)

    def classes(self) -> list[ClassComparison]:
        if self.entrant == self.baseline:
            return []
        parts = self.table.shared([self.entrant, self.baseline]).by_class()
        tests = self.comparisons * len(parts)
        return [
            ClassComparison(
                name=name, comparison=compare_runs(part, self.entrant, self.baseline, tests)
            )
            for name, part in parts.items()
        ]

    def measures(self, on: Literal["train", "test"]) -> list[MeasureSummary]:
        own = self.table.runs[self.entrant]
        other = {} if self.entrant == self.baseline else self.table.runs[self.baseline]
        names = measure_names([*own.values(), *other.values()])
        tests, by_run = self.comparisons * len(names), self.table.these_instances
        return [_measure(name, [own, other], on, by_run, tests) for name in names]

    @cached_property
    def gaps(self) -> tuple[float | None, float | None]:
        """Its own and the baseline's mean gap. There are none unless each instance has a best."""
        best, maximize = self.table.best_known, self.table.maximize
        rows = [self.table.costs[self.entrant], self.table.costs[self.baseline]]
        if not best or any(instance not in best for own in rows for instance, _ in own):
            return None, None
        gaps = [
            {pair: gap(cost, best[pair[0]], maximize=maximize) for pair, cost in own.items()}
            for own in rows
        ]
        (own, other), shared = shared_means(gaps)
        return (own, other) if shared else (shared_means(gaps[:1])[0][0], None)


def measure_names(runs: Sequence[RunRow]) -> list[str]:
    """The first that these runs gave."""
    return list(dict.fromkeys(name for run in runs for name in run.measures or ()))[:MOST_MEASURES]


def _measure(
    name: str, sides: Sequence[RunsByPair], on: Literal["train", "test"], by_run: bool, tests: int
) -> MeasureSummary:
    values: list[Costs] = [
        {p: run.measures[name] for p, run in runs.items() if run.measures and name in run.measures}
        for runs in sides
    ]
    (own, other), shared = shared_means(values, by_run=by_run)
    if not shared:
        (own, other), shared = shared_means([values[0], {}], by_run=by_run)
    by_run = by_run or len({instance for instance, _ in values[0]}) == 1
    pairs = independent_pairs(paired_by_instance(*values).values(), by_run)
    differences = [minus(*pair) for pair in pairs] if on == "test" else []
    test = t_test(differences, "cost", sign=1, tests=tests) if any(differences) else None
    return MeasureSummary(
        name=name,
        on=on,
        tuned=own,
        default=other,
        runs=len(shared),
        made=len(sides[0]),
        difference=None if own is None or other is None else minus(own, other),
        interval=test.interval if test else None,
        confidence=1 - LEVEL / tests,
    )
