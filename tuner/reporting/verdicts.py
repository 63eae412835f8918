"""Comparisons in words and tables. `grounds` has the sentences, and `with_tests` the columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from tuner.analysis import (
    LEVEL,
    Ablation,
    ClassComparison,
    Comparison,
    LaterTest,
    MeasureSummary,
    PairTest,
    Significance,
)
from tuner.reporting.blocks import Block, MeanCosts, Sentences, Table, table
from tuner.reporting.wording import change, counted, effort_text, number, percentage, told_apart
from tuner.space import Configuration
from tuner.study import StoredSettings

_TEST_NAMES = {"t": "paired t test", "sign-flip": "sign-flip test", "sign": "sign test"}
SCALE_NAMES = {
    "cost": "difference in cost",
    "gap": "difference in gap",
    "wins": "share of wins",
    "failures": "difference in failure rate",
}
_CRITERIA = {"cost": "", "gap": ", by gap", "wins": ", by rank", "failures": ", by failures"}
_NOUNS = {"tuned": "the winner", "default": "the default"}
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
    return _CRITERIA[test.scale] if test and result.verdict in ("better", "worse") else ""


def grounds(result: Comparison, subject: str = "tuned", other: str = "default") -> Iterator[str]:
    """A sentence or two on each test, the deciding one first."""
    difference, tests = f"{subject} minus {other}", [result.cost_test, result.failure_test]
    for test in filter(None, tests[:: -1 if result.basis == "failures" else 1]):
        record = f"It wins {test.wins:,}, ties {test.ties:,} and loses {test.losses:,}"
        record += f" of {counted(test.pairs, result.unit)}"
        record += " with a cost from both." if any(result.failures) else "."
        if test.scale == "failures":
            own, theirs = result.failures
            yield f"It fails in {own:,} of {counted(result.runs, 'run')}, against {theirs:,}."
            yield f"Failure rate, {difference}: {_finding(test)}"
        elif test.ties == test.pairs:
            yield record
        elif test.scale == "wins":
            yield from (record, f"Share of wins, without ties: {_finding(test)}")
        elif test.scale == "gap":
            yield from (f"Mean gap, {difference}: {_finding(test)}", record)
        else:
            share = "" if (size := relative(result)) is None else f" ({change(size, '+')})"
            yield from (f"{difference.capitalize()}: {_finding(test, share)}", record)
    if found := result.disasters:
        whose = subject if found.side == "tuned" else other
        whose = _NOUNS.get(whose, whose)
        yield (
            f"But {whose} did far worse than usual in {found.count:,} of its "
            f"{counted(found.runs, 'stored run')}. Such disasters "
            f"{'outweigh' if found.outweigh else 'may outweigh'} its lead."
        )


def verdict_blocks(result: Comparison, where: str, subject: str, other: str) -> list[Block]:
    verdict = Sentences([f"{headline(result, where, subject, other)}."], result.verdict)
    return [verdict, *outcome_blocks(result, subject, other)]


def outcome_blocks(result: Comparison, subject: str, other: str) -> list[Block]:
    """What follows a headline."""
    return [MeanCosts(result, (subject, other)), Sentences([*grounds(result, subject, other)])]


def relative(result: Comparison) -> float | None:
    """The difference of the two means, as a share of the second."""
    if result.means is None or not result.means[1]:
        return None
    share = (result.means[0] - result.means[1]) / abs(result.means[1])
    return share if math.isfinite(share) else None


def place(test: LaterTest) -> str:
    """Where a later test ran, as `headline` takes it."""
    seeds = counted(test.repeats, "seed" if test.on == "new" else "fresh seed")
    changed = ", after a change to the solver" * bool(test.changed)
    effort = f" at {effort_text(StoredSettings(test.effort))} a run" if test.effort else ""
    which = counted(test.instances, f"{test.on} instance")
    if test.trained_on == test.instances:
        which = counted(test.instances, "training instance")
    elif test.trained_on:
        which = f"{test.instances - test.trained_on:,} unseen and "
        which += counted(test.trained_on, "training instance")
    return f" on {which}, with {seeds}{effort}{changed}"


def scope(test: LaterTest) -> str:
    """As `headline` takes it. It is empty if all the test's instances are unseen."""
    partly = " partly" * (test.trained_on < test.instances)
    return f"{partly} on training instances" * bool(test.trained_on)


def estimate(test: Significance | None) -> str:
    return "-" if test is None or test.estimate is None else _figure(test, test.estimate)


def interval(test: Significance | None) -> str:
    if test is None or test.interval is None:
        return "-"
    return " to ".join(_figure(test, end) for end in test.interval)


def confidence(test: Significance | MeasureSummary) -> str:
    return f"{100 * test.confidence:.{4 if test.confidence < 0.9999 else 7}g}%"


def method(test: Significance) -> str:
    """Its name and p-value."""
    return f"{_TEST_NAMES[test.method]}, {p_text(test.p_value)}"


def p_text(p_value: float | None) -> str:
    cell = p_cell(p_value)
    return f"p {cell if cell[0] == '<' else '= ' + cell}"


def verdict_cell(result: Comparison) -> str:
    by_failures = _CRITERIA["failures"] * (result.basis == "failures" and result.verdict != "same")
    return result.verdict + (", because of disasters" if result.disasters else by_failures)


def scale_name(results: Iterable[Comparison | None]) -> str:
    """What their tests of the cost estimate."""
    tests = (result.cost_test for result in results if result)
    return SCALE_NAMES[next((test.scale for test in tests if test), "cost")]


def comparison_table(
    named: Sequence[tuple[str, Comparison]], headings: Sequence[str], label: str
) -> Table:
    """`headings` are those of the names and of the two means."""
    results = [result for _, result in named]
    rows = [[name, *told_apart(result.means or (None, None))] for name, result in named]
    verdicts = [result.verdict for result in results]
    return Table(with_tests([headings, *rows], results), footnote(results), label, verdicts)


