"""Pareto fronts: their geometry, and the final race that confirms one under `pareto`.

All coordinates are minimised. The front's knee is the study's winner.

The hypervolume of a set is the volume that it dominates, up to a reference point r. It is estimated
along fixed unit directions w. In d dimensions, the reach of a point y along w is::

    reach(y, w) = min over i of ((r_i - y_i) / w_i)^d

The hypervolume is proportional to the mean, over the directions, of the set's largest reach.

Source:
    Golovin and Zhang (2020). Random hypervolume scalarizations for provable multi-objective black
    box optimization. ICML. arXiv:2006.04655.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tuner.criteria import MOST_ON_FRONT
from tuner.methods.elimination import standings
from tuner.methods.final_race import race_finalists
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed
from tuner.space import Configuration

# The reference point lies this share of the front's extent beyond its worst values.
_MARGIN = 0.1
_DIRECTIONS = 128
_GOLDEN = (5**0.5 - 1) / 2
# A few more start than the front can hold, since some will turn out to be dominated.
MOST_FINALISTS = MOST_ON_FRONT + 2
_PAIRS_BEFORE_DROPPING, _PAIRS_TO_JOIN = 8, 4


def is_undominated(points: Floats) -> NDArray[np.bool_]:
    return np.asarray(dominators(points) == 0)


def dominators(points: Floats) -> NDArray[np.intp]:
    """For each point, how many others are nowhere worse, and somewhere better."""
    no_worse = np.logical_and.reduce([column <= column[:, None] for column in points.T])
    return np.asarray((no_worse & ~no_worse.T).sum(axis=1))


def normalised(points: Floats, among: Floats) -> Floats:
    """The points, scaled so that the front of `among` runs from 0 to 1 in each coordinate."""
    front = among[is_undominated(among)]
    extent, whole = np.ptp(front, axis=0), np.ptp(among, axis=0)
    extent = np.where(extent > 0, extent, np.where(whole > 0, whole, 1))
    return np.asarray((points - front.min(axis=0)) / extent)


def knee(front: Floats) -> int:
    """The point that is nearest to having the best value of every coordinate."""
    return int(np.argmin((normalised(front, front) ** 2).sum(axis=1)))


def reach(points: Floats) -> Floats:
    """Each normalised point's reach in each direction. Beyond the reference, it is negative."""
    lengths = ((1 + _MARGIN - points)[:, None] / _directions(points.shape[1])).min(axis=2)
    return np.asarray(np.sign(lengths) * np.abs(lengths) ** points.shape[1])


def gains(reaches: Floats, known: Floats) -> Floats:
    """What each row of `reaches` adds to the hypervolume of a set whose largest reach is `known`.

    A row that adds nothing gets a number up to 0, which is higher the closer it comes.
    """
    beyond = reaches - np.maximum(known, 0)
    gain = np.maximum(beyond, 0).mean(axis=1)
    return np.asarray(np.where(gain > 0, gain, beyond.max(axis=1)))


def spread_over_front(points: Floats, count: int) -> list[int]:
    """At most so many rows of the front: its ends, then those that add most hypervolume."""
    rows = np.flatnonzero(is_undominated(points))
    rows = rows[np.sort(np.unique(points[rows], axis=0, return_index=True)[1])]
    reaches = reach(normalised(points[rows], points[rows]))
    chosen = list(dict.fromkeys(np.argmin(points[rows], axis=0).tolist()))
    while len(chosen) < min(count, len(rows)):
        worth = gains(reaches, reaches[chosen].max(axis=0))
        worth[chosen] = -np.inf
        chosen.append(int(np.argmax(worth)))
    return [int(rows[place]) for place in chosen[:count]]


@cache
def _directions(dimensions: int) -> Floats:
    """Spread evenly over the positive part of the unit circle or sphere."""
    shares = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    if dimensions == 2:
        return np.column_stack([np.cos(np.pi / 2 * shares), np.sin(np.pi / 2 * shares)])
    angles, radii = (
        np.pi / 2 * ((np.arange(_DIRECTIONS) + 0.5) * _GOLDEN % 1),
        np.sqrt(1 - shares**2),
    )
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), shares])


