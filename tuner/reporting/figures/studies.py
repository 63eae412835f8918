"""The figures of one study, and several studies against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tuner.analysis import (
    Comparison,
    CostModel,
    Costs,
    FrontPoint,
    RunTable,
    StudyData,
    estimate_costs,
    front_of,
    judge,
    shared_means,
    stored_ablation,
    trial_runs,
)
from tuner.formats import parameter_file_text
from tuner.records import InstanceSeed
from tuner.reporting.figures import parameters, plot, progress, results
from tuner.reporting.figures.plot import Plot
from tuner.reporting.findings import importance_of
from tuner.reporting.wording import estimate_name
from tuner.store import instance_identity
from tuner.study import criteria_of
from tuner.targets import Manifest, differences


class Figures:
    """All of a study's, for `parts/figures.html`. They outlive `study_data`."""

    def __init__(self, study_data: StudyData) -> None:
        model, space, stored = CostModel.of(study_data), study_data.space, study_data.stored
        self.measure = estimate_name(study_data)
        self.higher_is_better = study_data.higher_is_better
        self.estimated = not study_data.cost_estimates.exact.all()
        self.progress = progress.progress(study_data, model)
        self.curves = progress.winner_and_default(stored)

        self.importance = importance_of(model)
        free = [space.parameters[index].name for index in space.free]
        names = list(self.importance.shares if self.importance else free)
        names = names[: parameters.MOST_PARAMETERS]
        self.effects = parameters.effects(study_data, model, names) if model else []
        self.parallel = parameters.parallel_coordinates(study_data, names)
        self.ablation = stored_ablation(stored)
        self.ablation_path = parameters.ablation_path(self.ablation) if self.ablation else None
        self.main_effects, self.designs = parameters.main_effects(study_data)
        self.simplex = parameters.simplex_paths(study_data)

        self.heat_map = results.heat_map(study_data)
        self.duel = results.duel(study_data)
        self.measures = results.measures_against_cost(study_data)
        front, default = front_of(stored, criteria_of(study_data.settings))
        self.front = results.front_plots(front, default, study_data)
        self.front_files = _front_files(study_data, [*front, default] if default else front)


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
        if found := differences(Manifest.of(first.settings), Manifest.of(study.settings), "cost"):
            key = found[0].name
            why = f"Their costs do not compare, because they differ in the setting `{key}`."
            return SideBySide(why, [None] * len(studies), None)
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
    compared = (each.comparison for each in judged)
    against_first = [None, *(each if each and each.deciding_test else None for each in compared)]
    means, pairs = shared_means(tests)
    trained_on = {
        frozenset(own[: study.stored.training_instances])
        for study, own in zip(studies, numbers, strict=True)
    }
    differ = len({frozenset(instance for instance, _ in costs) for costs in tests if costs}) > 1
    obstacle, pooled = None, None
    if len(trained_on) > 1:
        obstacle = "Their training costs do not compare. They were trained on different instances."
    else:
        pooled = _progress(studies, numbers)
    return SideBySide(obstacle, against_first, pooled, differ, means, len(pairs))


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
        data.append(progress.incumbents(study, model, name=name, colour=colour))
    layout = {
        "xaxis": plot.axis("tuning runs", rangemode="tozero"),
        "yaxis": plot.cost_axis("mean training cost", (y for trace in data for y in trace["y"])),
    }
    return Plot("Each study's best cost against the runs spent", data, layout, 400)


def _front_files(study_data: StudyData, points: list[FrontPoint]) -> dict[int, str]:
    """The export of each row of the front's table. A report has no server to ask for them."""
    name, settings = study_data.stored.study.name, study_data.settings
    versions = study_data.stored.study.origin["target"]["versions"]
    return {
        point.trial: parameter_file_text(point.params, name, settings, "json", versions=versions)
        for point in points
    }
