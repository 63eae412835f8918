"""What all plots share. Colours are the page's CSS variables, so they follow its theme."""

from __future__ import annotations

import html
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from unicodedata import east_asian_width

import numpy as np

from tuner.space import Categorical, Numeric, Parameter, Value, format_value

Trace = dict[str, Any]
TUNED, DEFAULT, FAINT, BAD = "var(--accent)", "var(--default)", "var(--faint)", "var(--bad)"
# From best to worst.
RAMP = [f"var(--ramp-{step})" for step in range(5)]
INK = "var(--text)"
# Plotly's names, with the lengths of the dashes and gaps, and with Matplotlib's markers.
DASHES = {
    "solid": (),
    "dash": (4, 2),
    "dot": (1, 1.5),
    "dashdot": (4, 1.5, 1, 1.5),
    "longdash": (8, 2),
    "longdashdot": (8, 1.5, 1, 1.5),
}
SYMBOLS = {
    "circle": "o",
    "square": "s",
    "triangle-up": "^",
    "diamond": "D",
    "triangle-down": "v",
    "cross": "P",
    "star": "*",
    "triangle-left": "<",
    "x": "X",
    "triangle-right": ">",
}
_SERIES = 8
_LONGEST_LABEL, _LONGEST_LINE = 36, 20
# Past this factor between its values, an axis is logarithmic.
WIDE = 30


@dataclass(frozen=True)
class Plot:
    """`label` describes it to a screen reader. A trace's `customdata` are trials to link to.

    A page adds `legend_height` to `height`, for a legend that may take several rows.
    """

    label: str
    data: list[Trace]
    layout: dict[str, Any] = field(default_factory=dict)
    height: int = 340
    legend_height: int = 0

    def to_json(self) -> str:
        document = _strict({"data": self.data, "layout": self.layout})
        return json.dumps(document, allow_nan=False, separators=(",", ":"))


def series(index: int) -> str:
    return f"var(--series-{index % _SERIES})"


def series_style(index: int, **line: Any) -> Trace:
    """The dashes and markers of a `line`, which tell it from the others without colour."""
    dash, symbol = (list(names)[index % len(names)] for names in (DASHES, SYMBOLS))
    marker = {"symbol": f"{symbol}-open", "size": 7, "maxdisplayed": 5}
    return {"mode": "lines+markers", "line": {"dash": dash, **line}, "marker": marker}


def text(value: object) -> str:
    """A user's text as Plotly must be given it, since it reads tags, entities and formulas."""
    return html.escape(str(value), quote=False).replace("$", "&#36;")


def short(value: object) -> str:
    """As `text`, cut in the middle to fit an axis."""
    whole, half = str(value), _LONGEST_LABEL // 2
    return text(whole if len(whole) <= _LONGEST_LABEL else f"{whole[:half]}…{whole[1 - half :]}")


def wrapped(name: str) -> str:
    """As `text`, in short lines. Nothing is cut, since names may differ in any one place."""
    parts, lines = [name], [""]
    for where in ("(?<=[ :,/])", "(?<=[-_=.])", ""):
        parts = [
            each
            for part in parts
            for each in (re.split(where, part) if _width(part) > _LONGEST_LINE else [part])
        ]
    for part in parts:
        if _width(lines[-1] + part) > _LONGEST_LINE:
            lines.append("")
        lines[-1] += part
    return "<br>".join(text(line.strip()) for line in lines)


def _width(words: str) -> int:
    """In letters, of which East Asian ones are twice as wide."""
    return len(words) + sum(east_asian_width(letter) in "WF" for letter in words)


def points(x: Any, y: Any, hover: Sequence[str] | None = None, **options: Any) -> Trace:
    """A scatter trace. `hover` holds finished markup, so users' parts must have been escaped."""
    shown = {"hoverinfo": "skip"} if hover is None else {"hoverinfo": "text", "hovertext": hover}
    named = {"showlegend": "name" in options}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, **shown, **named, **options}


def line(x: Any, y: Any, colour: str, hover: Sequence[str] | None = None, **options: Any) -> Trace:
    style = {"color": colour, "width": 2} | options.pop("line", {})
    return points(x, y, hover, **{"mode": "lines", "line": style, **options})


def band(x: Any, low: Any, high: Any, colour: str, **options: Any) -> Trace:
    known = np.isfinite(low) & np.isfinite(high)
    x, y = np.asarray(x)[known], np.r_[low[known], high[known][::-1]]
    style: Trace = {"fill": "toself", "fillcolor": colour, "opacity": 0.15, "line": {"width": 0}}
    return line(np.r_[x, x[::-1]], y, colour, **style, **options)


def star(x: Any, y: Any, hover: str, **options: Any) -> Trace:
    outline = {"color": "var(--card)", "width": 1}
    marker = {"color": TUNED, "size": 15, "symbol": "star", "line": outline}
    return points([x], [y], [hover], marker=marker, **options)


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **options}


def ticks(labels: Iterable[str], places: Any = None) -> dict[str, Any]:
    """An axis's options for these labels, by default at 0, 1, 2 and so on."""
    texts = list(labels)
    return {"tickvals": range(len(texts)) if places is None else places, "ticktext": texts}


def cost_axis(title: str, costs: Iterable[float | None]) -> dict[str, Any]:
    """Logarithmic where the costs span so much that the good ones would be a flat line."""
    known = [cost for cost in costs if cost is not None and math.isfinite(cost)]
    wide = bool(known) and min(known) > 0 and max(known) > WIDE * min(known)
    return axis(title, type="log" if wide else "linear")


def parameter_axis(parameter: Parameter) -> dict[str, Any]:
    """The axis on which `position` puts a parameter's values."""
    if isinstance(parameter, Categorical):
        named = ticks(short(format_value(value)) for value in parameter.values)
        return axis(short(parameter.name), **named, range=[-0.5, len(parameter.values) - 0.5])
    assert isinstance(parameter, Numeric)
    return axis(short(parameter.name), type="log" if parameter.log else "linear")


def position(parameter: Parameter, value: Value) -> float:
    if isinstance(parameter, Categorical):
        return parameter.values.index(value)
    assert value is not None
    return float(value)


def thinned(count: int, most: int) -> Any:
    """Up to `most` evenly spaced indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def some(items: Any, most: int) -> list[Any]:
    """The items at the `thinned` indices."""
    return [items[index] for index in thinned(len(items), most)]


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, and Plotly leaves a gap for null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") if abs(value) < 1e308 else None
    return value
