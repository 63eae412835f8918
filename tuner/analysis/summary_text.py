"""A study's answer and its later tests as plain text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from tuner.analysis import verdicts
from tuner.analysis.front import front_rows
from tuner.analysis.requirements import requirement_lines
from tuner.analysis.rule import no_rule, rule_heading, rule_lines, shown_params
from tuner.analysis.wording import (
    changed_and_kept,
    counted,
    duration,
    mean_name,
    number,
    penalty_name,
    percentage,
    runs_covered,
    table,
    value_text,
)

if TYPE_CHECKING:
    from tuner.analysis.comparison import ClassComparison, Comparison
    from tuner.analysis.later_tests import LaterTest
    from tuner.analysis.measures import MeasureSummary
    from tuner.analysis.summary import Summary, TrialSummary

_MOST_CLASSES = 24


def summary_text(study: Summary, more: str | None = None) -> str:
    """`more` goes before the recommendation, which is always last."""
    phases = ", ".join(f"{phase.method} {phase.runs:,}" for phase in study.phases)
    busy = "" if study.busy is None else f", with workers {study.busy:.0%} busy"
    time = " for results" if study.state == "waiting" else f" after {duration(study.seconds)}"
    unsolved = f"{study.failed_runs:,} of them failed"
    if penalty_name(study.settings):
        failed = study.failed_runs - study.timeouts
        unsolved = f"{failed:,} of them failed and {study.timeouts:,} timed out"
    lines = [
        f"Study {study.study}: {study.state}{time}{busy}",
        f"Runs: {study.runs:,} for tuning ({phases or 'no phase yet'}), {unsolved}; "
        f"{study.test_runs:,} for the test",
        *(f"{phase.method} stopped early: {phase.note}" for phase in study.phases if phase.note),
    ]
    if study.reused_runs:
        lines.append(f"Reused: {study.reused_runs:,} runs of {study.settings['warm_start']}")
    lines += verdicts.study_notes(study)
    if study.message:
        lines += ["", study.message]
    if study.best and study.front:
        rows = front_rows(study.front, study.front_default, study.best.trial)
        lines += ["", "The front. Export any of these with --trial:", "", table(rows, indent="  ")]
        lines += ["", "The rest is about its knee, and the verdict is about the cost alone."]
    if study.best:
        lines += ["", table([*_values(study, study.best)], indent="  ")]
    lines += _rule(study)
    if met := [*requirement_lines(study.requirements)]:
        lines += ["", *met]
    result = study.comparison
    if result and result.deciding_test and result.verdict != "same":
        where = " on the test instance" + "s" * (result.instances > 1)
        lines += ["", f"{verdicts.headline(result, where)}.", *verdicts.grounds(result)]
    if study.convergence:
        lines += ["", str(study.convergence)]
    lines += [*_classes(study.classes), *_measures(study.measures, "tuned", "default")]
    lines += _warnings(study.warnings)
    for test in study.tests:
        lines += ["", _later_test(test, study)]
    return "\n".join([*lines, *(["", more] if more else []), *_recommendation(study)])


def later_test_text(test: LaterTest, study: Summary) -> str:
    return "\n".join([_later_test(test, study), *_recommendation(study)])


def _recommendation(study: Summary) -> list[str]:
    return ["", study.recommendation.reason] if study.recommendation else []


def _later_test(test: LaterTest, study: Summary) -> str:
    names = verdicts.trial_names(test, study)
    title = f"Later test {test.number} of {test.study},{verdicts.place(test)}"
    if not test.results:
        lines = [f"{title}: {test.state} at {test.runs:,} of {test.planned_runs:,} runs."]
        if test.state in ("interrupted", "failed"):
            lines += [*filter(None, [test.message]), "The command that began it goes on with it."]
        return "\n".join(lines)
    lines, first = [f"{title} ({counted(test.runs, 'run')}):"], test.results[0]
    result, other = first.comparison, names.get(test.baseline, "")
    if len(test.results) > 1:
        rows = [(names[each.trial], each.comparison) for each in test.results if each.comparison]
        lines += ["", *_table_of(rows, ["", "mean cost", other])]
    elif result is None or result.verdict == "same":
        why = "is the default" if result else "has no default to be compared with"
        lines.append(f"The winner {why}. Its mean cost is {number(first.cost)}.")
    else:
        lines.append(f"{verdicts.headline(result, '', names[first.trial], other)}.")
        if result.means:
            lines.append(f"Its mean cost is {' against '.join(map(number, result.means))}.")
        lines += verdicts.grounds(result, names[first.trial], other)
        lines += _classes(first.classes)
    lines += verdicts.later_notes(test, study)
    for each in test.results:
        lines += filter(None, [verdicts.later_gaps(each, names[each.trial], other)])
        lines += _measures(each.measures, names[each.trial], other)
    return "\n".join([*lines, *_warnings(test.warnings)])


def _values(study: Summary, best: TrialSummary) -> Iterator[list[str]]:
    trials = [best, study.default] if study.default else [best]
    yield [
        "",
        *(
            f"{role} (trial {t.trial})"
            for role, t in zip(("tuned", "default"), trials, strict=False)
        ),
    ]
    shown, default = [*map(shown_params, trials)], study.default.params if study.default else None
    mean, is_penalised = mean_name(study.settings, "mean"), penalty_name(study.settings)
    for names in filter(None, changed_and_kept(study.settings["parameters"], shown[0], default)):
        yield from ([name, *(value_text(params, name) for params in shown)] for name in names)
        yield [""] * (len(trials) + 1)
    runs = runs_covered(best.train_mean_runs, best.train_runs)
    yield [f"training {mean} ({runs})", *(number(trial.train) for trial in trials)]
    if is_penalised:
        yield [
            "training timeouts",
            *(f"{t.train_timeouts:,}" if t.train_runs else "-" for t in trials),
        ]
    if best.train_gap is not None:
        yield ["training gap to best known", *(percentage(trial.train_gap) for trial in trials)]
    if best.test_runs:
        runs = runs_covered(best.test_mean_runs, best.test_runs)
        yield [f"test {mean} ({runs})", *(number(trial.test) for trial in trials)]
        if is_penalised:
            yield ["test timeouts", *(f"{trial.test_timeouts:,}" for trial in trials)]
    if best.test_gap is not None:
        yield ["test gap to best known", *(percentage(trial.test_gap) for trial in trials)]


def _rule(study: Summary) -> list[str]:
    if study.rule is None:
        is_final = study.settings.get("per") and study.state == "finished"
        return ["", no_rule(study.settings["per"])] if is_final else []
    lines = [f"  {line}" for line in study.rule.description]
    return ["", rule_heading(study.rule), *lines, *rule_lines(study.rule)]


def _measures(measures: Sequence[MeasureSummary], own: str, other: str) -> list[str]:
    if not measures:
        return []
    rows = verdicts.measure_rows(measures, own, other)
    return ["", table(rows, indent="  "), f"  {verdicts.measure_note(measures)}"]


def _classes(classes: Sequence[ClassComparison]) -> list[str]:
    """Only if one got worse."""
    worse = [each for each in classes if each.comparison.verdict == "worse"]
    shown = classes if len(classes) <= _MOST_CLASSES else worse[:_MOST_CLASSES]
    rows = [(each.name, each.comparison) for each in shown]
    return ["", *_table_of(rows, ["class", "tuned", "default"])] if worse else []


def _table_of(named: Sequence[tuple[str, Comparison]], headings: list[str]) -> list[str]:
    results = [result for _, result in named]
    rows = [
        [name, *map(number, result.means or (None, None)), *verdicts.cells(result)]
        for name, result in named
    ]
    lines = table([[*headings, *verdicts.headings(results)], *rows], indent="  ")
    return [lines, f"  {verdicts.footnote(results)}"]


def _warnings(warnings: Sequence[str]) -> list[str]:
    return ["", *(f"Warning: {warning}" for warning in warnings)] if warnings else []
