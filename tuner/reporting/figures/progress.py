"""The best cost against what was spent: a study's runs, or the effort within a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tuner.analysis import CostModel, SharedCurves, StudyData, shared_curves
from tuner.methods import Floats
from tuner.records import Curve
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import counted, estimate_name, number, trial_label
from tuner.store import StudyReader
from tuner.study import StoredSettings
from tuner.targets import CurveSettings

_MOST_TRIALS, _MOST_INCUMBENTS, _MOST_LABELLED_PHASES = 1200, 400, 6
_STEPS, _DECADES, _MOST_RUNS = 100, 3, 1000
# Past this factor between instances, a band of plain costs would show only their sizes.
_ALIKE = 2


def progress(study_data: StudyData, model: CostModel | None) -> Plot | None:
    table, runs = study_data.cost_estimates, study_data.tuning
    if not len(runs) or not np.isfinite(table.estimates).any():
        return None
    trials, first = np.unique(runs["trial"], return_index=True)
    # A trial whose runs were all stopped early has no estimate.
    kept = np.flatnonzero(np.isin(trials, table.trials))
    kept = kept[plot.thinned(len(kept), _MOST_TRIALS)]
    rows = np.searchsorted(table.trials, trials[kept])
    hover = [
        f"{trial_label(study_data, table.trials[row])}<br>{'' if table.exact[row] else 'about '}"
        f"{number(table.estimates[row])}, from {counted(table.runs[row], 'run')}"
        for row in rows
    ]
    dots = {"color": plot.FAINT, "size": 5, "opacity": 0.7}
    costs, measure = table.estimates[rows], estimate_name(study_data)
    options = {"name": "trials", "customdata": trials[kept], "marker": dots}
    data = [
        plot.points(first[kept] + 1, costs, hover, **options),
        incumbents(study_data, model, name="best so far", colour=plot.TUNED),
    ]
    if study_data.default in table.trials:
        ends = [0, len(runs)], _steady_costs(study_data, model, [study_data.default or 0] * 2)
        row = np.searchsorted(table.trials, study_data.default or 0)
        basis = f", estimated from {counted(table.runs[row], 'run')}"
        name = "default" if table.complete[row] else f"default{basis}"
        data.append(plot.line(*ends, plot.DEFAULT, name=name, line={"dash": "dash"}))
    layout = {
        "xaxis": plot.axis("tuning runs", range=[0, len(runs) * 1.01]),
        "yaxis": plot.cost_axis(measure, costs),
        **_phase_marks(study_data),
    }
    return Plot(f"The {measure} of each trial, against the runs spent", data, layout, 380)


def incumbents(study_data: StudyData, model: CostModel | None, *, name: str, colour: str) -> Trace:
    """A step line through the trials that led in turn."""
    led = plot.some(study_data.incumbents, _MOST_INCUMBENTS)
    steps = _early_incumbents(study_data) + [(row.runs, row.trial) for row in led]
    spent, trials = [runs for runs, _ in steps], [trial for _, trial in steps]
    if steps:
        spent, trials = [*spent, max(len(study_data.tuning), spent[-1])], [*trials, trials[-1]]
    costs = _steady_costs(study_data, model, trials)
    hover = [
        f"{trial_label(study_data, t)}<br>{number(c)}" for t, c in zip(trials, costs, strict=True)
    ]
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
    plain = (trial for trial in study_data.stored.trials_numbered(partial) if not trial.rule)
    rows = [trial for trial in plain if study_data.space.covers(trial.params)]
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
            style = {"fillcolor": "var(--band)", "line": {"width": 0}, "layer": "below"}
            shapes.append(band | style)
        if end > start and place < _MOST_LABELLED_PHASES:
            corner = {"x": start, "y": 1, "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
            labels.append(corner | {"text": f"<b>{phase.method}</b>", "showarrow": False})
        start = end
    return {"shapes": shapes, "annotations": labels, "legend": {"y": 1.08}}


@dataclass(frozen=True)
class CurvesFigure:
    plot: Plot
    on_test: bool
    runs: int
    is_relative: bool


def winner_and_default(stored: StudyReader) -> CurvesFigure | None:
    """Each as a median over its runs, with a band between the quartiles."""
    curves, settings = shared_curves(stored), stored.study.settings
    if curves is None:
        return None
    rows = plot.thinned(len(curves.tuned), _MOST_RUNS)
    tuned, default = (plot.some(own, _MOST_RUNS) for own in (curves.tuned, curves.default))
    if (efforts := shared_efforts([*tuned, *default])) is None:
        return None
    units = _units(curves)
    worst, unit = -np.inf if settings.maximize else np.inf, 1 if units is None else units[rows]
    data, shown = list[Trace](), list[float]()
    for name, own, colour in (("default", default, plot.DEFAULT), ("winner", tuned, plot.TUNED)):
        if own:
            costs = np.array([costs_at(curve, efforts, worst) for curve in own]).T / unit
            quartiles = np.quantile(costs, [0.25, 0.5, 0.75], axis=1, method="nearest")
            low, middle, high = quartiles
            hover = curve_hover(name, efforts, middle)
            data.append(plot.band(efforts, low, high, colour, legendgroup=name))
            data.append(plot.line(efforts, middle, colour, hover, name=name, legendgroup=name))
            shown += quartiles.ravel().tolist()
    title = "best cost"
    if units is not None:
        title += " / the default's final cost" if default else " / its final cost"
    layout = {
        "xaxis": plot.axis(effort_name(settings), type="log"),
        "yaxis": plot.cost_axis(title, shown),
    }
    figure = Plot("The best cost against effort, for the winner and the default", data, layout)
    return CurvesFigure(figure, curves.on == "test", len(rows), units is not None)


def run_curve(curve: Curve, settings: StoredSettings) -> Plot:
    efforts, costs = zip(*curve, strict=True)
    hover = [f"{number(cost)} at {number(effort)}" for effort, cost in curve]
    style = {"line": {"shape": "hv"}, "mode": "lines+markers", "marker": {"size": 4}}
    layout = {
        "xaxis": plot.cost_axis(effort_name(settings), efforts),
        "yaxis": plot.cost_axis("best cost", costs),
    }
    data = [plot.line(efforts, costs, plot.TUNED, hover, **style)]
    return Plot("The run's best cost against effort", data, layout, 280)


def _units(curves: SharedCurves) -> Floats | None:
    """For each run, the mean final cost of the default on its instance, if those differ widely."""
    finals = np.array([curve[-1][1] for curve in curves.default or curves.tuned])
    instances = np.unique(curves.instances, return_inverse=True)[1]
    units = np.abs(np.bincount(instances, finals) / np.bincount(instances))[instances]
    has_one_sign = finals.min() >= 0 or finals.max() <= 0
    if not has_one_sign or units.max() <= _ALIKE * units.min():
        return None
    return np.where(units > 0, units, units[units > 0].min())


def shared_efforts(curves: Sequence[Curve]) -> Floats | None:
    """Where to read curves, for a logarithmic axis."""
    last = max((curve[-1][0] for curve in curves), default=0)
    first = min((effort for curve in curves for effort, _ in curve[:2] if effort > 0), default=last)
    return np.geomspace(max(first, last / 10**_DECADES), last, _STEPS) if last else None


def costs_at(curve: Curve, efforts: Floats, before: float) -> Floats:
    own, costs = np.reshape(curve, (-1, 2)).T
    return np.asarray(np.r_[before, costs][np.searchsorted(own, efforts, side="right")])


def curve_hover(name: str, efforts: Floats, costs: Floats) -> list[str]:
    return [f"{name}: {number(c)} at {number(e)}" for e, c in zip(efforts, costs, strict=True)]


def effort_name(settings: StoredSettings) -> str:
    if CurveSettings.of(settings).counts_seconds:
        return "seconds"
    return "evaluations" if settings.algo else "effort"
