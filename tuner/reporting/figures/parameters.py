"""Where the good values lie: parallel coordinates, and each parameter's effect."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tuner.analysis import CostModel, StudyData
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import number
from tuner.space import Categorical, Configuration, Parameter, format_value
from tuner.store import TrialRow

MOST_PARAMETERS = 12
_MOST_LINES, _MOST_TICKS = 160, 8
# Where a line passes an axis whose parameter is not active.
_INACTIVE = -0.12


def parallel_coordinates(study_data: StudyData, names: Sequence[str]) -> Plot | None:
    """Drawn as plain lines: Plotly's own kind needs WebGL, which remote desktops often lack."""
    space = study_data.space
    trials = [t for t in study_data.sample(_MOST_LINES) if space.covers(t.params)]
    standing = {
        n: place
        for place, n in enumerate(study_data.cost_estimates.trials[study_data.cost_estimates.order])
    }
    trials.sort(key=lambda trial: standing[trial.number])
    if len(trials) < 2 or np.isnan(study_data.cost_estimates.estimates).all():
        return None
    columns = [list(space.by_name).index(name) for name in names]

    def lines(chosen: Sequence[TrialRow], colour: str, name: str, **style: Any) -> Trace:
        x: list[int | None] = []
        y: list[float | None] = []
        hover, numbers = [], []
        for trial, cost in zip(
            chosen, study_data.estimates([t.number for t in chosen]), strict=True
        ):
            point = space.encode(trial.params, inactive=_INACTIVE)
            x += [*range(len(names)), None]
            y += [*(point[column] for column in columns), None]
            heading = f"{study_data.label(trial.number)}: {number(cost)}<br>"
            values = (f"{n} = {format_value(trial.params.get(n, 'inactive'))}" for n in names)
            hover += [*(heading + plot.text(value) for value in values), ""]
            numbers += [trial.number] * (len(names) + 1)
        mode = "lines" if len(names) > 1 else "markers"
        opacity = 1 if len(chosen) == 1 else 0.55
        options = {"mode": mode, "marker": {"color": colour}, "opacity": opacity, "line": style}
        return plot.line(x, y, colour, hover, name=name, customdata=numbers, **options)

    fifths = np.array_split(np.arange(len(trials)), len(plot.RAMP))
    labels = ("best fifth", "second", "third", "fourth", "worst fifth")
    data = [
        lines([trials[row] for row in rows], colour, label, width=1)
        for rows, colour, label in zip(fifths, plot.RAMP, labels, strict=True)
    ][::-1]
    is_single = study_data.single_winner == study_data.winner
    for name, number_, colour in (
        ("default", study_data.default, plot.DEFAULT),
        ("winner" if is_single else "single winner", study_data.single_winner, "var(--text)"),
    ):
        if own := [trial for trial in trials if trial.number == number_]:
            data.append(lines(own, colour, name, width=3))
    ticks = [
        {
            "x": x,
            "y": y,
            "text": label,
            "showarrow": False,
            "bgcolor": "var(--veil)",
            "font": {"size": 11},
        }
        for x, name in enumerate(names)
        for y, label in _ticks(study_data, space.by_name[name])
    ]
    across = {"tickvals": list(range(len(names))), "ticktext": [plot.short(n) for n in names]}
    layout = {
        "xaxis": across | {"range": [-0.3, len(names) - 0.7], "gridcolor": plot.FAINT},
        "yaxis": {"visible": False},
        "legend": {"traceorder": "reversed", "itemsizing": "constant"},
        "annotations": ticks,
    }
    return Plot("Each trial as a line through its parameter values", data, layout, 420)


def effects(study_data: StudyData, model: CostModel, names: Sequence[str]) -> list[Plot]:
    if study_data.single_winner is None:
        return []
    winner = Configuration(study_data.stored.params(study_data.single_winner))
    costs = study_data.estimates([trial.number for trial in model.trials])
    trials = list(zip(model.trials, costs, strict=True))
    found = []
    for parameter in map(study_data.space.by_name.__getitem__, names):
        name, dots = parameter.name, {"color": plot.FAINT, "size": 4, "opacity": 0.6}
        shown = [(trial, cost) for trial, cost in trials if name in trial.params]
        x = [plot.position(parameter, trial.params[name]) for trial, _ in shown]
        y = [cost for _, cost in shown]
        numbers = [trial.number for trial, _ in shown]
        hover = [
            f"{study_data.label(t.number)}<br>"
            f"{plot.text(format_value(t.params[name]))}: {number(c)}"
            for t, c in shown
        ]
        data = [plot.points(x, y, hover, customdata=numbers, marker=dots)]
        if study_data.space.covers(winner):
            data += _curve(parameter, model, winner)
        if study_data.single_winner in numbers:
            at = numbers.index(study_data.single_winner)
            data.append(plot.star(x[at], y[at], hover[at], customdata=[study_data.single_winner]))
        layout = {
            "xaxis": plot.parameter_axis(parameter),
            "yaxis": plot.cost_axis(study_data.measure, costs),
        }
        found.append(Plot(f"The {study_data.measure} against {name}", data, layout, 250))
    return found


def _curve(parameter: Parameter, model: CostModel, winner: Configuration) -> list[Trace]:
    values, cost, low, high = model.curve(parameter.name, winner)
    x = [plot.position(parameter, value) for value in values]
    hover = [
        f"{plot.text(format_value(v))}: about {number(c)}"
        for v, c in zip(values, cost, strict=True)
    ]
    if isinstance(parameter, Categorical):
        bars = {"array": high - cost, "arrayminus": cost - low, "color": plot.TUNED}
        return [plot.points(x, cost, hover, marker={"color": plot.TUNED, "size": 8}, error_y=bars)]
    band: Trace = {"fill": "toself", "fillcolor": "var(--band)", "line": {"width": 0}}
    return [
        plot.line(x + x[::-1], [*low, *high[::-1]], plot.TUNED, **band),
        plot.line(x, cost, plot.TUNED, hover),
    ]


def _ticks(study_data: StudyData, parameter: Parameter) -> list[tuple[float, str]]:
    scale = study_data.space.fixed_scale(study_data.space.parameters.index(parameter))
    ticks = [(0.0, "low"), (1.0, "high")]
    if scale and isinstance(parameter, Categorical):
        shown = plot.thinned(len(parameter.values), _MOST_TICKS)
        ticks = [(scale.unit(i), plot.short(format_value(parameter.values[i]))) for i in shown]
    elif scale:
        ticks = [(scale.unit(v), f"{v:.4g}") for v in {scale.value(u) for u in (0, 0.5, 1)}]
    return sorted(ticks) + [(_INACTIVE, "off")] * (parameter.when is not None)
