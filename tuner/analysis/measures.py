"""The measures of one configuration beside another's, on the runs in which both reported them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tuner.analysis.comparison import independent_pairs
from tuner.analysis.run_table import Costs, RunsByPair, shared_means
from tuner.analysis.significance import LEVEL, t_test
from tuner.records import InstanceSeed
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


def compare_measures(
    tuned: RunsByPair,
    default: RunsByPair,
    on: Literal["train", "test"],
    *,
    comparisons: int = 1,
    these_instances: bool = False,
) -> list[MeasureSummary]:
    """The keywords are those of `judge` and `RunTable`."""
    names = measure_names([*tuned.values(), *default.values()])
    tests = comparisons * len(names)
    summaries = []
    for name in names:
        values = [_values(tuned, name), _values(default, name)]
        means, shared = shared_means(values, by_run=these_instances)
        if not shared:
            means, shared = shared_means([values[0], {}], by_run=these_instances)
        own, other = means
        has_interval = on == "test" and None not in means
        differences = _differences(values, shared, these_instances) if has_interval else []
        test = t_test(differences, "cost", sign=1, tests=tests) if any(differences) else None
        summaries.append(
            MeasureSummary(
                name=name,
                on=on,
                tuned=own,
                default=other,
                runs=len(shared),
                made=len(tuned),
                difference=None if own is None or other is None else _minus(own, other),
                interval=test.interval if test else None,
                confidence=1 - LEVEL / tests,
            )
        )
    return summaries


def measure_names(runs: Sequence[RunRow]) -> list[str]:
    """The first that these runs gave."""
    return list(dict.fromkeys(name for run in runs for name in run.measures or ()))[:MOST_MEASURES]


def _values(runs: RunsByPair, name: str) -> Costs:
    measures = ((pair, run.measures or {}) for pair, run in runs.items())
    return {pair: own[name] for pair, own in measures if name in own}


def _differences(values: list[Costs], shared: list[InstanceSeed], by_run: bool) -> list[float]:
    if by_run:
        return [_minus(values[0][pair] or 0, values[1][pair] or 0) for pair in shared]
    return [_minus(a, b) for a, b in independent_pairs(*values)]


def _minus(own: float, other: float) -> float:
    """Values that only rounding sets apart are equal, as a solver's bounds often are."""
    return 0.0 if math.isclose(own, other, rel_tol=1e-13) else own - other
