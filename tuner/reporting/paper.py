"""What a paper needs: how the parameters were chosen, and a LaTeX table of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tuner.analysis import ClassComparison, Comparison, LaterTest, TrialSummary
from tuner.methods import describe
from tuner.reporting import verdicts
from tuner.reporting.blocks import Table
from tuner.reporting.findings import front_measures
from tuner.reporting.latex import latex_floats
from tuner.reporting.summary import Summary, columns_of
from tuner.reporting.wording import (
    counted,
    domain,
    effort_text,
    full_cost_name,
    listed,
    mean_name,
    number,
    penalty_name,
    percentage,
    shown_params,
    told_apart,
    value_text,
)
from tuner.space import Space
from tuner.study import StoredSettings

_OBJECTIVES = {
    "mean": "the mean {cost}",
    "gap": "the mean relative gap to the {best} on each instance",
    "rank": "the mean rank of the {cost} within each instance",
}
_CONCLUSIONS = {
    "better": "{} is significantly better.",
    "worse": "{} is significantly worse.",
    "inconclusive": "{} is not shown to be better or worse.",
}
_TUNED = "The tuned configuration"


def methods_paragraph(summary: Summary, space: Space, training: int) -> str:
    later = (sentence for test in summary.tests for sentence in _later_test(summary, test))
    sentences = [*_tuning(summary, space, training), *_testing(summary)]
    sentences += [*_against_earlier(summary.against_earlier, _TUNED), *later]
    return " ".join([*sentences, *_outcome_of_all(summary)])


def latex_table(summary: Summary, space: Space) -> str:
    """It needs the booktabs package."""
    settings, columns = StoredSettings(summary.settings), columns_of(summary)
    trials = {role: columns[role] for role in sorted(columns)}  # default, earlier, tuned
    shown = [*map(shown_params, trials.values())]
    rows = [["", "Parameter", "Range", *map(str.capitalize, trials)]]
    for p in space.parameters:
        if any(p.name in params for params in shown):
            rows.append(["", p.name, domain(p), *(value_text(own, p.name) for own in shown)])
    for place, (name, cells) in enumerate(_test_rows(summary, trials)):
        rows.append(["" if place else "In the test", name, "", *cells])
    caption = f"Parameters of {_target(settings)}, tuned with {counted(summary.runs, 'run')}"
    notes = [*_warm_start(summary), *_rule(summary)]
    if (result := summary.comparison) and result.verdict != "same":
        notes += ["We tested against the default.", *_judgement(result, _TUNED)]
    if since := summary.against_earlier:
        notes += ["We tested against the earlier configuration.", *_judgement(since, _TUNED)]
    notes += [*_overlap(summary), *_outcome_of_all(summary)]
    return latex_floats(Table(rows, " ".join(notes), caption))


def _test_rows(
    summary: Summary, trials: Mapping[str, TrialSummary]
) -> Iterator[tuple[str, list[str]]]:
    settings, result = StoredSettings(summary.settings), summary.comparison
    if trials["tuned"].test is not None:
        yield mean_name(settings, "Mean cost"), told_apart([t.test for t in trials.values()])
        if penalty_name(settings):
            yield "Timeouts", [f"{t.test_timeouts:,} of {t.test_runs:,}" for t in trials.values()]
    if trials["tuned"].test_gap is not None:
        yield "Mean gap to best known", [percentage(t.test_gap) for t in trials.values()]
    if result and any(result.failures):
        failures = dict(zip(("tuned", "default"), result.failures, strict=True))
        failures["earlier"] = summary.against_earlier.failures[1] if summary.against_earlier else 0
        yield "Failed runs", [f"{failures[role]:,} of {result.runs:,}" for role in trials]


def _rule(summary: Summary) -> Iterator[str]:
    if (rule := summary.rule) and rule.recommended:
        yield f"These values follow the instance's {rule.per}: {'; '.join(rule.description)}."


def _overlap(summary: Summary) -> Iterator[str]:
    if summary.trained_on:
        yield f"The tuning had used {summary.trained_on:,} of the test instances."


def _outcome_of_all(summary: Summary) -> Iterator[str]:
    """Only where the tuned values are not the ones to use."""
    best, found = summary.best, summary.recommendation
    if not (best and found) or found.trial == best.trial:
        return
    if not all(each.met_by_winner for each in summary.requirements):
        yield f"{_TUNED} is not shown to meet the requirements."
    elif found.use == "none":
        yield f"{_TUNED} gave a wrong answer."
    if found.use != "none":
        yield f"We kept the {found.use} configuration."


def _warm_start(summary: Summary) -> Iterator[str]:
    """The study's own runs alone would understate what the tuning took."""
    if not StoredSettings(summary.settings).warm_start:
        return
    sources, reused = summary.sources, summary.reused_runs
    runs = sum(each.runs for each in sources) or reused
    origin = counted(runs, "earlier run") if runs else "an earlier study"
    origin += f" in {len(sources):,} sources" * (len(sources) > 1)
    yield f"The search was warm-started from {origin}, which its budget does not include."
    if {each.use for each in sources} - {"reused"} == {"best"}:
        but = f"Apart from {counted(reused, 'reused run')}, it" if reused else "It"
        yield f"{but} used only their best configurations, as starting points."
    elif unused := sum(each.runs - each.reused for each in sources if each.use == "none"):
        yield f"It later ignored {unused:,} of those runs, because its own results disagreed."


