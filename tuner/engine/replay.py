"""What the engine knows of a study, rebuilt from the store, and the runs that are still pending.

Stored runs answer the requests of a phase that is replayed. New runs answer all others.
"""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from tuner.engine.budget import Spent
from tuner.engine.dispatch import Dispatcher
from tuner.engine.experiment import OpenStudy
from tuner.engine.origin import versions
from tuner.engine.setup import Setup
from tuner.methods import History, shared_pair
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.rules import RuledConfiguration, configuration_of
from tuner.space import Configuration
from tuner.store import (
    FRONT_LAYOUT,
    TEST_PHASE,
    WARM_START_PHASE,
    LayoutRow,
    PhaseRow,
    StudyReader,
    StudyWriter,
    TrialRow,
)

_COLUMNS = (
    *("number", "phase", "trial", "instance", "repeat", "cap"),
    *("status", "cost", "seconds", "elapsed"),
)
_STATUSES = {status.value: status for status in Status}
# How many of an interrupted phase's latest trials are taken up again.
_MOST_INTERRUPTED = 128


class StoredRun(NamedTuple):
    """It has no result if it was handed to another program, which has yet to tell one."""

    request: Request
    result: Result | None


def results_from(stored: StudyReader, first: int) -> dict[int, Result]:
    """Of an external study's runs from a number on, until one has yet to be told."""
    columns = "number", "status", "cost", "seconds", "measures", "elapsed"
    runs = stored.run_figures(columns, range(first, stored.told_until()))
    return {
        number: Result(_STATUSES[status], cost, seconds, measures=measures, elapsed=elapsed)
        for number, status, cost, seconds, measures, elapsed in runs
    }


def trial_columns(
    configuration: Configuration, trials: Mapping[Configuration, int]
) -> dict[str, Any]:
    """A rule's single winner is among the `trials`."""
    columns = {"params": dict(configuration), "rule": None, "single": None}
    if not isinstance(configuration, RuledConfiguration):
        return columns
    single = trials[Configuration(configuration)]
    return columns | {"rule": configuration.rule.to_data(), "single": single}


