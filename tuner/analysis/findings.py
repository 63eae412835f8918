"""What a study found besides its verdict: a front, requirements met, a rule, a sooner result."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal, NamedTuple

from tuner.analysis.comparison import Comparison
from tuner.analysis.judgement import judge
from tuner.analysis.run_table import (
    RunsByPair,
    runs_like,
    standing_tests,
    table_of_test,
    trial_runs,
)
from tuner.criteria import Criteria, Means, Requirement, mean_measures
from tuner.records import Curve, Status
from tuner.rules import CLASS
from tuner.space import Value
from tuner.store import FRONT_LAYOUT, TEST_PHASE, StudyReader, TrialRow

# The test runs choose between a rule and the single winner, so the verdict allows for both.
CONTENDERS = 2


@dataclass(frozen=True, kw_only=True)
class FrontPoint:
    """A configuration on the front of a study with `pareto`.

    Attributes:
        trial: The configuration's number, as ``--trial`` takes it.
        params: Its values.
        train: Its mean of each measure, over the training runs that the whole front shares.
        test: The same for the test runs, or `None` if there has been no test.
        default: Whether it is the default.
    """

    trial: int
    params: dict[str, Value]
    train: Means
    test: Means | None
    default: bool


def front_of(stored: StudyReader, criteria: Criteria) -> tuple[list[FrontPoint], FrontPoint | None]:
    """The front in the order of its first measure, and the default wherever that lies."""
    if not criteria.pareto:
        return [], None
    trials = [layout.trials for layout in stored.layouts() if layout.kind == FRONT_LAYOUT][-1:]
    if not trials or stored.winner not in trials[0]:  # a larger budget is being spent
        return [], None
    front, default, names = trials[0], stored.study.default_trial, [g.name for g in criteria.pareto]
    sets = [
        {t: trial_runs(stored, t, on_test=on_test) for t in (*front, default) if t}
        for on_test in (False, True)
    ]
    shared = [set.intersection(*(set(runs[trial]) for trial in front)) for runs in sets]

    def point(trial: int) -> FrontPoint:
        train, test = (
            mean_measures({pair: run for pair, run in runs[trial].items() if pair in own}, names)
            for runs, own in zip(sets, shared, strict=True)
        )
        return FrontPoint(
            trial=trial,
            params=stored.params(trial),
            train=train,
            test=test if shared[1] else None,
            default=trial == default,
        )

    first = criteria.pareto[0]
    points = sorted(map(point, front), key=lambda p: first.sign * (p.train[first.name] or 0))
    return points, point(default) if default else None


@dataclass(frozen=True, kw_only=True)
class RequirementResult:
    """Whether the winner meets one entry of `require`.

    Each answer is `None` while there are too few runs to show that the entry is met.

    Attributes:
        rule: The entry, such as ``"violations == 0"``.
        met: Whether the means in `train` satisfy it.
        runs: How many runs the winner has on the training instances.
        train: The winner's mean measures over those runs.
        met_in_test: Whether the means in `test` satisfy it. It is `None` without a test too.
        test: The winner's mean measures in all its tests on other instances, or `None`.
        met_by_default: Whether the default meets it, in training and in those tests.
        met_by_earlier: The same for the earlier winner.
    """

    rule: str
    met: bool | None
    runs: int
    train: Means
    met_in_test: bool | None
    test: Means | None
    met_by_default: bool | None
    met_by_earlier: bool | None = None

    @property
    def met_by_winner(self) -> bool | None:
        """As `met_by_default`."""
        return False if self.met_in_test is False else self.met


def requirement_results(stored: StudyReader, criteria: Criteria) -> list[RequirementResult]:
    """From all of each trial's runs, later tests included. After a change, only new ones count."""
    if stored.winner is None or not criteria.require:
        return []
    # A limit is stated for the study's own effort.
    last = next((test for test in reversed(standing_tests(stored)) if not test.effort), None)
    trials = stored.winner, stored.study.default_trial, stored.study.earlier_trial
    runs = [runs_like(stored, trial, last) for trial in trials]
    by_rule = (
        [_requirement_result(stored, rule, own) for own in runs] for rule in criteria.require
    )
    return [
        replace(own, met_by_default=default.met_by_winner, met_by_earlier=earlier.met_by_winner)
        for own, default, earlier in by_rule
    ]


def _requirement_result(
    stored: StudyReader, rule: Requirement, runs: RunsByPair
) -> RequirementResult:
    """As if these runs were the winner's. All count in telling whether there are enough."""
    training, is_exact = stored.training_instances, stored.study.settings.deterministic
    train = {pair: run for pair, run in runs.items() if pair.instance < training}
    test = {pair: run for pair, run in runs.items() if pair.instance >= training}
    has_enough = rule.is_met(runs, exact_on=training if is_exact else None) is not None
    means, test_means = (mean_measures(own, sorted(rule.names)) for own in (train or test, test))
    return RequirementResult(
        rule=rule.text,
        met=rule.holds(means) and (has_enough or None) if runs else None,
        runs=len(train),
        train=means,
        met_in_test=rule.holds(test_means) and (has_enough or None) if test else None,
        test=test_means if test else None,
        met_by_default=None,
    )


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


