"""What a method is given: the task, the runs so far, and a way to ask for more."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tuner.methods.history import History, Request
from tuner.methods.objective import Objective
from tuner.space import Configuration, Space

NOTHING_NEW = "every configuration within its reach has been tried"
# 2^k + 9 outgrows any machine.
_MOST_COUNTED_PARAMETERS = 10
_FEW_CONFIGURATIONS = 7


class BudgetSpent(Exception):  # noqa: N818
    """Ends a method when its share of the budget is gone."""


class NoRecentGain(BudgetSpent):
    """Ends the search when the study's `patience` has run out. A final race may still follow."""


class Restart(Exception):  # noqa: N818
    """Has a method started again, from the history and the leader alone."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """The tuning problem.

    Attributes:
        order: The training instances, shuffled so that any first few are a fair sample.
        starts: The default and the user's own configurations, to be tried first.
        cutoff: The time limit of a run, if runs may be capped below it.
    """

    space: Space
    order: tuple[int, ...]
    starts: tuple[Configuration, ...] = ()
    repeats: int = 1
    deterministic: bool = False
    objective: str = "mean"
    cutoff: float | None = None
    batch_size: int = 8

    @property
    def trial_size(self) -> int:
        """The runs of a whole trial."""
        return len(self.order) * self.repeats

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
    def roomy_runs(self) -> int:
        """The usual budget of a method that spends few runs on a poor configuration."""
        return min(500 + 100 * len(self.space.free), 5000)

    @property
    def is_tiny(self) -> bool:
        return self.configurations <= _FEW_CONFIGURATIONS

    def filling_batches(self, slots: int, configurations: int) -> int:
        """In a tiny space only more slots can keep workers busy, so round up to whole batches."""
        unit = self.batch_size // math.gcd(self.batch_size, configurations) if self.is_tiny else 1
        return -(-slots // unit) * unit

    def slots(self, count: int) -> list[int]:
        """The first slots: every instance in order, then all of them again with new seeds."""
        size = len(self.order)
        count = min(count, size) if self.deterministic else count
        return [n - n % size + self.order[n % size] for n in range(count)]


class Phase(ABC):
    """One method's share of a study.

    Attributes:
        history: Every training run, those of earlier phases too.
        leader: The best configuration so far. At the start, it is the earlier phases' winner.
        note: Why the method stopped early, if it did.
        is_timed: Whether a limit in seconds may end it.
        may_stop_early: Whether its results may end it, so that it should recommend often.
    """

    is_timed = may_stop_early = False

    def __init__(
        self, task: Task, history: History, rng: np.random.Generator, leader: Configuration | None
    ) -> None:
        self.task, self.history, self.rng, self.leader = task, history, rng, leader
        self.space = task.space
        self.note: str | None = None

    @abstractmethod
    def run(self, requests: Sequence[Request], origin: str) -> None:
        """Add a batch of runs to the history. Runs that are already there cost nothing.

        If the budget ends first, the runs made are added and `BudgetSpent` is raised.
        `origin` names the step of the method that proposed the configurations.
        """

    @property
    @abstractmethod
    def runs_left(self) -> float:
        """Infinite when only time is limited."""

    @property
    def expected_runs_left(self) -> float:
        """As `runs_left`, but with limits in seconds turned into runs, once any run is known."""
        return self.runs_left

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of this phase's budget that is spent, in whichever limit is nearest."""

    def recommend(self, configuration: Configuration, estimate: float | None = None) -> None:
        """Name the configuration that wins if the study ends now.

        `estimate` is its mean cost, to be shown if its own few runs would mislead.
        """
        self.leader = configuration

    def record_layout(self, kind: str, configurations: Sequence[Configuration]) -> None:  # noqa: B027
        """Note that these scored configurations form one design, so that it can be drawn."""

    def allow_restart(self, oftener: int = 1) -> None:  # noqa: B027
        """Raise `Restart` now and then, so that a long phase need not be replayed from its start.

        A method that is slow to replay calls this where it loses little by forgetting its state.
        A very slow one asks for restarts so many times `oftener`.
        """

    def objective(self) -> Objective:
        return Objective(self.task.objective, self.history)

    def subset(self, *, runs_per_slot: int, at_least: int) -> list[int]:
        """As many slots as the budget affords, and all those on which the leader won."""
        whole = self.task.slots(self.task.trial_size)
        if self.task.configurations <= runs_per_slot:
            runs_per_slot = int(self.task.configurations)
        affordable = (
            self.runs_left // runs_per_slot if math.isfinite(self.runs_left) else 2 * at_least
        )
        proven = len(self.history.results.get(self.leader, ())) if self.leader else 0
        return whole[: max(at_least, int(affordable), proven)]
