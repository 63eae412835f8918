"""Numbers and verdicts as the terminal, the pages and the report all give them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import cast

from tuner.records import Status
from tuner.shell_words import join_words
from tuner.space import Categorical, Numeric, Parameter, Value, format_value
from tuner.store import RunRow
from tuner.study import StoredSettings


def number(value: float | None) -> str:
    if value is None or value != value:
        return "-"
    if not 1000 <= abs(value) < 1e12:
        return f"{value:.5g}"
    return f"{value:,.1f}" if abs(value) < 1e6 else f"{value:,.0f}"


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


def table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(line and indent + line for line in lines)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def runs_covered(covered: int, made: int) -> str:
    """What a mean is over."""
    return f"{covered:,} of " * (covered < made) + counted(made, "run")


def penalty_name(settings: StoredSettings) -> str | None:
    """Such as PAR-10, if a timeout costs a multiple of the time limit."""
    par = settings.par if settings.runtime else settings.bound_par
    return f"PAR-{par:g}" if settings.runtime or (par or 1) > 1 else None


def mean_name(settings: StoredSettings, plain: str = "mean cost") -> str:
    penalty = penalty_name(settings)
    return f"{plain}, {penalty}" if penalty else plain


def reading_notes(read_with: Mapping[str, Mapping[str, int]]) -> list[str]:
    notes = []
    for name, counts in read_with.items():
        values = [f"{value} ({counted(count, 'instance')})" for value, count in counts.items()]
        notes.append(f"Read with {name} = {', '.join(values if len(counts) > 1 else counts)}.")
    return notes


def penalty_note(settings: StoredSettings) -> str | None:
    if not (name := penalty_name(settings)):
        return None
    par = settings.par if settings.runtime else settings.bound_par
    limit = f"the time limit of {settings.time_limit:g} s"
    return (
        f"Means are penalised ({name}): a run that reaches {limit} costs up to {par:g} times that."
    )


def failure_sentences(subject: str, runs: Sequence[RunRow]) -> Iterator[str]:
    """A timeout that has a cost is no failure."""
    unsolved = [run for run in runs if Status(run.status).failed]
    failed = [run for run in unsolved if run.cost is None]
    among = f"of its {counted(len(runs), 'run')}"
    if failed:
        yield f"{subject} failed in {len(failed):,} {among}: {failed[0].message}"
    if timeouts := len(unsolved) - len(failed):
        yield f"{subject} reached the time limit in {timeouts:,} {among}."


def with_flags(text: str, study: str, flags: Sequence[str]) -> str:
    """Warnings quote `tune test`, but do not know which database it needs."""
    command = ["tune", "test", study]
    return text.replace(f"`{join_words(command)}", f"`{join_words([*command, *flags])}")


def changed_and_kept(
    names: Iterable[str], tuned: Mapping[str, Value], default: Mapping[str, Value] | None
) -> tuple[list[str], list[str]]:
    """The parameters that are active in either. Without a default, all count as changed."""
    active = [name for name in names if name in tuned or name in (default or ())]
    kept = [name for name in active if default and tuned.get(name, ...) == default.get(name, ...)]
    return [name for name in active if name not in kept], kept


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
