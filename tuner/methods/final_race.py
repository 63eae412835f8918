"""The final race: the best few configurations, on pairs that played no part in choosing them.

The best of many noisy trials is partly just the luckiest. New runs are free of that luck. The
finalists run in rounds of growing size, and the weakest leave as the budget runs down.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from tuner.methods.elimination import is_disaster, ranking
from tuner.methods.phase import NoRecentGain, Phase
from tuner.methods.racing import Keep, Round, race, run_alone
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration

# The share of a phase's budget that is kept for it, and the least that is of any use.
FINAL_SHARE, _FEWEST_RUNS, _LARGEST_SHARE = 0.12, 8, 0.3
_MOST_RUNS = 2000
# A front has more finalists, and a requirement is known to hold only where a winner has run.
_MEASURES_FACTOR, _LARGEST_MEASURES_SHARE = 2.6, 0.4
_INSTANT = 1e-9
_ENOUGH_RUNS = 4
# A cost is close to the incumbent's by its excess as a multiple of that cost.
_CLOSE, _FEWEST_AFFECTED, _MOST_EXAMINED = 0.5, 2, 1000
_FINALISTS, _MOST_FINALISTS, _RUNS_A_FINALIST = 5, 40, 12
_FEWEST_ALIVE = 2
_LEAST_ROUND, _ROUND_GROWTH = 3, 0.5


def final_runs(total: float) -> float:
    """How many of a phase's runs go to the final race."""
    return min(max(FINAL_SHARE * total, min(_FEWEST_RUNS, _LARGEST_SHARE * total)), _MOST_RUNS)


def is_luck_likely(phase: Phase) -> bool:
    """Whether the best of many trials is likely to be merely the luckiest."""
    incumbent, task = phase.incumbent, phase.task
    if task.criteria.pareto:  # with several measures, more trials are lucky in one
        return True
    runs = task.trial_size if incumbent is None else len(phase.results(incumbent))
    return not task.deterministic and (runs < _ENOUGH_RUNS or _rivals_have_disasters(phase))


def _rivals_have_disasters(phase: Phase) -> bool:
    """Whether configurations that usually match the incumbent sometimes cost ten times as much."""
    history, incumbent, affected = phase.history, phase.incumbent, 0
    if incumbent is None or phase.task.objective == "rank":
        return False
    for rival in history.configurations[-_MOST_EXAMINED:]:
        pairs = [pair for pair in history.results[rival] if not history.missing(incumbent, [pair])]
        own, best = history.costs([rival, incumbent], pairs)
        capped = np.array([history.results[rival][pair].capped for pair in pairs], dtype=bool)
        close = own - best < _CLOSE * np.abs(best)
        disaster = is_disaster(own - best + np.abs(best), np.abs(best)) & (best != 0) | capped
        affected += len(pairs) >= _ENOUGH_RUNS and disaster.any() and close.mean() > 0.5
    return affected >= _FEWEST_AFFECTED


def final_share(phase: Phase) -> float:
    """The share of this phase's budget to keep for the final race."""
    if math.isinf(phase.expected_runs_left) or phase.progress >= 1:
        return FINAL_SHARE
    total = max(phase.total_runs, 1)
    useful = _FINALISTS * phase.task.trial_size if phase.task.deterministic else math.inf
    share = min(final_runs(total), useful) / total
    if (criteria := phase.task.criteria).pareto or criteria.require:
        share = min(_MEASURES_FACTOR * share, _LARGEST_MEASURES_SHARE)
    if not phase.is_timed:
        return share
    # Time goes on passing for the runs in flight, which may be longer than those so far.
    seconds = sum(phase.history.seconds_on[pair.instance] for _, pair in phase.pending)
    in_flight = max(len(phase.pending) / total, seconds / max(phase.solver_seconds, _INSTANT))
    return share + min(in_flight, _LARGEST_SHARE)


