"""Under a budget in seconds: how far to favour the instances whose runs are short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tuner.methods.history import Floats

# Weights are divided by one of these powers of the run times.
_POWERS = np.array([0, 0.5, 1, 1.5, 2, 3])
# Every run counts as longer by this share of the mean, since it also takes time to make and model.
_OVERHEAD = 0.1


class Agreement(NamedTuple):
    """Variances, as shares of that of the configurations' true scores.

    Attributes:
        noise: Of a run, times the number of effects that the runs must tell apart.
        own: Of a configuration's standing on one pair.
        tilt: Of its change over one unit of size.
    """

    noise: float
    own: float
    tilt: float


def per_second(
    weights: Floats, seconds: Floats, sizes: Floats, runs: Floats, agreement: Agreement
) -> Floats:
    """The weights with which as much time again teaches the most about instances of size 0.

    The arrays have an entry for each pair. An effect is taken to be linear in the size. Short runs
    win at first. Once their noise is less than their disagreement, only long ones teach more.
    """
    ahead, seconds = runs @ seconds / seconds.mean(), seconds / seconds.mean() + _OVERHEAD
    choices = weights / seconds ** _POWERS[:, None]
    choices /= choices.sum(axis=1, keepdims=True)
    counts = runs + choices * (ahead / (choices @ seconds))[:, None]
    precisions = counts / (agreement.noise + agreement.own * counts)
    total, first, second = (precisions @ sizes**power for power in range(3))
    return np.asarray(choices[np.argmax(total - first**2 / (second + 1 / agreement.tilt))])
