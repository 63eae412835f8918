"""Iterated racing, after irace: sample near the elites, and drop those that test worse.

A race runs new configurations and the elites, the best of earlier races, on one pair after another.
From the fifth pair on, it drops those that a test in `significance` finds worse than the best. With
k parameters, the best 2 + log2(k) that survive become the elites.

A new configuration is a normal step from an elite, and better elites are chosen more often. Before
a race of n new configurations, the step's standard deviation is multiplied by n^(-1/k).

The search for disasters between races, and the default's place in every race, are ours.

Sources:
    López-Ibáñez, Dubois-Lacoste, Pérez Cáceres, Stützle and Birattari (2016). The irace package:
    iterated racing for automatic algorithm configuration. Operations Research Perspectives 3.

    Birattari, Stützle, Paquete and Varrentrapp (2002). A racing algorithm for configuring
    metaheuristics. GECCO.
"""

from __future__ import annotations

import math
from itertools import compress

import numpy as np

from tuner.methods.elimination import (
    allowed_time,
    cap_for,
    has_disasters,
    is_disaster,
    pressing_pairs,
    ranking,
    spared,
    standings,
)
from tuner.methods.history import Floats, instances_of
from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.racing import Round, Stages, race, run_stages
from tuner.methods.significance import clearly_lower, friedman_losers
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration

_FIRST_TEST = 5
_LEVEL = 0.05
_FEWEST_NEW = 4
# Surveys get a share of the budget beyond this many runs, which the races need.
_ESSENTIAL_RUNS, _SURVEY_SHARE = 300, 0.12
_MOST_HARD = 3
# A study that may stop early is checked between stages, so its races start this small.
_SHORT_RACE = 150
_LEAST_SPREAD, _RENEWED_SPREAD = 1e-4, 0.2
_MISSES_TO_DOUBLE, _MOST_MISSES = 4, 1000


def minimum_runs(task: Task) -> int:
    return _smallest_field(task) * len(task.pairs(_FIRST_TEST))


def _smallest_field(task: Task) -> int:
    return max(1 + _FEWEST_NEW, len(task.starts))


def default_runs(task: Task) -> int:
    return task.default_budget


def search(phase: Phase) -> None:
    run_stages(phase, _Racing(phase).next_race)