def tuned_rule(stored: StudyReader) -> TrialRow | None:
    """The rule that won the tuning, if one did. The test may have put it aside."""
    if not stored.study.settings.per:
        return None
    methods = stored.phase_methods()
    tuned = [row for row in stored.incumbents() if methods[row.phase] != TEST_PHASE]
    return trial if tuned and (trial := stored.trial(tuned[-1].trial)).rule else None


def rule_summary(stored: StudyReader, trial: TrialRow) -> RuleSummary:
    """Of the `tuned_rule`. Its `description` is left to `reporting`."""
    per, default = stored.study.settings.per, stored.study.default_trial
    assert per is not None
    assert trial.single is not None
    trials = trial.number, trial.single, default
    table = table_of_test(stored, {each: trial_runs(stored, each, on_test=True) for each in trials})
    return RuleSummary(
        per=per,
        trial=trial.number,
        single_trial=trial.single,
        description=[],
        recommended=stored.winner == trial.number,
        against_single=judge(table, trial.single)[trial.number].comparison,
        against_default=judge(table, default, contenders=CONTENDERS)[trial.number].comparison,
    )


def single_winner_of(stored: StudyReader) -> int | None:
    """The winner or, if that is a rule, the best trial with the same values everywhere."""
    return stored.winner and (stored.trial(stored.winner).single or stored.winner)


def by_class(stored: StudyReader, trial: TrialRow) -> dict[str, dict[str, Value]] | None:
    """Under per = "class", a trial's values for each class of the training instances."""
    if stored.study.settings.per != CLASS:
        return None
    if trial.rule:
        return dict(trial.rule["by_class"])
    names = {instance.group_name for instance in stored.instances() if not instance.test}
    return {name: dict(trial.params) for name in sorted(filter(None, names))}


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """How soon the winner reaches the default's final cost, on the same instance and seed.

    Attributes:
        on: ``"test"``, or ``"train"`` if the study has no test. Training runs flatter the winner.
        runs: How many runs both made in which the default gave a curve.
        reached: In how many of them the winner reached the default's final cost.
        effort_share: The median of the winner's effort to get there, as a share of the default's.
            It is `None` unless the winner gets there in most runs.
    """

    on: Literal["train", "test"]
    runs: int
    reached: int
    effort_share: float | None


class SharedCurves(NamedTuple):
    """The winner's and the default's, run by run. `default` is empty if there is no other.

    Attributes:
        failures: On how many more pairs the default has a curve, and the winner failed.
    """

    on: Literal["train", "test"]
    instances: list[int]
    tuned: list[Curve]
    default: list[Curve]
    failures: int


def shared_curves(stored: StudyReader) -> SharedCurves | None:
    """From the test, or failing that from training."""
    winner, default = stored.winner, stored.study.default_trial
    if winner is None:
        return None
    training = stored.training_instances
    own = stored.curves_of(winner)
    other = stored.curves_of(default) if default and default != winner else {}
    pairs = [pair for pair in own if pair in other or not other]
    tested = [pair for pair in pairs if pair[0] >= training and stored.study.state == "finished"]
    if not (pairs := tested or [pair for pair in pairs if pair[0] < training]):
        return None
    failed = {(r.instance, r.repeat) for r in stored.runs_of(winner) if Status(r.status).failed}
    return SharedCurves(
        failures=sum((pair[0] >= training) == bool(tested) for pair in failed & other.keys()),
        on="test" if tested else "train",
        instances=[instance for instance, _ in pairs],
        tuned=[own[pair] for pair in pairs],
        default=[other[pair] for pair in pairs if other],
    )


def convergence(stored: StudyReader) -> Convergence | None:
    curves, sign = shared_curves(stored), -1 if stored.study.settings.maximize else 1
    if curves is None or not curves.default:
        return None
    shares, reached = [math.inf] * curves.failures, 0
    for tuned, default in zip(curves.tuned, curves.default, strict=True):
        own, usual = (_effort_to(curve, default[-1][1], sign) for curve in (tuned, default))
        shares.append(own / usual if usual else 1.0 if not own else math.inf)
        reached += own < math.inf
    share = median(shares)
    return Convergence(
        on=curves.on,
        runs=len(shares),
        reached=reached,
        effort_share=share if math.isfinite(share) else None,
    )


def _effort_to(curve: Curve, cost: float, sign: int) -> float:
    return next((effort for effort, best in curve if sign * best <= sign * cost), math.inf)
