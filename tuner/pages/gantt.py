"""A solution's blocks, laid out as a Gantt chart."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from tuner.plugin import Block

MOST_BLOCKS, _MOST_ROWS = 6000, 40
# In pixels. The chart is stretched to fill the page, or scrolls if a typical bar would be too thin.
_USUAL_WIDTH, _WIDEST, _BAR_WIDTH, _LETTER_WIDTH = 900, 40_000, 12, 7
_GOLDEN_ANGLE = 137.508
_TICK_GAP, _LETTER_GAP = 90, 4


class Bar(NamedTuple):
    """`left` and `width` are percentages of the chart, and `text` is what fits inside."""

    block: Block
    left: float
    width: float
    hue: int
    text: str


@dataclass(frozen=True, kw_only=True)
class Drawing:
    rows: dict[str, list[Bar]]
    ticks: list[tuple[float, float]]
    least_width: int
    whole: bool
    kinds: dict[str, int]


def drawing(blocks: Sequence[Block]) -> Drawing | None:
    """Of `MOST_BLOCKS` at most. One more than that says that some are left out."""
    names = list(dict.fromkeys(block.row for block in blocks))
    rows: dict[str, list[Bar]] = {name: [] for name in names[:_MOST_ROWS]}
    shown = [block for block in blocks[:MOST_BLOCKS] if block.row in rows]
    if not shown:
        return None
    start = min(0, *(block.start for block in shown))
    span = max(block.end for block in shown) - start or 1
    typical = median(block.end - block.start for block in shown) or span
    least_width = int(min(_WIDEST, span / typical * _BAR_WIDTH))
    pixels = max(least_width, _USUAL_WIDTH)
    hues: dict[str, int] = {}
    for block in shown:
        hue = hues.setdefault(
            block.kind or block.label, round(250 + _GOLDEN_ANGLE * len(hues)) % 360
        )
        left, width = (block.start - start) / span, (block.end - block.start) / span
        letters = int((width * pixels - _LETTER_GAP) / _LETTER_WIDTH)
        text = block.label[:letters] if letters > 2 or letters >= len(block.label) else ""
        rows[block.row].append(Bar(block, 100 * left, 100 * width, hue, text))
    step = _round_step(span * _TICK_GAP / pixels)
    marks = [step * n for n in range(math.ceil(start / step), math.ceil((start + span) / step))]
    return Drawing(
        rows={name: bars for name, bars in rows.items() if bars},
        ticks=[(100 * (mark - start) / span, mark) for mark in marks],
        least_width=least_width,
        whole=len(shown) == len(blocks),
        kinds={block.kind: hues[block.kind] for block in shown if block.kind},
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(least, 1)))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
