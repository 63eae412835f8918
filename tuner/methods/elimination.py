"""The one rule by which every method ranks configurations and drops them.

- `Standing` comes first: caps, failures and `require`.
- Then the objective decides. A timeout counts in it at its penalty. `tie_break` settles ties.
- A challenger is not dropped while it could still make up its deficit on the pairs where the
  incumbent did far worse than usual. Otherwise a setting that is usually quick and sometimes
  disastrous would eliminate every safe one on the first few instances.
- Under adaptive capping, a challenger may take twice the incumbent's total time on the same pairs,
  or more if the incumbent has such setbacks. Its next run is capped at what is left of that.

Source:
    Hutter, Hoos, Leyton-Brown and Stützle (2009). ParamILS: an automatic algorithm configuration
    framework. Journal of Artificial Intelligence Research 36.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner.criteria import Criteria
from tuner.methods.history import Floats, History
from tuner.methods.objective import Objective
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed
from tuner.space import Configuration

# Setbacks weigh heavily from this share of the lowest possible total.
_HEAVY_SHARE = 0.25
_DOMINANT = 3
# After this many unsolved runs and no success, failing on an instance counts against nobody.
_UNSOLVABLE_AFTER = 16
_TIE_SHARE = 1e-8
# Run times are noisy, so a configuration may fall this far behind before it is dropped.
_SLACK = 2.0


class Standing(NamedTuple):
    """What counts before the objective, in this order. Lower is better.

    Attributes:
        is_capped: Whether a run that is compared was capped, so that its cost is unknown.
        failures: How many of the runs that are compared failed.
        has_failed: Whether it has failed anywhere.
        shortfall: By how much its means, over all its runs, miss `require`.
    """

    is_capped: bool
    failures: int
    has_failed: bool
    shortfall: float


def is_disaster(amounts: Floats, usual: Floats | float, multiple: float = 10) -> NDArray[np.bool_]:
    """A cost, or its excess over the lowest, is a disaster if it is many times the usual.

    Every method counts a failure and a timeout as one too.
    """
    return np.asarray(amounts > multiple * usual)


def standings(
    phase: Phase,
    configurations: Sequence[Configuration],
    pairs: Sequence[InstanceSeed],
    *,
    count_caps: bool = True,
) -> list[Standing]:
    """On pairs that they all have run on."""
    history = phase.history
    failures = np.isnan(history.costs(configurations, pairs)).sum(axis=1).tolist()
    return [
        Standing(
            is_capped=count_caps and history.missing(each, pairs) > 0,
            failures=count,
            has_failed=bool(failed_pairs(history, each)),
            shortfall=shortfall(phase, each),
        )
        for each, count in zip(configurations, failures, strict=True)
    ]


def own_standing(
    criteria: Criteria, history: History, configuration: Configuration, *, count_caps: bool = True
) -> Standing:
    """On all its own runs, to set beside configurations that have run on other pairs."""
    failed = failed_pairs(history, configuration)
    return Standing(
        is_capped=count_caps and any(run.capped for run in history.results[configuration].values()),
        failures=len(failed),
        has_failed=bool(failed),
        shortfall=_missed_by(criteria, history, configuration),
    )


def default_first(phase: Phase, configurations: Sequence[Configuration]) -> list[Configuration]:
    """The default wins ties, even in an eager phase where others may have reported before it."""
    default = phase.task.starts[:1] if phase.is_eager else ()
    return sorted(configurations, key=lambda configuration: configuration not in default)


def ranking(
    phase: Phase, configurations: Sequence[Configuration], pairs: Sequence[InstanceSeed]
) -> list[Configuration]:
    """Best first, on pairs that they all have run on. Ties keep their order."""
    configurations = default_first(phase, configurations)
    values = phase.objective().values(pairs, phase.history.costs(configurations, pairs))
    ties = [tie_value(phase, each, pairs) for each in configurations]
    keys = list(zip(standings(phase, configurations, pairs), values.tolist(), ties, strict=True))
    return [configurations[row] for row in sorted(range(len(keys)), key=keys.__getitem__)]


def shortfall(phase: Phase, configuration: Configuration) -> float:
    """By how much its means miss `require`."""
    return _missed_by(phase.task.criteria, phase.history, configuration)


def _missed_by(criteria: Criteria, history: History, configuration: Configuration) -> float:
    histories = history.of_measure
    return criteria.shortfall(
        {
            name: criteria.goals[name].sign * histories[name].mean_cost(configuration)
            for name in criteria.required
        }
    )


def tie_value(phase: Phase, configuration: Configuration, pairs: Sequence[InstanceSeed]) -> float:
    """The mean of the measure that breaks ties, or 0 if there is none."""
    if (goal := phase.task.criteria.tie_break) is None:
        return 0.0
    mean = phase.history.of_measure[goal.name].mean_cost(configuration, pairs)
    return math.inf if math.isnan(mean) else mean


def surcharges(
    phase: Phase,
    objective: Objective,
    configurations: Sequence[Configuration],
    pairs: Sequence[InstanceSeed],
) -> Floats:
    """What to add to the objective, for a search that needs `ranking` as one number."""
    if not phase.task.criteria:
        return np.zeros(len(configurations))
    missed = np.array([shortfall(phase, each) for each in configurations])
    ties = np.array([tie_value(phase, each, pairs) for each in configurations])
    missed, ties = (np.arcsinh(np.nan_to_num(each)) for each in (missed, ties))
    return np.asarray(objective.penalty(pairs) * ((missed > 0) + missed + _TIE_SHARE * ties))


def best_of_partial(phase: Phase) -> Configuration | None:
    """The best configuration when they have run on different pairs.

    The order is that of `ranking`, except that more solved runs count before the objective.
    """
    history, objective, keys = phase.history, phase.objective(), {}
    for configuration, results in history.results.items():
        if history.can_win(configuration):
            pairs, costs = _against_the_lowest(history, configuration)
            keys[configuration] = (
                own_standing(phase.task.criteria, history, configuration),
                -(solved := sum(result.solved for result in results.values())),
                np.subtract(*objective.values(pairs, costs))
                if solved
                else history.mean_cost(configuration),
            )
    return min(keys, key=keys.__getitem__, default=None)


def failed_pairs(history: History, configuration: Configuration) -> list[InstanceSeed]:
    """Where it failed, unless everything fails there."""
    results = history.results[configuration].items() if configuration in history.failed else ()
    return [pair for pair, r in results if r.cost is None and _is_solvable(history, pair)]


def setbacks(
    history: History, objective: Objective, incumbent: Configuration, seen: Sequence[InstanceSeed]
) -> float:
    """How much a challenger could gain from the incumbent's disasters beyond the pairs `seen`."""
    results, inside = history.results[incumbent], set(seen)
    if any(s not in inside and _mostly_fails(history, s) for s in failed_pairs(history, incumbent)):
        return math.inf
    pairs, costs = _against_the_lowest(history, incumbent)
    if not pairs:
        return 0.0
    losses = np.subtract(*objective.scores(pairs, costs))
    unseen = np.array([pair not in inside for pair in pairs])
    usual = max(np.quantile(losses, 0.75), losses[~unseen].max(initial=0))
    timed_out = [results[pair].timed_out for pair in pairs]
    return float(losses[unseen & (timed_out | is_disaster(losses, usual))].sum())


