"""What an exact solver found, as a `Solution` and as text."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from tuner import Effort, Solution
from tuner.targets import TOLERANCE, USUAL_TOLERANCE

_MOST_SHOWN = 40


def exact_solution(
    *,
    verdict: str,
    solved: bool,
    infeasible: bool,
    maximize: bool,
    objective: float | None,
    bound: float | None,
    values: Iterable[tuple[str, float]],
    measures: Mapping[str, float],
    relative_gap: float = 0.0,
    absolute_gap: float = 0.0,
) -> Solution:
    """`objective` and `bound` are in the model's own sense. A cost is always minimised.

    The gaps say how far from the optimum the run's options let it stop.
    """
    sign = -1 if maximize else 1
    cost = math.inf if objective is None else sign * objective + 0.0
    lower = None if bound is None or not math.isfinite(bound) else sign * bound + 0.0
    gap, optimal = None, False
    if objective is not None and lower is not None:
        # Over the larger of the two, so that it stays finite where one of them is 0.
        gap = max(0.0, cost - lower) / (max(abs(cost), abs(lower)) or 1.0)
        optimal = solved and cost - lower <= USUAL_TOLERANCE * max(1.0, abs(cost))
    if verdict == "optimal" and not optimal and lower is not None:
        verdict = "within the gap"
    tolerance = max(relative_gap, absolute_gap / max(1.0, abs(objective or 0)))
    if tolerance > USUAL_TOLERANCE:
        measures = {**measures, TOLERANCE: tolerance}
    return Solution(
        cost=cost,
        solution={
            "status": verdict,
            "objective": objective,
            "values": {name: value for name, value in values if value},
        },
        lower_bound=math.inf if infeasible else lower,
        optimal=optimal,
        status="ok" if solved else "timeout",
        gap=gap,
        measures=measures,
    )


def refusal_of(option: str, refusals: Mapping[str, str]) -> str | None:
    """The keys of `refusals` are patterns of names."""
    return next((why for names, why in refusals.items() if re.fullmatch(names, option)), None)


def limits_of(effort: Effort) -> tuple[float, float]:
    """The seconds on the wall clock, which the solver watches itself, and those of CPU time."""
    seconds = float(effort.seconds or math.inf)
    return (math.inf, seconds) if effort.clock == "cpu" else (seconds, math.inf)


def cost_reporter(effort: Effort, *, maximize: bool) -> Callable[[float], None] | None:
    """If a curve is wanted, what reports an objective as a cost, with the seconds from now."""
    report, started, sign = effort.report, time.perf_counter(), -1 if maximize else 1
    if report is None:
        return None
    return lambda objective: report(time.perf_counter() - started, sign * objective + 0.0)


def tabulate(solution: Mapping[str, Any]) -> Sequence[Sequence[object]]:
    return [("variable", "value"), *solution["values"].items()]


def describe(solution: Mapping[str, Any]) -> str:
    if solution["objective"] is None:
        return f"{solution['status']}: no solution"
    values = list(solution["values"].items())
    lines = [f"{name} = {value:.12g}" for name, value in values[:_MOST_SHOWN]]
    if len(values) > _MOST_SHOWN:
        lines.append(f"and {len(values) - _MOST_SHOWN:,} more, which a .csv or .json file holds")
    heading = f"{solution['status']}: objective {solution['objective']:.12g}"
    return "\n".join([f"{heading}. The variables that are not 0:" if lines else heading, *lines])
