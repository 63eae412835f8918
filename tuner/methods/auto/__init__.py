"""The default method: a model of single runs chooses what to try, and a short race confirms it.

``docs/reference/methods.md`` gives the steps and their reasons.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from statistics import fmean

from threadpoolctl import threadpool_limits

from tuner.methods.auto.caps import DESIGN_PATIENCE, search_patience
from tuner.methods.auto.final import ModelledRace
from tuner.methods.auto.instance_sampler import InstanceSampler
from tuner.methods.auto.measures import MeasuredSurrogate
from tuner.methods.auto.pacing import MOST_PICKS, batch_shape, runs_wanted, update_when_due
from tuner.methods.auto.proposals import Proposer
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.auto.trade_offs import FrontProposer
from tuner.methods.final_race import final_share, keep_ranked, race_finalists
from tuner.methods.fronts import race_front
from tuner.methods.phase import NOTHING_NEW, NoRecentGain, Phase, Task
from tuner.methods.trials import Trials
from tuner.space import Configuration

_FEWEST_RUNS = 20
# Runs that look for disasters are shares of the budget beyond this much, which the search needs.
_ESSENTIAL_RUNS = 200
_SURVEY_SHARE, _CONTRAST_SHARE, _UNCAPPED_SHARE = 0.12, 0.08, 0.02
_SURVEY_FROM = 0.2
# Under a budget in seconds, uncapped runs could take this share if they all timed out.
_TIMEOUT_SHARE = 0.05
_DESIGN_SHARE = 0.2
_SMALLEST_DESIGN, _LARGEST_DESIGN, _MOST_DESIGN_SHARE = 25, 120, 1 / 3
# A limit on time may cut the design short, so the first pool counts on this many runs at most.
_FIRST_RUNS = 45
# A new incumbent must be this far ahead in score, or noise would pass for a gain.
_LEAST_GAIN = 0.1


def minimum_runs(task: Task) -> int:
    return max(_FEWEST_RUNS, len(task.starts))


def default_runs(task: Task) -> int:
    return task.default_budget


def search(phase: Phase) -> None:
    # Threads would compete with the workers, and their number would change the rounding.
    with threadpool_limits(1):
        surrogate, proposer = _models(phase)
        sampler, pareto = InstanceSampler(phase, surrogate.agreement), phase.task.criteria.pareto
        is_resumed = bool(phase.interrupted) and phase.progress > 1 - final_share(phase)
        with suppress(NoRecentGain):
            _explore(phase, sampler, proposer)
        if phase.task.is_tiny and not phase.task.cutoff:  # all can race, with nothing to propose
            phase.wait()
            missed = [c for c in proposer.design(_LARGEST_DESIGN) if c not in phase.history.results]
            phase.run(sampler.requests(missed, 1, DESIGN_PATIENCE), "design")
            surrogate.update()
            _recommend(phase, surrogate)
            finalists = [c for c in surrogate.held if phase.space.allows(c)]
            if pareto:
                race_front(phase, finalists)
            else:
                race_finalists(phase, finalists, partial(keep_ranked, phase))
        else:
            with suppress(NoRecentGain):
                _improve(phase, sampler, proposer, surrogate)
            if (late := _late_default(phase)) and not phase.is_timed:  # or it would miss the race
                phase.wait([r for r in phase.pending.values() if r.configuration in late])
            update_when_due(phase, surrogate)
            finalists = phase.meanwhile(lambda: proposer.finalists(is_resumed=is_resumed))
            if pareto:
                race_front(phase, finalists)
            else:
                ModelledRace(phase, surrogate, sampler).run(finalists)
        if phase.task.deterministic and not pareto:
            _use_the_rest(phase, proposer, surrogate)


def _models(phase: Phase) -> tuple[Surrogate, Proposer]:
    criteria = phase.task.criteria
    if not (criteria.pareto or criteria.require):
        return (surrogate := Surrogate(phase)), Proposer(phase, surrogate)
    measured = MeasuredSurrogate(phase)
    return measured, (FrontProposer if criteria.pareto else Proposer)(phase, measured)


def _improve(
    phase: Phase, sampler: InstanceSampler, proposer: Proposer, surrogate: Surrogate
) -> None:
    surveyed = False
    while True:
        if phase.progress >= 1 - final_share(phase) and phase.incumbent is not None:
            return
        is_provisional = bool(_late_default(phase))
        update_when_due(phase, surrogate)
        _recommend(phase, surrogate, is_provisional=is_provisional)
        if phase.progress >= 1 - final_share(phase):
            return
        if not surveyed and phase.progress >= _SURVEY_FROM and phase.incumbent is not None:
            surveyed = True
            runs = _SURVEY_SHARE * _spare_runs(phase)
            phase.submit(sampler.survey(phase.incumbent, min(runs, _before_final(phase))), "survey")
        elif not _submit_batch(phase, sampler, proposer, surrogate):
            return
        phase.allow_restart()


def _late_default(phase: Phase) -> list[Configuration]:
    """The default, if an eager phase has yet to receive its first result."""
    return [c for c in phase.task.starts[:1] if phase.is_eager and not phase.results(c)]


def _recommend(phase: Phase, surrogate: Surrogate, *, is_provisional: bool = False) -> None:
    """An incumbent `is_provisional` if it was named before the default had a result."""
    best, incumbent = surrogate.best_tried(), phase.incumbent
    # The default keeps its place until something is seen to be better.
    if incumbent is None or is_provisional:
        starts = phase.task.starts[:1]
        incumbent = next(filter(phase.history.can_win, starts), incumbent)
    if (
        incumbent is None
        or incumbent in phase.history.failed
        or surrogate.behind(incumbent) > _LEAST_GAIN
    ):
        incumbent = best
    phase.recommend(incumbent, surrogate.likely_cost(incumbent))


def _use_the_rest(phase: Phase, proposer: Proposer, surrogate: Surrogate) -> None:
    """The finalists' costs are now exact, so only a whole trial can beat them."""
    phase.wait()
    trials = Trials(phase)
    while True:
        surrogate.update()
        size = int(max(1, min(phase.task.batch_size, MOST_PICKS, phase.runs_left)))
        if not (picks := proposer.batch(size, 1, lambda c: c not in trials.reached)):
            phase.note = NOTHING_NEW
            return
        simpler = zip(map(proposer.simplest, picks), picks, strict=True)
        chosen = (old if new in trials.reached else new for new, old in simpler)
        trials.score(list(dict.fromkeys(chosen)), "model")


