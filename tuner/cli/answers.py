"""Studies, tests and comparisons as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from tuner.analysis import verdicts
from tuner.analysis.significance import LEVEL
from tuner.analysis.wording import counted, duration, number, runs_covered, value_text
from tuner.cli.text import table
from tuner.space import Configuration

if TYPE_CHECKING:
    from tuner import (
        Ablation,
        ClassComparison,
        Comparison,
        Contest,
        LaterTest,
        Summary,
        TrialSummary,
    )

_MOST_CLASSES = 24


def summary(study: Summary) -> str:
    phases = ", ".join(f"{phase.method} {phase.runs:,}" for phase in study.phases)
    busy = "" if study.busy is None else f", with workers {study.busy:.0%} busy"
    time = " for results" if study.state == "waiting" else f" after {duration(study.seconds)}"
    lines = [
        f"Study {study.study}: {study.state}{time}{busy}",
        f"Runs: {study.runs:,} for tuning ({phases or 'no phase yet'}), {study.failed_runs:,} of "
        f"them failed; {study.test_runs:,} for the test",
        *(f"{phase.method} stopped early: {phase.note}" for phase in study.phases if phase.note),
    ]
    if study.reused_runs:
        lines.append(f"Reused: {study.reused_runs:,} runs of {study.settings['warm_start']}")
    if study.message:
        lines += ["", study.message]
    if study.best:
        lines += ["", table([*_values(study, study.best)], indent="  ")]
    result = study.comparison
    if result and result.deciding_test and result.verdict != "same":
        where = " on the test instance" + "s" * (result.instances > 1)
        lines += ["", f"{verdicts.headline(result, where)}.", *verdicts.grounds(result)]
    lines += [*_classes(study.classes), *_warnings(study.warnings)]
    for test in study.tests:
        lines += ["", later_test(test, study)]
    return "\n".join(lines)


def later_test(test: LaterTest, study: Summary) -> str:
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
        lines += verdicts.grounds(result, f"{names[first.trial]} minus {other}")
        lines += _classes(first.classes)
    return "\n".join([*lines, *_warnings(test.warnings)])


def ablation(result: Ablation) -> str:
    tested = [step.comparison for step in result.steps if step.comparison]
    share = "share of the gain" + f" in {result.objective}" * (result.objective != "mean")
    rows = [["change", "mean cost", share, "failed", *verdicts.headings(tested)]]
    for step in result.steps:
        rows.append(
            [
                str(Configuration(step.changes)) or "(the default)",
                number(step.cost),
                "" if step.share is None else f"{step.share:.0%}",
                f"{step.failed_runs:,}",
                *(verdicts.cells(step.comparison) if step.comparison else [""] * 5),
            ]
        )
    runs = f"{result.runs_a_step:,} runs each, on training instances with fresh seeds"
    lines = [f"From the default to the winner of {result.study} ({runs}):", "", table(rows, "  ")]
    return "\n".join([*lines, "", *verdicts.ablation_notes(result)])


def studies(summaries: Sequence[Summary]) -> str:
    if not summaries:
        return "No studies yet. Start one with: tune --algo pso --method calibra+nm"
    costs = ["train", "test", "default's test"]
    rows = [["name", "state", "method", "runs", *costs, "verdict", "started (UTC)"]]
    for study in summaries:
        best, default = study.best, study.default
        means = (best.train, best.test) if best else (None, None)
        rows.append(
            [
                study.study,
                study.state,
                study.settings["method"],
                f"{study.runs:,}",
                *map(number, (*means, default.test if default else None)),
                verdicts.in_brief(study),
                study.created[:16].replace("T", " "),
            ]
        )
    return table(rows)


def contest(result: Contest) -> str:
    limits = [f"{result.evals:,} evaluations"] if result.evals else []
    limits += [f"{result.time_limit:g} s"] if result.time_limit else []
    scores = [score for group in result.classes for score in group.scores]
    tested = [score.comparison for score in scores if score.comparison]
    headings = [f"minus {result.entrants[0]}", *verdicts.headings(tested)[1:]]
    rows = [["class", "", f"mean {result.minimize or 'cost'}", *headings]]
    for group in result.classes:
        for place, score in enumerate(group.scores):
            failed = f" ({score.failed_runs:,} failed)" if score.failed_runs else ""
            cells = verdicts.cells(score.comparison) if score.comparison else [""] * 5
            heading = "" if place else f"{group.name} ({group.instances:,})"
            rows.append([heading, score.entrant, number(score.cost) + failed, *cells])
    notes = [f"Each run had {' or '.join(limits)}.", verdicts.footnote(tested)]
    if any(score.failed_runs for score in scores):
        notes.append("Means cover the runs in which all gave a cost; a test, those of its two.")
    if by_ranks := [
        f"{score.entrant} in {group.name} (p = {score.p_value:.2g})"
        for group in result.classes
        for score in group.scores
        if score.comparison and score.comparison.verdict == "inconclusive"
        if score.p_value is not None and score.p_value <= LEVEL
    ]:
        notes.append(
            "The mean is uncertain, but Wilcoxon's signed-rank test finds a consistent difference "
            f"for {', '.join(by_ranks)}."
        )
    return "\n".join([table(rows), "", *notes])


def _values(study: Summary, best: TrialSummary) -> Iterator[list[str]]:
    trials = [best, study.default] if study.default else [best]
    yield [
        "",
        *(
            f"{role} (trial {t.trial})"
            for role, t in zip(("tuned", "default"), trials, strict=False)
        ),
    ]
    for name in study.settings["parameters"]:
        if any(name in trial.params for trial in trials):
            yield [name, *(value_text(trial.params, name) for trial in trials)]
    yield [""] * (len(trials) + 1)
    runs = runs_covered(best.train_mean_runs, best.train_runs)
    yield [f"training mean ({runs})", *(number(trial.train) for trial in trials)]
    if best.test_runs:
        runs = runs_covered(best.test_mean_runs, best.test_runs)
        yield [f"test mean ({runs})", *(number(trial.test) for trial in trials)]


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
