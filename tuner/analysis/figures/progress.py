"""The best cost against the runs spent."""

from __future__ import annotations

from typing import Any

import numpy as np

from tuner.analysis.evidence import Evidence
from tuner.analysis.figures import plot
from tuner.analysis.figures.plot import Plot, Trace
from tuner.analysis.importance import CostModel
from tuner.analysis.wording import counted, number

_MOST_TRIALS, _MOST_LEADERS, _MOST_LABELLED_PHASES = 1200, 400, 6


def progress(evidence: Evidence, model: CostModel | None) -> Plot | None:
    table, runs = evidence.standings, evidence.tuning
    if not len(runs) or not np.isfinite(table.estimates).any():
        return None
    trials, first = np.unique(runs["trial"], return_index=True)
    kept = plot.thinned(len(trials), _MOST_TRIALS)
    rows = np.searchsorted(table.trials, trials[kept])
    hover = [
        f"{evidence.label(table.trials[row])}<br>{'' if table.exact[row] else 'about '}"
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
        leaders(evidence, model, name="best so far", colour=plot.TUNED),
    ]
    if evidence.default in table.trials:
        ends = [0, len(runs)], _steady_costs(evidence, model, [evidence.default or 0] * 2)
        data.append(plot.line(*ends, plot.DEFAULT, name="default", line={"dash": "dash"}))
    layout = {
        "xaxis": plot.axis("tuning runs", range=[0, len(runs) * 1.01]),
        "yaxis": plot.cost_axis(evidence.measure, table.estimates[rows]),
        **_phase_marks(evidence),
    }
    return Plot(f"The {evidence.measure} of each trial, against the runs spent", data, layout, 380)


def leaders(evidence: Evidence, model: CostModel | None, *, name: str, colour: str) -> Trace:
    """A step line through the trials that led in turn."""
    led = [evidence.leaders[i] for i in plot.thinned(len(evidence.leaders), _MOST_LEADERS)]
    steps = _early_leaders(evidence) + [(row.runs, row.trial) for row in led]
    spent, trials = [runs for runs, _ in steps], [trial for _, trial in steps]
    if steps:
        spent, trials = [*spent, max(len(evidence.tuning), spent[-1])], [*trials, trials[-1]]
    costs = _steady_costs(evidence, model, trials)
    hover = [f"{evidence.label(t)}<br>{number(c)}" for t, c in zip(trials, costs, strict=True)]
    style = {"shape": "hv", "width": 2.5}
    return plot.line(spent, costs, colour, hover, name=name, line=style, customdata=trials)


def _early_leaders(evidence: Evidence) -> list[tuple[int, int]]:
    """A method names no leader until its first batch ends, which may be the whole study."""
    table, ran = evidence.standings, evidence.tuning["trial"].tolist()
    ends = {trial: spent for spent, trial in enumerate(ran, start=1)}
    named = evidence.leaders[0].runs if evidence.leaders else len(ran) + 1
    steps: list[tuple[int, int]] = []
    sound = table.exact & (table.failures == 0)
    for trial in table.trials[table.order[sound[table.order]]].tolist():
        if ends.get(trial, named) < (steps[-1][0] if steps else named):
            steps.append((ends[trial], trial))
    return steps[::-1]


def _steady_costs(evidence: Evidence, model: CostModel | None, trials: list[int]) -> list[float]:
    """A trial that led after one lucky run is judged by the model, which knows its neighbours."""
    table = evidence.standings
    costs = dict(zip(trials, evidence.estimates(trials), strict=True))
    partial = sorted(set(trials) - set(table.trials[table.exact].tolist()))
    rows = [t for t in evidence.stored.trials_numbered(partial) if evidence.space.covers(t.params)]
    if model and rows:
        costs |= zip((trial.number for trial in rows), model.costs(rows), strict=True)
    return [costs[trial] for trial in trials]


def _phase_marks(evidence: Evidence) -> dict[str, Any]:
    shapes, labels, start = [], [], 0
    for place, phase in enumerate(evidence.stored.tuning_phases()):
        end = start + int(np.count_nonzero(evidence.tuning["phase"] == phase.number))
        if place % 2:
            band = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper"}
            shapes.append(
                band | {"fillcolor": "var(--band)", "line": {"width": 0}, "layer": "below"}
            )
        if end > start and place < _MOST_LABELLED_PHASES:
            corner = {"x": start, "y": 1, "yref": "paper", "xanchor": "left", "yanchor": "top"}
            labels.append(corner | {"text": f"<b>{phase.method}</b>", "showarrow": False})
        start = end
    return {"shapes": shapes, "annotations": labels}
