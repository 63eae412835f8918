"""Making the runs of an ablation. They explain a finished study, and never change its answer."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tuner.engine.budget import Step
from tuner.engine.extra_runs import ExtraRuns, holding
from tuner.engine.ledger import RunKey
from tuner.engine.progress import Listener, Meter
from tuner.engine.restore import restore
from tuner.engine.setup import Setup
from tuner.engine.versions import versions
from tuner.errors import InputError, quoted
from tuner.executors.base import Placement
from tuner.methods.ablation import LEAST_WIDTH, changes_between, greedy_path, most_trials
from tuner.methods.history import History, Result
from tuner.methods.objective import Objective
from tuner.space import Configuration
from tuner.store.database import Database, Storage
from tuner.store.models import ABLATION_PHASE, PhaseRow
from tuner.store.reader import StudyReader, read_study
from tuner.store.writer import StudyWriter
from tuner.study import Study
from tuner.targets.registry import find_solver
from tuner.targets.solver import legal_space

# Seeds that tuning never saw, so that the winner's luck on those does not count.
_FIRST_REPEAT = 1_000_000
_FEWEST_SLOTS, _ENOUGH_SLOTS = 2, 16


def ablate_study(
    name: str,
    storage: Storage,
    place: Placement,
    on_progress: Listener,
    *,
    budget: int | None,
    study: Study | None,
) -> None:
    with Database(storage) as database:
        with read_study(database, name) as stored:
            row, instances = stored.study, stored.instances()
            ends = _ends(stored)
        changes = len(changes_between(*ends))
        setup = restore(row, instances, database, study, as_stored=True, call="ablate")
        slots, width = _plan(setup, changes, budget)
        with place.executor(setup.workload, setup.study.workers) as executor:
            executor.wait_until_ready()
            with holding(database, row) as writer:
                step = Step(ABLATION_PHASE, len(slots) * most_trials(changes, width))
                meter = Meter(name, [step], 0, on_progress)
                runs = ExtraRuns(setup, executor, writer, meter, ABLATION_PHASE)
                _Ablation(setup, writer, runs, slots).run(ends, width)


def _ends(stored: StudyReader) -> tuple[Configuration, Configuration]:
    """The default and the winner, if there is a path between them to explain."""
    study, problem = stored.study, None
    if stored.state != "finished":
        problem = f"is {stored.state}. Ablation needs its final winner, so finish it first"
    elif study.default_trial is None:
        problem = "has no default to start from. Give every parameter one, and tune again"
    elif (winner := stored.winner) in (None, study.default_trial):
        problem = "found nothing better than the default, so there is no change to explain"
    if problem or winner is None:
        raise InputError(f"study {quoted(study.name)} {problem}")
    return Configuration(stored.params(study.default_trial)), Configuration(stored.params(winner))


def _plan(setup: Setup, changes: int, budget: int | None) -> tuple[list[int], int]:
    """The slots that each configuration runs on, and how many changes a later step tries."""
    slots = setup.task.slots(max(setup.task.trial_size, _ENOUGH_SLOTS))
    least = most_trials(changes, LEAST_WIDTH)
    budget = budget or max(setup.task.roomy_runs, least * _ENOUGH_SLOTS)
    if budget < (needed := least * min(len(slots), _FEWEST_SLOTS)):
        problem = f"a budget of {budget} runs is too small to ablate {changes} changes"
        raise InputError(f"{problem}. Raise it to {needed} or more")
    affordable = budget // min(len(slots), _ENOUGH_SLOTS)
    widths = (w for w in range(changes, LEAST_WIDTH, -1) if most_trials(changes, w) <= affordable)
    width = next(widths, LEAST_WIDTH)
    return slots[: budget // most_trials(changes, width)], width


class _Ablation:
    """Runs of earlier ablations, whole or interrupted, are not made again."""

    def __init__(
        self, setup: Setup, writer: StudyWriter, runs: ExtraRuns, slots: list[int]
    ) -> None:
        self._setup, self._writer, self._runs, self._slots = setup, writer, runs, slots
        self._ledger = runs.ledger
        self._phase = len(self._ledger.phases)
        self._history = History(setup.instances.training)

    def run(self, ends: tuple[Configuration, Configuration], width: int) -> None:
        ledger, study, space = self._ledger, self._setup.study, self._setup.task.space
        if study.algo and not space.allows(ends[0]):
            space = legal_space(find_solver(study.algo, study.problem))
        row = {"step": -1, "method": ABLATION_PHASE, "state": "finished", "versions": versions()}
        self._writer.add(PhaseRow, [{"number": self._phase, **row}])
        path = greedy_path(space, *ends, self._score, width)
        ledger.add_layout(ABLATION_PHASE, path, self._writer, self._phase)

    def _score(self, configurations: Sequence[Configuration]) -> Sequence[float]:
        ledger, history = self._ledger, self._history
        ledger.number_trials(configurations, self._writer, self._phase, ABLATION_PHASE)
        keys = {(c, slot): self._key(c, slot) for c in configurations for slot in self._slots}
        self._runs.make(keys.values(), self._phase)
        for (configuration, slot), key in keys.items():
            if history.missing(configuration, [slot]):
                cost = self._runs.known[key].cost
                history.add(
                    configuration, slot, Result(math.nan if cost is None else ledger.sign * cost, 0)
                )
        costs = history.costs(configurations, self._slots)
        return list(Objective(self._setup.task.objective, history).values(self._slots, costs))

    def _key(self, configuration: Configuration, slot: int) -> RunKey:
        repeat, instance = divmod(slot, self._history.instances)
        return RunKey(self._ledger.trials[configuration], instance, _FIRST_REPEAT + repeat, None)
