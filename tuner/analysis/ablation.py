"""What a stored ablation shows."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from tuner.analysis.comparison import Comparison, Costs, compare_runs
from tuner.space import Value
from tuner.store.models import ABLATION_PHASE
from tuner.store.reader import StudyReader


@dataclass(frozen=True, kw_only=True)
class AblationStep:
    """A configuration on the path. The first is the default, and has no changes.

    Attributes:
        changes: The values that differ from the step before, or that it lacked.
        cost: The mean over the runs that gave one.
        share: This step's part of the winner's gain over the default; `None` if there is no gain.
        comparison: This step minus the one before.
    """

    trial: int
    changes: dict[str, Value]
    cost: float | None
    failed_runs: int
    share: float | None
    comparison: Comparison | None


@dataclass(frozen=True, kw_only=True)
class Ablation:
    """The path from the default to the winner. All steps made the same `runs_a_step` runs."""

    study: str
    runs: int
    runs_a_step: int
    steps: list[AblationStep]

    def to_dict(self) -> dict[str, Any]:
        """The document that ``--json`` prints."""
        return asdict(self)


def stored_ablation(stored: StudyReader) -> Ablation | None:
    """The latest one that leads to the present winner."""
    paths = [layout.trials for layout in stored.layouts() if layout.kind == ABLATION_PHASE]
    if not paths or paths[-1][-1] != stored.winner:
        return None
    path = paths[-1]
    runs = list(stored.runs_in(ABLATION_PHASE))
    made: dict[int, Costs] = {trial: {} for trial in path}
    for run in runs:
        made.get(run.trial, {})[run.instance, run.repeat] = run.cost
    shared = [slot for slot in made[path[0]] if all(slot in costs for costs in made.values())]
    costs = [{slot: made[trial][slot] for slot in shared} for trial in path]
    params = [trial.params for trial in stored.trials_numbered(path)]
    whole = compare_runs(costs[-1], costs[0], stored.study.settings).difference
    # As shares of a loss, the steps that help would seem to harm.
    gained = whole and (whole > 0) == stored.study.settings["maximize"]
    steps = []
    for place, trial in enumerate(path):
        before = params[max(place - 1, 0)]
        known = [cost for cost in costs[place].values() if cost is not None]
        step = (
            compare_runs(costs[place], costs[place - 1], stored.study.settings) if place else None
        )
        gain = step.difference if step else None
        steps.append(
            AblationStep(
                trial=trial,
                changes={k: v for k, v in params[place].items() if before.get(k) != v},
                cost=fmean(known) if known else None,
                failed_runs=len(shared) - len(known),
                share=gain / whole + 0.0 if whole and gained and gain is not None else None,
                comparison=step,
            )
        )
    return Ablation(study=stored.study.name, runs=len(runs), runs_a_step=len(shared), steps=steps)
