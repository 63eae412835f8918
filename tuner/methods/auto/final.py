"""The final race of `auto`, in which the model has a say."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from tuner.methods.auto.caps import cap
from tuner.methods.auto.instance_sampler import InstanceSampler
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.elimination import default_first, failed_pairs, ranking, shortfall, standings
from tuner.methods.final_race import race_finalists
from tuner.methods.phase import Phase
from tuner.methods.significance import clearly_lower
from tuner.records import InstanceSeed
from tuner.space import Configuration

# A t-test on the objective can overrule the model. Its level starts at the first figure, and rises
# with the pairs raced. From the second figure on, the objective alone decides.
_LEAST_LEVEL, _ENOUGH_PAIRS = 0.005, 200


class ModelledRace:
    """It runs on any pairs that dominate the objective, and then on those new to the model."""

    def __init__(self, phase: Phase, surrogate: Surrogate, sampler: InstanceSampler) -> None:
        self.phase, self._surrogate = phase, surrogate
        self._cap = cache(partial(cap, phase))  # once for each pair, so that all get the same
        self._heavy, self._used = sampler.split_for_race()

    def run(self, finalists: list[Configuration]) -> None:
        race_finalists(self.phase, finalists, self.judge, first_pairs=self.pairs, cap=self.cap)

    def pairs(self, count: int) -> list[InstanceSeed]:
        known = {*self._heavy, *self._used}
        fresh = (pair for pair in self.phase.task.pairs(len(known) + count) if pair not in known)
        return [*self._heavy, *fresh, *self._used][:count]

    def cap(self, pair: InstanceSeed) -> float | None:
        # Where costs are exact, the winner's should be known in full.
        return None if self.phase.task.deterministic else self._cap(pair)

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
        keys = list(zip(own, self._surrogate.expected(alive), strict=True))
        scores = self.phase.objective().scores(pairs, history.costs(alive, pairs))
        trust = min((len(pairs) / _ENOUGH_PAIRS) ** 2, 1)
        level = max(trust / 2, _LEAST_LEVEL)
        # A short race may see no disaster, and the riskier rival would then seem clearly better.
        scores = scores + (1 - trust) * self._surrogate.tail_costs(alive)[:, None]
        order: list[int] = []
        for row in sorted(range(len(alive)), key=keys.__getitem__):
            beaten = (
                place
                for place, other in enumerate(order)
                if own[row] == own[other] and clearly_lower(scores[row], scores[other], level)
            )
            order.insert(next(beaten, len(order)), row)
        return [alive[row] for row in order]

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
