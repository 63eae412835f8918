"""The one staged race: run a round, keep some of the runners, and run the next.

Trials that may be dropped early, iterated racing and every final race are uses of it. They differ
in how they choose a round, and whom they keep.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from tuner.methods.phase import BudgetSpent, Phase
from tuner.records import InstanceSeed
from tuner.space import Configuration

# A search that submits runs, and then yields a check of whether it can go on.
Stages = Generator[Callable[[], bool], None, None]
# Given the configurations still in and the pairs so far, those that go on, best first.
Keep = Callable[[list[Configuration], list[InstanceSeed]], list[Configuration]]


class Round(NamedTuple):
    """Configurations, and all the pairs on which they will have run when the round ends."""

    alive: list[Configuration]
    pairs: list[InstanceSeed]

    def has_ended(self, phase: Phase) -> bool:
        pending = phase.pending
        return not any((c, pair) in pending for pair in reversed(self.pairs) for c in self.alive)

    def as_far_as_run(self, phase: Phase) -> Round:
        whole = takewhile(lambda pair: all(phase.is_asked(c, pair) for c in self.alive), self.pairs)
        return Round(self.alive, list(whole))


def race(
    phase: Phase,
    alive: list[Configuration],
    submit_round: Callable[[Round], Round | None],
    keep: Keep,
    *,
    shared: Sequence[InstanceSeed] = (),
    may_overlap: bool = False,
) -> Stages:
    """Race until nobody is kept, or there is no further round.

    A round is judged only when it is whole, so its quick runs gain nothing by ending first.

    Args:
        submit_round: Given the race so far, it submits the runs of the next round.
        shared: Pairs on which all have run already.
        may_overlap: Whether later rounds use the free workers meanwhile. If the budget ends
            among such rounds, the one that got furthest is judged as far as it is whole.
    """
    rounds: deque[Round] = deque()
    pairs, judged, is_complete = list(shared), max(len(shared), 1), False

    def has_room() -> bool:
        return not is_complete and (not rounds or (may_overlap and phase.room > 0))

    try:
        while alive and (rounds or not is_complete):
            if rounds and rounds[0].has_ended(phase):
                judged = len(rounds[0].pairs)
                alive = keep(*rounds.popleft())
            elif not has_room():
                yield lambda: rounds[0].has_ended(phase) or has_room()
            elif begun := submit_round(Round(alive, pairs)):
                rounds.append(begun)
                alive, pairs = list(begun.alive), begun.pairs
            else:
                is_complete = True
    except BudgetSpent:
        with suppress(BudgetSpent):
            phase.wait()
        parts = [each.as_far_as_run(phase) for each in reversed(rounds)]
        last = max(parts, key=lambda each: len(each.pairs), default=None)
        if last and len(last.pairs) >= (judged if may_overlap else len(pairs)):
            keep(*last)
        raise


def run_stages(phase: Phase, start: Callable[[bool], Stages | None]) -> None:
    """Run one search after another. An eager phase runs several at once.

    While one waits for its slowest run, further ones use the free workers.

    Args:
        start: Told whether other searches are under way, it gives the next, or `None`.
    """
    waiting: dict[Stages, Callable[[], bool]] = {}
    try:
        while True:
            stages = next((each for each, is_ready in waiting.items() if is_ready()), None)
            if stages is None and (not waiting or (phase.is_eager and phase.room)):
                stages = start(bool(waiting))
            if stages is None and not waiting:
                return
            if stages is None:
                phase.advance()
                continue
            waiting.pop(stages, None)
            if check := next(stages, None):
                waiting[stages] = check
    except BudgetSpent:
        for stages in waiting:  # their last rounds may still change the incumbent
            with suppress(BudgetSpent):
                stages.throw(BudgetSpent)
        raise
    finally:
        # Closing a search makes it recommend its best, which cannot wait for garbage collection.
        for stages in waiting:
            stages.close()


def run_alone(phase: Phase, stages: Stages) -> None:
    left = [stages]
    run_stages(phase, lambda _: left.pop() if left else None)