class StudyState:
    """The runs of an open phase since its last restart wait in `replay`. All others are history.

    Attributes:
        finished: The step and the method of each finished phase.
        spent_at_opening: `spent` when the open phase began, if it has restarted since.
        sign: What turns a cost into one that is minimised, and back.
        next_run: The number that the next run asked for gets.
        scored: Whether any run has given a cost.
        last_gain: How many tuning runs had been made when the incumbent last changed.
        interrupted: The latest configurations that the open phase ran before its last restart.
        front: Under `pareto`, the last that was stored.
        mended: The configurations with a failed run that has since been made again, and succeeded.
    """

    def __init__(self, setup: Setup, stored: StudyReader, writer: StudyWriter) -> None:
        self._writer = writer
        self._training = setup.instances.training
        self._least_seconds = setup.study.cap_step
        self.sign = -1 if setup.study.maximize else 1
        self._goals = goals = setup.task.criteria.goals
        self.history = History(setup.instances.training, stored.timeout_penalty, goals.values())
        self.test_history = History(len(setup.instances.loaded))
        self.configurations = {
            row.number: configuration_of(row.params, row.rule) for row in stored.trials()
        }
        self.trials = {c: number for number, c in self.configurations.items()}
        self.default = self.configurations.get(stored.study.default_trial or 0)
        self.earlier = self.configurations.get(stored.study.earlier_trial or 0)
        self.phases = list(stored.phases())
        self.open_phase: PhaseRow | None = next((p for p in self.phases if p.state == "open"), None)
        self.finished = {(p.step, p.method) for p in self.phases if p.state == "finished"}
        self._phase_count = len(self.phases)
        self.spent = Spent()
        self.next_run = 0
        self.scored = False
        self.replay: dict[int, StoredRun] = {}
        open_number = self.open_phase and self.open_phase.number
        restart = (self.open_phase and self.open_phase.restart_run) or 0
        self.spent_at_opening: Spent | None = None
        inherited = {phase.number for phase in self.phases if phase.method == WARM_START_PHASE}
        free = inherited | {phase.number for phase in self.phases if phase.method == TEST_PHASE}
        uncounted = set(stored.uncounted_phases())
        begun: dict[int, None] = {}
        for number, phase, trial, instance, repeat, cap, status, *figures in stored.run_figures(
            [*_COLUMNS, "measures"] if goals else _COLUMNS
        ):
            if phase in uncounted:
                self.next_run = number + 1
                continue
            cost, seconds, elapsed = figures[:3]
            measures = figures[3] if goals else None
            request = self.request(trial, shared_pair(instance, repeat), cap)
            result = Result(_STATUSES[status], cost, seconds, measures=measures, elapsed=elapsed)
            self.scored |= cost is not None and phase not in inherited
            if phase == open_number and number >= restart:
                self.replay[number] = StoredRun(request, result)
                continue
            if phase == open_number:
                self.spent_at_opening = self.spent_at_opening or self.spent
                begun[trial] = None
            self.enter(request, result, charged=phase not in free)
            self.next_run = number + 1
        for row in stored.requests():
            request = self.request(row.trial, shared_pair(row.instance, row.repeat), row.cap)
            self.replay[row.number] = StoredRun(request, None)
        self.interrupted = [self.configurations[t] for t in list(begun)[-_MOST_INTERRUPTED:]]
        self.mended = {self.configurations[trial] for trial in stored.mended_trials()}
        self.layout_phases = [layout.phase for layout in stored.layouts()]
        fronts = [layout.trials for layout in stored.layouts() if layout.kind == FRONT_LAYOUT]
        self.front = [self.configurations[trial] for trial in (fronts or [[]])[-1]]
        incumbents = stored.incumbents()
        self.incumbent_count = len(incumbents)
        self.stored_incumbent = self.configurations[incumbents[-1].trial] if incumbents else None
        self.incumbent_stored_at: int = incumbents[-1].runs if incumbents else -1
        settled = [
            row for row in incumbents if row.phase != open_number and row.phase not in uncounted
        ]
        self.incumbent = self.configurations[settled[-1].trial] if settled else None
        if self.open_phase and restart:
            self.incumbent = self.configurations.get(self.open_phase.restart_trial or 0)
        self.last_gain: int = max(
            (r.runs for r in incumbents if r.runs <= self.spent.runs), default=0
        )

    @classmethod
    def of(cls, work: OpenStudy) -> StudyState:
        def read(_again: bool) -> StudyState:
            with work.writer.read() as stored:
                return cls(work.setup, stored, work.writer)

        return work.writer.database.retrying(read)

    def add_phase(self, step: int, method: str, state: str) -> int:
        """Store the next phase, and return its number."""
        row = {"step": step, "method": method, "state": state, "versions": versions()}
        self._writer.add(PhaseRow, [row | {"number": self._phase_count}])
        self._phase_count += 1
        if state == "finished":
            self.finished.add((step, method))
        return self._phase_count - 1

    def request(self, trial: int, pair: InstanceSeed, cap: float | None = None) -> Request:
        return Request(self.configurations[trial], pair, cap, trial)

    def number_trials(
        self, configurations: Iterable[Configuration], phase: int, origin: str
    ) -> None:
        """Store the configurations that are new, as trials."""
        rows = []
        for configuration in configurations:
            if configuration not in self.trials:
                trial = self.trials[configuration] = len(self.trials) + 1
                self.configurations[trial] = configuration
                row = {"number": trial, "origin": origin, "phase": phase}
                rows.append(row | trial_columns(configuration, self.trials))
        if rows:
            self._writer.add(TrialRow, rows)

    def add_layout(self, kind: str, configurations: Iterable[Configuration], phase: int) -> None:
        row = {"kind": kind, "trials": [self.trials[each] for each in configurations]}
        self._writer.add(LayoutRow, [{**row, "number": len(self.layout_phases), "phase": phase}])
        self.layout_phases.append(phase)

    def enter(self, request: Request, result: Result, *, charged: bool = True) -> None:
        """Add a run to the history, and charge it if it is a tuning run."""
        is_training = request.pair.instance < self._training
        if is_training and charged:
            runs, clock, seconds = self.spent
            # Runs that report no time at all would never use up a budget in seconds.
            seconds += result.seconds or self._least_seconds
            self.spent = Spent(runs + 1, max(clock, result.elapsed), seconds)
        if result.status is not Status.STOPPED:
            cost = None if result.cost is None else self.sign * result.cost
            history = self.history if is_training else self.test_history
            measures = result.measures if self._goals else None
            kept = Result(result.status, cost, result.seconds, measures=measures)
            history.add(request.configuration, request.pair, kept)

    def mean_cost(self, configuration: Configuration) -> float | None:
        """Over its training runs that gave one, in the target's own sign."""
        mean = self.history.mean_cost(configuration)
        return None if math.isnan(mean) else self.sign * mean


