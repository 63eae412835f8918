"""A phase as a model or a sampler sees it, with another task or other runs."""

from __future__ import annotations

from collections.abc import Sequence

from tuner.methods.history import History
from tuner.methods.phase import Phase, Task
from tuner.records import Request


class PhaseView(Phase):
    """It shares the budget and the pending runs. Runs are asked of the phase itself."""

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
