"""The one rule by which every method ranks configurations and drops them.

- A configuration with a capped run ranks last, since its cost there is unknown.
- Then fewer failures come first: on the shared slots, and after that anywhere else.
- Then the objective decides. A timeout counts in it at its penalty.
- A challenger is not dropped while it could still make up its deficit on the slots where the
  incumbent did far worse than usual. Otherwise a setting that is usually quick and sometimes
  disastrous would eliminate every safe one on the first few instances.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tuner.methods.history import Floats, History
from tuner.methods.objective import Objective
from tuner.methods.phase import Phase
from tuner.space import Configuration

# A loss counts as a setback from this multiple of a configuration's usual loss.
_SETBACK = 10
# Setbacks weigh heavily from this share of the lowest possible total.
_GRAVE = 0.25
_DOMINANT = 3
# An instance that this many runs have left unsolved, with no success, is nobody's fault.
_HOPELESS_AFTER = 16


def faults(
    history: History, configurations: Sequence[Configuration], slots: Sequence[int]
) -> list[tuple[bool, int, bool]]:
    """What outranks the objective. Lower is better."""
    failures = np.isnan(history.costs(configurations, slots)).sum(axis=1).tolist()
    return [
        (history.missing(c, slots) > 0, count, bool(failed_slots(history, c)))
        for c, count in zip(configurations, failures, strict=True)
    ]


def ranking(
    phase: Phase, configurations: Sequence[Configuration], slots: Sequence[int]
) -> list[Configuration]:
    """Best first, on slots that they all have run on. Ties keep their order."""
    values = phase.objective().values(slots, phase.history.costs(configurations, slots))
    keys = list(zip(faults(phase.history, configurations, slots), values.tolist(), strict=True))
    return [configurations[row] for row in sorted(range(len(keys)), key=keys.__getitem__)]


def best_of_partial(phase: Phase) -> Configuration | None:
    """The same order where slots are not shared. More runs then come before the objective."""
    history, objective, keys = phase.history, phase.objective(), {}
    for configuration, results in history.results.items():
        if any(result.solved for result in results.values()):
            slots, costs = _against_the_lowest(history, configuration)
            keys[configuration] = (
                any(result.capped for result in results.values()),
                len(failed_slots(history, configuration)),
                -sum(result.solved for result in results.values()),
                np.subtract(*objective.values(slots, costs)),
            )
    return min(keys, key=keys.__getitem__, default=None)


def failed_slots(history: History, configuration: Configuration) -> list[int]:
    """Where it failed, unless everything fails there."""
    results = history.results[configuration].items() if configuration in history.failed else ()
    return [slot for slot, r in results if math.isnan(r.cost) and _is_solvable(history, slot)]


def setbacks(
    history: History, objective: Objective, incumbent: Configuration, seen: Sequence[int]
) -> float:
    """How much a challenger could gain from the incumbent's disasters beyond the slots `seen`."""
    results, inside = history.results[incumbent], set(seen)
    if any(s not in inside and _mostly_fails(history, s) for s in failed_slots(history, incumbent)):
        return math.inf
    slots, costs = _against_the_lowest(history, incumbent)
    if not slots:
        return 0.0
    losses = np.subtract(*objective.scores(slots, costs))
    unseen = np.array([slot not in inside for slot in slots])
    usual = max(np.quantile(losses, 0.75), losses[~unseen].max(initial=0))
    timed_out = [results[slot].timed_out for slot in slots]
    return float(losses[unseen & (timed_out | (losses > _SETBACK * usual))].sum())


def has_disasters(phase: Phase, configuration: Configuration) -> bool:
    """Whether it has failed, or has setbacks that weigh heavily in its mean."""
    history = phase.history
    at_stake = setbacks(history, Objective("mean", history), configuration, [])
    if phase.task.objective == "rank" or not at_stake:
        return math.isinf(at_stake)
    return bool(at_stake > _GRAVE * np.abs(_against_the_lowest(history, configuration)[1][1]).sum())


def spared(
    phase: Phase, incumbent: Configuration, challengers: Sequence[Configuration], seen: list[int]
) -> list[Configuration]:
    """Those whose deficit so far, if it went on, is less than the incumbent's setbacks to come."""
    history, objective = phase.history, phase.objective()
    if not (at_stake := setbacks(history, objective, incumbent, seen)):
        return []
    shared = [slot for slot in seen if not history.missing(incumbent, [slot])]
    if not shared:
        return list(challengers)
    values: Floats = objective.values(shared, history.costs([incumbent, *challengers], shared))
    own, *others = faults(history, [incumbent, *challengers], shared)
    deficits = (values[1:] - values[0]) * len(history.results[incumbent])
    return [
        challenger
        for challenger, fault, deficit in zip(challengers, others, deficits, strict=True)
        if fault[:2] <= own[:2] and deficit < at_stake
    ]


def pressing_slots(phase: Phase, slots: list[int], *, usual: list[int]) -> list[int]:
    """Those whose instances no run has solved, or cost far more than the `usual`. Largest first."""
    history, size = phase.history, phase.history.instances
    levels = np.abs(np.nan_to_num(history.lowest, posinf=0))
    known = [levels[slot % size] for slot in usual if slot % size in history.solved_on]
    large = _DOMINANT * max(known) if known and phase.task.objective == "mean" else math.inf
    found = [
        slot
        for slot in slots
        if levels[instance := slot % size] > large
        or (history.unsolved_on[instance] and instance not in history.solved_on)
    ]
    return sorted(found, key=lambda slot: -levels[slot % size])


def _against_the_lowest(history: History, configuration: Configuration) -> tuple[list[int], Floats]:
    """The slots where it has a cost, and two rows: that cost, and the lowest within reach."""
    results = history.results[configuration].items()
    known = {s: r for s, r in results if r.solved or (r.timed_out and _is_solvable(history, s))}
    reachable = [
        min(
            history.lowest[slot % history.instances],
            result.seconds if result.timed_out else math.inf,
        )
        for slot, result in known.items()
    ]
    return list(known), np.array([[result.cost for result in known.values()], reachable])


def _is_solvable(history: History, slot: int) -> bool:
    instance = slot % history.instances
    return instance in history.solved_on or history.unsolved_on[instance] < _HOPELESS_AFTER


def _mostly_fails(history: History, slot: int) -> bool:
    """Any other failure is one that the next good challenger will avoid unaided."""
    instance = slot % history.instances
    return history.unsolved_on[instance] >= len(history.costs_on[instance])
