"""A study's summary as users get it: the record, how it is made, and what is said of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from tuner.analysis import (
    Answer,
    ClassComparison,
    Comparison,
    Convergence,
    FrontPoint,
    LaterResult,
    LaterTest,
    MeasureSummary,
    RequirementResult,
    RuleSummary,
    TrialSummary,
    TrialTable,
    convergence,
    front_of,
    later_tests,
    rule_summary,
)
from tuner.records import Status
from tuner.reporting import findings, verdicts
from tuner.reporting.blocks import Block, Sentences, Table, Warnings, lines_of, table
from tuner.reporting.cautions import later_warnings, study_warnings
from tuner.reporting.findings import SIDE_NAMES, Recommendation
from tuner.reporting.sources import SourceSummary, moved_line, source_table, sources_of
from tuner.reporting.wording import (
    changed,
    counted,
    duration,
    effort_text,
    mean_name,
    number,
    penalty_name,
    penalty_note,
    percentage,
    reading_notes,
    rule_description,
    runs_covered,
    shown_params,
    told_apart,
    value_text,
)
from tuner.store import TEST_PHASE, StudyReader, StudyRow
from tuner.study import StoredSettings
from tuner.targets import Threads, masked_settings

_MOST_CLASSES, _MOST_COLUMNS = 24, 12
_EARLIER = SIDE_NAMES["earlier"]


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
        sources: The earlier work of a warm start, and how well each agreed with this study.
        earlier: The earlier winner, which is the answer of the first source that has one within
            this space. It may be the same trial as `best` or `default`.
        against_earlier: The winner against it in the test phase, unless it is one of those.
        moved: The parameters in which the winner differs from it.
        trained_on: How many of the test phase's instances the study or a source was tuned on.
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
    sources: list[SourceSummary] = field(default_factory=list)
    earlier: TrialSummary | None = None
    against_earlier: Comparison | None = None
    moved: list[str] = field(default_factory=list)
    trained_on: int = 0

    def __str__(self) -> str:
        """As `tune show` prints it."""
        return summary_text(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """How IPython and Jupyter show it."""
        printer.text(str(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def summarise(stored: StudyReader, *, brief: bool = False) -> Summary:
    """A `brief` one lacks the slow parts that a list of studies does not show."""
    study, counts, answer = stored.study, stored.run_counts(), Answer(stored)
    tuning, methods = stored.tuning_phases(), stored.phase_methods()

    def runs_in(*phases: int) -> int:
        return sum(count.runs for count in counts if count.phase in phases)

    numbers, offered = {phase.number for phase in tuning}, study.worker_seconds
    unsolved = [c for c in counts if c.phase in numbers and Status(c.status).failed]
    front, front_default = front_of(stored, answer.criteria)
    best, earlier, rule, moved = answer.best, answer.earlier, None, []
    if trial := answer.rule:
        rule = replace(rule_summary(stored, trial), description=rule_description(trial))
    if best and earlier:
        moved = changed(study.settings.parameters, shown_params(best), shown_params(earlier))
    return Summary(
        study=study.name,
        state=stored.state,
        message=study.message,
        created=datetime.fromtimestamp(study.created, UTC).isoformat(timespec="seconds"),
        seconds=round(study.elapsed, 3),
        runs=runs_in(*numbers),
        failed_runs=sum(count.runs for count in unsolved),
        test_runs=runs_in(*(phase for phase in methods if methods[phase] == TEST_PHASE)),
        reused_runs=runs_in(*(phase.number for phase in stored.copying_phases())),
        phases=[PhaseSummary(method=p.method, runs=runs_in(p.number), note=p.note) for p in tuning],
        best=best,
        default=answer.default,
        comparison=answer.test.comparison,
        warnings=[] if brief else list(study_warnings(answer)),
        settings=masked_settings(study.settings),
        versions=study.versions,
        classes=[] if brief else answer.classes,
        tests=[_with_warnings(stored, *each) for each in answer.later_tests],
        busy=round((study.busy_seconds or 0) / offered, 3) if offered else None,
        measures=[] if brief else answer.measures(),
        convergence=None if brief else convergence(stored),
        front=front,
        front_default=front_default,
        requirements=answer.requirements,
        rule=rule,
        recommendation=findings.recommendation(answer),
        timeouts=sum(count.runs for count in unsolved if count.status == Status.TIMEOUT),
        changes=study.changes or [],
        threads=_threads(study, best, answer.default),
        read_with=study.origin["read_with"],
        sources=list(sources_of(stored)),
        earlier=earlier,
        against_earlier=answer.against_earlier.comparison if answer.against_earlier else None,
        moved=moved,
        trained_on=answer.trained_on,
    )


def later_test_of(stored: StudyReader, number: int) -> LaterTest:
    return _with_warnings(stored, *later_tests(stored)[number - 1])


def _with_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> LaterTest:
    return replace(test, warnings=list(later_warnings(stored, test, table)))


def _threads(
    study: StudyRow, best: TrialSummary | None, default: TrialSummary | None
) -> dict[str, Any] | None:
    threads = Threads(*study.origin["threads"])
    if not (any(threads) and best and default):
        return None
    cores = study.settings.cores_per_run
    is_added = best.trial != default.trial and threads.to_export(best.params, cores)
    return {
        "tuned": threads.of_run(best.params, cores),
        "default": threads.of_run(default.params, cores),
        "usual": threads.usual,
        "exported": bool(best.params.get(threads.option or "") or is_added),
    }


def summary_text(study: Summary, more: str | None = None, flags: Sequence[str] = ()) -> str:
    """`more` goes before the recommendation, which is always last.

    `flags` lead the commands that it quotes to the study's database.
    """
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
        lines.append(f"Reused: {study.reused_runs:,} runs of an earlier study")
    lines += study_notes(study)
    lines += lines_of([source_table(study.sources)] if study.sources else [])
    if study.message:
        lines += ["", study.message]
    if study.best and study.front:
        lines += _front(study, study.best.trial)
    if study.best:
        lines += ["", table([*_values(study)], indent="  ")]
    if rule := study.rule:
        lines += ["", findings.rule_heading(rule), *(f"  {line}" for line in rule.description)]
        lines += findings.rule_test(rule).lines
    elif note := no_rule(study):
        lines += ["", note]
    if met := [*findings.requirement_lines(study.requirements)]:
        lines += ["", *met]
    if result := tested_comparison(study):
        lines += ["", f"{verdicts.headline(result, _on_test(result))}.", *verdicts.grounds(result)]
    if since := [*lines_of(since_earlier(study))]:
        lines += ["", *since]
    if study.convergence:
        lines += ["", findings.convergence_line(study.convergence)]
    tables = [*_worse_classes(study.classes), *study_measures(study)]
    lines += lines_of([*tables, Warnings(study.warnings)], flags)
    for test in study.tests:
        lines += ["", *_later_test(test, study, flags)]
    return "\n".join([*lines, *(["", more] if more else []), *_recommendation(study)])


def later_test_text(test: LaterTest, study: Summary, flags: Sequence[str] = ()) -> str:
    return "\n".join([*_later_test(test, study, flags), *_recommendation(study)])


def in_brief(study: Summary) -> str:
    """The verdict for a list of studies. A later test's stands after it, never in its place."""
    result = study.comparison
    parts = [result.verdict + verdicts.criterion(result)] if result else []
    if test := latest_test(study):
        found = {each.comparison.verdict for each in study.tests if each.comparison}
        if parts == [*found] == ["inconclusive"] and not (test.changed or test.effort):
            return "no test can tell the winner from the default"
        parts.append(later_in_brief(test))
    untested = study.state == "finished" and not is_tested(study)
    return "; ".join(parts) or ("untested" if untested else "-")


