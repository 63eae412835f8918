"""The figures of a comparison. In each, a run that failed is worse than any that did not."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tuner.analysis import ContestData, PairTest
from tuner.errors import InputError, unknown
from tuner.methods import Floats
from tuner.records import Curve, gap_divisor
from tuner.reporting.contest_setup import caveats
from tuner.reporting.figures import plot, progress
from tuner.reporting.figures.plot import Plot, Trace
from tuner.reporting.wording import cost_name, counted, listed, number

_MOST_STEPS, _MOST_OUTLIERS, _MOST_CURVES, _MOST_BANDS = 400, 60, 200, 3
# In pixels: a line of a name, and what a plot with a row for each entrant needs besides.
_LINE, _FRAME = 19, 70
# Stands for infinity in arithmetic. No gap comes near it.
_HUGE = 1e300


class ContestFigure(NamedTuple):
    """`note` says how to read the plot, or else why there is none."""

    plot: Plot | None
    note: str


def critical_difference(data: ContestData) -> ContestFigure:
    """After Demšar, with bars from the pairwise tests, as Benavoli, Corani and Mangili advise."""
    contest, count = data.contest, len(data.names)
    if data.made.sum() < 2:
        return ContestFigure(None, "Ranks cannot be tested on a single run of each entrant.")
    rank = {score.entrant: score.rank or 0.0 for score in contest.classes[-1].scores}
    # Lines at nearly the same rank are led apart, so that a bar shows which of them it joins.
    order, left, step = sorted(rank, key=rank.__getitem__), 1 - (count - 1) / 20, (count - 1) / 40
    at, last = {}, -math.inf
    for name in order:
        at[name] = last = max(rank[name], last + step)
    labels, rows, end = _rows(f"{name} ({rank[name]:.2f})" for name in order)
    groups = _groups(order, contest.pairwise)
    top = -0.6 * len(groups) - 0.8
    traces = [
        plot.line(
            [rank[name], at[name], at[name], left],
            [top, top + 0.5, row, row],
            plot.INK,
            [label] * 4,
            line={"width": 1},
        )
        for name, label, row in zip(order, labels, rows, strict=True)
    ]
    for place, group in enumerate(groups):
        is_unbroken = order.index(group[-1]) - order.index(group[0]) < len(group)
        stroke = {"width": 3} if is_unbroken else {"width": 1.5, "dash": "dot"}
        bar: Trace = {"mode": "lines+markers", "line": stroke, "marker": {"size": 7}}
        hover, height = [*map(plot.wrapped, group)], [top + 0.9 + 0.6 * place] * len(group)
        traces.append(plot.line([at[name] for name in group], height, plot.INK, hover, **bar))
    dotted = " A dotted bar passes over an entrant that it does not join."
    ticks = range(1, count + 1, math.ceil(count / 10))
    across = plot.axis("mean rank", side="top", range=[left, max(count, last) + step])
    across |= plot.ticks(map(str, ticks), ticks)
    across |= {"ticks": "outside", "showgrid": False, "showline": True}
    layout = {"xaxis": across, "yaxis": _row_axis(labels, rows, top, end)}
    units = counted(int(data.made.sum()) if contest.unit == "run" else len(data.made), contest.unit)
    return ContestFigure(
        Plot("The entrants' mean ranks", traces, layout, _FRAME + round(_LINE * (end - top))),
        f"Mean ranks over {units}, where 1 is the best. Two entrants have dots on the same bar if "
        "Wilcoxon's test, with Holm's correction, cannot tell them apart at the 5% level."
        + dotted
        * any("dash" in trace["line"] for trace in traces),
    )


@np.errstate(over="ignore", invalid="ignore")
def profiles(data: ContestData) -> ContestFigure:
    """Dolan and Moré's. Their ratio needs positive costs, and 1 + gap extends it to the others."""
    solved = (data.solved | ~data.made).all(axis=-1)
    if len(data.instances) < 2 or not solved.any():
        needs = "two instances, and an entrant with no failure or timeout on one of them"
        return ContestFigure(None, f"Profiles need {needs}.")
    means = np.where(solved, np.nansum(data.costs, axis=-1) / data.made.sum(axis=-1), np.nan)
    best = data.sign * np.fmin.reduce(data.sign * means)
    cost = cost_name(data.settings)
    if np.nanmin(means) > 0:
        ratios, title = (means / best) ** data.sign, "τ, the ratio to the best entrant"
        meaning = f"its mean {cost} is within a factor of τ of the best entrant's"
    else:
        ratios = 1 + data.sign * (means - best) / [*map(gap_divisor, best)]
        title = "τ = 1 + gap to the best entrant"
        meaning = (
            f"the gap of its mean {cost} to the best entrant's is at most τ - 1. Some {cost}s are "
            "not positive, so they have no ratio. Where the best is 0, a gap is the difference"
        )
    ratios = ratios.round(12).clip(max=1e100)  # so that rounding breaks no tie
    steps = [_steps(own) - 1 for own in ratios]
    scaled: Callable[[Any], Any]
    even: Callable[..., Floats]
    if data.settings.runtime and np.nanmax(ratios) > 4:
        last = int(math.log2(np.nanmax(ratios)))
        ticks = [2.0**power for power in range(0, last + 1, math.ceil(last / 5))]
        across = plot.axis(title, type="log", **plot.ticks((f"{t:g}" for t in ticks), ticks))
        scaled, even = lambda x: 1 + x, np.geomspace
    else:
        typical = np.array([own[3 * len(own) // 4] for own in steps if len(own)])
        (scaled, across), even = _gap_axis(title, ratios - 1, typical, origin=1), np.linspace
    start, most = scaled(0), scaled(np.nanmax(ratios) - 1 or 1)
    # These give the markers their places, and carry each line a little past the last step.
    grid = even(start, most + (most - start) / 25, 30)
    traces = []
    for index, (name, own) in enumerate(zip(data.names, ratios, strict=True)):
        x = np.union1d(scaled(steps[index]), grid)
        reached = np.searchsorted(scaled(np.sort(own) - 1), x, side="right")
        within = np.r_[1, np.sort(own)][reached]
        y = 100 * reached / len(own)
        hover = [f"{share:.3g}% within {r:.6g}" for r, share in zip(within, y, strict=True)]
        traces.append(_series(index, name, x, y, hover, shape="hv"))
    layout = {"xaxis": across, "yaxis": plot.axis("instances (%)", range=[-3, 103])}
    return ContestFigure(
        _lines("Each entrant's performance profile", traces, layout),
        f"Higher is better. For each entrant, the share of the {len(best):,} instances on which "
        f"{meaning}. An instance on which one of its runs failed or timed out never counts.",
    )


def cactus(data: ContestData) -> ContestFigure:
    if not data.settings.runtime:
        return ContestFigure(None, "It is for run times, and this comparison is of costs.")
    if not data.solved.any():
        return ContestFigure(None, "No run solved its instance.")
    times, made = np.where(data.solved, data.costs, np.nan), int(data.made.sum())
    unit = "instance" if made == len(data.instances) else "run"
    traces = []
    for index, (name, own) in enumerate(zip(data.names, times, strict=True)):
        ordered = np.sort(own[~np.isnan(own)])
        x = plot.thinned(len(ordered), _MOST_STEPS) + 1
        y = ordered[x - 1]
        hover = [f"{n:,} within {number(seconds)} s" for n, seconds in zip(x, y, strict=True)]
        traces.append(_series(index, name, x, y, hover))
    across = plot.axis(f"{unit}s solved, of {made:,}", range=[0, 1.03 * made])
    if made < 6:
        across |= plot.ticks(map(str, range(made + 1)))
    layout = {"xaxis": across, "yaxis": plot.cost_axis("seconds", times[data.solved])}
    return ContestFigure(
        _lines("The runs that each entrant solved, against their time", traces, layout),
        f"Lower and further right is better. A point (n, t) says that the entrant solved n {unit}s "
        "in at most t seconds each. A run that failed or timed out solved nothing.",
    )


def gaps(data: ContestData) -> ContestFigure:
    if data.settings.runtime:
        return ContestFigure(None, "The costs are run times, which the cactus plot shows.")
    if not data.solved.any():
        return ContestFigure(None, "Every run failed or timed out.")
    runs = np.where(data.solved, 100 * data.gaps, np.inf)[:, data.made]
    quartiles, failures = _quartiles(runs, axis=1).T, np.isinf(runs).sum(axis=1)
    reference = _reference_name(data.is_known)
    scaled, across = _gap_axis(f"gap to the {reference} (%)", runs, quartiles[:, 2])
    least, most = scaled(runs.min()), scaled(runs[np.isfinite(runs)].max())
    edge = most * (most / least) ** 0.1 if "type" in across else most + (most - least or 1) / 10
    labels, rows, end = _rows(
        name + f" ({count:,}\N{NO-BREAK SPACE}failed)" * bool(count)
        for name, count in zip(data.names, failures, strict=True)
    )
    traces = [
        trace
        for index, each in enumerate(zip(runs, quartiles, rows, strict=True))
        for trace in _box(*each, plot.series(index), lambda x: np.minimum(scaled(x), edge))
    ]
    note = (
        f"Lower is better. Each box holds the middle half of an entrant's {runs.shape[1]:,} runs, "
        "with a line at the median. A whisker ends at the last run within 1.5 box lengths."
    )
    if failures.any():
        crossed, cross = np.array(rows)[failures > 0], {"symbol": "x", "size": 9, "color": plot.INK}
        traces.append(plot.points([edge] * len(crossed), crossed, name="failed", marker=cross))
        note += " Runs that failed or timed out count as the worst, and stand at the cross."
    if (data.references == 0).any():
        note += " Where the best cost is 0, the gap is the plain difference."
    layout = {"xaxis": across, "yaxis": _row_axis(labels, rows, 0, end)}
    height = _FRAME + round(_LINE * (end + 1))
    return ContestFigure(Plot("The gaps of each entrant's runs", traces, layout, height), note)


def convergence(data: ContestData) -> ContestFigure:
    pairs = np.argwhere(data.made)[plot.thinned(int(data.made.sum()), _MOST_CURVES)]
    curves = _curves(data, pairs)
    efforts = progress.shared_efforts([c for own in curves.values() for c in own if c])
    if efforts is None:
        how = "A function gives one through `report(effort, cost)`, a command by `curve_pattern`"
        return ContestFigure(None, f"No run has a curve. {how}.")
    units = {progress.effort_name(data.entrants[index].settings) for index in curves}
    if "seconds" in units and len(units) > 1:
        return ContestFigure(None, "Some entrants count effort in seconds, and the others may not.")
    sign, instances = data.sign, pairs[:, 0]
    costs = np.array(
        [[progress.costs_at(c, efforts, sign * np.inf) for c in own] for own in curves.values()]
    )
    references, is_known = data.references, data.is_known
    if data.settings.runtime or data.settings.anytime:  # whose costs are not those of the curves
        found, is_known = np.full(len(references), np.inf), np.zeros_like(is_known)
        np.minimum.at(found, instances, (sign * costs).min(axis=(0, 2)))
        references = sign * found
    best = np.nan_to_num(references[instances], posinf=0, neginf=0)[:, None]
    shares = sign * (costs - best) / np.vectorize(gap_divisor)(best)
    quartiles = _quartiles(100 * shares, axis=1).swapaxes(0, 1)
    medians, has_bands = quartiles[:, 1], len(curves) <= _MOST_BANDS
    if not np.isfinite(medians).any():
        return ContestFigure(None, "Each entrant failed in half of its runs or more.")
    title = f"gap to the {_reference_name(is_known)} (%)"
    scaled, up = _gap_axis(title, quartiles if has_bands else medians, medians)
    traces = []
    for index, (low, middle, high) in zip(curves, quartiles, strict=True):
        name, colour = plot.wrapped(data.names[index]), plot.series(index)
        if has_bands:
            traces.append(plot.band(efforts, scaled(low), scaled(high), colour, legendgroup=name))
        hover = progress.curve_hover("median gap", efforts, middle)
        traces.append(_series(index, data.names[index], efforts, scaled(middle), hover))
    layout = {"xaxis": plot.axis(min(units), type="log"), "yaxis": up}
    sample = f", of the {data.made.sum():,} made" * (len(pairs) < int(data.made.sum()))
    note = (
        f"Lower is better. Each line is the median of {counted(len(pairs), 'run')}{sample}. "
        + "Its band holds half of them. " * has_bands
        + "A run counts as the worst until its first cost, and throughout if it failed."
    )
    drawn = {i for i, own in zip(curves, medians, strict=True) if np.isfinite(own).any()}
    if absent := [name for index, name in enumerate(data.names) if index not in drawn]:
        note += f" There is no line for {listed(absent)}: too many runs failed or gave no curve."
    return ContestFigure(_lines("Each entrant's gap against effort", traces, layout), note)


# By the name that `--figure` takes, with their titles.
FIGURES: dict[str, tuple[str, Callable[[ContestData], ContestFigure]]] = {
    "critical-difference": ("Critical-difference diagram", critical_difference),
    "profiles": ("Performance profiles", profiles),
    "cactus": ("Cactus plot", cactus),
    "gaps": ("Box plots of gaps", gaps),
    "convergence": ("Convergence curves", convergence),
}
FIGURE_NAMES = tuple(FIGURES)


def contest_figure(data: ContestData, name: str) -> ContestFigure:
    if name not in FIGURES:
        raise InputError(unknown("figure", name, FIGURES))
    if not data.instances:
        return ContestFigure(None, "No instance has been run by all the entrants yet.")
    return FIGURES[name][1](data)


def figure_file(data: ContestData, kind: str, figure: str | None) -> bytes:
    """One figure as PDF or SVG, or else all that the runs can give, as the pages of a PDF."""
    if figure is None and kind == "svg":
        raise InputError(f"an SVG file holds one figure. Give --figure: {', '.join(FIGURES)}")
    found = {name: contest_figure(data, name) for name in (FIGURES if figure is None else [figure])}
    reasons = {name: each.note.removesuffix(".") for name, each in found.items() if not each.plot}
    for name, reason in reasons.items():
        if len(reasons) == len(found):
            raise InputError(f"the figure {name} cannot be drawn. {reason}")
        warnings.warn(f"the figure {name} is left out. {reason}", stacklevel=2)
    captions = [f"{FIGURES[name][0]}. {each.note}" for name, each in found.items()]
    about = "\n".join([*captions, *caveats(data.contest)])
    from tuner.reporting.figures.vector import vector_file  # Matplotlib is slow to load

    return vector_file([each.plot for each in found.values() if each.plot], kind, about)


def _groups(order: list[str], tests: Iterable[PairTest]) -> list[list[str]]:
    """The largest sets in which no pair differs. A set may pass over an entrant in `order`."""
    groups = {frozenset(order)}
    for pair in ({test.entrant, test.other} for test in tests if test.result != "inconclusive"):
        parts = {group - {name} if pair <= group else group for group in groups for name in pair}
        groups = {group for group in parts if not any(group < other for other in parts)}
    places = sorted(sorted(map(order.index, group)) for group in groups if len(group) > 1)
    return [[order[place] for place in group] for group in places]


def _series(index: int, name: str, x: Any, y: Any, hover: Sequence[str], **line: Any) -> Trace:
    label, style = plot.wrapped(name), plot.series_style(index, **line)
    hover = [f"{label}<br>{text}" for text in hover]
    return plot.line(x, y, plot.series(index), hover, name=label, legendgroup=label, **style)


def _lines(label: str, traces: list[Trace], layout: dict[str, Any]) -> Plot:
    lines = [trace["name"].count("<br>") + 1 for trace in traces if "name" in trace]
    rows = sum(max(lines[first : first + 2]) for first in range(0, len(lines), 2))
    legend = {"legend": {"traceorder": "normal"}}
    return Plot(label, traces, layout | legend, legend_height=_LINE * rows)


def _steps(values: Floats) -> Floats:
    """Where their distribution rises. With very many, each step stands for a few."""
    return np.array(plot.some(np.sort(values[np.isfinite(values)]), _MOST_STEPS))


def _rows(names: Iterable[str]) -> tuple[list[str], list[float], float]:
    """Labels for a row each, the rows' middles, and where they end, in lines of text."""
    labels = [*map(plot.wrapped, names)]
    heights = np.array([label.count("<br>") + 1.5 for label in labels])
    return labels, (heights.cumsum() - heights / 2).tolist(), float(heights.sum())


def _row_axis(labels: list[str], rows: list[float], top: float, end: float) -> dict[str, Any]:
    return plot.ticks(labels, rows) | {"ticks": "", "range": [end, top], "showgrid": False}


def _quartiles(values: Floats, axis: int) -> Floats:
    """One that depends on an infinite value is infinite."""
    found = np.quantile(values.clip(-_HUGE, _HUGE), [0.25, 0.5, 0.75], axis=axis)
    return np.where(found > _HUGE / 10, np.inf, found)


def _box(
    runs: Floats, quartiles: Floats, row: float, colour: str, placed: Callable[[Any], Any]
) -> list[Trace]:
    """Tukey's: its outline with the whiskers, its median, and the runs beyond."""
    low, middle, high = quartiles.tolist()
    ended, reach = np.sort(runs[np.isfinite(runs)]), 1.5 * (high - low)
    within = (low - reach <= ended) & (ended <= high + reach) | (high == np.inf)
    first, last = ended[within].min(initial=low), ended[within].max(initial=high)
    outline = [first, low, low, high, high, last, high, high, low, low]
    sides = row + 0.45 * np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0])
    outliers = np.array(plot.some(np.unique(ended[~within]), _MOST_OUTLIERS))
    ring = {"symbol": "circle-open", "size": 4, "color": colour}

    def hover(values: Iterable[float]) -> list[str]:
        return [f"{number(value)}%" if value < np.inf else "failed" for value in values]

    median, ends = [middle] * 2, [row - 0.45, row + 0.45]
    return [
        plot.line(placed(np.array(outline)), sides, colour, hover(outline), line={"width": 1.5}),
        plot.line(placed(np.array(median)), ends, plot.INK, hover(median), line={"width": 2.5}),
        plot.points(placed(outliers), [row] * len(outliers), hover(outliers), marker=ring),
    ]


def _reference_name(is_known: Any) -> str:
    return "best known" if is_known.all() else "best cost" if is_known.any() else "best found"


def _gap_axis(
    title: str, shown: Floats, small: Floats, origin: int = 0
) -> tuple[Callable[[Any], Any], Trace]:
    """What places a gap, and an axis that reads `origin` plus the gap.

    It is logarithmic where the `small` ones would be lost, but linear near 0 if gaps come there.
    """
    shown = shown[np.isfinite(shown)]
    most = abs(shown).max()
    least = max(abs(small[small != 0]).min(initial=np.inf), min(most / 1e4, 0.01), origin / 1e5)
    if most <= plot.WIDE * least:
        return lambda gaps: origin + gaps, plot.axis(title)
    if shown.min() > least / plot.WIDE:
        return lambda gaps: gaps, plot.axis(title, type="log")
    first, last = math.floor(math.log10(least)), math.floor(math.log10(most))

    def scaled(gaps: Any) -> Any:
        return np.sign(gaps) * np.log10(1 + 9 * abs(gaps) / 10.0**first)

    decades = (scaled(shown.max()) - scaled(min(shown.min(), 0))) / 5
    stride = math.ceil(decades)
    powers = 10.0 ** np.arange(first + stride - 1, last + 1, stride)
    powers -= origin * (powers > 1)  # so that the axis reads 10, and not 11
    ticks = np.r_[-powers[-powers >= shown.min()], 0, powers[powers <= shown.max()]]
    labels = [f"{origin + tick:.12g}" if abs(tick) < 1e5 else f"{tick:g}" for tick in ticks]
    return scaled, plot.axis(title, tickvals=scaled(ticks), ticktext=labels)


def _curves(data: ContestData, pairs: Any) -> dict[int, list[Curve]]:
    """By the entrant's place, if it has any, those on these pairs. A failed run's is empty."""
    stored = data.stored
    wanted = {(data.instances[i].number, seed): n for n, (i, seed) in enumerate(pairs.tolist())}
    places = {entrant.number: place for place, entrant in enumerate(data.entrants)}
    every = stored.compared_runs(["number", "instance", "repeat"]) if stored.has_curves() else ()
    curves: dict[int, list[Curve]] = {}
    for run in stored.runs_numbered([n for n, i, seed in every if (i, seed) in wanted]):
        if run.curve and run.cost is not None:
            own = curves.setdefault(places[run.trial], [()] * len(pairs))
            own[wanted[run.instance, run.repeat]] = run.curve
    return dict(sorted(curves.items()))
