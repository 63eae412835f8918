"""A study's answer and its later tests as users get them: a record, its text and its notes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from tuner.analysis import (
    ClassComparison,
    Comparison,
    Convergence,
    FrontPoint,
    LaterTest,
    MeasureSummary,
    RequirementResult,
    RuleSummary,
    TrialSummary,
)
from tuner.reporting import findings, verdicts
from tuner.reporting.reasons import Recommendation
from tuner.reporting.wording import (
    changed_and_kept,
    counted,
    duration,
    mean_name,
    number,
    penalty_name,
    penalty_note,
    percentage,
    reading_notes,
    runs_covered,
    table,
    value_text,
)
from tuner.study import StoredSettings

_MOST_CLASSES = 24


@dataclass(frozen=True, kw_only=True)
class PhaseSummary:
    """One method's share of a study.

    Attributes:
        method: The method's name.
        runs: How many runs it made.
        note: Why it stopped early, if it did.
    """

    method: str
    runs: int
    note: str | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A study's state and answer at one moment, as `tune` and `show` return it.

    Printing it gives the text of ``tune show``. It can stand for the study's name in any function,
    and it remembers its database.

    Attributes:
        study: The name under which the study is stored.
        state: ``"queued"``, ``"running"``, ``"interrupted"``, ``"failed"``, ``"finished"``, or
            ``"waiting"`` for results to be told.
        message: Why it stopped or failed.
        created: When it began, in ISO 8601 and UTC.
        seconds: Its time on the clock, over all resumes.
        runs: The tuning runs, without those of the test phase.
        failed_runs: How many of the tuning runs failed.
        test_runs: The runs of the test phase.
        reused_runs: The runs copied from the study of a warm start. They cost no budget.
        phases: Each method's share of the work, in order.
        best: The winner so far, or `None` if there is none yet.
        default: The default configuration, or `None` if there is none.
        comparison: The winner against the default in the test phase, or `None`.
        warnings: Sentences on what to keep in mind, or to do next.
        settings: The keys of a study file, with every default filled in. The values of `env` are
            masked.
        versions: The versions of the tuner and its libraries.
        classes: `comparison` within each class of test instances, if there are several.
        tests: The tests made with `test` after the study finished, oldest first.
        busy: The share of the workers' time that went into runs, if that is known.
        measures: The winner's mean measures beside the default's: in the test, or else in training.
        convergence: How soon the winner reaches the default's final cost, if runs have curves.
        front: With `pareto`, the configurations that trade its measures off. `best` is the knee of
            this front, the most balanced among them.
        front_default: The default's means beside those, whether or not it is on the front.
        requirements: Whether the winner meets each entry of `require`.
        rule: With `per`, the rule that won the tuning, if one did.
        recommendation: What to use, and why. It is `None` while there is no winner.
        timeouts: How many of `failed_runs` reached the time limit.
        changes: The changes to the target that a resume accepted: `what` changed, and after how
            many `runs`.
        threads: For a solver that has threads: how many the `tuned` and the `default` runs had, how
            many it takes if left alone (`usual`), and whether the winner's export names them
            (`exported`).
        read_with: For each option that changes how files are read, how many instances were read
            with each value.
    """

    study: str
    state: str
    message: str | None
    created: str
    seconds: float
    runs: int
    failed_runs: int
    test_runs: int
    reused_runs: int
    phases: list[PhaseSummary]
    best: TrialSummary | None
    default: TrialSummary | None
    comparison: Comparison | None
    warnings: list[str]
    settings: dict[str, Any]
    versions: dict[str, str]
    classes: list[ClassComparison] = field(default_factory=list)
    tests: list[LaterTest] = field(default_factory=list)
    busy: float | None = None
    measures: list[MeasureSummary] = field(default_factory=list)
    convergence: Convergence | None = None
    front: list[FrontPoint] = field(default_factory=list)
    front_default: FrontPoint | None = None
    requirements: list[RequirementResult] = field(default_factory=list)
    rule: RuleSummary | None = None
    recommendation: Recommendation | None = None
    timeouts: int = 0
    changes: list[dict[str, Any]] = field(default_factory=list)
    threads: dict[str, Any] | None = None
    read_with: dict[str, dict[str, int]] = field(default_factory=dict)

    def __str__(self) -> str:
        """As `tune show` prints it."""
        return summary_text(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """How IPython and Jupyter show it."""
        printer.text(str(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def summary_text(study: Summary, more: str | None = None) -> str:
    """`more` goes before the recommendation, which is always last."""
    settings = StoredSettings(study.settings)
    phases = ", ".join(f"{phase.method} {phase.runs:,}" for phase in study.phases)
    busy = "" if study.busy is None else f", with workers {study.busy:.0%} busy"
    time = " for results" if study.state == "waiting" else f" after {duration(study.seconds)}"
    unsolved = f"{study.failed_runs:,} of them failed"
    if penalty_name(settings):
        failed = study.failed_runs - study.timeouts
        unsolved = f"{failed:,} of them failed and {study.timeouts:,} timed out"
    lines = [
        f"Study {study.study}: {study.state}{time}{busy}",
        f"Runs: {study.runs:,} for tuning ({phases or 'no phase yet'}), {unsolved}; "
        f"{study.test_runs:,} for the test",
        *(f"{phase.method} stopped early: {phase.note}" for phase in study.phases if phase.note),
    ]
    if study.reused_runs:
        lines.append(f"Reused: {study.reused_runs:,} runs of {settings.warm_start}")
    lines += study_notes(study)
    if study.message:
        lines += ["", study.message]
    if study.best and study.front:
        headings, points = findings.front_table(study.front, study.front_default, study.best.trial)
        rows = [["trial", *headings]]
        rows += [[f"{p.trial}" + f" ({p.roles})" * bool(p.roles), *p.cells] for p in points]
        lines += ["", "The front. Export any of these with --trial:", "", table(rows, indent="  ")]
        lines += ["", "The rest is about its knee, and the verdict is about the cost alone."]
    if study.best:
        lines += ["", table([*_values(study, study.best)], indent="  ")]
    lines += _rule(study)
    if met := [*findings.requirement_lines(study.requirements)]:
        lines += ["", *met]
    result = study.comparison
    if result and result.deciding_test and result.verdict != "same":
        where = " on the test instance" + "s" * (result.instances > 1)
        lines += ["", f"{verdicts.headline(result, where)}.", *verdicts.grounds(result)]
    if study.convergence:
        lines += ["", findings.convergence_line(study.convergence)]
    lines += [*_classes(study.classes), *_measures(study.measures, "tuned", "default")]
    lines += _warnings(study.warnings)
    for test in study.tests:
        lines += ["", _later_test(test, study)]
    return "\n".join([*lines, *(["", more] if more else []), *_recommendation(study)])


def later_test_text(test: LaterTest, study: Summary) -> str:
    return "\n".join([_later_test(test, study), *_recommendation(study)])


def study_notes(study: Summary) -> Iterator[str]:
    """What a reader must know of all its costs."""
    settings = StoredSettings(study.settings)
    if settings.anytime:
        yield "Each cost is an area: a run's mean best cost over log effort."
    yield from filter(None, [penalty_note(settings)])
    if settings.algo and settings.maximize:
        yield "The models maximise, so higher costs are better."
    yield from reading_notes(study.read_with)
    if study.threads and settings.algo:
        yield _threads_note(settings.algo, **study.threads)
    for change in study.changes:
        yield (
            f"After {counted(change['runs'], 'run')}, a change was accepted as having no effect on "
            f"costs: {change['what']}."
        )


def _threads_note(algo: str, *, tuned: int, default: int, usual: int | None, exported: bool) -> str:
    had = f"The winner had {counted(tuned, 'thread')}, and the default {default}."
    if tuned == default:
        had = f"The winner and the default each had {counted(tuned, 'thread')}."
    if usual:
        had += f" Left alone, {algo} takes {usual} on the machine that began the study."
    if exported:
        return f"{had} The result holds for that number, so the winner's export names it."
    return f"{had} The export leaves the threads alone."


def later_notes(test: LaterTest, study: Summary) -> Iterator[str]:
    """What its runs were, and what its means hold."""
    tuning, names = StoredSettings(study.settings), trial_names(test, study)
    settings = StoredSettings(study.settings | (test.effort or {}))
    if test.changed:
        yield f"Since the tuning, {test.changed}. The study's own verdict is about the old solver."
    if effort := verdicts.effort_text(settings):
        tuned_at = f" In the tuning it had {verdicts.effort_text(tuning) or 'no limit'}."
        yield f"Each run had {effort}.{tuned_at * bool(test.effort)}"
    if test.results and (note := penalty_note(settings)):
        counts = {names[each.trial]: each.timeouts[0] for each in test.results}
        counts |= {names[test.baseline]: test.results[0].timeouts[1]} if test.baseline else {}
        yield f"{note} Timeouts: {', '.join(f'{n:,} for {name}' for name, n in counts.items())}."


def trial_names(test: LaterTest, study: Summary) -> dict[int | None, str]:
    """What to call the trials of a later test, and its baseline."""
    names: dict[int | None, str] = {t: f"trial {t}" for t in [*test.trials, test.baseline] if t}
    for role, trial in (("the winner", study.best), ("the default", study.default)):
        if trial and trial.trial in names:
            names[trial.trial] = role
    return names


def latest_test(study: Summary) -> LaterTest | None:
    """The last later test of the present winner: on unseen instances, if there is one."""
    tests = [test for test in study.tests if test.comparison]
    tests = [test for test in tests if bool(test.changed) == bool(tests[-1].changed)]
    return max(tests, key=lambda test: (test.on != "training", test.number), default=None)


def is_tested(study: Summary) -> bool:
    """Whether the present winner has been through any test."""
    later = {result.trial for test in study.tests for result in test.results}
    return bool(study.best and (study.best.test_runs or study.best.trial in later))


def in_brief(study: Summary) -> str:
    """The verdict for a list of studies. A later test's stands after it, never in its place."""
    parts = (
        [study.comparison.verdict + verdicts.criterion(study.comparison)]
        if study.comparison
        else []
    )
    if test := latest_test(study):
        parts.append(verdicts.later_in_brief(test))
    untested = study.state == "finished" and not is_tested(study)
    return "; ".join(parts) or ("untested" if untested else "-")


def _recommendation(study: Summary) -> list[str]:
    return ["", study.recommendation.reason] if study.recommendation else []


def _later_test(test: LaterTest, study: Summary) -> str:
    names = trial_names(test, study)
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
    lines += later_notes(test, study)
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
    shown, default = (
        [*map(findings.shown_params, trials)],
        study.default.params if study.default else None,
    )
    settings = StoredSettings(study.settings)
    mean, is_penalised = mean_name(settings, "mean"), penalty_name(settings)
    for names in filter(None, changed_and_kept(settings.parameters, shown[0], default)):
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
        per = StoredSettings(study.settings).per
        return ["", findings.no_rule(per)] if per and study.state == "finished" else []
    lines = [f"  {line}" for line in study.rule.description]
    return ["", findings.rule_heading(study.rule), *lines, *findings.rule_lines(study.rule)]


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
