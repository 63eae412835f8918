"""A comparison in words, as the terminal, the pages and the report all give it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tuner.analysis import (
    Ablation,
    Comparison,
    LaterResult,
    LaterTest,
    MeasureSummary,
    Significance,
)
from tuner.reporting.wording import counted, number, percentage
from tuner.study import StoredSettings

TEST_NAMES = {"t": "paired t test", "sign-flip": "sign-flip test", "sign": "sign test"}
SCALE_NAMES = {
    "cost": "difference in cost",
    "gap": "difference in gap",
    "wins": "share of wins",
    "failures": "difference in failure rate",
}
_CRITERIA = {"cost": "", "gap": ", by gap", "wins": ", by rank", "failures": ", by failures"}
_NOUNS = {"tuned": "the winner"} | {n: f"the {n}" for n in ("default", "rule", "single winner")}
_LEAST_P = 1e-4


def headline(
    result: Comparison, where: str = "", subject: str = "the winner", other: str = "the default"
) -> str:
    """`where` starts with a space, as in " on the test instances"."""
    if result.verdict == "same":
        return "Nothing beat the default"
    if result.verdict == "inconclusive":
        return f"The test cannot tell {subject} from {other}{where}"
    return f"{subject.capitalize()} is {result.verdict} than {other}{where}{criterion(result)}"


def criterion(result: Comparison) -> str:
    """What a verdict was judged by, unless that is the plain cost."""
    test = result.deciding_test
    return _CRITERIA[test.scale] if test and result.verdict != "same" else ""


def grounds(result: Comparison, subject: str = "tuned", other: str = "default") -> Iterator[str]:
    """A sentence or two on each test, the deciding one first."""
    difference, tests = f"{subject} minus {other}", [result.cost_test, result.failure_test]
    for test in filter(None, tests[:: -1 if result.basis == "failures" else 1]):
        tally = f"It wins {test.wins:,}, ties {test.ties:,} and loses {test.losses:,}"
        tally += f" of {counted(test.pairs, result.unit)}"
        tally += " with a cost from both." if any(result.failures) else "."
        if test.scale == "failures":
            own, theirs = result.failures
            yield f"It fails in {own:,} of {counted(result.runs, 'run')}, against {theirs:,}."
            yield f"Failure rate, {difference}: {estimate(test)}; {_uncertainty(test)}."
        elif test.ties == test.pairs:
            yield tally
        elif test.scale == "wins":
            yield tally
            yield f"Share of wins, without ties: {estimate(test)}; {_uncertainty(test)}."
        elif test.scale == "gap":
            yield f"Mean gap, {difference}: {estimate(test)}; {_uncertainty(test)}."
            yield tally
        else:
            share = relative(result)
            size = estimate(test) + ("" if share is None else f" ({share:+.1%})")
            yield f"{difference[0].upper()}{difference[1:]}: {size}; {_uncertainty(test)}."
            yield tally
    if found := result.disasters:
        whose = subject if found.side == "tuned" else other
        whose = _NOUNS.get(whose, whose)
        yield (
            f"But {whose} did far worse than usual in {found.count:,} of its "
            f"{counted(found.runs, 'stored run')}. Such disasters "
            f"{'outweigh' if found.outweigh else 'may outweigh'} its lead."
        )


def relative(result: Comparison) -> float | None:
    """The difference of the means that are shown, as a share of the second."""
    if result.means is None or result.relative is None or not result.means[1]:
        return None
    return (result.means[0] - result.means[1]) / abs(result.means[1])


def estimate(test: Significance | None) -> str:
    return "-" if test is None or test.estimate is None else _figure(test, test.estimate)


def interval(test: Significance | None) -> str:
    if test is None or test.interval is None:
        return "-"
    return " to ".join(_figure(test, end) for end in test.interval)


def confidence(test: Significance | MeasureSummary) -> str:
    return f"{100 * test.confidence:.{4 if test.confidence < 0.9999 else 7}g}%"


def p_value(test: Significance | None) -> str:
    if test is None or test.p_value is None:
        return "-"
    if test.p_value < _LEAST_P:
        return f"< {_LEAST_P:g}"
    # Near the level, two digits could put it on the wrong side.
    return f"{test.p_value:.{4 if abs(test.p_value - 0.05) < 0.001 else 2}g}"


def method(test: Significance) -> str:
    """Its name and p-value."""
    p = p_value(test)
    return f"{TEST_NAMES[test.method]}, p {p if p[0] == '<' else '= ' + p}"


def cells(result: Comparison) -> list[str]:
    """A row of a table: the deciding test's estimate, interval, tally and p, then the verdict."""
    test = result.deciding_test
    tally = f"{test.wins:,}/{test.ties:,}/{test.losses:,}" if test else "-"
    by_failures = criterion(result) if result.basis == "failures" else ""
    why = ", for disasters" if result.disasters else by_failures
    return [estimate(test), interval(test), tally, p_value(test), result.verdict + why]


