"""The phase that `per` adds: from the single winner to a rule, if the runs bear one out."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from tuner.methods.auto.allocation import InstanceSampler, affordable, batch_shape, wait_for_news
from tuner.methods.auto.contexts import (
    ContextProposer,
    ContextSurrogate,
    Group,
    groups_of,
    without_context,
)
from tuner.methods.auto.final import fresh_pairs
from tuner.methods.auto.params import DEFAULTS, AutoParams
from tuner.methods.auto.rule_fit import RuleFitter
from tuner.methods.elimination import ranking, standings
from tuner.methods.final_race import race_finalists
from tuner.methods.phase import Phase, PhaseView, Task
from tuner.methods.significance import clearly_lower
from tuner.records import InstanceSeed
from tuner.rules import RuledConfiguration
from tuner.space import Configuration


def minimum_runs(task: Task) -> int:
    return DEFAULTS.fewest_runs


def default_runs(task: Task) -> int:
    return task.default_budget


def search(phase: Phase, params: AutoParams = DEFAULTS) -> None:
    if phase.incumbent is None:
        return
    single, groups = Configuration(phase.incumbent), groups_of(phase.task, params.groups)
    with phase.under(lambda: threadpool_limits(1)):
        surrogate = ContextSurrogate(phase, groups, params)
        if phase.progress < 1 - params.rule_race_share:
            _explore(phase, surrogate, groups, single)
        phase.wait()
        surrogate.update()
        rule = RuleFitter(phase, surrogate, groups).rule(single)
    phase.note = "the budget ended before its findings could run"
    if phase.incumbent == single:
        phase.recommend(single)
    rules = [RuledConfiguration(single, rule)] if rule else []
    finalists = list(dict.fromkeys([single, *rules, phase.incumbent]))
    is_rule = isinstance(phase.incumbent, RuledConfiguration)
    if len(finalists) == 1:
        phase.note = "it found no rule, so there was nothing to confirm"
    elif is_rule and phase.expected_runs_left < params.fewest_pairs * len(finalists):
        phase.note = "the budget was too small to challenge the earlier rule"
    else:
        _race(phase, finalists, params.rule_level)


def _explore(
    phase: Phase, surrogate: ContextSurrogate, groups: list[Group], start: Configuration
) -> None:
    """The groups take turns, in proportion to their instances, until the race is due."""
    views = [
        PhaseView(phase, replace(phase.task, order=g.instances), phase.history) for g in groups
    ]
    samplers = [InstanceSampler(view, surrogate) for view in views]
    proposer, params = ContextProposer(surrogate), surrogate.params
    shares = np.sqrt([len(group.instances) for group in groups])
    spent = np.zeros(len(groups))

    def share_left() -> float:
        return 1 - params.rule_race_share - phase.progress

    def submit(place: int, picks: list[Configuration], each: int) -> bool:
        sampler = samplers[place]
        runs = sum(phase.history.runs_on[instance] for instance in groups[place].instances)
        sampler.grow(runs)
        requests = sampler.requests(list(dict.fromkeys(picks)), each)
        phase.submit(affordable(phase, requests, share_left()), "rule")
        spent[place] += len(requests) or math.inf
        return bool(requests)

    for place in range(len(groups)):
        if phase.progress < params.rule_race_share and not submit(
            place, [start, *phase.task.starts[:1]], 2
        ):
            spent[place] = 0
    while spent.min() < math.inf:
        wait_for_news(phase, params)
        phase.meanwhile(surrogate.update)
        if share_left() * phase.total_runs < 1:
            return
        place = int(np.argmin(spent / shares))
        sampler, proposer.coordinate = samplers[place], surrogate.coordinates[place]
        sampler.grow(0)
        size, each = batch_shape(phase, params, phase.history.runs // len(groups))
        picks = phase.meanwhile(
            lambda: proposer.batch(size, each, lambda c: sampler.has_room(without_context(c)))  # noqa: B023
        )
        submit(place, [*map(without_context, picks)], each)
        phase.allow_restart()


def _race(phase: Phase, finalists: list[Configuration], level: float) -> None:
    """On pairs that the model has not seen. The rule meets the best single configuration."""

    def holds_up(rule: Configuration, single: Configuration, pairs: list[InstanceSeed]) -> bool:
        own, other = standings(phase, [rule, single], pairs)
        if own.failures != other.failures:
            return own.failures < other.failures
        scores = phase.objective().scores(pairs, phase.history.costs([rule, single], pairs))
        return not clearly_lower(scores[1], scores[0], level)

    def keep(alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Configuration]:
        rules: list[Configuration] = [c for c in alive if isinstance(c, RuledConfiguration)]
        single = ranking(phase, [each for each in alive if each not in rules], pairs)[0]
        rules, phase.note = ranking(phase, rules, pairs) if rules else [], None
        phase.recommend(next((rule for rule in rules if holds_up(rule, single, pairs)), single))
        return alive

    used = {pair for results in phase.history.results.values() for pair in results}
    pairs_of = partial(fresh_pairs, phase, used)
    race_finalists(phase, finalists, keep, kept=finalists, may_shed=False, first_pairs=pairs_of)
