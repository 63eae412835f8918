"""A phase as a package's method sees it: no more than the public interface, with checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tuner.errors import InputError, StudyError, quoted
from tuner.methods.phase import BudgetSpent, Phase, shared_pair
from tuner.records import InstanceSeed, Request, Result
from tuner.space import Configuration

# Later seeds are kept for ablations and tests.
_MOST_REPEATS = 1_000_000


class Context:
    """A `MethodContext`. At the end of the budget it hands over the runs in flight first."""

    def __init__(self, phase: Phase, method: str) -> None:
        self.phase, self._method = phase, method
        self.space, self.rng, self.starts = phase.space, phase.rng, phase.task.starts
        self._submitted: dict[tuple[Configuration, InstanceSeed], Request] = {}
        self._is_spent = False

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
        try:
            self._raise_if_spent()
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
        if not ended:
            self._raise_if_spent()
        for request in ended:
            del self._submitted[request[:2]]
        found = ((r, phase.results(r.configuration).get(r.pair)) for r in ended)
        return [(request, result) for request, result in found if result]

    def run(self, requests: Sequence[Request]) -> None:
        self._raise_if_spent()
        self.phase.run([*map(self._checked, requests)], self._method)

    def cancel(self, requests: Sequence[Request]) -> None:
        requests = [*map(self._checked, requests)]
        self.phase.cancel(requests)
        for request in requests:
            self._submitted.pop(request[:2], None)

    def recommend(self, configuration: Configuration) -> None:
        if not self.phase.results(configuration := self._allowed(configuration)):
            raise self._fault(f"recommended {configuration}, which has no result yet")
        self.phase.recommend(configuration)

    def _raise_if_spent(self) -> None:
        if self._is_spent:
            raise BudgetSpent

    def _checked(self, request: Request) -> Request:
        task, (instance, repeat) = self.phase.task, request.pair
        repeats = 1 if task.deterministic else _MOST_REPEATS
        if not (0 <= instance < len(task.order) and 0 <= repeat < repeats):
            raise self._fault(f"asked for {quoted(request.pair)}, which `pairs` does not give")
        pair = shared_pair(int(instance), int(repeat))
        return Request(self._allowed(request.configuration), pair, request.cap)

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
