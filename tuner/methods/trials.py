"""Scoring configurations on one shared list of pairs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tuner.methods.elimination import (
    allowed_time,
    cap_for,
    default_first,
    is_outrun,
    ranking,
    spared,
    surcharges,
)
from tuner.methods.history import Floats
from tuner.methods.objective import Objective
from tuner.methods.phase import BudgetSpent, Phase
from tuner.methods.racing import Keep, Round, Stages, race, run_alone
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration

_FIRST_STAGE = 4
# Long lists are scored in parts, so that the best so far is known while they run.
_PART_RUNS, _PART_TRIALS = 512, 16
_ATTEMPTS = 2000
_SHORTLIST = 8


class Trials:
    """Runs trials and recommends the best whole one.

    With capping or a pruner, a trial goes in stages of doubling size and may be dropped after any.

    Attributes:
        reached: For each configuration tried, how many of the pairs it was run on.
        begun: Those whose trials have begun, whether or not they have ended.
    """

    def __init__(
        self, phase: Phase, pairs: list[InstanceSeed] | None = None, pruner: Keep | None = None
    ) -> None:
        self.pairs = pairs or phase.task.pairs(phase.task.trial_size)
        self.best: Configuration | None = None
        self.reached: dict[Configuration, int] = {}
        self.begun: set[Configuration] = set()
        # For each part under way, its most promising trial. Runs are kept back to finish those.
        self._to_finish: dict[Configuration, Configuration] = {}
        self._is_spent = False
        self._phase, self._history, self._pruner = phase, phase.history, pruner
        self._whole: dict[Configuration, Floats] = {}
        incumbent = [phase.incumbent] if phase.incumbent is not None else []
        # An incumbent that has yet to run on all these pairs keeps its place until it has.
        self._challenged = next(
            (c for c in incumbent if self._history.missing(c, self.pairs)), None
        )
        self._admit(filter(phase.space.allows, [*incumbent, *self._history.results]))

    @property
    def starts(self) -> list[Configuration]:
        """The incumbent, the default, the user's and any interrupted ones, if yet to be tried."""
        incumbent = [self._phase.incumbent] if self._phase.incumbent is not None else []
        return self._new([*incumbent, *self._phase.task.starts, *self._phase.interrupted])

    @property
    def can_begin_more(self) -> bool:
        """Whether the budget has a whole trial besides those under way, and no start waits."""
        waits = not all(self._phase.is_asked(c, self.pairs[0]) for c in self._phase.task.starts)
        return not (self._is_spent or waits) and self._runs_to_spare >= len(self.pairs)

    @property
    def _runs_to_spare(self) -> float:
        phase = self._phase
        unasked = (
            [p for p in self.pairs if (c, p) not in phase.pending] for c in self._to_finish.values()
        )
        return phase.runs_left - sum(map(self._history.missing, self._to_finish.values(), unasked))

    def score(self, configurations: Iterable[Configuration | None], origin: str) -> None:
        """Run those that are new. `None`, a forbidden point, is passed over."""
        run_alone(self._phase, self.stages(configurations, origin))

    def stages(self, configurations: Iterable[Configuration | None], origin: str) -> Stages:
        """As `score`, to be run beside other trials."""
        todo = self._new(configurations)
        self.begun.update(todo)
        while todo:
            size = max(self._phase.task.batch_size, _PART_TRIALS, _PART_RUNS // len(self.pairs))
            if self._phase.task.cutoff or self._phase.is_timed or self._phase.may_stop_early:
                # Caps and stops follow the best trial, so have one soon and keep it fresh.
                whole = self.best or not self._phase.task.cutoff
                size = self._phase.task.batch_size if whole else 1
            part, todo = todo[:size], todo[size:]
            try:
                yield from self._race(part, origin)
            finally:
                self._to_finish.pop(part[0], None)
                self._admit(part)
            # What was kept for other trials under way is free again if they were dropped.
            self._is_spent &= not (self._phase.is_eager and self._runs_to_spare >= len(self.pairs))
            self.begun.difference_update(c for c in part if c not in self.reached)
            if self._is_spent:
                self.begun.difference_update(todo)
                if self._to_finish:
                    return
                raise BudgetSpent

    def values(
        self, configurations: Sequence[Configuration | None], objective: Objective | None = None
    ) -> Floats:
        """The objective of scored configurations: an estimate if dropped, NaN if forbidden."""
        objective = objective or self._phase.objective()

        def value(configuration: Configuration) -> float:
            pairs = self.pairs[: self.reached[configuration]]
            (surcharge,) = surcharges(self._phase, objective, [configuration], pairs)
            return self._value(configuration, objective) + float(surcharge)

        return np.array([np.nan if c is None else value(c) for c in configurations])

    def untried(
        self, draw: Callable[[], Configuration | None] | None = None
    ) -> Configuration | None:
        """A random configuration that has not been scored, or `None` if none can be found."""
        for _ in range(_ATTEMPTS):
            configuration = draw() if draw else self._phase.space.sample(self._phase.rng)
            if configuration is not None and configuration not in self.begun:
                return configuration
        return None

    def fails_more(self, configuration: Configuration) -> bool:
        """Whether it failed more often than the best trial did on the same pairs."""
        pairs = self.pairs[: self.reached[configuration]]
        failures = np.isnan(self._history.costs([configuration, self.best or configuration], pairs))
        return bool(failures[0].sum() > failures[1].sum())

    def _new(self, configurations: Iterable[Configuration | None]) -> list[Configuration]:
        return [c for c in dict.fromkeys(configurations) if c is not None and c not in self.begun]

    def _value(self, configuration: Configuration, objective: Objective) -> float:
        if configuration in self._whole:
            return float(objective.values(self.pairs, self._whole[configuration][None])[0])
        pairs = self.pairs[: self.reached[configuration]]
        rivals = [configuration] if self.best is None else [configuration, self.best]
        own, *best = objective.values(pairs, self._history.costs(rivals, pairs))
        if self.best is None:
            return float(own)
        return self._value(self.best, objective) + abs(float(own - best[0]))

    def _race(self, part: list[Configuration], origin: str) -> Stages:
        phase, history = self._phase, self._history
        rival, allowed = self.best if phase.task.cutoff else None, math.inf

        def submit_round(so_far: Round) -> Round | None:
            nonlocal allowed
            done, end = len(so_far.pairs), len(self.pairs)
            if done == end:
                return None
            if self._pruner or rival:
                end = 2 * done or max(1, min(_FIRST_STAGE, end // 4))
            stage = self.pairs[done:end]
            self._to_finish[part[0]] = so_far.alive[0]
            alive = self._affordable(so_far.alive, stage)
            self._is_spent |= len(alive) < len(so_far.alive)
            allowed = allowed_time(history, rival, self.pairs[:end]) if rival else math.inf
            caps = {c: rival and cap_for(history, c, so_far.pairs, allowed) for c in alive}
            phase.submit([Request(c, p, caps[c] or None) for c in alive for p in stage], origin)
            return Round(alive, self.pairs[:end])

        def keep(alive: list[Configuration], seen: list[InstanceSeed]) -> list[Configuration]:
            self.reached |= dict.fromkeys(alive, len(seen))
            if rival:
                alive = [c for c in alive if not is_outrun(history, c, seen, allowed)]
            if not (self._pruner and alive) or len(seen) == len(self.pairs):
                return alive
            # The winner must have beaten these on every pair.
            protected = [c for c in alive if c in (self._challenged, *phase.task.starts[:1])]
            hopeful = spared(phase, self.best, alive, seen) if self.best else []
            return list(dict.fromkeys(protected + self._pruner(alive, seen) + hopeful))

        return race(phase, part, submit_round, keep)

    def _affordable(
        self, alive: list[Configuration], stage: list[InstanceSeed]
    ) -> list[Configuration]:
        """Those whose stage the budget pays for, with enough left to finish the first of them."""
        left = self._runs_to_spare
        for count, configuration in enumerate(alive):
            left -= self._history.missing(configuration, stage) if count else 0
            if left < 0:
                return alive[:count]
        return alive

    def _admit(self, configurations: Iterable[Configuration]) -> None:
        """Enter the whole trials among these, and recommend the best of all."""
        new = [c for c in configurations if not self._history.missing(c, self.pairs)]
        self._whole |= zip(new, self._history.costs(new, self.pairs), strict=True)
        self.reached |= dict.fromkeys(new, len(self.pairs))
        self.begun.update(new)
        if not new:
            return
        # Gaps and ranks shift as runs are added, so that any older trial may come first.
        rivals = new if self._phase.task.objective == "mean" else list(self._whole)
        rivals = default_first(self._phase, rivals if self.best is None else [self.best, *rivals])
        costs = np.array([self._whole[configuration] for configuration in rivals])
        objective = self._phase.objective()
        values = objective.values(self.pairs, costs)
        values += surcharges(self._phase, objective, rivals, self.pairs)
        shortlist = [rivals[row] for row in np.argsort(values, kind="stable")[:_SHORTLIST]]
        self.best = ranking(self._phase, shortlist, self.pairs)[0]
        if self._challenged is None or self._challenged in self.reached:
            self._phase.recommend(self.best)
