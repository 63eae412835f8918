"""Reasons to look twice at a study's answer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tuner.analysis.comparison import Comparison
from tuner.space import Categorical, Space, Value, format_value

# The share of a range, at either end, that counts as its edge.
_EDGE = 0.02


def edge_warnings(space: Space, params: Mapping[str, Value]) -> Iterator[str]:
    point = space.encode(params)
    for index, parameter in enumerate(space.parameters):
        scale = space.scale(parameter, params)
        if index in space.choices or scale is None or scale.count <= 2:
            continue
        ends: list[Value] = [scale.low, scale.high]
        if isinstance(parameter, Categorical):
            ends = [parameter.values[0], parameter.values[-1]]
        value = params[parameter.name]
        if value in ends or not _EDGE < point[index] < 1 - _EDGE:
            low, high = map(format_value, ends)
            yield (
                f"{parameter.name} = {format_value(value)} is at the edge of its range "
                f"({low} to {high}). If the solver allows it, widen the range and tune again."
            )


def verdict_warnings(comparison: Comparison) -> Iterator[str]:
    reasons = {
        "same": "no configuration beat the default on the training instances.",
        "worse": "on the test instances, the default does better. Keep it.",
        "inconclusive": "the test instances show no clear gain over the default.",
    }
    if not comparison.pairs:
        yield "The test is void: on no instance did both the winner and the default give a cost."
    elif comparison.verdict in reasons:
        yield f"Tuning did not help: {reasons[comparison.verdict]}"