def _spare_runs(phase: Phase) -> float:
    """Under a budget in seconds they count as runs on an average instance, not on the quickest."""
    seconds = [each for each in phase.history.seconds_on if each]
    ordinary = phase.solver_seconds / fmean(seconds) if seconds else math.inf
    return max(min(phase.total_runs, ordinary) - _ESSENTIAL_RUNS, 0)


def _before_final(phase: Phase) -> float:
    """The runs that are left for the search."""
    return phase.expected_runs_left * (1 - final_share(phase) / (1 - phase.progress))


def _explore(phase: Phase, sampler: InstanceSampler, proposer: Proposer) -> None:
    """Run the starts, and a design spread over the space unless earlier runs cover it."""
    size = runs_wanted(phase)
    usual = min(max(_SMALLEST_DESIGN, _DESIGN_SHARE * phase.runs_left), _LARGEST_DESIGN)
    wanted = math.ceil(min(max(usual, size), _MOST_DESIGN_SHARE * phase.runs_left))
    starts = [start for start in phase.task.starts if start not in phase.history.results]
    design = starts + proposer.design(wanted - len(phase.history.results) - len(starts))
    sampler.grow(phase.history.runs + min(len(design), _FIRST_RUNS))
    # Only a limit on time, or caps that follow the runs so far, call for several batches.
    if not (phase.is_timed or phase.task.cutoff):
        size = max(size, len(design))
    for first in range(0, len(design), size):
        phase.wait_for_room()
        share = _MOST_DESIGN_SHARE if first < _SMALLEST_DESIGN else _DESIGN_SHARE
        if first < len(starts) or phase.progress < share:
            requests = sampler.requests(design[first : first + size], 1, DESIGN_PATIENCE)
            if phase.task.has_initial:  # the runs of one batch may start in any order
                phase.submit([r for r in requests if r.configuration in starts], "design")
            phase.submit(requests, "design")


def _submit_batch(
    phase: Phase, sampler: InstanceSampler, proposer: Proposer, surrogate: Surrogate
) -> bool:
    """Submit the model's next proposals, and say whether there were any."""
    runs = phase.history.runs + len(phase.pending)
    size, each, batch = batch_shape(phase, runs)
    sampler.grow(runs)
    if surrogate.tail.weight:
        sampler.add_seeds(runs)
    picks = phase.meanwhile(lambda: proposer.batch(size, each, sampler.has_room))
    patience = search_patience(phase)
    requests = sampler.requests(picks, min(each, sampler.size), patience, surrogate.risky_pairs())
    contrasts = sampler.contrasts(_CONTRAST_SHARE * _spare_runs(phase), patience)
    timeouts = _TIMEOUT_SHARE * phase.solver_seconds / (phase.task.cutoff or 1) - 1
    uncapped = surrogate.worth_finishing(min(_UNCAPPED_SHARE * _spare_runs(phase), timeouts))
    batch_runs = [*uncapped, *contrasts, *requests]
    left = _before_final(phase)
    if phase.is_timed:  # run times vary, so the final race is approached in smaller steps
        left = min(left, max(left / 2, batch))
    phase.submit(batch_runs[: max(1, round(min(left, len(batch_runs))))], "model")
    return bool(requests)