def has_disasters(phase: Phase, configuration: Configuration) -> bool:
    """Whether it has failed, or has setbacks that weigh heavily in its mean."""
    history = phase.history
    at_stake = setbacks(history, Objective("mean", history), configuration, [])
    if phase.task.objective == "rank" or not at_stake:
        return math.isinf(at_stake)
    return bool(
        at_stake > _HEAVY_SHARE * np.abs(_against_the_lowest(history, configuration)[1][1]).sum()
    )


def spared(
    phase: Phase,
    incumbent: Configuration,
    challengers: Sequence[Configuration],
    seen: list[InstanceSeed],
) -> list[Configuration]:
    """The challengers that could still win on the pairs where the incumbent has setbacks.

    A challenger's mean deficit on the pairs `seen` is taken to hold on all the incumbent's pairs.
    """
    history, objective = phase.history, phase.objective()
    if not (at_stake := setbacks(history, objective, incumbent, seen)):
        return []
    shared = [pair for pair in seen if not history.missing(incumbent, [pair])]
    if not shared:
        return list(challengers)
    values: Floats = objective.values(shared, history.costs([incumbent, *challengers], shared))
    own, *others = standings(phase, [incumbent, *challengers], shared)
    deficits = (values[1:] - values[0]) * len(history.results[incumbent])
    return [
        challenger
        for challenger, other, deficit in zip(challengers, others, deficits, strict=True)
        if (other.is_capped, other.failures) <= (own.is_capped, own.failures) and deficit < at_stake
    ]


