"""Under `pareto`, the final race confirms a front, and names its knee as the winner."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tuner.criteria import MOST_ON_FRONT
from tuner.methods.elimination import standings
from tuner.methods.final_race import FinalRace
from tuner.methods.fronts import knee, spread_over_front
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed
from tuner.space import Configuration

# A few more start than the front can hold, since some will turn out to be dominated.
MOST_FINALISTS = MOST_ON_FRONT + 2
_PAIRS_BEFORE_DROPPING, _PAIRS_TO_JOIN = 8, 4


class FrontRace(FinalRace):
    """The default runs to the end, so that its values can stand beside the front's."""

    may_shed = False

    def race(self, finalists: Sequence[Configuration], *, shared: int = 0) -> None:
        everyone = [*finalists, *self.phase.task.starts[:1]]
        self.run(everyone, shared=shared, kept=everyone)

    def judge(self, alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Configuration]:
        front = name_front(self.phase, alive)
        if len(pairs) < _PAIRS_BEFORE_DROPPING:
            return alive
        return [c for c in alive if c in front or c in self.phase.task.starts[:1]]


def confirm_front(phase: Phase) -> None:
    """Race the front of those that have run as much as the incumbent."""
    if rivals := whole_trials(phase):
        shared = phase.history.depth(rivals[0], phase.task.pairs(len(_shared(phase, rivals))))
        FrontRace(phase).race(_front(phase, rivals, MOST_FINALISTS), shared=shared)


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
