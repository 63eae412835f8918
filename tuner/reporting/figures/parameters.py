"""What the parameters do: their effects, an ablation, and the moves of CALIBRA and Nelder-Mead."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import fmean
from typing import Any

import numpy as np

from tuner.analysis import Ablation, CostModel, StudyData, grouped
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import estimate_name, number, trial_label
from tuner.space import Categorical, Configuration, Parameter, Value, format_value
from tuner.store import TrialRow

MOST_PARAMETERS = 12
_MOST_LINES, _MOST_TICKS = 160, 8
# Where a line passes an axis whose parameter is not active.
_INACTIVE = -0.12
_MOST_NAMED_STEPS = 16
_DESIGNS_A_PHASE, _MOST_DESIGNS = 4, 8
_MOST_MOVES, _MOST_PLANES = 300, 3

# A name, and the parameters and cost of each row.
_Design = tuple[str, list[tuple[dict[str, Value], float]]]


def parallel_coordinates(study_data: StudyData, names: Sequence[str]) -> Plot | None:
    """Drawn as plain lines: Plotly's own kind needs WebGL, which remote desktops often lack."""
    space, table = study_data.space, study_data.cost_estimates
    trials = [t for t in study_data.sample(_MOST_LINES) if space.covers(t.params)]
    standing = {n: place for place, n in enumerate(table.trials[table.order])}
    trials.sort(key=lambda trial: standing[trial.number])
    if len(trials) < 2 or np.isnan(table.estimates).all():
        return None
    columns = [list(space.by_name).index(name) for name in names]

    def lines(chosen: Sequence[TrialRow], colour: str, name: str, **style: Any) -> Trace:
        x: list[int | None] = []
        y: list[float | None] = []
        hover, numbers = [], []
        costs = study_data.estimates([trial.number for trial in chosen])
        for trial, cost in zip(chosen, costs, strict=True):
            point = space.encode(trial.params, inactive=_INACTIVE)
            x += [*range(len(names)), None]
            y += [*(point[column] for column in columns), None]
            heading = f"{trial_label(study_data, trial.number)}: {number(cost)}<br>"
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
        ("winner" if is_single else "single winner", study_data.single_winner, plot.INK),
    ):
        if own := [trial for trial in trials if trial.number == number_]:
            data.append(lines(own, colour, name, width=3))
    veiled = {"showarrow": False, "bgcolor": "var(--veil)", "font": {"size": 11}}
    ticks = [
        {"x": x, "y": y, "text": label, **veiled}
        for x, name in enumerate(names)
        for y, label in _ticks(study_data, space.by_name[name])
    ]
    across = plot.ticks(map(plot.short, names))
    layout = {
        "xaxis": across | {"range": [-0.3, len(names) - 0.7], "gridcolor": plot.FAINT},
        "yaxis": {"visible": False},
        "legend": {"traceorder": "reversed", "itemsizing": "constant"},
        "annotations": ticks,
    }
    return Plot("Each trial as a line through its parameter values", data, layout, 420)


def _ticks(study_data: StudyData, parameter: Parameter) -> list[tuple[float, str]]:
    scale = study_data.space.fixed_scale(study_data.space.parameters.index(parameter))
    ticks = [(0.0, "low"), (1.0, "high")]
    if scale and isinstance(parameter, Categorical):
        shown = plot.thinned(len(parameter.values), _MOST_TICKS)
        ticks = [(scale.unit(i), plot.short(format_value(parameter.values[i]))) for i in shown]
    elif scale:
        ticks = [(scale.unit(v), f"{v:.4g}") for v in {scale.value(u) for u in (0, 0.5, 1)}]
    return sorted(ticks) + [(_INACTIVE, "off")] * (parameter.when is not None)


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
            f"{trial_label(study_data, t.number)}<br>{_at(t.params[name], c)}" for t, c in shown
        ]
        data = [plot.points(x, y, hover, customdata=numbers, marker=dots)]
        if study_data.space.covers(winner):
            data += _curve(parameter, model, winner)
        if study_data.single_winner in numbers:
            at = numbers.index(study_data.single_winner)
            data.append(plot.star(x[at], y[at], hover[at], customdata=[study_data.single_winner]))
        layout = {
            "xaxis": plot.parameter_axis(parameter),
            "yaxis": plot.cost_axis(estimate_name(study_data), costs),
        }
        found.append(Plot(f"The {estimate_name(study_data)} against {name}", data, layout, 250))
    return found


