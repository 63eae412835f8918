"""What a stored ablation shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from tuner.analysis.comparison import Comparison
from tuner.analysis.findings import single_winner_of
from tuner.analysis.judgement import judge
from tuner.analysis.run_table import TrialTable, runs_by_trial, table_of
from tuner.records import InstanceSeed, Result, Status
from tuner.space import Configuration, Value
from tuner.store import ABLATION_PHASE, StudyReader


@dataclass(frozen=True, kw_only=True)
class AblationStep:
    """One configuration on the path of an `Ablation`. The first is the default.

    Attributes:
        trial: The configuration's number, as ``--trial`` takes it.
        changes: The values that differ from the step before, or that it lacked.
        cost: The mean cost, over the runs in which every step gave one.
        failed_runs: How many of its runs gave no cost.
        share: This step's part of the winner's gain over the default, on the objective's scale. It
            is `None` for the first step, and if there is no gain.
        comparison: This step minus the one before. Its tests allow for the number of steps.
    """

    trial: int
    changes: dict[str, Value]
    cost: float | None
    failed_runs: int
    share: float | None
    comparison: Comparison | None


@dataclass(frozen=True, kw_only=True)
class Ablation:
    """What `ablate` found: a path from the default to the winner, one change at a time.

    Attributes:
        study: The study's name.
        runs: All the runs that the ablation made.
        runs_a_step: The runs of each step. All steps ran on the same instances and seeds.
        steps: The configurations on the path, starting with the default.
        mean_runs: How many of a step's runs its cost and share cover.
        objective: The study's objective, on whose scale the shares are.
    """

    study: str
    runs: int
    runs_a_step: int
    steps: list[AblationStep]
    mean_runs: int = 0
    objective: str = "mean"

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def stored_ablation(stored: StudyReader) -> Ablation | None:
    """The latest one that leads to the present winner."""
    paths = [layout.trials for layout in stored.layouts() if layout.kind == ABLATION_PHASE]
    if not paths or paths[-1][-1] != single_winner_of(stored):
        return None
    path = paths[-1]
    runs = list(stored.runs_in(ABLATION_PHASE))
    table = table_of(stored, runs_by_trial(runs, path), these_instances=True).shared(path)
    params = [trial.params for trial in stored.trials_numbered(path)]
    means, scored = table.means()
    shares = _shares(table, scored) if scored and None not in means.values() else {}
    steps = []
    for place, trial in enumerate(path):
        before = params[max(place - 1, 0)]
        step = judge(table, path[place - 1], comparisons=len(path) - 1)[trial]
        steps.append(
            AblationStep(
                trial=trial,
                changes={k: v for k, v in params[place].items() if (k, v) not in before.items()},
                cost=means[trial],
                failed_runs=[*table.costs[trial].values()].count(None),
                share=shares.get(place),
                comparison=step.comparison if place else None,
            )
        )
    return Ablation(
        study=stored.study.name,
        runs=len(runs),
        runs_a_step=len(table.pairs()),
        steps=steps,
        mean_runs=len(scored),
        objective=table.objective,
    )


def _shares(table: TrialTable, pairs: Sequence[InstanceSeed]) -> dict[int, float]:
    """By the step's place. A loss has none, or the steps that help would seem to harm."""
    import numpy as np  # which `tune list` does without

    from tuner.methods import History, Objective

    best_known = [table.sign * cost for cost in table.best_known.values()]
    history = History(max(instance for instance, _ in pairs) + 1)
    costs = np.array([[own[pair] for pair in pairs] for own in table.costs.values()], dtype=float)
    costs *= table.sign
    for place, row in enumerate(costs.tolist()):
        for pair, cost in zip(pairs, row, strict=True):
            history.add(Configuration({"step": place}), pair, Result(Status.OK, cost))
    scores = Objective(table.objective, history, best_known).scores(pairs, costs).mean(axis=1)
    whole = scores[0] - scores[-1]
    return dict(enumerate((-np.diff(scores) / whole + 0.0).tolist(), start=1)) if whole > 0 else {}
