"""Random search: the baseline that any other method should beat."""

from __future__ import annotations

from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.trials import Trials

HAS_FINAL_RACE = False

# A small budget is better spent on many configurations than on many instances.
_FEWEST_SLOTS = 8
_TRIALS_WANTED = 40
_RUNS_A_BATCH = 256


def minimum_runs(task: Task) -> int:
    return 2 * min(task.trial_size, _FEWEST_SLOTS)


def default_runs(task: Task) -> int:
    return task.classic_runs


def search(phase: Phase) -> None:
    trials = Trials(phase, phase.subset(runs_per_slot=_TRIALS_WANTED, at_least=_FEWEST_SLOTS))
    size = max(phase.task.batch_size, _RUNS_A_BATCH // len(trials.slots))
    batch = trials.starts
    while True:
        while len(batch) < size and (configuration := trials.untried()) is not None:
            batch.append(configuration)
        if not batch:
            phase.note = NOTHING_NEW
            return
        trials.score(batch, "random")
        batch = []