def race_front(phase: Phase, finalists: Sequence[Configuration], *, shared: int = 0) -> None:
    """The default runs to the end, so that its values can stand beside the front's."""
    default = phase.task.starts[:1]

    def keep(alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Configuration]:
        front = name_front(phase, alive)
        is_early = len(pairs) < _PAIRS_BEFORE_DROPPING
        return [c for c in alive if is_early or c in front or c in default]

    everyone = [*finalists, *default]
    race_finalists(phase, everyone, keep, shared=shared, kept=everyone, may_shed=False)


def confirm_front(phase: Phase) -> None:
    """Race the front of those that have run as much as the incumbent."""
    if rivals := whole_trials(phase):
        shared = phase.history.depth(rivals[0], phase.task.pairs(len(_shared(phase, rivals))))
        race_front(phase, _front(phase, rivals, MOST_FINALISTS), shared=shared)


def final_front(phase: Phase, earlier: Sequence[Configuration]) -> list[Configuration]:
    """Recommend the phase's front, together with that of an `earlier` one.

    If the budget ended before any race, it is of the trials that got furthest.
    """
    rivals = list(phase.front)
    if earlier:
        shared = _shared(phase, earlier)
        pairs = [pair for pair in phase.task.pairs(_PAIRS_TO_JOIN) if pair in shared] or shared
        rivals = [*earlier, *(c for c in rivals if not phase.history.missing(c, pairs))]
    elif not rivals and len(rivals := whole_trials(phase)) < 2:
        results = phase.history.results
        ((pair, _),) = Counter(p for own in results.values() for p in own).most_common(1)
        rivals = [c for c in results if pair in results[c] and phase.space.allows(c)] or rivals
        phase.note = "the budget ended before the front was confirmed"
    return name_front(phase, list(dict.fromkeys(rivals)))


def whole_trials(phase: Phase) -> list[Configuration]:
    """Those that have run on the first pairs as far as the incumbent has, or as a trial does."""
    history, incumbent = phase.history, phase.incumbent
    if incumbent is None:
        return []
    pairs = phase.task.pairs(min(len(history.results[incumbent]), phase.task.trial_size))
    pairs = pairs[: history.depth(incumbent, pairs)]
    whole = (c for c in history.results if pairs and not history.missing(c, pairs))
    return [c for c in whole if phase.space.allows(c)] or [incumbent]


def name_front(phase: Phase, rivals: list[Configuration]) -> list[Configuration]:
    """Recommend the front, as measured on all the pairs that its members share."""
    while (front := _front(phase, rivals, MOST_ON_FRONT)) != rivals:
        rivals = front
    phase.front = front
    phase.recommend(front[knee(mean_goals(phase, front, _shared(phase, front)))])
    return front


def mean_goals(
    phase: Phase, configurations: Sequence[Configuration], pairs: Sequence[InstanceSeed]
) -> Floats:
    """A row for each configuration. A mean that is not known counts as the worst."""
    histories = [phase.history.of_measure[goal.name] for goal in phase.task.criteria.pareto]
    means = np.array([[each.mean_cost(c, pairs) for each in histories] for c in configurations])
    worst = np.nan_to_num(np.fmax.reduce(means, axis=0))
    return np.where(np.isnan(means), worst + np.abs(worst) + 1, means)


def _front(phase: Phase, rivals: list[Configuration], most: int) -> list[Configuration]:
    """The front of the rivals with the best standing, in the order given."""
    pairs = _shared(phase, rivals)
    keys = standings(phase, rivals, pairs)
    least = min(keys)
    sound = [rival for rival, key in zip(rivals, keys, strict=True) if key == least]
    return [sound[row] for row in sorted(spread_over_front(mean_goals(phase, sound, pairs), most))]


def _shared(phase: Phase, rivals: Sequence[Configuration]) -> list[InstanceSeed]:
    results = [phase.results(rival) for rival in rivals]
    return [pair for pair in results[0] if all(pair in own for own in results)]