def race_finalists(
    phase: Phase,
    finalists: Sequence[Configuration],
    keep: Keep,
    *,
    shared: int = 0,
    kept: Sequence[Configuration] = (),
    may_shed: bool = True,
    first_pairs: Callable[[int], list[InstanceSeed]] | None = None,
    cap: Callable[[InstanceSeed], float | None] = lambda _: None,
) -> None:
    """Race until the budget ends, dropping the weakest as it runs down.

    On a deterministic target it ends sooner, once the finalists have run on every instance.

    Args:
        keep: It orders the finalists, and recommends the best.
        shared: How many of the first pairs the finalists have all run on. These count too.
        kept: Finalists that run to the end, however they do.
        may_shed: Whether the weakest leave when the budget cannot pay for a whole round.
        first_pairs: The pairs to race on, if not those of the task.
    """
    task, entered, start = phase.task, list(dict.fromkeys(finalists)), phase.progress
    pairs_of, submitted, judged = first_pairs or task.pairs, 0, 0

    def requests(alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Request]:
        return [Request(each, pair, cap(pair)) for pair in pairs for each in alive]

    def missing(alive: list[Configuration], pairs: list[InstanceSeed]) -> int:
        unanswered = (r for r in requests(alive, pairs) if not phase.history.answers(r))
        return sum(not phase.is_pending(request) for request in unanswered)

    def next_round(alive: list[Configuration], pairs: list[InstanceSeed]) -> Round:
        runs_left, alive = phase.expected_runs_left, list(alive)
        more = max(_LEAST_ROUND, _ROUND_GROWTH * (len(pairs) - shared))
        more = task.filling_batches(int(max(more, -(-task.batch_size // len(alive)))), len(alive))
        # A finalist that lacks the shared pairs, as the default may, must catch up.
        is_shedding = may_shed and submitted == judged
        while is_shedding and len(alive) > max(1, runs_left - missing(alive, pairs)):
            alive.pop()
        runs_left -= missing(alive, pairs)
        # Under a limit in seconds, the last runs may not be made. So leave a margin.
        affordable = runs_left / 2 if phase.is_timed else runs_left
        return Round(alive, pairs_of(len(pairs) + int(max(1, min(more, affordable / len(alive))))))

    def submit_round(so_far: Round) -> Round | None:
        nonlocal submitted
        while True:
            planned = next_round(*so_far)
            if planned.pairs == so_far.pairs and submitted and not missing(*planned):
                return None
            with suppress(NoRecentGain):  # which leaves a few runs to finish with
                phase.submit(requests(*planned), "final")
                submitted += 1
                return planned

    def keep_fewer(alive: list[Configuration], pairs: list[InstanceSeed]) -> list[Configuration]:
        nonlocal judged
        ranked, judged = keep(alive, pairs), judged + 1
        left = (1 - phase.progress) / (1 - start) if start < 1 else 0
        most = max(_FEWEST_ALIVE, math.ceil(len(entered) * left))
        return [c for place, c in enumerate(ranked) if place < most or c in kept]

    rounds = race(
        phase, entered, submit_round, keep_fewer, shared=pairs_of(shared), may_overlap=True
    )
    run_alone(phase, rounds)


def keep_ranked(
    phase: Phase, alive: list[Configuration], pairs: list[InstanceSeed]
) -> list[Configuration]:
    """The plain way to judge a round of the final race."""
    alive = ranking(phase, alive, pairs)
    phase.recommend(alive[0])
    return alive


def confirm(phase: Phase) -> None:
    """Race the incumbent, the default and the best of those that have run as much as the incumbent.

    If the method ran out of configurations, those that it dropped get a second chance.
    """
    history, incumbent = phase.history, phase.incumbent
    if incumbent is None:
        return
    pairs = phase.task.pairs(len(history.results[incumbent]))
    pairs = pairs[: history.depth(incumbent, pairs)]
    count = int(np.clip(phase.expected_runs_left / _RUNS_A_FINALIST, _FINALISTS, _MOST_FINALISTS))
    # Among many finalists, one would again escape its disasters by luck.
    count = _FEWEST_ALIVE if (risky := _rivals_have_disasters(phase)) else count
    whole = [c for c in history.results if pairs and not history.missing(c, pairs)]
    known = ranking(phase, whole, pairs) if whole else []
    if phase.note:
        known += sorted(
            history.results, key=lambda c: (c in history.failed, -len(history.results[c]))
        )
        affordable = phase.expected_runs_left / phase.task.trial_size
        count = int(max(count, min(affordable, len(history.results))))
    rivals = filter(phase.space.allows, dict.fromkeys([incumbent, *known]))
    finalists = list(dict.fromkeys([incumbent, *islice(rivals, count), *phase.task.starts[:1]]))
    if len(finalists) > 1:
        # The default stays, so that its mean can stand beside the winner's.
        kept = finalists if risky else phase.task.starts[:1]
        race_finalists(phase, finalists, partial(keep_ranked, phase), shared=len(pairs), kept=kept)
