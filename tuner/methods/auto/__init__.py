"""The default method: a model of single runs chooses what to try, and a short race confirms it.

``docs/reference/methods.md`` gives the steps and their reasons, and `params` has the constants.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

from threadpoolctl import threadpool_limits

from tuner.methods.auto.allocation import (
    InstanceSampler,
    affordable,
    batch_shape,
    runs_wanted,
    wait_for_news,
)
from tuner.methods.auto.final import race_with_model
from tuner.methods.auto.measures import FrontProposer, MeasuredSurrogate
from tuner.methods.auto.params import DEFAULTS, AutoParams
from tuner.methods.auto.proposals import Proposer
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.final_race import final_share, keep_ranked, race_finalists
from tuner.methods.fronts import race_front
from tuner.methods.phase import NOTHING_NEW, NoRecentGain, Phase, Task
from tuner.methods.trials import Trials
from tuner.space import Configuration


def minimum_runs(task: Task) -> int:
    return max(DEFAULTS.fewest_runs, len(task.starts))


def default_runs(task: Task) -> int:
    return task.default_budget


def search(phase: Phase, params: AutoParams = DEFAULTS) -> None:
    # Threads would compete with the workers, and their number would change the rounding.
    with phase.under(lambda: threadpool_limits(1)):
        auto = _Search(phase, params)
        with suppress(NoRecentGain):
            auto.run_design()
            while auto.is_searching:
                auto.fit()
                auto.recommend()
                auto.propose()
        auto.confirm()
        auto.use_the_rest()


class _Search:
    def __init__(self, phase: Phase, params: AutoParams) -> None:
        self.phase, self.task, self.params = phase, phase.task, params
        criteria = phase.task.criteria
        self.surrogate: Surrogate
        if criteria.pareto or criteria.require:
            self.surrogate = measured = MeasuredSurrogate(phase, params)
            self.proposer = (FrontProposer if criteria.pareto else Proposer)(phase, measured)
        else:
            self.surrogate = Surrogate(phase, params)
            self.proposer = Proposer(phase, self.surrogate)
        self.sampler = InstanceSampler(phase, self.surrogate)
        self.is_resumed = bool(phase.interrupted) and self.is_race_due
        # All of a tiny space can race, so there is nothing to propose.
        self.races_all = self.task.is_tiny and not self.task.cutoff
        self.has_ideas, self.is_provisional = not self.races_all, False

    @property
    def is_race_due(self) -> bool:
        return self.phase.progress >= 1 - final_share(self.phase)

    @property
    def is_searching(self) -> bool:
        return self.has_ideas and not (self.is_race_due and self.phase.incumbent is not None)

    def run_design(self) -> None:
        """Run the starts, and a design spread over the space unless earlier runs cover it."""
        phase, size = self.phase, runs_wanted(self.phase)
        share, (fewest, most) = self.params.design_share, self.params.design_sizes
        usual = min(max(fewest, share * phase.runs_left), most)
        wanted = math.ceil(min(max(usual, size), phase.runs_left / 3))
        starts = [start for start in self.task.starts if start not in phase.history.results]
        design = starts + self.proposer.design(wanted - len(phase.history.results) - len(starts))
        self.sampler.grow(phase.history.runs + len(design))
        # Only a limit on time, or caps that follow the runs so far, call for several batches.
        if not (phase.is_timed or self.task.cutoff):
            size = max(size, len(design))
        for first in range(0, len(design), size):
            phase.wait_for_room()
            if first < len(starts) or phase.progress < (1 / 3 if first < fewest else share):
                requests = self.sampler.requests(design[first : first + size], 1, is_design=True)
                if self.task.has_initial:  # the runs of one batch may start in any order
                    phase.submit([r for r in requests if r.configuration in starts], "design")
                phase.submit(requests, "design")

    def fit(self) -> None:
        self.is_provisional = bool(self._late_default())
        wait_for_news(self.phase, self.params)
        self.phase.meanwhile(self.surrogate.update)

    def recommend(self) -> None:
        """The default keeps its place until something is seen to be better."""
        phase, surrogate, incumbent = self.phase, self.surrogate, self.phase.incumbent
        if incumbent is None or self.is_provisional:  # named before the default had a result
            incumbent = next(filter(phase.history.can_win, self.task.starts[:1]), incumbent)
        if (
            incumbent is None
            or incumbent in phase.history.failed
            or surrogate.behind(incumbent) > self.params.least_gain
        ):
            incumbent = surrogate.best_tried()
        phase.recommend(incumbent, surrogate.likely_cost(incumbent))

    def propose(self) -> None:
        """Submit the next batch, unless the final race needs what is left."""
        if self.is_race_due:
            return
        phase, params, sampler = self.phase, self.params, self.sampler
        runs = phase.history.runs + len(phase.pending)
        size, each = batch_shape(phase, params, runs)
        sampler.grow(runs)
        picks = phase.meanwhile(lambda: self.proposer.batch(size, each, sampler.has_room))
        requests = sampler.requests(picks, each)
        batch = [*sampler.looking_for_disasters(len(requests)), *requests]
        phase.submit(affordable(phase, batch, 1 - final_share(phase) - phase.progress), "model")
        self.has_ideas = bool(requests)
        if self.has_ideas:
            phase.allow_restart()

    def confirm(self) -> None:
        phase = self.phase
        if self.races_all:
            finalists = self._whole_space()
        else:
            if (late := self._late_default()) and not phase.is_timed:  # or it would miss the race
                phase.wait([r for r in phase.pending.values() if r.configuration in late])
            self.fit()
            finalists = phase.meanwhile(lambda: self.proposer.finalists(is_resumed=self.is_resumed))
        if self.task.criteria.pareto:
            race_front(phase, finalists)
        elif self.races_all:
            race_finalists(phase, finalists, partial(keep_ranked, phase))
        else:
            race_with_model(phase, self.surrogate, self.sampler, finalists)

    def use_the_rest(self) -> None:
        """If the finalists' costs are now exact, only a whole trial can beat them."""
        phase, proposer = self.phase, self.proposer
        if self.task.criteria.pareto or not self.task.deterministic:
            return
        phase.wait()
        trials, most = Trials(phase), self.params.largest_batch[0]
        while True:
            self.surrogate.update()
            size = int(max(1, min(self.task.batch_size, most, phase.runs_left)))
            if not (picks := proposer.batch(size, 1, lambda c: c not in trials.reached)):
                phase.note = NOTHING_NEW
                return
            simpler = zip(map(proposer.simplest, picks), picks, strict=True)
            trials.score((old if new in trials.reached else new for new, old in simpler), "model")

    def _whole_space(self) -> list[Configuration]:
        phase = self.phase
        phase.wait()
        design = self.proposer.design(self.params.design_sizes[1])
        missed = [each for each in design if each not in phase.history.results]
        phase.run(self.sampler.requests(missed, 1, is_design=True), "design")
        self.surrogate.update()
        self.recommend()
        return [each for each in self.surrogate.held if phase.space.allows(each)]

    def _late_default(self) -> list[Configuration]:
        """The default, if an eager phase has yet to receive its first result."""
        phase = self.phase
        return [c for c in self.task.starts[:1] if phase.is_eager and not phase.results(c)]
