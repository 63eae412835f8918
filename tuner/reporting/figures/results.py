"""How configurations fare: on each instance, and in their measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tuner.analysis import (
    NO_CLASS,
    FrontPoint,
    Pair,
    Runs,
    StudyData,
    capped,
    costs_of,
    failed,
    grouped,
    mean_pair,
    measure_names,
    paired_by_instance,
    trial_runs,
)
from tuner.methods import mid_ranks
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.findings import front_measures
from tuner.reporting.wording import cost_name, number, trial_label
from tuner.store import RunRow

_MOST_ROWS, _MOST_COLUMNS, _MOST_POINTS, _MOST_CLASSES = 30, 80, 2000, 24
_FEW_POINTS = 50
# Of the measures' plots.
_MOST_PLOTS, _MOST_RUNS, _MOST_OWN_RUNS = 12, 400, 100
# There, of the other trials, the default and the winner.
_MARKERS: list[Trace] = [
    {"color": plot.FAINT, "size": 5, "opacity": 0.6},
    {"color": plot.DEFAULT, "size": 7},
    {"color": plot.TUNED, "size": 7},
]


@dataclass(frozen=True)
class Duel:
    """The winner against the default: on the test instances, or failing those on training ones."""

    on_test: bool
    plot: Plot


def heat_map(study_data: StudyData) -> Plot | None:
    """The trials with the most runs. The colour is a rank among all runs on that instance."""
    table, runs = study_data.cost_estimates, study_data.training
    if not len(runs):
        return None
    ordered = table.most_run
    fewest = table.runs[ordered[:_MOST_ROWS][-1]]
    more, tied = ordered[table.runs[ordered] > fewest], ordered[table.runs[ordered] == fewest]
    # Among trials with equally many runs, show poor ones too.
    tied = tied[plot.thinned(len(tied), _MOST_ROWS - len(more))]
    chosen = {*table.trials[more], *table.trials[tied], study_data.default}
    winner, ranked = study_data.winner, table.trials[table.order].tolist()
    trials = [*filter(None, [winner]), *(t for t in ranked if t in chosen and t != winner)]
    mine = runs[np.isin(runs["trial"], trials)]
    visited, visits = np.unique(mine["instance"], return_counts=True)
    columns = np.sort(visited[np.argsort(-visits, kind="stable")[:_MOST_COLUMNS]]).tolist()
    ranks = np.full((len(trials), len(columns)), np.nan)
    hover = [[""] * len(columns) for _ in trials]
    crosses: list[tuple[int, int]] = []
    sign = -1 if study_data.settings.maximize else 1
    for column, instance in enumerate(columns):
        scored = runs[(runs["instance"] == instance) & np.isfinite(runs["cost"])]
        percentiles = 100 * mid_ranks(sign * scored["cost"]) / len(scored)
        own = mine[mine["instance"] == instance]
        for trial in np.unique(own["trial"]).tolist():
            row, cell = trials.index(trial), own[own["trial"] == trial]
            costs = cell["cost"][np.isfinite(cell["cost"])]
            ranks[row, column] = percentiles[scored["trial"] == trial].mean() if len(costs) else 100
            result = number(costs.mean()) if len(costs) else "failed"
            if capped(cell).any():
                ranks[row, column], result = 100, f"capped at {result}"
            name = plot.text(study_data.instances[instance].name)
            hover[row][column] = f"{trial_label(study_data, trial)}<br>{name}<br>{result}"
            crosses += [(column, row)] * bool(failed(cell).any())
    cells = {
        "type": "heatmap",
        "z": 100 - ranks,  # so that the colour bar has the best on top, as the rows do
        "zmin": 0,
        "zmax": 100,
        "hovertext": hover,
        "hoverinfo": "text",
        "hoverongaps": False,
        "customdata": [[trial] * len(columns) for trial in trials],
        "xgap": 1,
        "ygap": 1,
        "colorscale": [[step / 4, colour] for step, colour in enumerate(plot.RAMP[::-1])],
        "colorbar": plot.ticks(["worst", "best"], [3, 97]) | {"thickness": 10, "outlinewidth": 0},
    }
    cross = {"symbol": "x", "color": plot.BAD, "size": 7}
    marks = plot.points([x for x, _ in crosses], [y for _, y in crosses], marker=cross)
    named = plot.thinned(len(columns), 12)
    labels = [plot.short(study_data.instances[columns[index]].name) for index in named]
    across = plot.axis("instance", range=[-0.5, len(columns) - 0.5], **plot.ticks(labels, named))
    down = plot.ticks(trial_label(study_data, t) for t in trials)
    layout = {
        "xaxis": across | {"showgrid": False},
        "yaxis": down | {"showgrid": False, "range": [len(trials) - 0.5, -0.5]},
    }
    label = "The rank of each trial on each training instance"
    return Plot(label, [cells, marks], layout, 150 + 16 * len(trials))


def duel(study_data: StudyData) -> Duel | None:
    if study_data.winner is None or study_data.default in (None, study_data.winner):
        return None
    for on_test in (True, False):
        tuned, default = (
            costs_of(trial_runs(study_data.stored, trial, on_test=on_test))
            for trial in (study_data.winner, study_data.default)
        )
        pairs = {i: mean_pair(seeds) for i, seeds in paired_by_instance(tuned, default).items()}
        if pairs:
            return Duel(on_test, _scatter(study_data, pairs))
    return None


def _scatter(study_data: StudyData, pairs: dict[int, Pair]) -> Plot:
    groups = grouped((study_data.instances[i].group_name or NO_CLASS, i) for i in pairs)
    if len(groups) > _MOST_CLASSES:
        groups = {NO_CLASS: list(pairs)}
    costs = [cost for pair in pairs.values() for cost in pair]
    ends = [min(costs), max(costs)]
    data = [plot.line(ends, ends, plot.FAINT, line={"dash": "dash", "width": 1})]
    for index, (name, members) in enumerate(groups.items()):
        shown = plot.some(members, _MOST_POINTS // len(groups))
        hover = [
            f"{plot.text(study_data.instances[i].name)}<br>tuned {number(pairs[i][0])}"
            f"<br>default {number(pairs[i][1])}"
            for i in shown
        ]
        legend = {"name": plot.short(name)} if len(groups) > 1 else {}
        size = 7 if len(pairs) > _FEW_POINTS else 10
        marker = {"color": plot.series(index), "size": size, "opacity": 0.7}
        tuned, default = zip(*(pairs[i] for i in shown), strict=True)
        data.append(plot.points(default, tuned, hover, marker=marker, **legend))
    layout = {
        "xaxis": plot.cost_axis("the default's cost", costs),
        "yaxis": plot.cost_axis("the tuned cost", costs),
    }
    return Plot("The tuned cost against the default's, for each instance", data, layout, 400)


def measures_against_cost(study_data: StudyData) -> list[Plot]:
    """A dot for each of a sample of the training runs, with the default's and winner's on top.

    A measure that never changes gets no plot.
    """
    runs, named = study_data.training, [study_data.default or 0, study_data.winner or 0]
    samples = [_sample(study_data, runs[~np.isin(runs["trial"], named)], _MOST_RUNS)]
    samples += [_sample(study_data, runs[runs["trial"] == t], _MOST_OWN_RUNS) for t in named]
    cost = cost_name(study_data.settings)
    plots = []
    for name in measure_names([run for sample in samples[::-1] for run in sample])[:_MOST_PLOTS]:
        data = [_run_dots(study_data, name, *each) for each in zip(samples, _MARKERS, strict=True)]
        if len({y for trace in data for y in trace["y"]}) < 2:
            continue
        layout = {
            "xaxis": plot.cost_axis(cost, (x for trace in data for x in trace["x"])),
            "yaxis": plot.cost_axis(plot.short(name), (y for trace in data for y in trace["y"])),
        }
        plots.append(Plot(f"The measure {name} of each run, against its {cost}", data, layout, 260))
    return plots


def _sample(study_data: StudyData, runs: Runs, most: int) -> list[RunRow]:
    numbers = plot.some(runs["number"][np.isfinite(runs["cost"]) & ~capped(runs)].tolist(), most)
    return [run for run in study_data.stored.runs_numbered(numbers) if run.measures]


def _run_dots(study_data: StudyData, name: str, sample: Sequence[RunRow], marker: Trace) -> Trace:
    runs = [run for run in sample if name in (run.measures or {})]
    values = [(run.measures or {})[name] for run in runs]
    hover = [
        f"{trial_label(study_data, run.trial)}"
        f"<br>{plot.short(study_data.instances[run.instance].name)}"
        f"<br>{number(value)} at {number(run.cost)}"
        for run, value in zip(runs, values, strict=True)
    ]
    trials = [run.trial for run in runs]
    return plot.points([run.cost for run in runs], values, hover, marker=marker, customdata=trials)


def front_plots(
    front: list[FrontPoint], default: FrontPoint | None, study_data: StudyData
) -> list[Plot]:
    """Of the test means, or else of the training means."""
    pairs = combinations(front_measures(study_data.settings).items() if front else (), 2)
    return [_front_plot(front, default, study_data.winner, dict(pair)) for pair in pairs]


def _front_plot(
    front: list[FrontPoint], default: FrontPoint | None, knee: int | None, titles: dict[str, str]
) -> Plot:
    x, y = titles

    def dots(name: str, points: list[FrontPoint], **marker: object) -> Trace:
        means = [point.test or point.train for point in points]
        hover = [
            "<br>".join([f"trial {p.trial}", *(f"{plot.text(n)}: {number(own[n])}" for n in own)])
            for p, own in zip(points, means, strict=True)
        ]
        across, up = ([own[measure] for own in means] for measure in (x, y))
        trials = [point.trial for point in points]
        return plot.points(across, up, hover, name=name, marker=marker, customdata=trials)

    knees = [point for point in front if point.trial == knee]
    data = [
        dots("front", front, color=plot.TUNED, size=9),
        dots("knee", knees, color=plot.TUNED, size=17, symbol="star"),
    ]
    if default:
        data.append(dots("default", [default], color=plot.DEFAULT, size=11, symbol="diamond"))
    layout = {
        f"{key}axis": plot.cost_axis(plot.short(title), (v for trace in data for v in trace[key]))
        for key, title in zip("xy", titles.values(), strict=True)
    }
    return Plot(f"The front: {y} against {x}", data, layout)
