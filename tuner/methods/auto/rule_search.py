"""The phase that `per` adds: from the single winner to a rule, if the runs bear one out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from tuner.methods.auto.caps import search_patience
from tuner.methods.auto.contexts import (
    ContextProposer,
    ContextSurrogate,
    Group,
    groups_of,
    without_context,
)
from tuner.methods.auto.instance_sampler import InstanceSampler
from tuner.methods.auto.pacing import batch_shape, update_when_due
from tuner.methods.auto.rule_fit import RuleFitter
from tuner.methods.elimination import ranking, standings
from tuner.methods.final_race import race_finalists
from tuner.methods.phase import Phase, PhaseView, Task
from tuner.methods.significance import clearly_lower
from tuner.records import InstanceSeed, Request
from tuner.rules import RuledConfiguration
from tuner.space import Configuration

_FEWEST_RUNS, _RACE_SHARE, _FEWEST_PAIRS = 20, 0.2, 8
# The pairs of each group on which the single winner and the default run first.
_FIRST_PAIRS, _FIRST_POOL = 2, 15
# The model has already found evidence for the rule, and the test phase will judge it again. So the
# race rejects it only if it loses, at this one-sided level.
_LOSS_LEVEL = 0.15
# Nothing judges a new single winner again, so it must gain at this level, in part of the race.
_GAIN_LEVEL, _DUEL_SHARE, _MOST_DUEL_PAIRS = 0.01, 0.5, 200


def minimum_runs(task: Task) -> int:
    return _FEWEST_RUNS


def default_runs(task: Task) -> int:
    return task.default_budget


def search(phase: Phase) -> None:
    if phase.incumbent is None:
        return
    start, groups = Configuration(phase.incumbent), groups_of(phase.task)
    with threadpool_limits(1):
        surrogate = ContextSurrogate(phase, groups)
        if phase.progress < 1 - _RACE_SHARE:
            _explore(phase, surrogate, groups, start)
        phase.wait()
        surrogate.update()
        fitter = RuleFitter(phase, surrogate, groups)
        rival = fitter.single(start)
    phase.note = "the budget ended before its findings could run"
    single = rival if rival != start and _is_clearly_better(phase, rival, start) else start
    if phase.incumbent == start:
        phase.recommend(single)
    with threadpool_limits(1):
        rule = fitter.rule(single)
    rules = [RuledConfiguration(single, rule)] if rule else []
    finalists = list(dict.fromkeys([single, *rules, phase.incumbent]))
    is_rule = isinstance(phase.incumbent, RuledConfiguration)
    if len(finalists) == 1:
        phase.note = "it found no rule, so there was nothing to confirm"
    elif is_rule and phase.expected_runs_left < _FEWEST_PAIRS * len(finalists):
        phase.note = "the budget was too small to challenge the earlier rule"
    else:
        RuleRace(phase).run(finalists, kept=finalists)


def _is_clearly_better(phase: Phase, rival: Configuration, single: Configuration) -> bool:
    """On fresh pairs from all groups. The model favours values that suit one group very well."""
    task, history = phase.task, phase.history
    count = int(min(_DUEL_SHARE * phase.expected_runs_left / 2, _MOST_DUEL_PAIRS))
    repeats = (pair.repeat for results in history.results.values() for pair in results)
    first = 0 if task.deterministic else max(repeats) + 1
    pairs = [InstanceSeed(instance, first + repeat) for instance, repeat in task.pairs(count)]
    is_exact = task.deterministic and len(pairs) == len(task.order)
    if len(pairs) < _FEWEST_PAIRS and not is_exact:
        return False
    phase.run([Request(each, pair) for pair in pairs for each in (rival, single)], "final")
    scores = phase.objective().scores(pairs, history.costs([rival, single], pairs))
    is_ahead = ranking(phase, [single, rival], pairs)[0] == rival
    return is_ahead and (is_exact or clearly_lower(scores[0], scores[1], _GAIN_LEVEL))


def _explore(
    phase: Phase, surrogate: ContextSurrogate, groups: list[Group], start: Configuration
) -> None:
    """The groups take turns, in proportion to their instances, until the race is due."""
    views = [
        PhaseView(phase, replace(phase.task, order=g.instances), phase.history) for g in groups
    ]
    samplers = [InstanceSampler(view, surrogate.agreement) for view in views]
    proposer, patience = ContextProposer(surrogate), search_patience(phase)
    shares = np.sqrt([len(group.instances) for group in groups])
    spent = np.zeros(len(groups))

    def submit(place: int, picks: list[Configuration], each: int) -> bool:
        sampler, left = samplers[place], _before_race(phase)
        runs = sum(phase.history.runs_on[instance] for instance in groups[place].instances)
        sampler.grow(max(runs, _FIRST_POOL))
        requests = sampler.requests(list(dict.fromkeys(picks)), min(each, sampler.size), patience)
        phase.submit(requests[: max(1, round(min(left, len(requests))))], "rule")
        spent[place] += len(requests) or math.inf
        return bool(requests)

    for place in range(len(groups)):
        if phase.progress < _RACE_SHARE and not submit(
            place, [start, *phase.task.starts[:1]], _FIRST_PAIRS
        ):
            spent[place] = 0
    while spent.min() < math.inf:
        update_when_due(phase, surrogate)
        if _before_race(phase) < 1:
            return
        place = int(np.argmin(spent / shares))
        sampler, proposer.coordinate = samplers[place], surrogate.coordinates[place]
        sampler.grow(_FIRST_POOL)
        size, each, _ = batch_shape(phase, phase.history.runs // len(groups))
        picks = phase.meanwhile(
            lambda: proposer.batch(size, each, lambda c: sampler.has_room(without_context(c)))  # noqa: B023
        )
        submit(place, [*map(without_context, picks)], each)
        phase.allow_restart()


def _before_race(phase: Phase) -> float:
    progress = phase.progress
    return phase.expected_runs_left * (1 - _RACE_SHARE / (1 - progress)) if progress < 1 else 0


class RuleRace:
    """On pairs that the model has not seen. The rule meets the best single configuration."""

    def __init__(self, phase: Phase) -> None:
        self.phase = phase
        self._used = {pair for results in phase.history.results.values() for pair in results}

    def run(self, finalists: list[Configuration], *, kept: list[Configuration]) -> None:
        race_finalists(
            self.phase, finalists, self.judge, kept=kept, may_shed=False, first_pairs=self.pairs
        )

    def pairs(self, count: int) -> list[InstanceSeed]:
        pairs = self.phase.task.pairs(len(self._used) + count)
        return sorted(pairs, key=self._used.__contains__)[:count]

    def judge(self, alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Configuration]:
        rules: list[Configuration] = [
            each for each in alive if isinstance(each, RuledConfiguration)
        ]
        single = ranking(self.phase, [each for each in alive if each not in rules], pairs)[0]
        rules, self.phase.note = ranking(self.phase, rules, pairs) if rules else [], None
        self.phase.recommend(next((r for r in rules if self._holds_up(r, single, pairs)), single))
        return alive

    def _holds_up(
        self, rule: Configuration, single: Configuration, pairs: list[InstanceSeed]
    ) -> bool:
        history = self.phase.history
        own, other = standings(self.phase, [rule, single], pairs)
        if own.failures != other.failures:
            return own.failures < other.failures
        scores = self.phase.objective().scores(pairs, history.costs([rule, single], pairs))
        return not clearly_lower(scores[1], scores[0], _LOSS_LEVEL)
