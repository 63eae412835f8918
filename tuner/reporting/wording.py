"""Numbers, values and settings as the terminal, the pages and the report all give them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, cast

from tuner.rules import Rule
from tuner.space import Categorical, Numeric, Parameter, Value, format_value
from tuner.study import StoredSettings

if TYPE_CHECKING:
    from tuner.analysis import Contest, StudyData, TrialSummary
    from tuner.store import TrialRow

_MOST_DECIMALS = 7


def number(value: float | None, more_digits: int = 0) -> str:
    if value is None or value != value:
        return "-"
    if not 1000 <= abs(value) < 1e12:
        return f"{value:.{5 + more_digits}g}"
    return f"{value:,.{more_digits + (abs(value) < 1e6)}f}"


def told_apart(values: Sequence[float | None]) -> list[str]:
    """As `number`, but with more digits where different values would look the same."""
    forms = [[number(value, more) for value in values] for more in range(_MOST_DECIMALS + 1)]
    return max(forms, key=lambda texts: len(set(texts)))


def change(share: float, sign: str = "") -> str:
    """In percent, with one decimal, or with more if that would give 0.0%."""
    return f"{100 * share:{sign}.2g}%" if 0 < abs(share) < 0.001 else f"{share:{sign},.1%}"


def gain(share: float) -> str:
    """Its size, for a headline."""
    return rough_percentage(abs(share)) if abs(share) >= 0.001 else change(abs(share))


def aligned(values: Sequence[float | None], digits: int, unit: str = "") -> list[str]:
    """With equal decimals: enough to give the largest so many digits, and the smallest two."""
    sizes = [math.floor(math.log10(abs(value))) for value in values if value] or [0]
    decimals = max(digits - 1 - max(sizes), 1 - min(sizes), int(digits > 3 and max(sizes) < 6))
    while decimals and all(value == round(value, decimals - 1) for value in values if value):
        decimals -= 1
    form = f",.{decimals}f" if decimals < _MOST_DECIMALS and max(sizes) < 12 else f".{digits}g"
    return ["-" if value is None else f"{value + 0.0:{form}}{unit}" for value in values]


def rough_percentage(share: float) -> str:
    """In whole percent, but with a decimal where that would give 0% or 100%, or nearly so."""
    if 0.99 < share < 1:
        return f"{min(share, 0.999):.1%}"
    return f"{share:,.0%}" if abs(share) >= 0.095 else f"{share:.1%}"


def percentage(share: float | None) -> str:
    if share is None:
        return "-"
    percent = 100 * share + 0.0
    return f"{percent:,.0f}%" if 100 <= abs(percent) < 1e12 else f"{percent:.3g}%"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def runs_covered(covered: int, made: int) -> str:
    """What a mean is over."""
    return f"{covered:,} of " * (covered < made) + counted(made, "run")


def cost_name(settings: StoredSettings) -> str:
    return "run time" if settings.runtime else "area" if settings.anytime else "cost"


def full_cost_name(settings: StoredSettings) -> str:
    """For a paper."""
    if settings.anytime:
        return "area under the convergence curve, over log effort"
    return f"run time (PAR-{settings.par:g})" if settings.runtime else "cost"


def penalty_name(settings: StoredSettings) -> str | None:
    """Such as PAR-10, if a timeout costs a multiple of the time limit."""
    par = settings.par if settings.runtime else settings.bound_par
    return f"PAR-{par:g}" if settings.runtime or (par or 1) > 1 else None


def mean_name(settings: StoredSettings, plain: str = "mean cost") -> str:
    penalty = penalty_name(settings)
    return f"{plain}, {penalty}" if penalty else plain


def penalty_note(settings: StoredSettings) -> str | None:
    if not (name := penalty_name(settings)):
        return None
    par, limit = settings.par if settings.runtime else settings.bound_par, settings.time_limit
    return f"Means are {name}: a timeout costs up to {par:g} times the time limit of {limit:g} s."


def beyond_best_known(instance: str, who: str, cost: float | None, best: float | None) -> str:
    return (
        f"On {instance}, {who} found {cost:.10g}. The best known cost is {best:.10g}. "
        "Check that both are right."
    )


def effort_text(settings: StoredSettings | Contest) -> str:
    limits = [counted(settings.evals, "evaluation")] if settings.evals else []
    limits += [f"{settings.time_limit:g} s"] if settings.time_limit else []
    return " or ".join(limits)


def reading_notes(read_with: Mapping[str, Mapping[str, int]]) -> list[str]:
    notes = []
    for name, counts in read_with.items():
        values = [f"{value} ({counted(count, 'instance')})" for value, count in counts.items()]
        notes.append(f"Read with {name} = {', '.join(values if len(counts) > 1 else counts)}.")
    return notes


def changed(
    names: Iterable[str], tuned: Mapping[str, Value], other: Mapping[str, Value]
) -> list[str]:
    """The parameters in which two configurations differ. One may be active in only one."""
    return [name for name in names if tuned.get(name, ...) != other.get(name, ...)]


def value_text(params: Mapping[str, Value], name: str) -> str:
    """A parameter's value, or a dash if it is inactive."""
    return format_value(params.get(name, "-"))


def default_text(parameter: Parameter) -> str:
    return format_value(cast(Value, parameter.default)) if parameter.has_default else "-"


def domain(parameter: Parameter) -> str:
    if isinstance(parameter, Categorical):
        return ", ".join(map(format_value, parameter.values))
    assert isinstance(parameter, Numeric)
    step = f" by {format_value(parameter.step)}" if parameter.step else ""
    scale = ", log scale" if parameter.log else ""
    return f"{format_value(parameter.low)} to {format_value(parameter.high)}{step}{scale}"


def shown_params(trial: TrialRow | TrialSummary) -> dict[str, Value]:
    """For a table of values. A parameter that a rule changes has all its values, as text."""
    if not trial.rule:
        return trial.params
    rule = Rule.from_data(trial.rule)
    return trial.params | {name: rule.in_brief(name) for name in rule.changed(trial.params)}


def rule_description(trial: TrialRow) -> list[str]:
    """A line for each parameter that a trial's rule changes, if it has one."""
    return Rule.from_data(trial.rule).describe(trial.params) if trial.rule else []


def estimate_name(study_data: StudyData) -> str:
    """What its cost estimates are of."""
    settings = study_data.settings
    if settings.objective == "gap" and study_data.stored.best_known:
        return "mean gap to the best known"
    return f"mean {cost_name(settings) if settings.objective == 'mean' else settings.objective}"


def trial_label(study_data: StudyData, trial: int) -> str:
    roles = {study_data.stored.study.earlier_trial: " (earlier winner)"}
    roles |= {study_data.default: " (default)", study_data.winner: " (winner)"}
    return f"trial {trial}{roles.get(trial, '')}"