class Diverged(Exception):  # noqa: N818
    """The method asks for other runs than it did before the study was interrupted."""


class InOrder:
    """Hands over results one at a time, in the order asked for. Stored ones answer at once.

    Attributes:
        requests: The pending runs, by number.
    """

    def __init__(self, dispatcher: Dispatcher, replay: dict[int, StoredRun]) -> None:
        self._dispatcher, self._replay = dispatcher, replay
        self.requests: OrderedDict[int, Request] = OrderedDict()

    def submit(self, batch: Mapping[int, Request], untried: Container[int]) -> None:
        replay = self._replay
        if any(replay[n].request != request for n, request in batch.items() if n in replay):
            raise Diverged
        self.requests.update(batch)
        self._dispatcher.submit({n: r for n, r in batch.items() if n not in replay}, untried)

    def due(self) -> list[int] | None:
        """Wait for the runs that come next. `None` if the time has run out."""
        first = next(iter(self.requests))
        while not self.has_ended(first):
            if not self._dispatcher.wait():
                return None
        return [first]

    def has_ended(self, number: int) -> bool:
        stored = self._replay.get(number)
        return number in self._dispatcher.ended or bool(stored and stored.result)

    def take(self, numbers: list[int]) -> Iterator[tuple[Request, Result]]:
        for number in numbers:
            stored = self._replay.pop(number, None)
            result = (stored and stored.result) or self._dispatcher.ended.pop(number)
            yield self.requests.pop(number), result


class AsTheyEnd(InOrder):
    """Hands over results as they end, but a trial's runs of one batch together.

    Otherwise a method would judge the trial by its quickest runs alone.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher, {})
        # For each unfinished run, its trial's runs in its batch: the unfinished ones, and all.
        self._groups: dict[int, tuple[set[int], list[int]]] = {}

    def submit(self, batch: Mapping[int, Request], untried: Container[int]) -> None:
        of_trial: dict[int, tuple[set[int], list[int]]] = {}
        for number, request in batch.items():
            left, members = self._groups[number] = of_trial.setdefault(request.trial, (set(), []))
            left.add(number)
            members.append(number)
        super().submit(batch, untried)

    def due(self) -> list[int] | None:
        """Wait for any run. What is due then may be nothing."""
        if not self._just_ended() and not self._dispatcher.wait():
            return None
        return [n for number in self._just_ended() for n in self._leave(number)]

    def _just_ended(self) -> list[int]:
        """The runs that have ended since the last call.

        They are last in `ended`, behind perhaps thousands that wait for the rest of their trials.
        """
        return [*takewhile(self._groups.__contains__, reversed(self._dispatcher.ended))][::-1]

    def stop(self, number: int) -> list[int]:
        """Returns the runs that are due, now that they need not wait for this one."""
        if self._dispatcher.stop(number):
            return []
        del self.requests[number]
        self._groups[number][1].remove(number)
        return self._leave(number)

    def _leave(self, number: int) -> list[int]:
        left, members = self._groups.pop(number)
        left.remove(number)
        return [] if left else members