def _target(settings: StoredSettings) -> str:
    return str(settings.algo or "the solver").replace(",", " and ")


def _tuning(summary: Summary, space: Space, training: int) -> Iterator[str]:
    settings = StoredSettings(summary.settings)
    version = summary.versions["metaheuristic-tuner"]
    phases = [f"{describe(p.method)} ({counted(p.runs, 'run')})" for p in summary.phases if p.runs]
    yield (
        f"We tuned {counted(len(space.free), 'parameter')} of {_target(settings)} on "
        f"{counted(training, 'training instance')} with metaheuristic-tuner {version} "
        f"(seed {settings.seed}), using {', then '.join(phases) or 'earlier runs alone'}."
    )
    if summary.state != "finished":
        yield f"The study is {summary.state}, so this is its best configuration so far."
    yield from _warm_start(summary)
    direction = ", with higher costs better" if settings.maximize else ""
    cost = full_cost_name(settings)
    best = f"best {cost} seen" if settings.best_known is None else f"best known {cost}"
    if summary.front:
        yield (
            f"It traded off the means of {listed([*front_measures(settings).values()])}, and we "
            f"chose the knee of a front of {counted(len(summary.front), 'configuration')}."
        )
    else:
        objective = _OBJECTIVES[settings.objective].format(cost=cost, best=best)
        yield f"The objective was {objective}{direction}."
    yield from _rule(summary)
    if settings.tie_break:
        yield f"Ties were broken by {settings.tie_break}."
    if settings.require:
        yield f"The mean measures had to satisfy {' and '.join(settings.require)}."
    if effort := effort_text(settings):
        yield f"Each run was limited to {effort}."
    for change in summary.changes:
        after = f"After {counted(change['runs'], 'run')}"
        yield f"{after}, we accepted a change as having no effect on costs: {change['what']}."
    if summary.failed_runs:
        penalised = settings.runtime or settings.bound_par
        fate = "timed out or failed" if penalised else "failed and were ranked last"
        yield f"Of the tuning runs, {summary.failed_runs:,} {fate}."


