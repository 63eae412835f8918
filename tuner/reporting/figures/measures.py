"""Each measure against the cost."""

from __future__ import annotations

from collections.abc import Sequence

from tuner.analysis import StudyData, measure_names
from tuner.records import Status
from tuner.reporting.figures import plot
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import number
from tuner.store import RunRow

_MOST_PLOTS, _MOST_RUNS, _MOST_OWN_RUNS = 12, 400, 100


def measures_against_cost(study_data: StudyData) -> list[Plot]:
    """A dot for each of a sample of the training runs, with the default's and winner's on top.

    A measure that never changes gets no plot.
    """
    stored, runs = study_data.stored, study_data.training
    default, winner = study_data.default, study_data.winner
    others = runs[(runs["trial"] != (default or 0)) & (runs["trial"] != (winner or 0))]
    groups = [
        (others, _MOST_RUNS, {"color": plot.FAINT, "size": 5, "opacity": 0.6}),
        (runs[runs["trial"] == (default or 0)], _MOST_OWN_RUNS, {"color": plot.DEFAULT, "size": 7}),
        (runs[runs["trial"] == (winner or 0)], _MOST_OWN_RUNS, {"color": plot.TUNED, "size": 7}),
    ]
    samples = [
        [
            run
            for run in stored.runs_numbered(own["number"][plot.thinned(len(own), most)].tolist())
            if run.measures and run.cost is not None and run.status != Status.CAPPED
        ]
        for own, most, _ in groups
    ]
    cost = "run time" if study_data.settings.runtime else "cost"
    plots = []
    for name in measure_names([run for sample in samples[::-1] for run in sample])[:_MOST_PLOTS]:
        data = [
            _dots(study_data, sample, name, marker)
            for sample, (_, _, marker) in zip(samples, groups, strict=True)
        ]
        if len({y for trace in data for y in trace["y"]}) < 2:
            continue
        layout = {
            "xaxis": plot.cost_axis(cost, (x for trace in data for x in trace["x"])),
            "yaxis": plot.cost_axis(plot.short(name), (y for trace in data for y in trace["y"])),
        }
        plots.append(Plot(f"The measure {name} of each run, against its {cost}", data, layout, 260))
    return plots


def _dots(
    study_data: StudyData, sample: Sequence[RunRow], name: str, marker: dict[str, object]
) -> Trace:
    runs = [run for run in sample if name in (run.measures or {})]
    values = [(run.measures or {})[name] for run in runs]
    hover = [
        f"{study_data.label(run.trial)}<br>{plot.short(study_data.instances[run.instance].name)}"
        f"<br>{number(value)} at {number(run.cost)}"
        for run, value in zip(runs, values, strict=True)
    ]
    trials = [run.trial for run in runs]
    return plot.points([run.cost for run in runs], values, hover, marker=marker, customdata=trials)
