"""Rare, very bad runs. A small test may miss them, and then takes a usual gain for a mean one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Literal

from tuner.records import InstanceSeed

_Costs = Mapping[InstanceSeed, float | None]

# A disaster loses this many times the usual difference between the two configurations.
_FACTOR = 5
# Their number is uncertain, so their weight is raised by this many standard errors.
_MARGIN = 2
_FEWEST_FOR_MEDIAN = 3


@dataclass(frozen=True, kw_only=True)
class Disasters:
    """Runs in which one side of a `Comparison` lost far more than the two usually differ by.

    Attributes:
        side: Whose they are: ``"tuned"`` or ``"default"``.
        count: How many there are.
        runs: The stored runs of that side among which they were found.
        outweigh: Whether they take away its whole gain over those runs. If not, they may do so
            within the error of so small a count.
    """

    side: Literal["tuned", "default"]
    count: int
    runs: int
    outweigh: bool


def disasters_of(
    sides: Sequence[_Costs], *, tuned_leads: bool, sign: int, scale: str
) -> Disasters | None:
    """Those of the side that leads, unless its gain is safe from them. `sides` has tuned first."""
    leader, other = sides if tuned_leads else sides[::-1]
    against_other, against_itself = _references(leader, other)
    runs = [(sign * cost, sign * usual) for cost, usual in against_other + against_itself]
    plain = [cost - usual for cost, usual in runs]
    gaps = [
        (cost - usual) / (abs(min(cost, usual)) or abs(cost - usual) or 1) for cost, usual in runs
    ]
    losses, paired = gaps if scale == "gap" else plain, len(against_other)
    if not any(losses[:paired]):
        return None
    # Judged by gap too, or any loss on the largest instance would be one.
    rare = _outliers(losses, paired) & _outliers(gaps, paired)
    own = [losses[run] for run in rare if losses[run] > 0]
    # The other's disasters are the leader's gains, and cancel its own.
    weight = math.fsum(losses[run] for run in rare if run < paired or losses[run] > 0)
    usual_gain = -fmean(losses[run] for run in range(paired) if run not in rare) * len(runs)
    if weight <= 0 or weight + _MARGIN * math.hypot(*own) < usual_gain:
        return None
    side: Literal["tuned", "default"] = "tuned" if tuned_leads else "default"
    return Disasters(side=side, count=len(own), runs=len(runs), outweigh=weight >= usual_gain)


def _references(
    leader: _Costs, other: _Costs
) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
    """The leader's costs beside the other's or, where that never ran, beside its own median."""
    others = {instance: median(costs) for instance, costs in _by_instance(other).items()}
    own = {
        i: median(costs)
        for i, costs in _by_instance(leader).items()
        if len(costs) >= _FEWEST_FOR_MEDIAN
    }
    against_other, against_itself = [], []
    for pair, cost in leader.items():
        if cost is None:
            continue
        if (usual := other.get(pair, others.get(pair[0]))) is not None:
            against_other.append((cost, usual))
        elif pair[0] in own:
            against_itself.append((cost, own[pair[0]]))
    return against_other, against_itself


def _by_instance(costs: _Costs) -> dict[int, list[float]]:
    found: dict[int, list[float]] = {}
    for (instance, _), cost in costs.items():
        if cost is not None:
            found.setdefault(instance, []).append(cost)
    return found


def _outliers(losses: Sequence[float], paired: int) -> set[int]:
    usual = median([abs(loss) for loss in losses[:paired] if loss] or [0])
    return {run for run, loss in enumerate(losses) if abs(loss) > _FACTOR * usual}
