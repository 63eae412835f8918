"""The order in which a batch's runs start. Their numbers, and so a replay, do not depend on it."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence

from tuner.engine.seeds import derive
from tuner.records import Request

_TRIALS_A_BLOCK = 4


def counterbalanced(
    runs: Mapping[int, Request], seed: int, instance_order: Sequence[int]
) -> list[int]:
    """Pair by pair, with the trials in a random order on one pair and its reverse on the next.

    So over each two pairs all trials have the same mean place, which cancels a steady drift in the
    machine's speed, and each is as likely to be the first on an instance. Two runs keep their order
    whatever else is in the batch, so the rest of an interrupted batch goes on as it would have.

    Args:
        instance_order: Of the training instances. The others follow by number.
    """
    places = {instance: place for place, instance in enumerate(instance_order)}

    def turn(number: int) -> tuple[int, int, int]:
        trial, (instance, repeat) = runs[number].trial, runs[number].pair
        place = places.get(instance, instance - len(places))
        # Repeats alternate too, or a single instance would always have the same order.
        lot = derive(seed, "turn", place // 2, repeat // 2, trial)
        return repeat, places.get(instance, instance), -lot if (place + repeat) % 2 else lot

    return sorted(runs, key=turn)


def few_trials_at_a_time(
    order: Iterable[int], runs: Mapping[int, Request], untried: Container[int]
) -> list[int]:
    """Finish untried trials in blocks, so that a batch that is cut short leaves whole ones.

    Trials that have run before are being compared with each other, and stay together at the start.
    """

    def block(number: int) -> int:
        trial = runs[number].trial
        return (trial - 1) // _TRIALS_A_BLOCK if trial in untried else 0

    return sorted(order, key=block)


def varied_first(runs: Mapping[int, Request], count: int) -> list[int]:
    """Runs of different trials on different instances, so that no one fault fails them all."""
    by_trial: dict[int, list[int]] = {}
    for number, request in runs.items():
        by_trial.setdefault(request.trial, []).append(number)
    trials = list(by_trial.values())[:count]
    first = []
    for turn in range(count):
        if left := trials[turn % len(trials)]:
            first.append(left.pop(turn % len(left)))
    return first


def longest_first(
    runs: Mapping[int, Request], seconds_on: Mapping[int, float], tail: int
) -> list[int]:
    """End with short runs, so that no worker idles while another finishes a long one."""
    order = list(runs)
    order[-tail:] = sorted(order[-tail:], key=lambda n: -seconds_on.get(runs[n].pair.instance, 0.0))
    return order
