"""The cost at each step from the default to the winner."""

from __future__ import annotations

from tuner.analysis import Ablation
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot
from tuner.reporting.wording import number
from tuner.space import Configuration

_MOST_NAMED_STEPS = 16


def ablation_path(ablation: Ablation) -> Plot:
    steps = ablation.steps
    names = [str(Configuration(step.changes)) or "default" for step in steps]
    costs = [step.cost for step in steps]
    trace = plot.line(
        costs,
        range(len(steps)),
        plot.TUNED,
        [f"{plot.text(name)}<br>{number(cost)}" for name, cost in zip(names, costs, strict=True)],
        mode="lines+markers",
        marker={"size": 9, "color": [plot.DEFAULT] + [plot.TUNED] * (len(steps) - 1)},
    )
    named = {"tickvals": range(len(steps)), "ticktext": [plot.short(name) for name in names]}
    down = named if len(steps) <= _MOST_NAMED_STEPS else plot.axis("steps from the default")
    layout = {
        "xaxis": plot.cost_axis("mean cost", costs),
        "yaxis": down | {"autorange": "reversed"},
    }
    height = min(100 + 44 * len(steps), 480)
    return Plot("The cost as each tuned value replaces the default's", [trace], layout, height)