def _curve(parameter: Parameter, model: CostModel, winner: Configuration) -> list[Trace]:
    values, cost, low, high = model.curve(parameter.name, winner)
    x = [plot.position(parameter, value) for value in values]
    hover = [_at(v, c, "about ") for v, c in zip(values, cost, strict=True)]
    if isinstance(parameter, Categorical):
        bars = {"array": high - cost, "arrayminus": cost - low, "color": plot.TUNED}
        return [plot.points(x, cost, hover, marker={"color": plot.TUNED, "size": 8}, error_y=bars)]
    return [plot.band(x, low, high, plot.TUNED), plot.line(x, cost, plot.TUNED, hover)]


def ablation_path(ablation: Ablation) -> Plot:
    steps = ablation.steps
    names = [str(Configuration(step.changes)) or "default" for step in steps]
    costs = [step.cost for step in steps]
    hover = [f"{plot.text(name)}<br>{number(c)}" for name, c in zip(names, costs, strict=True)]
    dots = {"size": 9, "color": [plot.DEFAULT] + [plot.TUNED] * (len(steps) - 1)}
    style: Trace = {"mode": "lines+markers", "marker": dots}
    trace = plot.line(costs, range(len(steps)), plot.TUNED, hover, **style)
    named = plot.ticks(map(plot.short, names))
    down = named if len(steps) <= _MOST_NAMED_STEPS else plot.axis("steps from the default")
    layout = {
        "xaxis": plot.cost_axis("mean cost", costs),
        "yaxis": down | {"autorange": "reversed"},
    }
    height = min(100 + 44 * len(steps), 480)
    return Plot("The cost as each tuned value replaces the default's", [trace], layout, height)


def main_effects(study_data: StudyData) -> tuple[list[Plot], list[str]]:
    """For each parameter, the mean cost at each level. Each line is a design, named in the list."""
    designs, measure = list(islice(_designs(study_data), _MOST_DESIGNS)), estimate_name(study_data)
    plots = (_effects_of(p, designs, measure) for p in study_data.space.parameters)
    found = list(islice(filter(None, plots), MOST_PARAMETERS))
    # One scale for all, so that a steeper line is a larger effect.
    costs = [cost for each in found for trace in each.data for cost in trace["y"]]
    margin = (max(costs) - min(costs)) / 15 if costs else 0
    for each in found if margin else ():
        each.layout["yaxis"]["range"] = [min(costs) - margin, max(costs) + margin]
    return found, [name for name, _ in designs]


def _designs(study_data: StudyData) -> Iterator[_Design]:
    phases = [p.number for p in study_data.stored.tuning_phases() if p.method == "calibra"]
    layouts = study_data.stored.layouts() if phases else ()
    for count, phase in enumerate(phases, start=1):
        own = [layout for layout in layouts if layout.phase == phase][:_DESIGNS_A_PHASE]
        for place, layout in enumerate(own):
            name = "corners" if layout.kind == "corner" else f"array {place}"
            params = [trial.params for trial in study_data.stored.trials_numbered(layout.trials)]
            rows = list(zip(params, study_data.estimates(layout.trials), strict=True))
            yield f"phase {count}, {name}" if len(phases) > 1 else name, rows


def _effects_of(parameter: Parameter, designs: list[_Design], measure: str) -> Plot | None:
    data = []
    for index, (name, rows) in enumerate(designs):
        known = ((own, c) for own, c in rows if parameter.name in own and np.isfinite(c))
        costs = grouped((own[parameter.name], cost) for own, cost in known)
        if len(costs) > 1:
            levels = sorted(costs, key=lambda level: plot.position(parameter, level))
            x = [plot.position(parameter, level) for level in levels]
            means = [fmean(costs[level]) for level in levels]
            hover = [f"{name}<br>{_at(*each)}" for each in zip(levels, means, strict=True)]
            data.append(plot.line(x, means, plot.series(index), hover, mode="lines+markers"))
    layout = {"xaxis": plot.parameter_axis(parameter), "yaxis": plot.axis(measure)}
    return Plot(f"The main effect of {parameter.name}", data, layout, 240) if data else None