def class_table(classes: Sequence[ClassComparison], own: str, other: str, label: str) -> Table:
    named = [(each.name, each.comparison) for each in classes]
    return comparison_table(named, ["class", own, other], label)


def measure_table(measures: Sequence[MeasureSummary], own: str, other: str, label: str) -> Table:
    """Without the columns that would be empty."""
    means = [told_apart([each.tuned, each.default]) for each in measures]
    columns = [
        ["measure", *(each.name for each in measures)],
        [own, *(pair[0] for pair in means)],
        [other, *(pair[1] for pair in means)],
        ["difference", *(number(each.difference) for each in measures)],
        ["interval", *(" to ".join(map(number, each.interval or [None])) for each in measures)],
        ["runs", *(f"{m.runs:,}" + f" of {m.made:,}" * (m.runs < m.made) for m in measures)],
    ]
    filled = [columns[0], *(column for column in columns[1:] if set(column[1:]) != {"-"})]
    return Table(list(zip(*filled, strict=True)), _measure_note(measures), label)


def ablation_text(result: Ablation) -> str:
    share = "share of the gain" + f" in {result.objective}" * (result.objective != "mean")
    rows = [["change", "mean cost", share, "failed"]]
    for step in result.steps:
        name = str(Configuration(step.changes)) or "(the default)"
        share = "" if step.share is None else f"{step.share:z.0%}"
        rows.append([name, number(step.cost), share, f"{step.failed_runs:,}"])
    rows = with_tests(rows, [step.comparison for step in result.steps])
    runs = f"{result.runs_a_step:,} runs each, on training instances with fresh seeds"
    lines = [f"From the default to the winner of {result.study} ({runs}):", "", table(rows, "  ")]
    return "\n".join([*lines, "", *ablation_notes(result)])


def ablation_notes(result: Ablation) -> Iterator[str]:
    yield footnote(step.comparison for step in result.steps)
    failures = result.mean_runs < result.runs_a_step or any(s.failed_runs for s in result.steps)
    if failures:
        covered = counted(result.mean_runs, "run")
        yield f"Means and shares cover the {covered} in which every step gave a cost."
    if all(step.share is None for step in result.steps):
        gain = "no gain in cost" if failures else "no gain"
        yield f"These runs show {gain} for the winner, so there are no shares."


def with_tests(
    rows: Sequence[Sequence[str]], results: Sequence[Comparison | None], estimated: str = ""
) -> list[list[str]]:
    """A table with the columns that every table of comparisons ends with. A baseline has none."""
    columns: dict[str, Callable[[Comparison], str]] = {
        estimated or scale_name(results): lambda result: estimate(result.deciding_test),
        "interval": lambda result: interval(result.deciding_test),
        "level": lambda result: confidence(test) if (test := result.deciding_test) else "-",
        "W/T/L": lambda result: tally(result.deciding_test),
        "p": lambda result: p_cell(test.p_value if (test := result.deciding_test) else None),
        "verdict": verdict_cell,
    }
    if len({confidence(test) for test in _deciding_tests(results)}) < 2:
        del columns["level"]
    cells = ([cell(result) if result else "" for cell in columns.values()] for result in results)
    return [[*row, *more] for row, more in zip(rows, [list(columns), *cells], strict=True)]


def footnote(results: Iterable[Comparison | None]) -> str:
    """Names the tests in a table of comparisons."""
    if not (tests := _deciding_tests(results)):
        return ""
    names = " or a ".join(dict.fromkeys(_TEST_NAMES[test.method] for test in tests))
    level, *more = {confidence(test) for test in tests}
    note = f"Each verdict is that of a {names}."
    if more or level != "95%":
        at = "each interval has the level shown" if more else f"intervals are at {level}"
        note += f" To allow for the number of tests, p is corrected and {at}."
    else:
        note += " Intervals are at 95%."
    if any(test.scale == "failures" for test in tests):
        note += " In a row that is judged by failures, the figures compare failure rates."
    return note


def _deciding_tests(results: Iterable[Comparison | None]) -> list[Significance]:
    return [test for result in results if result and (test := result.deciding_test)]


def _measure_note(measures: Sequence[MeasureSummary]) -> str:
    first, paired = measures[0], any(each.difference is not None for each in measures)
    runs = "test" if first.on == "test" else "training"
    note = f"Means over the {runs} runs in which {'both' if paired else 'it'} gave the measure."
    if first.on == "train":
        return note + " These runs chose the winner, so there are no intervals." * paired
    if any(each.interval for each in measures):
        several = ", to allow for the number of measures" * (confidence(first) != "95%")
        note += f" The paired t intervals are at {confidence(first)}{several}."
    return note


def tally(test: Significance | PairTest | None) -> str:
    return f"{test.wins:,}/{test.ties:,}/{test.losses:,}" if test else "-"


def p_cell(p_value: float | None) -> str:
    if p_value is None:
        return "-"
    if p_value < _LEAST_P:
        return f"< {_LEAST_P:g}"
    # Near the level, two digits could put it on the wrong side.
    return f"{p_value:.{4 if abs(p_value - LEVEL) < 0.001 else 2}g}"


def _finding(test: Significance, remark: str = "") -> str:
    """The estimate and how sure it is, as the end of a sentence."""
    how_sure = f"{confidence(test)} interval {interval(test)} ({method(test)})"
    return f"{estimate(test)}{remark}; {how_sure if test.interval else 'too few pairs for a test'}."


def _figure(test: Significance, value: float) -> str:
    return number(value) if test.scale == "cost" else percentage(value)
