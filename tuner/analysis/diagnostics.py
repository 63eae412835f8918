"""Signs that an answer may mislead, from which `reporting` makes its warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, variance

from tuner.analysis.comparison import paired_by_instance
from tuner.analysis.run_table import Costs, gap
from tuner.analysis.significance import Significance
from tuner.errors import InputError
from tuner.formats import stored_space
from tuner.space import Integer, Numeric, Value
from tuner.store import StudyReader
from tuner.study import StoredSettings
from tuner.targets import CurveSettings, find_solver

# Runs on one instance whose last efforts differ by more than this factor have no common limit.
_UNEVEN = 1.5
# The share of a range, at either end, that counts as its edge.
_EDGE = 0.02
# Seeds matter if they cause this share of the variance between pairs.
_SEED_SHARE = 0.25


def wrong_answer_of(stored: StudyReader, trial: int | None) -> tuple[str, str] | None:
    """On which instance and how, in its first such run."""
    for run in [*stored.runs_of(trial), *stored.later_runs_of(trial)] if trial else ():
        if run.is_wrong:
            return stored.all_instances()[run.instance].name, run.message or ""
    return None


def beats(cost: float | None, best_known: float | None, *, maximize: bool) -> bool:
    """By more than rounding explains."""
    return (gap(cost, best_known, maximize=maximize) or 0) < -1e-6


def uneven_efforts(stored: StudyReader) -> tuple[int, float, float] | None:
    """An instance whose curves end far apart, with the least and the most effort.

    Areas compare only if they end at the same effort. An earlier release did not insist.
    """
    settings = stored.study.settings
    if not settings.anytime or CurveSettings.of(settings).effort_limit:
        return None
    for instance, least, most in stored.effort_ranges():
        if most > _UNEVEN * least:
            return instance, least, most
    return None


def ignores_seeds(costs: Sequence[Costs]) -> bool:
    """Whether there were repeats, and they all gave the cost of the first."""
    repeated = False
    for own in costs:
        first: dict[int, float | None] = {}
        if any(first.setdefault(instance, cost) != cost for (instance, _), cost in own.items()):
            return False
        repeated |= len(first) < len(own)
    return repeated


def seeds_matter(tuned: Costs, default: Costs, test: Significance) -> bool:
    """Whether they cause much of the variance between instances. Without repeats, they may."""
    differences = []
    for seeds in paired_by_instance(tuned, default).values():
        size = 1.0 if test.scale == "cost" else max(abs(c) for pair in seeds for c in pair) or 1.0
        differences.append([(a - b) / size for a, b in seeds])
    # Scaled, or their squares could overflow.
    largest = max(abs(d) for own in differences for d in own) or 1.0
    differences = [[d / largest for d in own] for own in differences]
    within = [variance(own) / len(own) for own in differences if len(own) > 1]
    if not within or len(differences) < 2:
        return True
    return fmean(within) >= _SEED_SHARE * variance(map(fmean, differences))


def edges(
    settings: StoredSettings, params: Mapping[str, Value]
) -> Iterator[tuple[str, float, float]]:
    """Each parameter whose value is at an end that could be moved, with its range."""
    space = stored_space(settings)
    point = space.encode(params)
    for index, parameter in enumerate(space.parameters):
        scale = space.scale(parameter, params)
        if not isinstance(parameter, Numeric) or scale is None or scale.count <= 2:
            continue
        value = params[parameter.name]
        upper = value == scale.high or point[index] >= 1 - _EDGE
        at_edge = upper or value == scale.low or point[index] <= _EDGE
        if at_edge and _may_widen(parameter, upper, settings):
            yield parameter.name, scale.low, scale.high


def _may_widen(parameter: Numeric, upper: bool, settings: StoredSettings) -> bool:
    low, end = parameter.low, parameter.high if upper else parameter.low
    if isinstance(end, str):  # another parameter sets it
        return False
    if settings.algo:
        try:
            solver = find_solver(settings.algo, settings.problem)
        except InputError:  # it is no longer installed
            return False
        own = solver.space.by_name.get(parameter.name)
        usual = (own.low, own.high) if isinstance(own, Numeric) else (end, end)
        return end != solver.limits.get(parameter.name, usual)[upper]
    # Nobody has stated the limits, so go by the usual ones: of a sign, a count, a probability,
    # a correlation, and -1 for "automatic".
    if isinstance(parameter, Integer):
        return end != 0 and (upper or abs(end) != 1)
    within_unit = (isinstance(low, str) or low >= -1) if upper else parameter.high in (0, 1)
    return end != 0 and not (end == (1 if upper else -1) and within_unit)
