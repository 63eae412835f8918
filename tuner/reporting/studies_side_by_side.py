"""Several studies against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tuner.analysis import (
    Comparison,
    CostModel,
    Costs,
    RunTable,
    StudyData,
    estimate_costs,
    judge,
    shared_means,
    trial_runs,
)
from tuner.records import InstanceSeed
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot
from tuner.reporting.figures.progress import incumbents
from tuner.store import instance_identity
from tuner.targets import other_cost_setting


@dataclass(frozen=True)
class SideBySide:
    """Costs are set against each other only where they mean the same.

    Attributes:
        obstacle: Why the studies' runs do not compare, if they do not.
        against_first: Each winner minus the first study's, on the test instances that they share.
        progress: All on one scale, if they trained on the same instances.
        tests_differ: Whether they were tested on different instances.
        means: The winners' mean test costs over the `mean_runs` runs in which all gave one.
    """

    obstacle: str | None
    against_first: list[Comparison | None]
    progress: Plot | None
    tests_differ: bool = False
    means: Sequence[float | None] = ()
    mean_runs: int = 0


def side_by_side(studies: Sequence[StudyData]) -> SideBySide:
    first, others = studies[0], studies[1:]
    for study in others:
        if key := other_cost_setting(first.settings, study.settings):
            obstacle = f"Their costs do not compare, because they differ in the setting `{key}`."
            return SideBySide(obstacle, [None] * len(studies), None)
    shared: dict[object, int] = {}
    numbers = [
        [shared.setdefault(instance_identity(i._asdict()), len(shared)) for i in study.instances]
        for study in studies
    ]
    tests: list[Costs] = [
        {
            InstanceSeed(own[i], repeat): run.cost
            for (i, repeat), run in trial_runs(study.stored, study.winner, on_test=True).items()
        }
        for study, own in zip(studies, numbers, strict=True)
    ]
    table = RunTable(
        dict(enumerate(tests)),
        objective=first.settings.objective,
        maximize=first.settings.maximize,
        best_known={numbers[0][i]: cost for i, cost in first.stored.best_known.items()},
    )
    _, *judged = judge(table, 0, comparisons=len(others)).values()
    results = (each.comparison for each in judged)
    against_first = [None, *(each if each and each.deciding_test else None for each in results)]
    means, instance_seeds = shared_means(tests)
    trained_on = {
        frozenset(own[: study.stored.training_instances()])
        for study, own in zip(studies, numbers, strict=True)
    }
    differ = len({frozenset(instance for instance, _ in costs) for costs in tests if costs}) > 1
    if len(trained_on) > 1:
        obstacle = "Their training costs do not compare. They were trained on different instances."
        return SideBySide(obstacle, against_first, None, differ, means, len(instance_seeds))
    return SideBySide(
        None, against_first, _progress(studies, numbers), differ, means, len(instance_seeds)
    )


def _progress(studies: Sequence[StudyData], numbers: list[list[int]]) -> Plot | None:
    """All the studies' runs are pooled, so that each incumbent is judged by the same yardstick."""
    stride = 1 + max(int(study.training["trial"].max(initial=0)) for study in studies)
    parts = [study.training.copy() for study in studies]
    for place, runs in enumerate(parts):
        runs["trial"] += place * stride
        runs["instance"] = np.array(numbers[place])[runs["instance"]]
    if not any(map(len, parts)):
        return None
    maximize = studies[0].settings.maximize
    table = estimate_costs(np.concatenate(parts), objective="mean", maximize=maximize)
    data = []
    for place, study in enumerate(studies):
        name, colour = plot.short(study.stored.study.name), plot.series(place)
        study.cost_estimates = table.between(place * stride, (place + 1) * stride)
        model = None if study.cost_estimates.complete.all() else CostModel.of(study)
        data.append(incumbents(study, model, name=name, colour=colour))
    layout = {
        "xaxis": plot.axis("tuning runs", rangemode="tozero"),
        "yaxis": plot.cost_axis("mean training cost", (y for trace in data for y in trace["y"])),
    }
    return Plot("Each study's best cost against the runs spent", data, layout, 400)