def later_in_brief(test: LaterTest) -> str:
    assert test.comparison is not None
    where = verdicts.scope(test).strip() or f"in later test {test.number}"
    where += " after a change" if test.changed else " at another effort" * bool(test.effort)
    return f"{test.comparison.verdict} {where}{verdicts.criterion(test.comparison)}"


def latest_test(study: Summary) -> LaterTest | None:
    """The last later test of the present winner: on unseen instances, if there is one."""
    tests = [test for test in study.tests if test.comparison]
    tests = [test for test in tests if bool(test.changed) == bool(tests[-1].changed)]
    return max(tests, key=lambda test: (not test.trained_on, test.number), default=None)


def is_tested(study: Summary) -> bool:
    """Whether the present winner has been through any test."""
    later = {result.trial for test in study.tests for result in test.results}
    return bool(study.best and (study.best.test_runs or study.best.trial in later))


def tested_comparison(study: Summary) -> Comparison | None:
    """That of the test phase, if it has two configurations and a result."""
    result = study.comparison
    return result if result and result.deciding_test and result.verdict != "same" else None


def study_notes(study: Summary) -> Iterator[str]:
    """What a reader must know of all its costs."""
    settings = StoredSettings(study.settings)
    if settings.anytime:
        yield "Each cost is an area: the mean height of a run's curve, with effort on a log scale."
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
        had += f" By default, {algo} takes {usual} on the machine where the study began."
    if exported:
        return f"{had} The result holds for that number, so the winner's export names it."
    return f"{had} The export does not set the threads."


