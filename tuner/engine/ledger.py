"""What the engine knows of a study, rebuilt from the store."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from typing import NamedTuple

from tuner.engine.budget import Spent
from tuner.engine.setup import Setup
from tuner.methods.history import History, Result
from tuner.runs import Status
from tuner.space import Configuration
from tuner.store.models import WARM_START_PHASE, LayoutRow, TrialRow
from tuner.store.reader import Row, StudyReader
from tuner.store.writer import StudyWriter


class RunKey(NamedTuple):
    trial: int
    instance: int
    repeat: int
    cap: float | None


class Ended(NamedTuple):
    """What methods and budgets need of a stored run."""

    key: RunKey
    status: str
    cost: float | None
    seconds: float
    elapsed: float

    @classmethod
    def of(cls, run: Row) -> Ended:
        key = RunKey(run.trial, run.instance, run.repeat, run.cap)
        return cls(key, run.status, run.cost, run.seconds, run.elapsed)


_COLUMNS = ("number", "phase", *RunKey._fields, *Ended._fields[1:])


class Ledger:
    """The runs of an open phase since its last restart wait in `replay`. All others are history.

    Attributes:
        spent_at_opening: `spent` when the open phase began, if it has restarted since.
        sign: What turns a cost into one that is minimised, and back.
        next_run: The number that the next run asked for gets.
        scored: Whether any run has given a cost.
        last_gain: How many tuning runs had been made when the leader last changed.
    """

    def __init__(self, setup: Setup, stored: StudyReader) -> None:
        self._training = setup.instances.training
        self._least_seconds = setup.study.cap_step
        self.sign = -1 if setup.study.maximize else 1
        self.history = History(setup.instances.training)
        self.test_history = History(setup.instances.test)
        self.configurations = {row.number: Configuration(row.params) for row in stored.trials()}
        self.trials = {c: number for number, c in self.configurations.items()}
        self.default = self.configurations.get(stored.study.default_trial)
        self.phases = list(stored.phases())
        self.open_phase: Row = next((p for p in self.phases if p.state == "open"), None)
        self.spent = Spent()
        self.next_run = 0
        self.scored = False
        self.replay: dict[int, Ended] = {}
        open_number = self.open_phase and self.open_phase.number
        restart = (self.open_phase and self.open_phase.restart_run) or 0
        self.spent_at_opening: Spent | None = None
        inherited = {phase.number for phase in self.phases if phase.method == WARM_START_PHASE}
        uncounted = set(stored.uncounted_phases())
        for number, phase, *key, status, cost, seconds, elapsed in stored.run_figures(_COLUMNS):
            if phase in uncounted:
                self.next_run = number + 1
                continue
            ended = Ended(RunKey(*key), sys.intern(status), cost, seconds, elapsed)
            self.scored |= cost is not None and phase not in inherited
            if phase == open_number and number >= restart:
                self.replay[number] = ended
            else:
                if phase == open_number and self.spent_at_opening is None:
                    self.spent_at_opening = self.spent
                self.enter(ended, charged=phase not in inherited)
                self.next_run = number + 1
        self.layout_phases = [layout.phase for layout in stored.layouts()]
        leaders = stored.leaders()
        self.leader_count = len(leaders)
        self.stored_leader = self.configurations[leaders[-1].trial] if leaders else None
        settled = [
            row for row in leaders if row.phase != open_number and row.phase not in uncounted
        ]
        self.leader = self.configurations[settled[-1].trial] if settled else None
        if self.open_phase and restart:
            self.leader = self.configurations.get(self.open_phase.restart_trial)
        self.last_gain: int = max((r.runs for r in leaders if r.runs <= self.spent.runs), default=0)

    def number_trials(
        self, configurations: Iterable[Configuration], writer: StudyWriter, phase: int, origin: str
    ) -> None:
        """Store the configurations that are new, as trials."""
        rows = []
        for configuration in configurations:
            if configuration not in self.trials:
                trial = self.trials[configuration] = len(self.trials) + 1
                self.configurations[trial] = configuration
                rows.append(
                    {
                        "number": trial,
                        "params": dict(configuration),
                        "phase": phase,
                        "origin": origin,
                    }
                )
        if rows:
            writer.add(TrialRow, rows)

    def add_layout(
        self, kind: str, configurations: Iterable[Configuration], writer: StudyWriter, phase: int
    ) -> None:
        row = {"kind": kind, "trials": [self.trials[each] for each in configurations]}
        writer.add(LayoutRow, [{**row, "number": len(self.layout_phases), "phase": phase}])
        self.layout_phases.append(phase)

    def enter(self, ended: Ended, *, charged: bool = True) -> None:
        """Add a run to the history, and charge it if it is a tuning run."""
        key = ended.key
        cost = math.nan if ended.cost is None else self.sign * ended.cost
        timed_out = ended.status == Status.TIMEOUT and ended.cost is not None
        result = Result(cost, ended.seconds, ended.status == Status.CAPPED, timed_out)
        if key.instance < self._training:
            history, instance = self.history, key.instance
            if charged:
                runs, clock, seconds = self.spent
                # Runs that report no time at all would never use up a budget in seconds.
                seconds += ended.seconds or self._least_seconds
                self.spent = Spent(runs + 1, max(clock, ended.elapsed), seconds)
        else:
            history, instance = self.test_history, key.instance - self._training
        history.add(
            self.configurations[key.trial], key.repeat * history.instances + instance, result
        )

    def mean_cost(self, configuration: Configuration) -> float | None:
        """Over its training runs that gave one, in the target's own sign."""
        mean = self.history.mean_cost(configuration)
        return None if math.isnan(mean) else self.sign * mean
