"""A `Plot` as PDF or SVG, as wide as a journal's column.

It draws lines, markers and filled shapes, with their axes and legend.
"""

from __future__ import annotations

import html
import io
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from matplotlib import font_manager, patheffects, style, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tuner.reporting.figures.plot import DASHES, SYMBOLS, Plot, Trace

_INCHES_WIDE, _PIXELS_AN_INCH, _POINTS_A_PIXEL = 3.4, 150, 0.55
_FEW = 8  # a line with no more points has a marker on each
_FONT = "DejaVu Sans"  # it comes with Matplotlib
_STYLE = {
    "font.size": 7,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 3.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1,
    "legend.borderpad": 0,
    "text.parse_math": False,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.hashsalt": "tune",  # or else its identifiers are random
}
# Matplotlib's settings are global, and the server has threads.
_drawing = threading.Lock()


def vector_file(plots: Sequence[Plot], kind: str, description: str) -> bytes:
    """A PDF has a page for each plot, and an SVG holds one. Neither has a date."""
    file = io.BytesIO()
    with figure_style(plots):
        if kind == "svg":
            about = {"Date": None, "Description": description}
            figure_of(*plots).savefig(file, format="svg", metadata=about)
        else:
            with PdfPages(file, metadata={"CreationDate": None, "Subject": description}) as pages:
                for plot in plots:
                    pages.savefig(figure_of(plot))
    return file.getvalue()


@contextmanager
def figure_style(plots: Sequence[Plot]) -> Iterator[None]:
    """Ours in place of the user's, with the fonts that these plots need."""
    with _drawing, style.context(["default", _STYLE]), warnings.catch_warnings():
        fonts, missing = _fonts({letter for plot in plots for letter in "".join(_names(plot))})
        if missing:
            warnings.warn(
                f"no installed font has {', '.join(missing)}, so the figures show boxes there. "
                "Install a font that has them, such as one of the Noto family",
                stacklevel=2,
            )
            warnings.filterwarnings("ignore", "Glyph .* missing")
        # An effect turns text into outlines. Matplotlib embeds some other fonts wrongly.
        effects = [patheffects.Normal()] * (len(fonts) > 1)
        with style.context({"font.family": fonts, "path.effects": effects}):
            yield


def figure_of(plot: Plot) -> Figure:
    figure = Figure((_INCHES_WIDE, plot.height / _PIXELS_AN_INCH), dpi=300, layout="constrained")
    axes = figure.add_subplot()
    across, up = plot.layout["xaxis"], plot.layout["yaxis"]
    axes.set(xscale=across.get("type", "linear"), yscale=up.get("type", "linear"))
    named = [trace for trace in plot.data if trace["showlegend"]]
    lines: list[Line2D] = []
    for trace in plot.data:
        line = _draw(axes, trace, len(lines) / (len(named) or 1))
        lines += [line] * trace["showlegend"]
    _set_axis(axes, axes.xaxis, across)
    _set_axis(axes, axes.yaxis, up)
    if named:
        _add_legend(figure, lines, [_plain(trace["name"]) for trace in named])
    return figure


def _draw(axes: Axes, trace: Trace, stagger: float) -> Line2D:
    """`stagger` shifts a line's markers, so that lines which coincide can all be seen."""
    line, marker, mode = trace.get("line", {}), trace.get("marker", {}), trace["mode"]
    x, y = (np.array(trace[key], dtype=float) for key in "xy")
    if "fill" in trace:
        axes.fill(x, y, color=_colour(trace["fillcolor"]), alpha=trace["opacity"], linewidth=0)
    symbol, spacing = marker.get("symbol", "circle"), 1 / marker.get("maxdisplayed", np.inf)
    (drawn,) = axes.plot(
        x,
        y,
        color=_colour(line.get("color") or marker["color"]),
        linewidth=line.get("width", 0) * _POINTS_A_PIXEL,
        linestyle=(0, DASHES[line.get("dash", "solid")]) if line.get("width") else "none",
        drawstyle="steps-post" if line.get("shape") == "hv" else "default",
        marker=SYMBOLS[symbol.removesuffix("-open")] if "markers" in mode else "none",
        markersize=marker.get("size", 0) * _POINTS_A_PIXEL,
        markeredgewidth=0.6,
        fillstyle="none" if symbol.endswith("-open") else "full",
        markevery=(stagger * spacing, spacing) if spacing and np.isfinite(y).sum() > _FEW else None,
    )
    return drawn


def _set_axis(axes: Axes, axis: Axis, layout: Mapping[str, Any]) -> None:
    name, is_log = "x" if axis is axes.xaxis else "y", layout.get("type") == "log"
    axis.set_label_text(_plain(layout.get("title", {}).get("text", "")))
    axis.grid(layout.get("showgrid", True))
    if "range" in layout:
        axes.set(**{f"{name}lim": [10**end if is_log else end for end in layout["range"]]})
    axis.set_minor_formatter(ticker.NullFormatter())
    if "tickvals" in layout:
        axis.set_ticks(layout["tickvals"], [_plain(text) for text in layout["ticktext"]])
    else:
        low, high = axis.get_view_interval()
        if is_log and high > 10 * low:
            steps = (1, 2, 5) if high < 200 * low else (1,)
            axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
        else:
            axis.set_major_locator(ticker.MaxNLocator(5 if name == "x" else 7, steps=[1, 2, 5, 10]))
        is_narrow = high - low < 1e-4 * abs(high)  # its ticks then need an offset
        axis.set_major_formatter(ticker.ScalarFormatter() if is_narrow else "{x:,.7g}")
    if layout.get("side") == "top":
        axis.set(ticks_position="top", label_position="top")
        axes.spines["top"].set_visible(True)
        axes.spines[["bottom", "left"]].set_visible(False)
    if layout.get("ticks") == "":
        axis.set_tick_params(length=0)


def _add_legend(figure: Figure, lines: list[Line2D], names: list[str]) -> None:
    """Below the plot, which keeps its size, in as many columns as fit."""
    for columns in (3, 2, 1):
        legend = figure.legend(lines, names, loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if box.width / figure.dpi < _INCHES_WIDE - 0.1 or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def _names(plot: Plot) -> list[str]:
    ticks = plot.layout["yaxis"].get("ticktext", ())
    return [plot.label, *ticks, *(trace.get("name", "") for trace in plot.data)]


def _fonts(letters: set[str]) -> tuple[list[str], list[str]]:
    """The installed fonts that these letters need, and the letters that none has."""
    families, missing = list[str](), sorted(letter for letter in letters if letter.isprintable())
    for path in [font_manager.findfont(_FONT), *sorted(font_manager.findSystemFonts())]:
        with suppress(OSError, RuntimeError):  # it is broken, or has only bitmaps
            font = font_manager.get_font(path)
            rest = [letter for letter in missing if not font.get_char_index(ord(letter))]
            if rest != missing and font.style_name in ("Book", "Regular"):
                font_manager.fontManager.addfont(path)
                families, missing = [*families, font.family_name], rest
        if not missing:
            break
    return families, missing


def _plain(markup: str) -> str:
    return html.unescape(markup.replace("<br>", "\n"))


def _colour(variable: str) -> str:
    """Matplotlib's own for a series, and black for the rest."""
    return f"C{variable[-2]}" if variable.startswith("var(--series-") else "black"