def pressing_pairs(
    phase: Phase, pairs: list[InstanceSeed], *, usual: list[InstanceSeed]
) -> list[InstanceSeed]:
    """The pairs that need runs most, with the costliest first.

    Their instances are unsolved so far, or cost far more than those of the `usual` pairs.
    """
    history = phase.history
    levels = np.abs(np.nan_to_num(history.lowest, posinf=0))
    known = [levels[pair.instance] for pair in usual if pair.instance in history.solved_on]
    large = _DOMINANT * max(known) if known and phase.task.objective != "rank" else math.inf
    found = [
        pair
        for pair in pairs
        if levels[instance := pair.instance] > large
        or (history.unsolved_on[instance] and instance not in history.solved_on)
    ]
    return sorted(found, key=lambda pair: -levels[pair.instance])


def allowed_time(
    history: History, incumbent: Configuration, pairs: Sequence[InstanceSeed]
) -> float:
    """A challenger's total on these pairs. It is more if the incumbent times out on others."""
    at_stake = setbacks(history, Objective("mean", history), incumbent, pairs)
    share = len(pairs) / len(history.results[incumbent])
    allowed = _SLACK * _total(history, incumbent, pairs) + share * at_stake
    return math.inf if math.isnan(allowed) else allowed


def cap_for(
    history: History, configuration: Configuration, before: Sequence[InstanceSeed], allowed: float
) -> float | None:
    """The time that one more run may take before its configuration is outrun."""
    left = allowed - _total(history, configuration, before)
    return max(left, math.ulp(1.0)) if math.isfinite(left) else None


def is_outrun(
    history: History, configuration: Configuration, pairs: Sequence[InstanceSeed], allowed: float
) -> bool:
    """Whether it was capped, took too long, or failed where the incumbent did not."""
    if history.missing(configuration, pairs):
        return True
    return math.isfinite(allowed) and not _total(history, configuration, pairs) <= allowed


def _total(history: History, configuration: Configuration, pairs: Sequence[InstanceSeed]) -> float:
    return sum(history.costs([configuration], pairs)[0].tolist(), 0.0)


def _against_the_lowest(
    history: History, configuration: Configuration
) -> tuple[list[InstanceSeed], Floats]:
    """The pairs where it has a cost, and two rows: that cost, and the lowest within reach."""
    results = history.results[configuration].items()
    known = {s: r for s, r in results if r.solved or (r.timed_out and _is_solvable(history, s))}
    reachable = [
        min(
            history.lowest[pair.instance],
            result.seconds if result.timed_out else math.inf,
        )
        for pair, result in known.items()
    ]
    return list(known), np.array([[result.cost for result in known.values()], reachable])


def _is_solvable(history: History, pair: InstanceSeed) -> bool:
    instance = pair.instance
    return instance in history.solved_on or history.unsolved_on[instance] < _UNSOLVABLE_AFTER


def _mostly_fails(history: History, pair: InstanceSeed) -> bool:
    """Where failures are rare, the next good challenger will avoid them without being spared."""
    instance = pair.instance
    return history.unsolved_on[instance] >= len(history.costs_on[instance])
