"""What a method is given: the task, the runs so far, and a way to ask for more."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

import numpy as np

from tuner.criteria import Criteria
from tuner.methods.history import History
from tuner.methods.objective import Objective
from tuner.methods.sources import Source
from tuner.records import InstanceSeed, Request, Result
from tuner.rules import Trait
from tuner.space import Configuration, Space

NOTHING_NEW = "every configuration within its reach has been tried"
# Beyond this many parameters, a budget of 2^k + 9 trials would be too large to run.
_MOST_COUNTED_PARAMETERS = 10
_FEW_CONFIGURATIONS = 7
# A repeatable phase has this many batches in flight, but at most this share of its budget.
_WINDOW_BATCHES, _WINDOW_SHARE = 4, 0.1

_Value = TypeVar("_Value")
# Equal pairs are one object, which saves memory in a study of a million runs.
shared_pair = lru_cache(maxsize=1 << 16)(InstanceSeed)


class BudgetSpent(Exception):  # noqa: N818
    """Ends a method when its share of the budget is gone."""


class NoRecentGain(BudgetSpent):
    """Ends the search when the study's `patience` has run out. A final race may still follow."""


class Restart(Exception):  # noqa: N818
    """Has a method started again, from the history and the incumbent alone."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """The tuning problem.

    Attributes:
        order: The training instances, shuffled so that any first few are a fair sample.
        starts: The default and the user's own configurations, to be tried first.
        cutoff: The time limit of a run, if runs may be capped below it.
        best_known: Each training instance's best known cost, in the sign that is minimised.
        traits: Under `per`, each training instance's class or feature.
        sources: What earlier work says of this space.
    """

    space: Space
    order: tuple[int, ...]
    starts: tuple[Configuration, ...] = ()
    repeats: int = 1
    deterministic: bool = False
    objective: str = "mean"
    cutoff: float | None = None
    batch_size: int = 8
    best_known: tuple[float, ...] = ()
    criteria: Criteria = field(default_factory=Criteria)
    per: str | None = None
    traits: tuple[Trait, ...] = ()
    sources: tuple[Source, ...] = ()

    @property
    def trial_size(self) -> int:
        """The runs of a whole trial."""
        return len(self.order) * self.repeats

    @property
    def has_initial(self) -> bool:
        """Whether there are starts besides the space's own default."""
        return bool(self.starts) and self.starts != (self.space.default,)

    @property
    def configurations(self) -> float:
        """An upper bound on how many there are."""
        return math.prod(float(self.space.count(p)) for p in self.space.parameters)

    @property
    def classic_runs(self) -> int:
        """The thesis's budget for a phase: 2^k + 9 trials."""
        parameters = min(len(self.space.free), _MOST_COUNTED_PARAMETERS)
        return ((1 << parameters) + 9) * self.trial_size

    @property
    def default_budget(self) -> int:
        """The usual budget of a method that spends few runs on a poor configuration."""
        return min(500 + 100 * len(self.space.free), 5000)

    @property
    def is_tiny(self) -> bool:
        return self.configurations <= _FEW_CONFIGURATIONS

    def filling_batches(self, pairs: int, configurations: int) -> int:
        """In a tiny space only more pairs can keep workers busy, so round up to whole batches."""
        unit = self.batch_size // math.gcd(self.batch_size, configurations) if self.is_tiny else 1
        return -(-pairs // unit) * unit

    def pairs(self, count: int) -> list[InstanceSeed]:
        """The first pairs: every instance in order, then all of them again with new seeds."""
        size = len(self.order)
        count = min(count, size) if self.deterministic else count
        return [shared_pair(self.order[n % size], n // size) for n in range(count)]


class Phase(ABC):
    """One method's share of a study.

    Attributes:
        history: Every training run received, those of earlier phases too.
        pending: The runs submitted and not yet received.
        note: Why the method stopped early, if it did.
        is_timed: Whether a limit in seconds may end it.
        may_stop_early: Whether its results may end it, so that it should recommend often.
        is_eager: Whether results come as they end, and not in the order asked for.
        interrupted: The configurations that it had begun, if it is eager and was resumed.
        front: Under `pareto`, the configurations that it recommends.
    """

    is_timed = may_stop_early = is_eager = False
    interrupted: Sequence[Configuration] = ()
    front: Sequence[Configuration] = ()

    def __init__(
        self,
        task: Task,
        history: History,
        rng: np.random.Generator,
        incumbent: Configuration | None,
    ) -> None:
        self.task, self.history, self.rng, self.incumbent = task, history, rng, incumbent
        self.space = task.space
        self.pending: dict[tuple[Configuration, InstanceSeed], Request] = {}
        self.note: str | None = None
        self._settings: list[tuple[ExitStack, Callable[[], AbstractContextManager[object]]]] = []

    @abstractmethod
    def submit(self, requests: Sequence[Request], origin: str = "search") -> None:
        """Start as many of the runs as the budget allows. If not all, raise `BudgetSpent`.

        `origin` names the step of the method that proposed the configurations.
        """

    @abstractmethod
    def advance(self) -> None:
        """Wait for a pending run to end, and move those that are due into the history.

        If time has run out, nothing is pending any more and `BudgetSpent` is raised.
        """

    @property
    @abstractmethod
    def runs_left(self) -> float:
        """After the pending ones. Infinite when only time is limited."""

    def run(self, requests: Sequence[Request], origin: str = "search") -> None:
        """If the budget ends first, the runs made are received and `BudgetSpent` is raised."""
        self.wait(requests)  # one of them may be in flight with a lower cap
        try:
            self.submit(requests, origin)
        except BudgetSpent:
            self.wait(requests)
            raise
        self.wait(requests)

    def wait(self, requests: Iterable[Request] | None = None) -> None:
        """For these runs, or for all."""
        for request in list(self.pending.values()) if requests is None else requests:
            while self.is_pending(request):
                self.advance()

    def wait_for_room(self) -> None:
        while self.pending and not self.room:
            self.advance()

    def is_pending(self, request: Request) -> bool:
        return (request.configuration, request.pair) in self.pending

    def is_asked(self, configuration: Configuration, pair: InstanceSeed) -> bool:
        """Whether the run is made or pending."""
        return pair in self.results(configuration) or (configuration, pair) in self.pending

    @property
    def room(self) -> int:
        """How many more runs may be in flight now.

        It follows from the results alone, so any number of workers give the same study. It grows
        with the runs received, and more slowly if caps, `stop_at` or `patience` depend on those.
        """
        known = self.history.runs // (4 if self.may_stop_early or self.task.cutoff else 1)
        window = min(_WINDOW_BATCHES * self.task.batch_size, _WINDOW_SHARE * self.total_runs, known)
        return max(0, max(1, int(window)) - len(self.pending))

    def meanwhile(self, work: Callable[[], _Value]) -> _Value:
        """Do slow work while the workers are kept supplied. It must not submit or receive."""
        return work()

    @contextmanager
    def under(self, setting: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
        """Enter a context that changes the whole process, in such a way that it can be lifted."""
        with ExitStack() as stack:
            stack.enter_context(setting())
            self._settings.append((stack, setting))
            try:
                yield
            finally:
                self._settings.pop()

    @contextmanager
    def settings_lifted(self) -> Iterator[None]:
        """For while the method is paused, and the user's own program runs."""
        for stack, _ in reversed(self._settings):
            stack.close()
        yield
        for stack, setting in self._settings:
            stack.enter_context(setting())

    def running_times(self) -> Mapping[tuple[Configuration, InstanceSeed], float]:
        """In an eager phase, how long each pending run has lasted so far."""
        return {}

    def cancel(self, requests: Iterable[Request]) -> None:  # noqa: B027
        """Stop pending runs, if the phase is eager. Otherwise the result would depend on timing."""

    def results(self, configuration: Configuration) -> Mapping[InstanceSeed, Result]:
        return self.history.results.get(configuration, {})

    @property
    def solver_seconds(self) -> float:
        """How long all its runs may take together."""
        return math.inf

    @property
    def total_runs(self) -> float:
        """How many runs the whole phase is expected to make."""
        return self.expected_runs_left / (1 - self.progress) if self.progress < 1 else 0

    @property
    def expected_runs_left(self) -> float:
        """As `runs_left`, but with limits in seconds turned into runs, once any run is known."""
        return self.runs_left

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of this phase's budget that is spent or pending, in the nearest limit."""

    def recommend(self, configuration: Configuration, estimate: float | None = None) -> None:
        """Name the configuration that wins if the study ends now.

        `estimate` is its mean cost, to be shown if its own few runs would mislead.
        """
        self.incumbent = configuration

    def record_layout(self, kind: str, configurations: Sequence[Configuration]) -> None:  # noqa: B027
        """Note that these scored configurations form one design, so that it can be drawn."""

    def allow_restart(self, oftener: int = 1) -> None:  # noqa: B027
        """Raise `Restart` now and then, so that a long phase need not be replayed from its start.

        A method that is slow to replay calls this where it loses little by forgetting its state.
        A very slow one asks for restarts so many times `oftener`.
        """

    def objective(self) -> Objective:
        return Objective(self.task.objective, self.history, self.task.best_known)

    def subset(self, *, runs_per_pair: int, at_least: int) -> list[InstanceSeed]:
        """As many pairs as the budget affords, and at least as many as the incumbent ran on."""
        whole = self.task.pairs(self.task.trial_size)
        runs_per_pair = max(runs_per_pair, len(self.task.starts))
        if self.task.configurations <= runs_per_pair:
            runs_per_pair = int(self.task.configurations)
        affordable = (
            self.runs_left // runs_per_pair if math.isfinite(self.runs_left) else 2 * at_least
        )
        proven = len(self.history.results.get(self.incumbent, ())) if self.incumbent else 0
        return whole[: max(at_least, int(affordable), proven)]


class PhaseView(Phase):
    """A phase as a model or a sampler sees it, with another task or other runs.

    It shares the budget and the pending runs. Runs are asked of the phase itself.
    """

    def __init__(self, phase: Phase, task: Task, history: History) -> None:
        super().__init__(task, history, phase.rng, phase.incumbent)
        self._phase, self.pending, self.is_timed = phase, phase.pending, phase.is_timed

    def submit(self, requests: Sequence[Request], origin: str = "search") -> None:
        raise TypeError("a view makes no runs")

    def advance(self) -> None:
        raise TypeError("a view makes no runs")

    @property
    def runs_left(self) -> float:
        return self._phase.runs_left

    @property
    def expected_runs_left(self) -> float:
        return self._phase.expected_runs_left

    @property
    def solver_seconds(self) -> float:
        return self._phase.solver_seconds

    @property
    def progress(self) -> float:
        return self._phase.progress


class PastPhase(Phase):
    """Runs that are over, for a model to be fitted to."""

    runs_left, progress = 0, 1

    def __init__(self, task: Task, history: History) -> None:
        super().__init__(task, history, np.random.default_rng(0), None)

    def submit(self, requests: Sequence[Request], origin: str = "search") -> None:
        raise BudgetSpent

    def advance(self) -> None:
        raise BudgetSpent
