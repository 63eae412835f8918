"""The final race: the best few configurations on shared slots that did not select them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from tuner.methods.elimination import ranking
from tuner.methods.history import Request
from tuner.methods.phase import NoRecentGain, Phase
from tuner.space import Configuration

# The share of a phase's budget that is kept for it, and the least that is of any use.
FINAL_SHARE, _FEWEST_RUNS, _LARGEST_SHARE = 0.12, 8, 0.3
_MOST_RUNS = 2000
_ENOUGH_RUNS = 4
_CLOSE, _DISASTER, _FEWEST_STRUCK, _MOST_EXAMINED = 0.5, 9, 2, 1000
_FINALISTS, _MOST_FINALISTS, _RUNS_A_FINALIST = 5, 40, 12
_FEWEST_ALIVE = 2
_LEAST_ROUND, _ROUND_GROWTH = 3, 0.5


def final_runs(total: float) -> float:
    """How many of a phase's runs go to the final race."""
    return min(max(FINAL_SHARE * total, min(_FEWEST_RUNS, _LARGEST_SHARE * total)), _MOST_RUNS)


def is_luck_likely(phase: Phase) -> bool:
    """Whether the best of many trials is likely to be merely the luckiest."""
    leader, task = phase.leader, phase.task
    runs = task.trial_size if leader is None else len(phase.history.results[leader])
    return not task.deterministic and (runs < _ENOUGH_RUNS or _disasters_strike(phase))


def _disasters_strike(phase: Phase) -> bool:
    """Whether configurations that usually match the leader now and then cost ten times as much."""
    history, leader, struck = phase.history, phase.leader, 0
    if leader is None or phase.task.objective == "rank":
        return False
    for rival in history.configurations[-_MOST_EXAMINED:]:
        slots = [slot for slot in history.results[rival] if not history.missing(leader, [slot])]
        own, best = history.costs([rival, leader], slots)
        capped = np.array([history.results[rival][slot].capped for slot in slots], dtype=bool)
        close = own - best < _CLOSE * np.abs(best)
        disaster = (own - best > _DISASTER * np.abs(best)) & (best != 0) | capped
        struck += len(slots) >= _ENOUGH_RUNS and disaster.any() and close.mean() > 0.5
    return struck >= _FEWEST_STRUCK


def final_share(phase: Phase) -> float:
    """The share of this phase's budget to keep for the final race."""
    if math.isinf(phase.expected_runs_left) or phase.progress >= 1:
        return FINAL_SHARE
    total = max(phase.expected_runs_left / (1 - phase.progress), 1)
    useful = _FINALISTS * phase.task.trial_size if phase.task.deterministic else math.inf
    return min(final_runs(total), useful) / total


class FinalRace:
    """Races until the budget ends, dropping the weakest as it runs down.

    On a deterministic target it ends sooner, once the finalists have run on every instance.
    """

    def __init__(self, phase: Phase) -> None:
        self.phase = phase

    def run(
        self,
        finalists: Sequence[Configuration],
        *,
        shared: int = 0,
        kept: Sequence[Configuration] = (),
    ) -> None:
        """The finalists have all run on the first `shared` slots, which count too.

        Those that are `kept` run to the end, however they do.
        """
        phase, task = self.phase, self.phase.task
        alive = list(dict.fromkeys(finalists))
        entered, start, slots = len(alive), phase.progress, self.slots(shared)
        judged = 0
        while True:
            runs_left = phase.expected_runs_left
            more = max(_LEAST_ROUND, _ROUND_GROWTH * (len(slots) - shared))
            more = task.filling_batches(
                int(max(more, -(-task.batch_size // len(alive)))), len(alive)
            )
            # A finalist that lacks the shared slots, as the default may, must catch up.
            while len(alive) > 1 and self._missing(alive, slots) + len(alive) > runs_left:
                alive.pop()
            runs_left -= self._missing(alive, slots)
            # Under a limit in seconds, a round that is cut short is lost. So leave a margin.
            affordable = runs_left / 2 if phase.is_timed else runs_left
            longer = self.slots(len(slots) + int(max(1, min(more, affordable / len(alive)))))
            if not self._missing(alive, longer) and len(longer) == judged:
                return
            try:
                phase.run([Request(c, slot) for slot in longer for c in alive], "final")
            except NoRecentGain:  # which leaves a few runs to finish with
                continue
            slots, judged = longer, len(longer)
            alive = self.judge(alive, slots)
            left = (1 - phase.progress) / (1 - start) if start < 1 else 0
            most = max(_FEWEST_ALIVE, math.ceil(entered * left))
            alive = [c for place, c in enumerate(alive) if place < most or c in kept]

    def _missing(self, alive: list[Configuration], slots: list[int]) -> int:
        return sum(self.phase.history.missing(configuration, slots) for configuration in alive)

    def slots(self, count: int) -> list[int]:
        return self.phase.task.slots(count)

    def judge(self, alive: list[Configuration], slots: list[int]) -> list[Configuration]:
        """Recommend the best, and return those that go on, best first."""
        alive = ranking(self.phase, alive, slots)
        self.phase.recommend(alive[0])
        return alive


def confirm(phase: Phase) -> None:
    """Race the leader, the default and the best of those that have run as much as the leader.

    If the method ran out of configurations, those that it dropped get a second chance.
    """
    history, leader = phase.history, phase.leader
    if leader is None:
        return
    slots = phase.task.slots(len(history.results[leader]))
    slots = slots[: history.depth(leader, slots)]
    count = int(np.clip(phase.expected_runs_left / _RUNS_A_FINALIST, _FINALISTS, _MOST_FINALISTS))
    # Among many finalists, one would again escape its disasters by luck.
    count = _FEWEST_ALIVE if (risky := _disasters_strike(phase)) else count
    whole = [c for c in history.results if slots and not history.missing(c, slots)]
    known = ranking(phase, whole, slots) if whole else []
    if phase.note:
        known += sorted(
            history.results, key=lambda c: (c in history.failed, -len(history.results[c]))
        )
        affordable = phase.expected_runs_left / phase.task.trial_size
        count = int(max(count, min(affordable, len(history.results))))
    rivals = filter(phase.space.allows, dict.fromkeys([leader, *known]))
    finalists = list(dict.fromkeys([leader, *islice(rivals, count), *phase.task.starts[:1]]))
    if len(finalists) > 1:
        # The default stays, so that its mean can stand beside the winner's.
        kept = finalists if risky else phase.task.starts[:1]
        FinalRace(phase).run(finalists, shared=len(slots), kept=kept)
