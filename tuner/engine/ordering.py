"""The order in which a batch's runs start. It changes no result."""

from __future__ import annotations

from collections.abc import Mapping

from tuner.engine.ledger import RunKey


def varied_first(runs: Mapping[int, RunKey], count: int) -> list[int]:
    """Begin with different trials on different instances, so that no one fault fails them all."""
    by_trial: dict[int, list[int]] = {}
    for number, key in runs.items():
        by_trial.setdefault(key.trial, []).append(number)
    trials = list(by_trial.values())[:count]
    first = []
    for turn in range(count):
        if left := trials[turn % len(trials)]:
            first.append(left.pop(turn % len(left)))
    return list(dict.fromkeys([*first, *runs]))


def longest_first(
    runs: Mapping[int, RunKey], seconds_on: Mapping[int, float], tail: int
) -> list[int]:
    """End with short runs, so that no worker idles while another finishes a long one."""
    order = list(runs)
    order[-tail:] = sorted(order[-tail:], key=lambda n: -seconds_on.get(runs[n].instance, 0.0))
    return order