def headings(results: list[Comparison]) -> list[str]:
    """Those of `cells`."""
    scale = next((result.cost_test.scale for result in results if result.cost_test), "cost")
    return [SCALE_NAMES[scale], "interval", "W/T/L", "p", "verdict"]


def footnote(results: list[Comparison]) -> str:
    """Names the tests in a table of `cells`."""
    tests = [test for result in results if (test := result.deciding_test)]
    if not tests:
        return ""
    names = " or ".join(dict.fromkeys(TEST_NAMES[test.method] for test in tests))
    levels = sorted({test.confidence: confidence(test) for test in tests}.items())
    note = (
        f"Each verdict is that of a {names}, with its {' or '.join(c for _, c in levels)} interval."
    )
    if levels[-1][1] != "95%":
        note += " Intervals and p allow for the number of tests."
    if any(test.scale == "failures" for test in tests):
        note += " Where failures decide, the figures are of the difference in failure rate."
    return note


def measure_rows(measures: Sequence[MeasureSummary], own: str, other: str) -> list[list[str]]:
    """A table, header first, without the columns that would be empty."""
    columns = [
        ["measure", *(each.name for each in measures)],
        [own, *(number(each.tuned) for each in measures)],
        [other, *(number(each.default) for each in measures)],
        ["difference", *(number(each.difference) for each in measures)],
        ["interval", *(" to ".join(map(number, each.interval or [None])) for each in measures)],
        ["runs", *(f"{m.runs:,}" + f" of {m.made:,}" * (m.runs < m.made) for m in measures)],
    ]
    filled = [columns[0], *(column for column in columns[1:] if set(column[1:]) != {"-"})]
    return [list(row) for row in zip(*filled, strict=True)]


def measure_note(measures: Sequence[MeasureSummary]) -> str:
    """Says what a table of `measure_rows` covers."""
    first, paired = measures[0], any(each.difference is not None for each in measures)
    runs = "test" if first.on == "test" else "training"
    note = f"Means over the {runs} runs in which {'both' if paired else 'it'} gave the measure."
    if first.on == "train":
        return note + " These runs chose the winner, so there are no intervals." * paired
    if any(each.interval for each in measures):
        several = ", to allow for their number" * (confidence(first) != "95%")
        note += f" Paired t intervals at {confidence(first)}{several}."
    return note


def later_gaps(result: LaterResult, subject: str, other: str) -> str | None:
    own, baseline = result.gaps
    if own is None:
        return None
    against = f", against {percentage(baseline)} for {other}"
    has_rival = baseline is not None and subject != other
    return f"The mean gap of {subject} to the best known is {percentage(own)}{against * has_rival}."


def place(test: LaterTest) -> str:
    """Where a later test ran, as `headline` takes it."""
    seeds = counted(test.repeats, "seed" if test.on == "new" else "fresh seed")
    changed = ", after a change to the solver" * bool(test.changed)
    effort = f" at {effort_text(StoredSettings(test.effort))} a run" if test.effort else ""
    return f" on {counted(test.instances, f'{test.on} instance')}, with {seeds}{effort}{changed}"


def effort_text(settings: StoredSettings) -> str:
    limits = [counted(settings.evals, "evaluation")] if settings.evals else []
    limits += [f"{settings.time_limit:g} s"] if settings.time_limit else []
    return " or ".join(limits)


def later_in_brief(test: LaterTest) -> str:
    assert test.comparison is not None
    where = "on training instances" if test.on == "training" else f"in later test {test.number}"
    where += " after a change" if test.changed else " at another effort" * bool(test.effort)
    return f"{test.comparison.verdict} {where}{criterion(test.comparison)}"


def ablation_notes(result: Ablation) -> Iterator[str]:
    yield footnote([step.comparison for step in result.steps if step.comparison])
    failures = result.mean_runs < result.runs_a_step or any(s.failed_runs for s in result.steps)
    if failures:
        covered = counted(result.mean_runs, "run")
        yield f"Means and shares cover the {covered} in which the steps all gave a cost."
    if all(step.share is None for step in result.steps):
        gain = "no gain in cost" if failures else "no gain"
        yield f"These runs show {gain} for the winner, so there are no shares."


def _uncertainty(test: Significance) -> str:
    if test.interval is None:
        return "too few pairs for a test"
    return f"{confidence(test)} interval {interval(test)} ({method(test)})"


def _figure(test: Significance, value: float) -> str:
    return number(value) if test.scale == "cost" else percentage(value)
