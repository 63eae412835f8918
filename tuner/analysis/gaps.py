"""Gaps to the best known costs, as papers report them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from tuner.analysis.comparison import LARGEST_GAP, Costs, shared_means
from tuner.records import gap_divisor
from tuner.store.models import RunRow


def gap(cost: float | None, best: float | None, *, maximize: bool) -> float | None:
    """By how much a cost is worse than the best known, as a share of that."""
    if cost is None or best is None:
        return None
    share = (best - cost if maximize else cost - best) / gap_divisor(best)
    return max(-LARGEST_GAP, min(share, LARGEST_GAP))


def mean_gaps(
    costs: Sequence[Costs], best_known: Mapping[int, float], *, maximize: bool
) -> list[float | None]:
    """Over the same runs as `shared_means`. There are none unless each instance has a best."""
    if not best_known or any(instance not in best_known for own in costs for instance, _ in own):
        return [None] * len(costs)
    gaps = [
        {pair: gap(cost, best_known[pair[0]], maximize=maximize) for pair, cost in own.items()}
        for own in costs
    ]
    means, shared = shared_means(gaps)
    return means if shared else shared_means([gaps[0], *({} for _ in gaps[1:])])[0]


def beating(
    runs: Iterable[RunRow], best_known: Mapping[int, float], *, maximize: bool
) -> list[RunRow]:
    """The runs that did better than the best known, by more than rounding explains."""
    gaps = ((run, gap(run.cost, best_known.get(run.instance), maximize=maximize)) for run in runs)
    return [run for run, share in gaps if share is not None and share < -1e-6]
