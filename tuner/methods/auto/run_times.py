"""Under a budget in seconds: how far to favour the instances whose runs are short.

Each pair's share of the runs is divided by a power of its run time. The power is chosen to tell the
most about the instances that dominate the objective, whose log size is 0 by definition.

n runs on one pair have the precision n / (noise + own * n). Over a step d in log size, a precision
p falls to p / (1 + tilt * d * p). `Agreement` describes the three variances.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tuner.methods.history import Floats

# Weights are divided by one of these powers of the run times.
_POWERS = np.array([0, 0.5, 1, 1.5, 2, 3])
# Every run counts as longer by this share of the mean, since it also takes time to make and model.
_OVERHEAD = 0.1
_BIN = 0.1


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
    """The weights that teach the most, if as much time is spent again as has been so far.

    The arrays have an entry for each pair. As in the model, an effect takes a random walk over
    sizes. Short runs win at first. Once their noise is less than their disagreement, only long
    ones teach more.
    """
    ahead, seconds = runs @ seconds / seconds.mean(), seconds / seconds.mean() + _OVERHEAD
    choices = weights / seconds ** _POWERS[:, None]
    choices /= choices.sum(axis=1, keepdims=True)
    counts = runs + choices * (ahead / (choices @ seconds))[:, None]
    precisions = counts / (agreement.noise + agreement.own * counts)
    bins = np.rint(sizes / _BIN).astype(int)
    in_bin = {place: precisions[:, bins == place].sum(axis=1) for place in set(bins.tolist())}
    total = np.zeros(len(choices)) + in_bin.get(0, 0)
    for side in (range(bins.min(), 0), range(bins.max(), 0, -1)):
        known = np.zeros(len(choices))
        for place in side:  # each step towards 0 blurs what the sizes beyond it tell
            known += in_bin.get(place, 0)
            known /= 1 + agreement.tilt * _BIN * known
        total += known
    return np.asarray(choices[np.argmax(total)])
