"""The best cost against the runs spent."""

from __future__ import annotations

from typing import Any

import numpy as np

from tuner.analysis import CostModel, StudyData
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import counted, number

_MOST_TRIALS, _MOST_INCUMBENTS, _MOST_LABELLED_PHASES = 1200, 400, 6


def progress(study_data: StudyData, model: CostModel | None) -> Plot | None:
    table, runs = study_data.cost_estimates, study_data.tuning
    if not len(runs) or not np.isfinite(table.estimates).any():
        return None
    trials, first = np.unique(runs["trial"], return_index=True)
    kept = plot.thinned(len(trials), _MOST_TRIALS)
    rows = np.searchsorted(table.trials, trials[kept])
    hover = [
        f"{study_data.label(table.trials[row])}<br>{'' if table.exact[row] else 'about '}"
        f"{number(table.estimates[row])}, from {counted(table.runs[row], 'run')}"
        for row in rows
    ]
    data = [
        plot.points(
            first[kept] + 1,
            table.estimates[rows],
            hover,
            name="trials",
            customdata=trials[kept],
            marker={"color": plot.FAINT, "size": 5, "opacity": 0.7},
        ),
        incumbents(study_data, model, name="best so far", colour=plot.TUNED),
    ]
    if study_data.default in table.trials:
        ends = [0, len(runs)], _steady_costs(study_data, model, [study_data.default or 0] * 2)
        data.append(plot.line(*ends, plot.DEFAULT, name="default", line={"dash": "dash"}))
    layout = {
        "xaxis": plot.axis("tuning runs", range=[0, len(runs) * 1.01]),
        "yaxis": plot.cost_axis(study_data.measure, table.estimates[rows]),
        **_phase_marks(study_data),
    }
    return Plot(
        f"The {study_data.measure} of each trial, against the runs spent", data, layout, 380
    )


def incumbents(study_data: StudyData, model: CostModel | None, *, name: str, colour: str) -> Trace:
    """A step line through the trials that led in turn."""
    led = [
        study_data.incumbents[i] for i in plot.thinned(len(study_data.incumbents), _MOST_INCUMBENTS)
    ]
    steps = _early_incumbents(study_data) + [(row.runs, row.trial) for row in led]
    spent, trials = [runs for runs, _ in steps], [trial for _, trial in steps]
    if steps:
        spent, trials = [*spent, max(len(study_data.tuning), spent[-1])], [*trials, trials[-1]]
    costs = _steady_costs(study_data, model, trials)
    hover = [f"{study_data.label(t)}<br>{number(c)}" for t, c in zip(trials, costs, strict=True)]
    style = {"shape": "hv", "width": 2.5}
    return plot.line(spent, costs, colour, hover, name=name, line=style, customdata=trials)


def _early_incumbents(study_data: StudyData) -> list[tuple[int, int]]:
    """A method names no incumbent until its first batch ends, which may be the whole study."""
    table, ran = study_data.cost_estimates, study_data.tuning["trial"].tolist()
    ends = {trial: spent for spent, trial in enumerate(ran, start=1)}
    named = study_data.incumbents[0].runs if study_data.incumbents else len(ran) + 1
    steps: list[tuple[int, int]] = []
    sound = table.complete & (table.failures == 0)
    for trial in table.trials[table.order[sound[table.order]]].tolist():
        if ends.get(trial, named) < (steps[-1][0] if steps else named):
            steps.append((ends[trial], trial))
    return steps[::-1]


def _steady_costs(study_data: StudyData, model: CostModel | None, trials: list[int]) -> list[float]:
    """A trial that led after one lucky run is judged by the model, which knows its neighbours."""
    table = study_data.cost_estimates
    costs = dict(zip(trials, study_data.estimates(trials), strict=True))
    partial = sorted(set(trials) - set(table.trials[table.complete].tolist()))
    rows = [
        trial
        for trial in study_data.stored.trials_numbered(partial)
        if not trial.rule and study_data.space.covers(trial.params)
    ]
    if model and rows:
        costs |= zip((trial.number for trial in rows), model.costs(rows), strict=True)
    return [costs[trial] for trial in trials]


def _phase_marks(study_data: StudyData) -> dict[str, Any]:
    """The names stand between the plot and its legend, where no line crosses them."""
    shapes, labels, start = [], [], 0
    phases = study_data.stored.tuning_phases()
    if len(phases) < 2:
        return {}
    for place, phase in enumerate(phases):
        end = start + int(np.count_nonzero(study_data.tuning["phase"] == phase.number))
        if place % 2:
            band = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper"}
            shapes.append(
                band | {"fillcolor": "var(--band)", "line": {"width": 0}, "layer": "below"}
            )
        if end > start and place < _MOST_LABELLED_PHASES:
            corner = {"x": start, "y": 1, "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
            labels.append(corner | {"text": f"<b>{phase.method}</b>", "showarrow": False})
        start = end
    return {"shapes": shapes, "annotations": labels, "legend": {"y": 1.08}}
