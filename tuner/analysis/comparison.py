"""The winner against the default, on the test instances."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

CONFIDENCE = 0.95

Verdict = Literal["better", "worse", "inconclusive", "same"]
Pair = tuple[float, float]
# By instance and repeat. A run that failed has none.
Costs = dict[tuple[int, int], float | None]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Tuned minus default, over the instances on which both gave a cost.

    Attributes:
        interval: The 95% paired t interval of `difference`; `None` with fewer than two pairs.
        relative: `difference` as a share of the default's mean.
        verdict: ``"same"`` when the default itself won. With a scale-free objective it rests on
            the relative differences (gap) or their signs (rank), not on `interval`.
    """

    pairs: int
    difference: float | None
    interval: tuple[float, float] | None
    relative: float | None
    wins: int
    ties: int
    losses: int
    verdict: Verdict


def compare_runs(
    tuned: Costs, default: Costs, settings: Mapping[str, Any], *, same: bool = False
) -> Comparison:
    """Compare two configurations on the runs that both made."""
    shared = [slot for slot in tuned if slot in default]
    return compare(
        independent_pairs(tuned, default),
        objective=settings["objective"],
        maximize=settings["maximize"],
        extra_failures=sum((tuned[slot] is None) - (default[slot] is None) for slot in shared),
        same=same,
    )


def independent_pairs(tuned: Costs, default: Costs) -> list[Pair]:
    """Seeds on one instance are no independent evidence on others, unless it is the only one."""
    by_instance = list(paired_by_instance(tuned, default).values())
    return by_instance[0] if len(by_instance) == 1 else list(map(mean_pair, by_instance))


def paired_by_instance(tuned: Costs, default: Costs) -> dict[int, list[Pair]]:
    by_instance: dict[int, list[Pair]] = {}
    for slot, cost in tuned.items():
        if cost is not None and (other := default.get(slot)) is not None:
            by_instance.setdefault(slot[0], []).append((cost, other))
    return by_instance


def mean_pair(pairs: Sequence[Pair]) -> Pair:
    return statistics.fmean(p[0] for p in pairs), statistics.fmean(p[1] for p in pairs)


def compare(
    pairs: Sequence[Pair], *, objective: str, maximize: bool, extra_failures: int, same: bool
) -> Comparison:
    """Compare (tuned, default) costs. `extra_failures` is the winner's less the default's."""
    differences = [tuned - default for tuned, default in pairs]
    sign = -1 if maximize else 1
    judged = paired_interval([sign * _on_scale(objective, *pair) for pair in pairs])
    verdict: Verdict = "inconclusive"
    if same:
        verdict = "same"
    elif judged and judged[0] > 0:
        verdict = "worse" if extra_failures >= 0 else "inconclusive"
    elif judged and judged[1] < 0 and extra_failures <= 0:
        verdict = "better"
    elif not pairs and extra_failures:
        verdict = "worse" if extra_failures > 0 else "better"
    difference = statistics.fmean(differences) if pairs else None
    base = abs(statistics.fmean(default for _, default in pairs)) if pairs else 0
    relative = difference / base if difference is not None and base else math.inf
    return Comparison(
        pairs=len(pairs),
        difference=difference,
        interval=paired_interval(differences),
        relative=relative if math.isfinite(relative) else None,
        wins=sum(sign * d < 0 for d in differences),
        ties=sum(d == 0 for d in differences),
        losses=sum(sign * d > 0 for d in differences),
        verdict=verdict,
    )


def paired_interval(differences: Sequence[float]) -> tuple[float, float] | None:
    """Student's t interval for the mean."""
    if len(differences) < 2:
        return None
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(differences) - 1, (1 + CONFIDENCE) / 2))
    margin = quantile * statistics.stdev(differences) / math.sqrt(len(differences))
    mean = statistics.fmean(differences)
    return mean - margin, mean + margin


def _on_scale(objective: str, tuned: float, default: float) -> float:
    if objective == "mean" or tuned == default:
        return tuned - default
    if objective == "gap":
        return (tuned - default) / max(abs(tuned), abs(default))
    return math.copysign(1, tuned - default)
