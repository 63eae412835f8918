"""Iterated racing, after irace: sample round the elites, and drop those that test worse."""

from __future__ import annotations

import math

import numpy as np

from tuner.methods.capping import allowed_time, cap_for
from tuner.methods.elimination import faults, has_disasters, pressing_slots, ranking, spared
from tuner.methods.history import Floats, Request
from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.significance import clearly_lower, friedman_losers
from tuner.space import Configuration

HAS_FINAL_RACE = False

_FIRST_TEST = 5
_LEVEL = 0.05
_FEWEST_NEW = 4
_SURVEY_SHARE, _MOST_HARD, _WIDE_SPREAD = 0.08, 3, 10
# A study that may stop early is checked between stages, so its races start this small.
_SHORT_RACE = 150
_LEAST_SPREAD, _RENEWED_SPREAD = 1e-4, 0.2
_MISSES_TO_DOUBLE, _MOST_MISSES = 4, 1000


def minimum_runs(task: Task) -> int:
    return (1 + _FEWEST_NEW) * len(task.slots(_FIRST_TEST))


def default_runs(task: Task) -> int:
    return task.roomy_runs


def search(phase: Phase) -> None:
    _Racing(phase).search()


class _Racing:
    def __init__(self, phase: Phase) -> None:
        self.phase, self.task, self.history, self.rng = phase, phase.task, phase.history, phase.rng
        self.parameters = len(phase.space.free)
        # In a tiny space the smallest budget is less than five runs for each configuration.
        each = phase.runs_left / min(self.task.configurations, 1 + _FEWEST_NEW)
        self.first_test = (
            int(max(1, min(_FIRST_TEST, each))) if not self.history.runs else _FIRST_TEST
        )
        self.most_elites = int(2 + math.log2(self.parameters))
        self.races = int(
            max(1, min(self.most_elites, phase.runs_left // (2 * minimum_runs(self.task))))
        )
        self.elites = [] if phase.leader is None else [phase.leader]
        # Slots on which a leader met with disaster. They come first.
        self.hard: list[int] = []
        self.surveyed = 0
        # The elites have run on this many of the first slots.
        self.depth = 0
        for leader in self.elites:
            self.depth = self.history.depth(
                leader, self.task.slots(len(self.history.results[leader]))
            )
        self.raced = set(self.elites)
        self.spread = 0.5
        self.centres: dict[Configuration, Floats] = {}

    def search(self) -> None:
        phase, starts, number = self.phase, list(self.task.starts), 0
        while phase.runs_left >= len(self.task.slots(self.first_test)):
            share = 1 / max(1, self.races - number)
            runs_left = phase.expected_runs_left
            runs = runs_left * share if math.isfinite(runs_left) else 0
            if phase.may_stop_early:
                runs = min(runs, max(_SHORT_RACE, self.history.runs / 2))
            field = max(
                self.task.batch_size, int(runs // (_FIRST_TEST + 1 + min(_FIRST_TEST, number)))
            )
            count = max(_FEWEST_NEW, field - len(self.elites) - len(starts))
            if self.elites:
                self.spread *= count ** (-1 / self.parameters)
            new = self.sample([s for s in starts if s not in self.raced], count, number)
            if not new:
                phase.note = NOTHING_NEW
                return
            self.race(new, until=phase.progress + (1 - phase.progress) * share)
            starts, number = [], number + 1
            if number < self.races:
                self.survey(self.elites[0])

    def slots(self, count: int) -> list[int]:
        return list(dict.fromkeys([*self.hard, *self.task.slots(count)]))[:count]

    def survey(self, leader: Configuration) -> None:
        """Run the leader on further instances, while there is still time to mend what they show."""
        history, raced = self.history, self.slots(self.depth)
        total = history.runs + self.phase.expected_runs_left
        unseen = [slot for slot in self.task.order if history.missing(leader, [slot])]
        unseen = unseen[: int(max(0, min(len(unseen), _SURVEY_SHARE * total - self.surveyed)))]
        self.surveyed += len(unseen)
        self.phase.run([Request(leader, slot) for slot in unseen], "survey")
        hard = pressing_slots(self.phase, unseen, usual=raced)[:_MOST_HARD]
        self.hard += hard
        self.depth += len(hard)

    def sample(self, starts: list[Configuration], count: int, number: int) -> list[Configuration]:
        """The starts, and configurations that have not raced: near an elite, if there are any."""
        new = dict.fromkeys(starts)
        misses = 0
        # The search has gone where disasters happen, and safety may lie anywhere else.
        astray = any(has_disasters(self.phase, elite) for elite in self.elites)
        parents = self.elites
        if astray:
            self.spread = max(self.spread, _RENEWED_SPREAD)
            known = dict.fromkeys([*self.elites, *self.task.starts[:1]])
            parents = [c for c in known if c in self.history.results]
            parents = [c for c in parents if not has_disasters(self.phase, c)] or self.elites
        while len(new) < len(starts) + count and misses < _MOST_MISSES:
            # Once the elites' surroundings are used up, look further afield.
            spread = max(self.spread, _LEAST_SPREAD) * 2 ** (misses / _MISSES_TO_DOUBLE)
            near = self.elites and spread < 2 and not (astray and self.rng.random() < 0.5)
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

    def race(self, new: list[Configuration], until: float) -> None:
        """Race on one new slot, the elites' slots in a new order, and then more new ones.

        The default runs along to the end, so that every elite has beaten it on all its slots.
        """
        phase, proven, default = self.phase, self.depth, self.task.starts[:1]
        alive = list(dict.fromkeys([*self.elites, *default, *new]))
        old = self.telling_first(self.rng.permutation(self.slots(proven)).tolist())
        seen: list[int] = []
        while True:
            batch = int(min(self.task.batch_size, phase.runs_left))
            step = max(self.first_test - len(seen), batch // len(alive), 1)
            step = max(
                step, min(self.task.filling_batches(step, len(alive)), self.affordable(alive))
            )
            fresh = self.slots(max(len(seen) + step, proven + 1))[proven:]
            stage = (fresh[:1] + old + fresh[1:])[len(seen) : len(seen) + step]
            if not stage:
                break
            if not seen:  # as many as the budget can bring to the first test
                affordable = max(1, int(min(len(new), phase.expected_runs_left / len(stage))))
                alive = list(dict.fromkeys([*self.elites, *default, *new[:affordable]]))
            phase.run(self.requests(alive, seen, stage), "race")
            seen += stage
            caught_up = set(seen) >= set(old)
            contenders = self.survivors(alive, seen, protected=[] if caught_up else self.elites)
            alive = list(dict.fromkeys([*contenders, *(c for c in default if c in alive)]))
            if caught_up:
                self.elites, self.depth = contenders[: self.most_elites], len(seen)
                phase.recommend(contenders[0])
                if len(contenders) <= self.most_elites or phase.progress >= until:
                    break
            elif all(configuration in self.elites for configuration in contenders):
                break

    def telling_first(self, slots: list[int]) -> list[int]:
        """Slots on which some have met with disaster must come before the first test."""
        if not slots:
            return slots
        instances = np.array(slots) % self.history.instances
        ends = np.nan_to_num([self.history.highest, self.history.lowest], posinf=0, neginf=0)
        spreads = np.subtract(*self.phase.objective().scores(slots, ends[:, instances]))
        spreads[np.isin(instances, list(self.history.failed_on & self.history.solved_on))] = np.inf
        telling = np.flatnonzero(spreads > _WIDE_SPREAD * np.median(spreads))[:_MOST_HARD]
        return list(dict.fromkeys([*(slots[place] for place in telling), *slots]))

    def affordable(self, alive: list[Configuration]) -> int:
        """The slots that the budget has for each."""
        return int(min(self.phase.runs_left / len(alive), self.task.batch_size + _FIRST_TEST))

    def requests(
        self, alive: list[Configuration], seen: list[int], stage: list[int]
    ) -> list[Request]:
        """Challengers are capped where the best elite's time is known."""
        history, known, allowed = self.history, list[int](), math.inf
        if self.task.cutoff and self.elites and not history.missing(self.elites[0], seen):
            known = [slot for slot in stage if not history.missing(self.elites[0], [slot])]
        if known:
            allowed = allowed_time(history, self.elites[0], seen + known)
        exempt = {*self.elites, *self.task.starts[:1]}
        caps = {c: cap_for(history, c, seen, allowed) for c in alive if known and c not in exempt}
        return [Request(c, s, caps.get(c) if s in known else None) for c in alive for s in stage]

    def survivors(
        self, alive: list[Configuration], slots: list[int], protected: list[Configuration]
    ) -> list[Configuration]:
        """Best first, without those that were capped, fail more than the best, or test worse."""
        alive = ranking(self.phase, [c for c in alive if not self.history.missing(c, slots)], slots)
        scores = self.phase.objective().scores(slots, self.history.costs(alive, slots))
        failures = np.array([count for _, count, _ in faults(self.history, alive, slots)])
        lost = failures > failures[0]
        if not self.task.cutoff and (~lost).sum() > 1:
            lost[~lost] = friedman_losers(np.nan_to_num(scores[~lost], nan=np.inf), _LEVEL, best=0)
        if self.task.cutoff or self.task.objective != "rank":
            lost |= [clearly_lower(scores[0], row, _LEVEL / 2) for row in scores]
        if self.elites:
            protected = [*protected, *spared(self.phase, self.elites[0], alive, slots)]
        return [
            c for c, has_lost in zip(alive, lost, strict=True) if not has_lost or c in protected
        ]
