"""The one way to judge a table of results: each entrant against a baseline."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal

from tuner.analysis.comparison import ClassComparison, Comparison, compare_runs
from tuner.analysis.measures import MeasureSummary, compare_measures
from tuner.analysis.run_table import Entrant, RunTable, gap, shared_means


def judge(
    table: RunTable[Entrant], baseline: Entrant, *, comparisons: int = 1
) -> dict[Entrant, Judgement[Entrant]]:
    """Each entrant against the baseline, whose own verdict is ``"same"``.

    Args:
        comparisons: How many are made together. The tests allow for them all.
    """
    return {entrant: Judgement(table, entrant, baseline, comparisons) for entrant in table.costs}


@dataclass(frozen=True)
class Judgement(Generic[Entrant]):
    """One entrant against the baseline. Each part is worked out only if it is asked for."""

    table: RunTable[Entrant]
    entrant: Entrant
    baseline: Entrant
    comparisons: int

    @cached_property
    def comparison(self) -> Comparison | None:
        """There is none unless both have runs."""
        if not (self.table.costs[self.entrant] and self.table.costs[self.baseline]):
            return None
        return compare_runs(self.table, self.entrant, self.baseline, self.comparisons)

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
        return compare_measures(
            self.table.runs[self.entrant],
            {} if self.entrant == self.baseline else self.table.runs[self.baseline],
            on,
            comparisons=self.comparisons,
            these_instances=self.table.these_instances,
        )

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
