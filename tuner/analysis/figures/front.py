"""The front of a study with `pareto`: a plot for each two of its measures."""

from __future__ import annotations

from itertools import combinations

from tuner.analysis.figures import plot
from tuner.analysis.figures.plot import Plot, Trace
from tuner.analysis.front import FrontPoint
from tuner.analysis.summary import Summary
from tuner.analysis.wording import number


def front_plots(summary: Summary) -> list[Plot]:
    """Of the test means, or else of the training means."""
    names = list(summary.front[0].train) if summary.front else []
    return [_plot(summary, *pair) for pair in combinations(names, 2)]


def _plot(summary: Summary, x: str, y: str) -> Plot:
    def dots(name: str, points: list[FrontPoint], **marker: object) -> Trace:
        means = [point.test or point.train for point in points]
        hover = [
            "<br>".join([f"trial {p.trial}", *(f"{plot.text(n)}: {number(own[n])}" for n in own)])
            for p, own in zip(points, means, strict=True)
        ]
        across, up = ([own[measure] for own in means] for measure in (x, y))
        trials = [point.trial for point in points]
        return plot.points(across, up, hover, name=name, marker=marker, customdata=trials)

    knee = [point for point in summary.front if summary.best and point.trial == summary.best.trial]
    data = [
        dots("front", summary.front, color=plot.TUNED, size=9),
        dots("knee", knee, color=plot.TUNED, size=17, symbol="star"),
    ]
    if summary.front_default:
        data.append(
            dots("default", [summary.front_default], color=plot.DEFAULT, size=11, symbol="diamond")
        )
    layout = {
        f"{key}axis": plot.cost_axis(plot.short(name), (v for trace in data for v in trace[key]))
        for key, name in (("x", x), ("y", y))
    }
    return Plot(f"The front: {y} against {x}", data, layout)