def since_earlier(study: Summary) -> Iterator[Block]:
    """The winner beside the earlier winner."""
    best, earlier = study.best, study.earlier
    if best and not earlier and any(each.kind != "table" for each in study.sources):
        yield Sentences(["There is no earlier winner: no source recommends values in this space."])
    if not (best and earlier):
        return
    if best.trial == earlier.trial:
        so_far = " so far" * (study.state != "finished")
        yield Sentences([f"The earlier winner did best in the tuning{so_far}, so no value moved."])
        return
    if study.default and study.default.trial == earlier.trial:
        yield Sentences(["The earlier winner is the default."])
    if result := study.against_earlier:
        yield from verdicts.verdict_blocks(result, _on_test(result), "the winner", _EARLIER)
    yield Sentences([moved_line(study.moved, shown_params(earlier), shown_params(best))])


def _on_test(result: Comparison) -> str:
    return " on the test instance" + "s" * (result.instances > 1)


def columns_of(study: Summary) -> dict[str, TrialSummary]:
    """Those of the table of values. The earlier winner has one only if it is a further trial."""
    named = {"tuned": study.best, "default": study.default}
    trials = {role: each for role, each in named.items() if each}
    if study.earlier and all(each.trial != study.earlier.trial for each in trials.values()):
        trials["earlier"] = study.earlier
    return trials


def value_rows(study: Summary) -> tuple[list[str], list[str]]:
    """The parameters in which the winner differs from the default, and the others that show."""
    assert study.best is not None
    names = StoredSettings(study.settings).parameters
    first = changed(names, shown_params(study.best), study.default.params if study.default else {})
    active = {name for each in columns_of(study).values() for name in shown_params(each)}
    return first, [name for name in names if name in active and name not in first]


def no_rule(study: Summary) -> str | None:
    """For a study that looked for a rule in vain."""
    per = StoredSettings(study.settings).per
    if not per or study.rule or study.state != "finished":
        return None
    return f"Varying the values by {per} showed no gain, so one configuration serves all instances."


def mean_rows(study: Summary, *, on_page: bool = False) -> Iterator[tuple[str, str, list[str]]]:
    """The foot of the table of values: a label, a note, and a cell for each column.

    A page has the test means beside its verdict.
    """
    settings, trials = StoredSettings(study.settings), columns_of(study).values()
    training = [
        (t.train, t.train_mean_runs, t.train_runs, t.train_timeouts, t.train_gap) for t in trials
    ]
    test = [(t.test, t.test_mean_runs, t.test_runs, t.test_timeouts, t.test_gap) for t in trials]
    for part, figures in (("training", training), ("test", test)):
        means, covered, made, timeouts, gaps = zip(*figures, strict=True)
        if part == "test" and not made[0]:
            return
        if part == "training" or not on_page:
            label = mean_name(settings, f"{part} mean")
            yield label, runs_covered(covered[0], made[0]), told_apart(means)
        if penalty_name(settings):
            counts = zip(timeouts, made, strict=True)
            yield f"{part} timeouts", "", [f"{count:,}" if runs else "-" for count, runs in counts]
        if gaps[0] is not None:
            label, note = ("gap", "to the best known") if on_page else ("gap to best known", "")
            yield f"{part} {label}", note, [*map(percentage, gaps)]


def study_measures(study: Summary) -> Iterator[Table]:
    if study.measures:
        yield verdicts.measure_table(
            study.measures, "tuned", "default", "The means of the measures"
        )


def later_blocks(test: LaterTest, study: Summary, *, on_page: bool = False) -> Iterator[Block]:
    """What a later test found. A page has room for the classes even if none got worse."""
    names, where = _trial_names(test, study), f"in test {test.number}"
    other = names.get(test.baseline, "")
    if len(test.results) > 1:
        rows = [(names[each.trial], each.comparison) for each in test.results if each.comparison]
        yield verdicts.comparison_table(
            rows, ["trial" * on_page, "mean cost", other], f"The trials {where}"
        )
    elif test.results:
        (only,) = test.results
        result, own = only.comparison, names[only.trial]
        if result is None or result.verdict == "same":
            why = "is the default" if result else "has no default to be compared with"
            yield Sentences([f"The winner {why}. Its mean cost is {number(only.cost)}."])
        else:
            yield from verdicts.verdict_blocks(result, "", own, other)
            if not on_page:
                yield from _worse_classes(only.classes)
            elif only.classes:
                yield verdicts.class_table(only.classes, own, other, f"The classes {where}")
    since = [(names[e.trial], e.against_earlier) for e in test.results if e.against_earlier]
    if len(test.results) > 1 and since:
        headings = ["trial" * on_page, "mean cost", _EARLIER]
        yield verdicts.comparison_table(since, headings, f"The trials against {_EARLIER} {where}")
    elif since:
        yield from verdicts.verdict_blocks(since[0][1], "", since[0][0], _EARLIER)
    yield from (Sentences([note], "muted") for note in _later_notes(test, study))
    for each in test.results:
        own = names[each.trial]
        if each.gaps[0] is not None:
            yield Sentences([_gaps_line(each, own, other)])
        if each.measures:
            yield verdicts.measure_table(
                each.measures, own, other, f"The measures of {own} {where}"
            )
    yield Warnings(test.warnings)


