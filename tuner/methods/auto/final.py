"""The final race of `auto`, in which the model has a say."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from tuner.methods.auto.allocation import InstanceSampler
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.elimination import default_first, failed_pairs, ranking, shortfall, standings
from tuner.methods.final_race import race_finalists
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.methods.significance import clearly_lower
from tuner.records import InstanceSeed
from tuner.space import Configuration


def race_with_model(
    phase: Phase, surrogate: Surrogate, sampler: InstanceSampler, finalists: list[Configuration]
) -> None:
    """On pairs that are new to the model."""
    first_pairs = partial(fresh_pairs, phase, set(sampler.pool))
    # All get the same cap on a pair. Where costs are exact, the winner's should be known in full.
    cap = cache(lambda pair: None if phase.task.deterministic else sampler.cap(pair))
    judge = _Judge(phase, surrogate, finalists[0]).judge
    race_finalists(phase, finalists, judge, first_pairs=first_pairs, cap=cap)


def fresh_pairs(phase: Phase, used: set[InstanceSeed], count: int) -> list[InstanceSeed]:
    """The first pairs that are not `used`. Only a deterministic target runs out of them."""
    return sorted(phase.task.pairs(len(used) + count), key=used.__contains__)[:count]


class _Judge:
    def __init__(self, phase: Phase, surrogate: Surrogate, centre: Configuration) -> None:
        self._centre = centre
        self.phase, self._surrogate, self._params = phase, surrogate, surrogate.params

    def judge(self, alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Configuration]:
        self.phase.meanwhile(self._surrogate.update)
        alive = self._in_order(default_first(self.phase, alive), pairs)
        alive = list(dict.fromkeys([*self._safer_than(alive[0]), *alive]))
        alive = list(dict.fromkeys([alive[0], *self._feasible_rival(alive[0]), *alive]))
        self.phase.recommend(alive[0], self._surrogate.likely_cost(alive[0]))
        return alive

    def _in_order(
        self, alive: list[Configuration], pairs: list[InstanceSeed]
    ) -> list[Configuration]:
        """The model's order, unless failures or the objective itself say otherwise."""
        history = self.phase.history
        if self.phase.task.criteria.tie_break:  # the model's scores blend the two
            return ranking(self.phase, alive, pairs)
        # A cap here is tight enough to be reached by bad luck, so it is left to the model.
        own = standings(self.phase, alive, pairs, count_caps=False)
        keys = list(zip(own, self._cautious_scores(alive).tolist(), strict=True))
        scores = self.phase.objective().scores(pairs, history.costs(alive, pairs))
        trust = min((len(pairs) / self._params.enough_pairs) ** 2, 1)
        level = max(trust / 2, self._params.least_level)
        # A short race may see no disaster, and the riskier rival would then seem clearly better.
        scores = scores + (1 - trust) * self._surrogate.disaster_costs(alive)[:, None]
        order: list[int] = []
        for row in sorted(range(len(alive)), key=keys.__getitem__):
            beaten = (
                place
                for place, other in enumerate(order)
                if own[row] == own[other] and clearly_lower(scores[row], scores[other], level)
            )
            order.insert(next(beaten, len(order)), row)
        return [alive[row] for row in order]

    def _cautious_scores(self, alive: list[Configuration]) -> Floats:
        """When little is known, the safer choices win, since the others may be lucky.

        Those are the centre, the default, and the earlier winner if its source is borne out.
        """
        surrogate, starts = self._surrogate, self.phase.task.starts
        earlier = [each for each in starts[1:] if each in alive and surrogate.followed][:1]

        def errors(other: Configuration) -> Floats:
            features = surrogate.encoder.of_configurations([other, *alive])
            is_proven = np.array([each in (*starts[:1], *earlier) for each in alive])
            return np.where(is_proven, 0, surrogate.errors(features)[1:])

        much, little = self._params.caution
        shortage = max(self._params.runs_to_displace / self.phase.history.runs, 1)
        scores = np.array(surrogate.expected(alive))
        scores += much * (errors(self._centre) + shortage * sum(map(errors, earlier)))
        return np.asarray(scores + little * sum(map(errors, starts[:1])))

    def _feasible_rival(self, leader: Configuration) -> list[Configuration]:
        """If every finalist misses `require`, the best of those whose own runs have met it."""
        if not shortfall(self.phase, leader):
            return []
        held = [c for c in self._surrogate.held if not shortfall(self.phase, c)]
        return [held[int(np.argmin(self._surrogate.expected(held)))]] if held else []

    def _safer_than(self, incumbent: Configuration) -> list[Configuration]:
        """If the incumbent has failed: the best that never has, and solved such an instance."""
        history = self.phase.history
        hard = {pair.instance for pair in failed_pairs(history, incumbent)}
        safe = [
            configuration
            for configuration in (history.configurations if hard else ())
            if not failed_pairs(history, configuration)
            and any(
                pair.instance in hard and result.solved
                for pair, result in history.results[configuration].items()
            )
        ]
        return [safe[int(np.argmin(self._surrogate.expected(safe)))]] if safe else []
