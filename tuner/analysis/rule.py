"""The answer of a study with `per`: its rule, and how that tested beside the single winner."""

from __future__ import annotations

from dataclasses import dataclass

from tuner.analysis.comparison import Comparison
from tuner.analysis.judgement import judge
from tuner.analysis.runs_of_trials import table_of_test, trial_runs
from tuner.rules import CLASS, Rule
from tuner.space import Value
from tuner.store import TEST_PHASE, StudyReader, TrialRow

# The test runs choose between a rule and the single winner, so the verdict allows for both.
CONTENDERS = 2


@dataclass(frozen=True, kw_only=True)
class RuleSummary:
    """The rule that won the tuning of a study with `per`.

    A rule gives each instance its own values. The single winner is the best configuration that is
    the same for all instances.

    Attributes:
        per: What the rule follows: ``"class"``, or the name of a feature.
        trial: The rule's number as a trial.
        single_trial: The single winner's number. The rule keeps the values that it does not change.
        description: A line for each parameter that the rule changes.
        recommended: Whether the rule is the study's `best`. It is not if it tested no better than
            the single winner.
        against_single: The rule minus the single winner in the test, if there has been one.
        against_default: The rule minus the default in that test.
    """

    per: str
    trial: int
    single_trial: int
    description: list[str]
    recommended: bool
    against_single: Comparison | None
    against_default: Comparison | None


def rule_summary(stored: StudyReader) -> RuleSummary | None:
    settings = stored.study.settings
    if not settings.per:
        return None
    methods = stored.phase_methods()
    tuned = [row for row in stored.incumbents() if methods[row.phase] != TEST_PHASE]
    if not (tuned and (trial := stored.trial(tuned[-1].trial)).rule):
        return None
    assert trial.single is not None
    default = stored.study.default_trial
    trials = trial.number, trial.single, default
    table = table_of_test(stored, {each: trial_runs(stored, each, on_test=True) for each in trials})
    return RuleSummary(
        per=settings.per,
        trial=trial.number,
        single_trial=trial.single,
        description=rule_description(trial),
        recommended=stored.winner == trial.number,
        against_single=judge(table, trial.single)[trial.number].comparison,
        against_default=judge(table, default, comparisons=CONTENDERS)[trial.number].comparison,
    )


def rule_description(trial: TrialRow) -> list[str]:
    """A line for each parameter that a trial's rule changes, if it has one."""
    return Rule.from_data(trial.rule).describe(trial.params) if trial.rule else []


def by_class(stored: StudyReader, trial: TrialRow) -> dict[str, dict[str, Value]] | None:
    """Under per = "class", a trial's values for each class of the training instances."""
    if stored.study.settings.per != CLASS:
        return None
    if trial.rule:
        return dict(trial.rule["by_class"])
    names = {instance.group_name for instance in stored.instances() if not instance.test}
    return {name: dict(trial.params) for name in sorted(filter(None, names))}
