"""A phase as a package's method sees it: no more than the public interface, with checks."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

from tuner.errors import InputError, StudyError, quoted
from tuner.methods.phase import BudgetSpent, Phase, shared_pair
from tuner.records import InstanceSeed, Request, Result
from tuner.space import Configuration, is_number, plain

# Later seeds are kept for ablations and tests.
_MOST_REPEATS = 1_000_000
# Known runs cost nothing, so no budget would end a method that asks for nothing else.
_MOST_FRUITLESS_CALLS = 10_000


class Context:
    """A `MethodContext`. At the end of the budget it hands over the runs in flight first."""

    def __init__(self, phase: Phase, method: str) -> None:
        self.phase, self._method = phase, method
        self.space, self.rng, self.starts = phase.space, phase.rng, phase.task.starts
        self._submitted: dict[tuple[Configuration, InstanceSeed], Request] = {}
        self._cancelled: dict[tuple[Configuration, InstanceSeed], Request] = {}
        self._is_spent = False
        self._asked = self._fruitless_calls = 0

    @property
    def incumbent(self) -> Configuration | None:
        return self.phase.incumbent

    @property
    def runs_left(self) -> float:
        return 0 if self._is_spent else self.phase.runs_left

    @property
    def room(self) -> int:
        return 0 if self._is_spent else self.phase.room

    def pairs(self, count: int) -> list[InstanceSeed]:
        return self.phase.task.pairs(count)

    def results(self, configuration: Configuration) -> Mapping[InstanceSeed, Result]:
        return dict(self.phase.results(self._allowed(configuration)))

    def submit(self, requests: Sequence[Request]) -> None:
        requests = [*map(self._checked, requests)]
        self._count_call()
        try:
            self._raise_if_spent()
            # A run that is still being stopped counts as pending, so it would not be made again.
            self.phase.wait(
                [self._cancelled.pop(r[:2]) for r in requests if r[:2] in self._cancelled]
            )
            self.phase.submit(requests, self._method)
        except BudgetSpent:
            if self._is_spent and not self._submitted:
                raise
            self._is_spent = True
        self._submitted |= {r[:2]: r for r in requests if self.phase.is_asked(*r[:2])}

    def receive(self) -> list[tuple[Request, Result]]:
        phase = self.phase
        while self._submitted and all(map(phase.is_pending, self._submitted.values())):
            try:
                phase.advance()
            except BudgetSpent:
                self._is_spent = True
        ended = [request for request in self._submitted.values() if not phase.is_pending(request)]
        for request in ended:
            del self._submitted[request[:2]]
        found = ((r, phase.results(r.configuration).get(r.pair)) for r in ended)
        if not (received := [(request, result) for request, result in found if result]):
            self._raise_if_spent()
        return received

    def run(self, requests: Sequence[Request]) -> None:
        self._count_call()
        self._raise_if_spent()
        self.phase.run([*map(self._checked, requests)], self._method)

    def cancel(self, requests: Sequence[Request]) -> None:
        requests = [*map(self._checked, requests)]
        self.phase.cancel(requests)
        for request in requests:
            self._submitted.pop(request[:2], None)
            if self.phase.is_eager and self.phase.is_pending(request):
                self._cancelled[request[:2]] = request

    def recommend(self, configuration: Configuration) -> None:
        if not self.phase.results(configuration := self._allowed(configuration)):
            raise self._fault(f"recommended {configuration}, which has no result yet")
        self.phase.recommend(configuration)

    def _count_call(self) -> None:
        phase, before = self.phase, self._asked
        self._asked = phase.history.runs + len(phase.pending)
        self._fruitless_calls = self._fruitless_calls + 1 if self._asked == before else 0
        if self._fruitless_calls > _MOST_FRUITLESS_CALLS + self._asked:
            if not self._is_spent and phase.progress < 1:
                phase.note = "the method asked only for runs that it already had"
            raise BudgetSpent

    def _raise_if_spent(self) -> None:
        if self._is_spent:
            raise BudgetSpent

    def _checked(self, request: Request) -> Request:
        task, cap = self.phase.task, None if request.cap == math.inf else plain(request.cap)
        repeats = 1 if task.deterministic else _MOST_REPEATS
        if not _is_pair(request.pair, len(task.order), repeats):
            raise self._fault(f"asked for {quoted(request.pair)}, which `pairs` does not give")
        if cap is not None and not (is_number(cap) and cap >= 0):
            raise self._fault(f"gave a cap of {quoted(cap)}. Give seconds, or None")
        return Request(
            self._allowed(request.configuration), shared_pair(*map(int, request.pair)), cap
        )

    def _allowed(self, values: Mapping[str, object]) -> Configuration:
        """Those of earlier phases may lie outside this study's space."""
        if isinstance(values, Configuration) and self.phase.results(values):
            return values
        try:
            return self.space.check(values)
        except InputError as error:
            raise self._fault(f"gave a configuration outside the space: {error.problem}") from None

    def _fault(self, problem: str) -> StudyError:
        return StudyError(f"the method {self._method} {problem}")


def _is_pair(pair: Any, instances: int, repeats: int) -> bool:
    try:
        instance, repeat = map(operator.index, pair)
    except (TypeError, ValueError):
        return False
    return 0 <= instance < instances and 0 <= repeat < repeats
