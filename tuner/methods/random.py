"""Random search: the baseline that any other method should beat.

Source:
    Bergstra and Bengio (2012). Random search for hyper-parameter optimization. Journal of Machine
    Learning Research 13.
"""

from __future__ import annotations

from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.racing import Stages, run_stages
from tuner.methods.trials import Trials

# A small budget is better spent on many configurations than on many instances.
_FEWEST_PAIRS = 8
_TRIALS_WANTED = 40
_RUNS_A_BATCH = 256


def minimum_runs(task: Task) -> int:
    return max(2, len(task.starts)) * min(task.trial_size, _FEWEST_PAIRS)


def default_runs(task: Task) -> int:
    return task.classic_runs


def search(phase: Phase) -> None:
    trials = Trials(phase, phase.subset(runs_per_pair=_TRIALS_WANTED, at_least=_FEWEST_PAIRS))
    size = max(phase.task.batch_size, _RUNS_A_BATCH // len(trials.pairs))

    def start(busy: bool) -> Stages | None:
        if busy and not trials.can_begin_more:
            return None
        batch = trials.starts
        while len(batch) < size and (configuration := trials.untried()) is not None:
            batch.append(configuration)
        return trials.stages(batch, "random") if batch else None

    run_stages(phase, start)
    phase.note = NOTHING_NEW