class _Racing:
    def __init__(self, phase: Phase) -> None:
        self.phase, self.task, self.history, self.rng = phase, phase.task, phase.history, phase.rng
        self.parameters = len(phase.space.free)
        # In a tiny space the smallest budget is less than five runs for each configuration.
        each = phase.runs_left / min(self.task.configurations, _smallest_field(self.task))
        self.first_test = (
            int(max(1, min(_FIRST_TEST, each))) if not self.history.runs else _FIRST_TEST
        )
        self.most_elites = int(2 + math.log2(self.parameters))
        self.races = int(
            max(1, min(self.most_elites, phase.runs_left // (2 * minimum_runs(self.task))))
        )
        self.elites = [] if phase.incumbent is None else [phase.incumbent]
        # Pairs on which an incumbent met with disaster. They come first.
        self.hard: list[InstanceSeed] = []
        self.number = self.surveyed = 0
        # The elites have run on this many of the first pairs.
        self.depth = 0
        for incumbent in self.elites:
            self.depth = self.history.depth(
                incumbent, self.task.pairs(len(self.history.results[incumbent]))
            )
        self.raced = set(self.elites)
        self.spread = 0.5
        self.centres: dict[Configuration, Floats] = {}

    def next_race(self, busy: bool) -> Stages | None:
        """In an eager study it may begin while earlier races wait for their last runs."""
        phase, number = self.phase, self.number
        needed = minimum_runs(self.task) + 2 * len(phase.pending) if busy else 0
        if phase.runs_left < max(needed, len(self.task.pairs(self.first_test))):
            return None
        starts = [] if number else list(self.task.starts)
        share = 1 / max(1, self.races - number)
        runs_left = phase.expected_runs_left
        runs = runs_left * share if math.isfinite(runs_left) else 0
        if phase.may_stop_early:
            runs = min(runs, max(_SHORT_RACE, self.history.runs / 2))
        field = max(self.task.batch_size, int(runs // (_FIRST_TEST + 1 + min(_FIRST_TEST, number))))
        count = max(_FEWEST_NEW, field - len(self.elites) - len(starts))
        if self.elites:
            self.spread *= count ** (-1 / self.parameters)
        if not (new := self.sample([s for s in starts if s not in self.raced], count, number)):
            phase.note = None if busy else NOTHING_NEW
            return None
        self.number += 1
        return self.race_and_survey(new, until=phase.progress + (1 - phase.progress) * share)

    def race_and_survey(self, new: list[Configuration], until: float) -> Stages:
        yield from self.race(new, until)
        if self.number < self.races:
            yield from self.survey(self.elites[0])

    def pairs(self, count: int) -> list[InstanceSeed]:
        return list(dict.fromkeys([*self.hard, *self.task.pairs(count)]))[:count]

    def survey(self, incumbent: Configuration) -> Stages:
        """Run the incumbent on further instances, while there is time to mend what they show."""
        history, raced = self.history, self.pairs(self.depth)
        spare = history.runs + self.phase.expected_runs_left - _ESSENTIAL_RUNS
        unseen = [
            p for p in self.task.pairs(len(self.task.order)) if history.missing(incumbent, [p])
        ]
        unseen = unseen[: int(max(0, min(len(unseen), _SURVEY_SHARE * spare - self.surveyed)))]
        self.surveyed += len(unseen)
        self.phase.submit([Request(incumbent, pair) for pair in unseen], "survey")
        yield lambda: Round([incumbent], unseen).has_ended(self.phase)
        hard = pressing_pairs(self.phase, unseen, usual=raced)[:_MOST_HARD]
        self.hard += hard
        self.depth += len(hard)

    def sample(self, starts: list[Configuration], count: int, number: int) -> list[Configuration]:
        """The starts, and configurations that have not raced: near an elite, if there are any."""
        new = dict.fromkeys(starts)
        misses = 0
        # The search has gone where disasters happen, and safety may lie anywhere else.
        is_unsafe = bool(self.elites) and has_disasters(self.phase, self.elites[0])
        parents = self.elites
        if is_unsafe:
            self.spread = max(self.spread, _RENEWED_SPREAD)
            known = dict.fromkeys([*self.elites, *self.task.starts[:1]])
            parents = [c for c in known if c in self.history.results]
            parents = [c for c in parents if not has_disasters(self.phase, c)] or self.elites
        while len(new) < len(starts) + count and misses < _MOST_MISSES:
            # Once the elites' surroundings are used up, look further afield.
            spread = max(self.spread, _LEAST_SPREAD) * 2 ** (misses / _MISSES_TO_DOUBLE)
            near = self.elites and spread < 2 and not (is_unsafe and self.rng.random() < 0.5)
            drawn = (
                self.near(parents, spread, number) if near else self.phase.space.sample(self.rng)
            )
            if drawn is None or drawn in self.raced or drawn in new:
                misses += 1
            else:
                new[drawn], misses = None, 0
        self.raced.update(new)
        return list(new)

    def near(
        self, parents: list[Configuration], spread: float, number: int
    ) -> Configuration | None:
        space, rng = self.phase.space, self.rng
        weights = np.arange(len(parents), 0, -1)
        parent = parents[rng.choice(len(weights), p=weights / weights.sum())]
        if parent not in self.centres:
            self.centres[parent] = np.array(space.encode(parent, inactive=math.nan))
        centre = self.centres[parent]
        point = centre + spread * rng.standard_normal(len(centre))
        point = np.abs((point + 1) % 2 - 1)  # reflected into the cube
        for index in space.choices:
            keeps = rng.random() < min(0.9, (number + 1) / (self.races + 1))
            point[index] = centre[index] if keeps else math.nan
        return space.decode(np.where(np.isnan(point), rng.random(len(point)), point))

    def race(self, new: list[Configuration], until: float) -> Stages:
        """Race on one new pair, the elites' pairs in a new order, and then more new ones.

        The default runs along to the end, so that every elite has beaten it on all its pairs.
        """
        phase, default, elites = self.phase, self.task.starts[:1], self.elites
        proven = self.pairs(self.depth)
        old = self.risky_first([proven[place] for place in self.rng.permutation(len(proven))])

        def submit_round(so_far: Round) -> Round | None:
            nonlocal elites
            alive, seen = so_far
            step = self.step(alive, seen)
            fresh = [p for p in self.pairs(max(len(seen) + step, len(old) + 1)) if p not in old]
            stage = [pair for pair in fresh[:1] + old + fresh[1:] if pair not in seen][:step]
            if not seen:  # as many as the budget can bring to the first test
                affordable = max(1, int(min(len(new), phase.expected_runs_left / len(stage))))
                alive = list(dict.fromkeys([*elites, *default, *new[:affordable]]))
            if not stage and elites is self.elites:
                return None
            joined = [c for c in self.elites if c not in alive] if elites is not self.elites else []
            if elites is not self.elites:  # another race has named some, whose pairs count too
                elites, alive = self.elites, alive + joined
                old.extend([pair for pair in self.pairs(self.depth) if pair not in old])
            catching_up = [Request(c, pair) for c in joined for pair in seen]
            phase.submit(catching_up + self.requests(alive, seen, stage), "race")
            return Round(alive, seen + stage)

        def keep(alive: list[Configuration], seen: list[InstanceSeed]) -> list[Configuration]:
            nonlocal elites
            caught_up = elites is self.elites and set(seen) >= set(old)
            contenders = self.survivors(alive, seen, protected=[] if caught_up else elites)
            if caught_up:
                self.elites = elites = contenders[: self.most_elites]
                self.depth = len(seen)
                phase.recommend(contenders[0])
            is_decided = all(configuration in self.elites for configuration in contenders)
            if is_decided or (caught_up and phase.progress >= until):
                return []
            return list(dict.fromkeys([*contenders, *(c for c in default if c in alive)]))

        return race(phase, list(dict.fromkeys([*elites, *default, *new])), submit_round, keep)

    def step(self, alive: list[Configuration], seen: list[InstanceSeed]) -> int:
        """The pairs of the next round: enough for the first test, and to keep the workers busy."""
        phase, task = self.phase, self.task
        width = max(task.batch_size, phase.room if phase.is_eager else 0)
        step = max(self.first_test - len(seen), int(min(width, phase.runs_left)) // len(alive), 1)
        affordable = int(min(phase.runs_left / len(alive), task.batch_size + _FIRST_TEST))
        return max(step, min(task.filling_batches(step, len(alive)), affordable))

    def risky_first(self, pairs: list[InstanceSeed]) -> list[InstanceSeed]:
        """Pairs on which some configuration had a disaster must come before the first test."""
        if not pairs:
            return pairs
        instances = instances_of(pairs)
        ends = np.nan_to_num([self.history.highest, self.history.lowest], posinf=0, neginf=0)
        spreads = np.subtract(*self.phase.objective().scores(pairs, ends[:, instances]))
        spreads[np.isin(instances, list(self.history.failed_on & self.history.solved_on))] = np.inf
        risky = np.flatnonzero(is_disaster(spreads, np.median(spreads)))[:_MOST_HARD]
        return list(dict.fromkeys([*(pairs[place] for place in risky), *pairs]))

    def requests(
        self, alive: list[Configuration], seen: list[InstanceSeed], stage: list[InstanceSeed]
    ) -> list[Request]:
        """Challengers are capped where the best elite's time is known."""
        history, known, allowed = self.history, list[InstanceSeed](), math.inf
        if self.task.cutoff and self.elites and not history.missing(self.elites[0], seen):
            known = [pair for pair in stage if not history.missing(self.elites[0], [pair])]
        if known:
            allowed = allowed_time(history, self.elites[0], seen + known)
        exempt = {*self.elites, *self.task.starts[:1]}
        caps = {c: cap_for(history, c, seen, allowed) for c in alive if known and c not in exempt}
        return [Request(c, s, caps.get(c) if s in known else None) for c in alive for s in stage]

    def survivors(
        self, alive: list[Configuration], pairs: list[InstanceSeed], protected: list[Configuration]
    ) -> list[Configuration]:
        """Best first, without those that were capped or have lost."""
        alive = ranking(self.phase, [c for c in alive if not self.history.missing(c, pairs)], pairs)
        if self.elites:
            protected = [*protected, *spared(self.phase, self.elites[0], alive, pairs)]
        lost = losers(self.phase, alive, pairs)
        return [c for c in alive if c in protected or c not in lost]


def losers(
    phase: Phase, ranked: list[Configuration], pairs: list[InstanceSeed]
) -> set[Configuration]:
    """Those that fail more than the first, miss `require` though it does not, or test worse."""
    scores = phase.objective().scores(pairs, phase.history.costs(ranked, pairs))
    own = standings(phase, ranked, pairs)
    lost = np.array([each.failures > own[0].failures for each in own])
    if not phase.task.cutoff and (~lost).sum() > 1:
        lost[~lost] = friedman_losers(np.nan_to_num(scores[~lost], nan=np.inf), _LEVEL, best=0)
    if phase.task.cutoff or phase.task.objective != "rank":
        lost |= [clearly_lower(scores[0], row, _LEVEL / 2) for row in scores]
    if not own[0].shortfall:
        lost |= [each.shortfall > 0 for each in own]
    return set(compress(ranked, lost))
