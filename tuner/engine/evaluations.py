"""irace's evaluator step: costs are asked for once all of a slot's runs in a batch have ended."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping

from tuner.engine.ledger import RunKey
from tuner.runs import Outcome, Status


class Evaluations:
    """Holds each run's outcome back until it has a cost. Without an evaluator, it holds nothing."""

    def __init__(self, runs: Mapping[int, RunKey], *, needed: bool) -> None:
        self._runs = runs if needed else {}
        self._unfinished = Counter(map(self._slot, self._runs))
        self._held: dict[int, Outcome] = {}
        self._due: deque[tuple[int, tuple[int, ...]]] = deque()
        self._busy = False

    def next_due(self) -> tuple[int, tuple[int, ...]] | None:
        """A run to evaluate, with its peers' trials. They go one at a time, as under irace."""
        if self._busy or not self._due:
            return None
        self._busy = True
        return self._due.popleft()

    def arrive(self, number: int, outcome: Outcome) -> Outcome | None:
        """The run's final outcome, or `None` while it waits to be evaluated."""
        if number not in self._runs:
            return outcome
        if number in self._held:
            self._busy = False
            run = self._held.pop(number)
            return outcome._replace(seconds=outcome.seconds or run.seconds, attempts=run.attempts)
        slot = self._slot(number)
        self._unfinished[slot] -= 1
        if outcome.status is Status.OK:
            self._held[number] = outcome
        if not self._unfinished[slot]:
            peers = sorted(n for n in self._held if self._slot(n) == slot)
            trials = tuple(self._runs[n].trial for n in peers)
            self._due.extend((n, trials) for n in peers)
        return None if number in self._held else outcome

    def _slot(self, number: int) -> tuple[int, int]:
        return self._runs[number].instance, self._runs[number].repeat
