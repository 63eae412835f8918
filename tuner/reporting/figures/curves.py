"""Best cost against effort: of the winner and the default, and of one run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tuner.analysis import SharedCurves, shared_curves
from tuner.methods import Floats
from tuner.records import Curve
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import number
from tuner.store import StudyReader
from tuner.study import StoredSettings
from tuner.targets import counts_seconds

_STEPS, _DECADES, _MOST_RUNS = 100, 3, 1000
# Past this factor between instances, a band of plain costs would show only their sizes.
_ALIKE = 2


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
    tuned, default = ([own[row] for row in rows if own] for own in (curves.tuned, curves.default))
    every = [*tuned, *default]
    last = max(curve[-1][0] for curve in every)
    first = min((effort for curve in every for effort, _ in curve[:2] if effort > 0), default=last)
    if not last:
        return None
    efforts = np.geomspace(max(first, last / 10**_DECADES), last, _STEPS)
    units = _units(curves)
    worst, unit = -np.inf if settings.maximize else np.inf, 1 if units is None else units[rows]
    data, shown = list[Trace](), list[float]()
    for name, own, colour in (("default", default, plot.DEFAULT), ("winner", tuned, plot.TUNED)):
        if own:
            costs = np.array([_at(curve, efforts, worst) for curve in own]).T / unit
            quartiles = np.quantile(costs, [0.25, 0.5, 0.75], axis=1, method="nearest")
            data += _median_and_band(name, efforts, quartiles, colour)
            shown += quartiles.ravel().tolist()
    title = "best cost"
    if units is not None:
        title += " / the default's final cost" if default else " / its final cost"
    layout = {
        "xaxis": plot.axis(_effort(settings), type="log", dtick="D2"),
        "yaxis": plot.cost_axis(title, shown),
    }
    if layout["yaxis"]["type"] == "log":
        layout["yaxis"].setdefault("nticks", 6)
    figure = Plot("The best cost against effort, for the winner and the default", data, layout)
    return CurvesFigure(figure, curves.on == "test", len(rows), units is not None)


def run_curve(curve: Curve, settings: StoredSettings) -> Plot:
    efforts, costs = zip(*curve, strict=True)
    hover = [f"{number(cost)} at {number(effort)}" for effort, cost in curve]
    style = {"line": {"shape": "hv"}, "mode": "lines+markers", "marker": {"size": 4}}
    layout = {
        "xaxis": plot.cost_axis(_effort(settings), efforts),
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


def _at(curve: Curve, efforts: Floats, before: float) -> Floats:
    own, costs = np.array(curve).T
    return np.asarray(np.r_[before, costs][np.searchsorted(own, efforts, side="right")])


def _median_and_band(name: str, efforts: Floats, quartiles: Floats, colour: str) -> Sequence[Trace]:
    low, middle, high = quartiles
    known = np.isfinite(low) & np.isfinite(high)
    x, y = np.r_[efforts[known], efforts[known][::-1]], np.r_[low[known], high[known][::-1]]
    band: Trace = {"fill": "toself", "fillcolor": colour, "opacity": 0.15, "line": {"width": 0}}
    hover = [f"{name}: {number(c)} at {number(e)}" for e, c in zip(efforts, middle, strict=True)]
    return [
        plot.line(x, y, colour, legendgroup=name, **band),
        plot.line(efforts, middle, colour, hover, name=name, legendgroup=name),
    ]


def _effort(settings: StoredSettings) -> str:
    if counts_seconds(settings):
        return "seconds"
    return "evaluations" if settings.algo else "effort"