def _at(value: Value, cost: float, hedge: str = "") -> str:
    return f"{plot.text(format_value(value))}: {hedge}{number(cost)}"


def simplex_paths(study_data: StudyData) -> list[Plot]:
    """The last Nelder-Mead phase, in pairs of the parameters that it moved most."""
    trials = [trial for trial in _vertices(study_data) if study_data.space.covers(trial.params)]
    if len(trials) < 3:
        return []
    space = study_data.space
    moved = np.array([space.encode(trial.params) for trial in trials]).std(axis=0)
    order = [i for i in np.argsort(-moved).tolist() if moved[i] > 1e-9 and i not in space.choices]
    moving = [space.parameters[index] for index in order[: 2 * _MOST_PLANES]]
    if len(moving) % 2 and len(moving) > 1:
        moving.append(moving[0])
    return [_plane(study_data, trials, moving[i : i + 2]) for i in range(0, len(moving), 2)]


def _vertices(study_data: StudyData) -> list[TrialRow]:
    """The trials of the last Nelder-Mead phase in order, after the one that it started from."""
    stored, runs = study_data.stored, study_data.tuning
    phases = [phase.number for phase in stored.tuning_phases() if phase.method == "nm"]
    numbers = dict.fromkeys(runs["trial"][np.isin(runs["phase"], phases[-1:])].tolist())
    tried = stored.trials_numbered(list(numbers)[:_MOST_MOVES])
    vertices = [trial for trial in tried if trial.origin.startswith("simplex")]
    if not vertices:
        return []
    before = np.argmax(runs["trial"] == vertices[0].number)
    led = [incumbent.trial for incumbent in stored.incumbents() if incumbent.runs <= before]
    start = led[-1] if led else tried[0].number
    return stored.trials_numbered([start]) + [trial for trial in vertices if trial.number != start]


def _plane(study_data: StudyData, trials: list[TrialRow], pair: list[Parameter]) -> Plot:
    """With one parameter alone, the other axis is the cost."""
    trials = [trial for trial in trials if all(p.name in trial.params for p in pair)]
    numbers = np.array([trial.number for trial in trials])
    costs = np.array(study_data.estimates(numbers.tolist()))
    places = [np.array([plot.position(p, t.params[p.name]) for t in trials]) for p in pair]
    x, y = [*places, costs][:2]
    hover = [
        f"{trial_label(study_data, n)}<br>{number(c)}" for n, c in zip(numbers, costs, strict=True)
    ]
    losses = np.nan_to_num(-costs if study_data.higher_is_better else costs, nan=np.inf)
    bests = np.unique(np.minimum.accumulate(losses), return_index=True)[1][::-1]
    moves = [place for place, trial in enumerate(trials) if trial.origin == "simplex move"]
    first = np.arange(moves[0] if moves else len(trials))
    edges = [end for a in first for b in first[:a] for end in (a, b, None)]
    edge_x, edge_y = ([None if end is None else along[end] for end in edges] for along in (x, y))
    dotted = {"width": 1, "dash": "dot"}
    data = [
        plot.line(edge_x, edge_y, plot.DEFAULT, name="first simplex", line=dotted),
        plot.points(x, y, hover, name="trials", customdata=numbers, marker={"color": plot.FAINT}),
        plot.line(x[bests], y[bests], plot.TUNED, name="best vertex", mode="lines+markers"),
        *(plot.star(x[at], y[at], hover[at], customdata=[numbers[at]]) for at in bests[-1:]),
    ]
    axes = [*map(plot.parameter_axis, pair), plot.axis(estimate_name(study_data))]
    names = " and ".join(parameter.name for parameter in pair)
    return Plot(f"The simplex's path in {names}", data, {"xaxis": axes[0], "yaxis": axes[1]}, 320)