def _testing(summary: Summary) -> Iterator[str]:
    best, result = summary.best, summary.comparison
    if best is None or not best.test_runs:
        if not any(t.on == "new" and t.comparison and not t.trained_on for t in summary.tests):
            yield "The result has not been checked on separate test instances."
        return
    tested = f"In {counted(best.test_runs, 'run')} on the test instances,"
    if result is None:
        yield f"{tested} the tuned configuration had a mean cost of {number(best.test)}."
    elif result.verdict == "same":
        yield f"No configuration beat the default. {tested} its mean cost was {number(best.test)}."
    else:
        yield "The tuned and the default configuration were then run with shared seeds."
        yield from _outcome(result, summary.classes, tested, _TUNED)
    yield from _overlap(summary)
    usual = summary.default if result and result.verdict != "same" else None
    if penalty := penalty_name(StoredSettings(summary.settings)):
        against = f", and the default in {usual.test_timeouts:,}" if usual else ""
        timeouts = counted(best.test_timeouts, "run")
        yield f"These means are {penalty}. {_TUNED} timed out in {timeouts}{against}."
    if best.test_gap is not None:
        other = usual.test_gap if usual else None
        against = f", against {percentage(other)} for the default" * (other is not None)
        yield f"Its mean gap to the best known costs was {percentage(best.test_gap)}{against}."


def _against_earlier(result: Comparison | None, subject: str) -> Iterator[str]:
    if result:
        yield f"{subject} was also set against the earlier configuration, from the warm start."
        yield from _outcome(result, [], f"In {counted(result.runs, 'run')},", subject)


def _later_test(summary: Summary, test: LaterTest) -> Iterator[str]:
    """Every test is reported, whatever it found."""
    if not test.results:
        yield f"A further test{verdicts.place(test)} was begun but not finished."
    winner, default = (trial and trial.trial for trial in (summary.best, summary.default))
    for each in test.results:
        subject = _TUNED if each.trial == winner else f"Trial {each.trial}"
        ran = f"{subject} was later run{verdicts.place(test)}"
        if each.comparison is None or each.trial == test.baseline:
            yield f"{ran}, and had a mean cost of {number(each.cost)}."
        else:
            other = "the default" if test.baseline == default else f"trial {test.baseline}"
            yield f"{ran}, beside {other}."
            tested = f"In {counted(each.comparison.runs, 'run')},"
            yield from _outcome(each.comparison, each.classes, tested, subject)
        yield from _against_earlier(each.against_earlier, subject)
    if test.results and test.trained_on == test.instances:
        yield "This holds for the training instances only."


def _outcome(
    result: Comparison, classes: list[ClassComparison], tested: str, subject: str
) -> Iterator[str]:
    if any(result.failures):
        own, other = result.failures
        yield f"{tested} {subject.lower()} had {counted(own, 'failure')}, and the other {other:,}."
        tested = "Where both gave a cost,"
    if result.means:
        tuned, default = result.means
        test = result.deciding_test
        follows = test and test.scale == "cost" and test.interval
        size = "" if follows else f", a paired difference of {number(tuned - default)} in cost"
        yield f"{tested} their mean costs were {' and '.join(told_apart(result.means))}{size}."
    yield from _judgement(result, subject)
    if worse := [each.name for each in classes if each.comparison.verdict == "worse"]:
        yield (
            f"Allowing for {len(classes):,} classes of instances, it is significantly worse on "
            f"{', '.join(worse)}."
        )


def _judgement(result: Comparison, subject: str) -> Iterator[str]:
    test = result.deciding_test
    if test is None or test.interval is None:
        yield "Too few pairs differed for a test."
        return
    several = " with Bonferroni's correction" * (verdicts.confidence(test) != "95%")
    yield (
        f"The {verdicts.SCALE_NAMES[test.scale]} was {verdicts.estimate(test)} "
        f"({verdicts.confidence(test)} interval {verdicts.interval(test)}; "
        f"{verdicts.method(test)}{several})."
    )
    if test.scale == "gap":
        yield "The test used relative differences, so that every instance has the same weight."
    if found := result.disasters:
        whose = "The other" if found.side == "default" else subject
        yield (
            f"{whose} did far worse than usual in {found.count:,} of its "
            f"{counted(found.runs, 'run')}, which may outweigh its lead."
        )
    yield _CONCLUSIONS[result.verdict].format(subject)