def _later_test(test: LaterTest, study: Summary, flags: Sequence[str]) -> Iterator[str]:
    title = f"Later test {test.number} of {test.study},{verdicts.place(test)}"
    if test.results:
        yield f"{title} ({counted(test.runs, 'run')}):"
        yield from lines_of(later_blocks(test, study), flags)
        return
    yield f"{title}: {test.state} at {test.runs:,} of {test.planned_runs:,} runs."
    if test.state in ("interrupted", "failed"):
        yield from filter(None, [test.message, "To finish it, give the same command again."])


def _later_notes(test: LaterTest, study: Summary) -> Iterator[str]:
    """What its runs were, and what its means hold."""
    tuning, names = StoredSettings(study.settings), _trial_names(test, study)
    settings = StoredSettings(study.settings | (test.effort or {}))
    if test.changed:
        yield f"Since the tuning, {test.changed}. The study's own verdict is about the old solver."
    if effort := effort_text(settings):
        tuned_at = f" In the tuning it had {effort_text(tuning) or 'no limit'}."
        yield f"Each run had at most {effort}.{tuned_at * bool(test.effort)}"
    if test.results and (note := penalty_note(settings)):
        counts = {names[each.trial]: each.timeouts[0] for each in test.results}
        counts |= {names[test.baseline]: test.results[0].timeouts[1]} if test.baseline else {}
        yield f"{note} Timeouts: {', '.join(f'{n:,} for {name}' for name, n in counts.items())}."


def _gaps_line(result: LaterResult, own: str, other: str) -> str:
    gap, usual = result.gaps
    against = "" if usual is None or own == other else f", against {percentage(usual)} for {other}"
    return f"The mean gap of {own} to the best known is {percentage(gap)}{against}."


def _trial_names(test: LaterTest, study: Summary) -> dict[int | None, str]:
    roles = (each.trial if each else None for each in (study.earlier, study.best, study.default))
    return findings.trial_names([*test.trials, test.baseline], *roles)


def _front(study: Summary, knee: int | None) -> Iterator[str]:
    settings = StoredSettings(study.settings)
    headings, points = findings.front_table(study.front, study.front_default, knee, settings)
    rows: list[Sequence[str]] = [["trial", *headings]]
    rows += [[f"{p.trial}" + f" ({p.roles})" * bool(p.roles), *p.cells] for p in points]
    if len(headings) > _MOST_COLUMNS:  # a front has few trials, so they fit across
        rows = [*zip(*rows, strict=True)]
    yield from ["", "The front. Export any of these with --trial:", "", table(rows, "  "), ""]
    yield "The rest is about the knee, the most balanced of these. Its verdict is on cost alone."


def _values(study: Summary) -> Iterator[list[str]]:
    trials = columns_of(study)
    yield ["", *(f"{role} (trial {each.trial})" for role, each in trials.items())]
    shown = [*map(shown_params, trials.values())]
    for names in filter(None, value_rows(study)):
        yield from ([name, *(value_text(params, name) for params in shown)] for name in names)
        yield [""] * (len(trials) + 1)
    for label, note, cells in mean_rows(study):
        yield [f"{label} ({note})" if note else label, *cells]


def _worse_classes(classes: Sequence[ClassComparison]) -> Iterator[Table]:
    """Their table, but only if one got worse."""
    if worse := [each for each in classes if each.comparison.verdict == "worse"]:
        shown = classes if len(classes) <= _MOST_CLASSES else worse[:_MOST_CLASSES]
        yield verdicts.class_table(shown, "tuned", "default", "The classes")


def _recommendation(study: Summary) -> list[str]:
    return ["", study.recommendation.reason] if study.recommendation else []
