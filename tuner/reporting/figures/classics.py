"""How CALIBRA and Nelder-Mead moved: Taguchi main effects, and the simplex's path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import fmean

import numpy as np

from tuner.analysis import StudyData
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot
from tuner.reporting.wording import number
from tuner.space import Parameter, Value, format_value
from tuner.store import TrialRow

_DESIGNS_A_PHASE, _MOST_DESIGNS, _MOST_PARAMETERS = 4, 8, 12
_MOST_MOVES, _MOST_PLANES = 300, 3

# A name, and the parameters and cost of each row.
_Design = tuple[str, list[tuple[dict[str, Value], float]]]


def main_effects(study_data: StudyData) -> list[Plot]:
    """For each parameter, the mean cost at each of its levels, with a line for each design."""
    designs = list(islice(_designs(study_data), _MOST_DESIGNS))
    plots = (_effects_of(p, designs, study_data.measure) for p in study_data.space.parameters)
    found = list(islice(filter(None, plots), _MOST_PARAMETERS))
    # One scale for all, so that a steeper line is a larger effect.
    costs = [cost for each in found for trace in each.data for cost in trace["y"]]
    margin = (max(costs) - min(costs)) / 15 if costs else 0
    for each in found if margin else ():
        each.layout["yaxis"]["range"] = [min(costs) - margin, max(costs) + margin]
    return found


def design_names(study_data: StudyData) -> list[str]:
    """The legend of `main_effects`."""
    return [name for name, _ in islice(_designs(study_data), _MOST_DESIGNS)]


def level_means(name: str, rows: Sequence[tuple[dict[str, Value], float]]) -> dict[Value, float]:
    costs: dict[Value, list[float]] = {}
    for params, cost in rows:
        if name in params and np.isfinite(cost):
            costs.setdefault(params[name], []).append(cost)
    return {level: fmean(at_level) for level, at_level in costs.items()}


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
        means = level_means(parameter.name, rows)
        if len(means) > 1:
            levels = sorted(means, key=lambda level: plot.position(parameter, level))
            data.append(
                plot.line(
                    [plot.position(parameter, level) for level in levels],
                    [means[level] for level in levels],
                    plot.series(index),
                    [f"{name}<br>{plot.text(format_value(v))}: {number(means[v])}" for v in levels],
                    mode="lines+markers",
                )
            )
    layout = {"xaxis": plot.parameter_axis(parameter), "yaxis": plot.axis(measure)}
    return Plot(f"The main effect of {parameter.name}", data, layout, 240) if data else None


def _plane(study_data: StudyData, trials: list[TrialRow], pair: list[Parameter]) -> Plot:
    """With one parameter alone, the other axis is the cost."""
    trials = [trial for trial in trials if all(p.name in trial.params for p in pair)]
    numbers = np.array([trial.number for trial in trials])
    costs = np.array(study_data.estimates(numbers.tolist()))
    places = [np.array([plot.position(p, t.params[p.name]) for t in trials]) for p in pair]
    x, y = [*places, costs][:2]
    hover = [f"{study_data.label(n)}<br>{number(c)}" for n, c in zip(numbers, costs, strict=True)]
    losses = np.nan_to_num(-costs if study_data.higher_is_better else costs, nan=np.inf)
    bests = np.unique(np.minimum.accumulate(losses), return_index=True)[1][::-1]
    moves = [place for place, trial in enumerate(trials) if trial.origin == "simplex move"]
    first = np.arange(moves[0] if moves else len(trials))
    edges = [end for a in first for b in first[:a] for end in (a, b, None)]
    edge_x, edge_y = ([None if end is None else along[end] for end in edges] for along in (x, y))
    data = [
        plot.line(
            edge_x,
            edge_y,
            plot.DEFAULT,
            name="first simplex",
            line={"width": 1, "dash": "dot"},
        ),
        plot.points(x, y, hover, name="trials", customdata=numbers, marker={"color": plot.FAINT}),
        plot.line(x[bests], y[bests], plot.TUNED, name="best vertex", mode="lines+markers"),
        *(
            plot.star(x[best], y[best], hover[best], customdata=[numbers[best]])
            for best in bests[-1:]
        ),
    ]
    axes = [*map(plot.parameter_axis, pair), plot.axis(study_data.measure)]
    names = " and ".join(parameter.name for parameter in pair)
    return Plot(f"The simplex's path in {names}", data, {"xaxis": axes[0], "yaxis": axes[1]}, 320)
