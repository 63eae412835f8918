"""The front of a study with `pareto`: a plot for each two of its measures."""

from __future__ import annotations

from itertools import combinations

from tuner.analysis import FrontPoint
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import number


def front_plots(
    front: list[FrontPoint], default: FrontPoint | None, knee: int | None
) -> list[Plot]:
    """Of the test means, or else of the training means."""
    names = list(front[0].train) if front else []
    return [_plot(front, default, knee, *pair) for pair in combinations(names, 2)]


def _plot(
    front: list[FrontPoint], default: FrontPoint | None, knee: int | None, x: str, y: str
) -> Plot:
    def dots(name: str, points: list[FrontPoint], **marker: object) -> Trace:
        means = [point.test or point.train for point in points]
        hover = [
            "<br>".join([f"trial {p.trial}", *(f"{plot.text(n)}: {number(own[n])}" for n in own)])
            for p, own in zip(points, means, strict=True)
        ]
        across, up = ([own[measure] for own in means] for measure in (x, y))
        trials = [point.trial for point in points]
        return plot.points(across, up, hover, name=name, marker=marker, customdata=trials)

    data = [
        dots("front", front, color=plot.TUNED, size=9),
        dots(
            "knee", [p for p in front if p.trial == knee], color=plot.TUNED, size=17, symbol="star"
        ),
    ]
    if default:
        data.append(dots("default", [default], color=plot.DEFAULT, size=11, symbol="diamond"))
    layout = {
        f"{key}axis": plot.cost_axis(plot.short(name), (v for trace in data for v in trace[key]))
        for key, name in (("x", x), ("y", y))
    }
    return Plot(f"The front: {y} against {x}", data, layout)
