"""A study's winner beside its default, with all the evidence, and which of them to use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from tuner.analysis.comparison import ClassComparison, Comparison
from tuner.analysis.diagnostics import wrong_answer_of
from tuner.analysis.findings import CONTENDERS, by_class, requirement_results, tuned_rule
from tuner.analysis.judgement import Judgement, MeasureSummary, judge
from tuner.analysis.later_test import JudgedTest, LaterResult, later_tests
from tuner.analysis.run_table import (
    RunsByPair,
    later_runs,
    standing_tests,
    table_of,
    table_of_test,
    timeouts_of,
    trial_runs,
)
from tuner.criteria import Criteria, Means, mean_measures
from tuner.records import Status
from tuner.space import Value
from tuner.store import LaterTestRow, StudyReader
from tuner.study import criteria_of

Side = Literal["winner", "default"]
Ground = Literal[
    "both wrong",
    "neither meets",
    "winner wrong",
    "default wrong",
    "unbeaten",
    "no default",
    "untested",
    "better",
    "worse",
    "disasters",
    "level",
    "ahead",
]

_MOST_RUNS = 0.75


@dataclass(frozen=True, kw_only=True)
class TrialSummary:
    """The winner or the default in a `Summary`: its values and its mean costs.

    The winner's and the default's means cover the same runs: those in which both gave a cost.

    Attributes:
        params: The values of its active parameters.
        train: Its mean cost on the training instances. The default's is `None` unless it made three
            quarters of the winner's runs.
        test: Its mean cost on the test instances, or `None` if there has been no test.
        train_runs: How many training runs it has.
        test_runs: How many test runs it has.
        failed_runs: How many of its runs failed.
        trial: The configuration's number, as ``--trial`` takes it.
        train_mean_runs: How many runs `train` covers.
        test_mean_runs: How many runs `test` covers.
        train_gap: With `best_known`, the mean gap to that cost as a share, over the runs of
            `train`.
        test_gap: The same over the runs of `test`.
        by_class: With ``per="class"``, its values for each class. `params` serve any other class.
        rule: If its values follow the instance, that rule as it is exported. The means are then the
            rule's, and `params` are those of the single winner.
        train_timeouts: Where run time is the cost, how many of its training runs cost the penalty
            for a timeout. They count in `train`, and in `failed_runs`.
        test_timeouts: The same for its test runs.
    """

    params: dict[str, Value]
    train: float | None
    test: float | None
    train_runs: int
    test_runs: int
    failed_runs: int
    trial: int | None = None
    train_mean_runs: int = 0
    test_mean_runs: int = 0
    train_gap: float | None = None
    test_gap: float | None = None
    by_class: dict[str, dict[str, Value]] | None = None
    rule: dict[str, Any] | None = None
    train_timeouts: int = 0
    test_timeouts: int = 0


class Answer:
    """The winner beside the default. Each part is worked out once, and only if it is asked for."""

    def __init__(self, stored: StudyReader) -> None:
        self.stored, self.criteria = stored, criteria_of(stored.study.settings)
        self.trials = winner, default = stored.winner, stored.study.default_trial
        self.is_default = winner == default
        self.requirements = requirement_results(stored, self.criteria)
        self.rule = tuned_rule(stored)
        test = {trial: trial_runs(stored, trial, on_test=True) for trial in self.trials}
        self.is_tested, contenders = bool(test[winner]), CONTENDERS if self.rule else 1
        self.test = judge(table_of_test(stored, test), default, contenders=contenders)[winner]

    @cached_property
    def training(self) -> Judgement[int | None]:
        """The default's runs count only if it made most of the winner's."""
        winner, default = self.trials
        runs = {trial: trial_runs(self.stored, trial, on_test=False) for trial in self.trials}
        shared = {pair: runs[default][pair] for pair in runs[winner] if pair in runs[default]}
        runs[default] = shared if len(shared) >= _MOST_RUNS * len(runs[winner]) else {}
        return judge(table_of(self.stored, runs), default)[winner]

    @cached_property
    def best(self) -> TrialSummary | None:
        return self._summary(0)

    @cached_property
    def default(self) -> TrialSummary | None:
        return self._summary(1)

    @cached_property
    def classes(self) -> list[ClassComparison]:
        return self.test.classes()

    @cached_property
    def later_tests(self) -> list[JudgedTest]:
        return later_tests(self.stored)

    def later_results(self) -> list[LaterResult]:
        """The winner's."""
        results = (result for test, _ in self.later_tests for result in test.results)
        return [result for result in results if result.trial == self.stored.winner]

    def measures(self) -> list[MeasureSummary]:
        return self.test.measures("test") if self.is_tested else self.training.measures("train")

    def gain_is_shown(self) -> bool:
        """By a test, with none against it; or by exact costs, if nothing was tested."""
        study = self.stored.study
        results = [self.test.comparison, *(result.comparison for result in self.later_results())]
        if verdicts := {result.verdict for result in results if result}:
            return "better" in verdicts and "worse" not in verdicts
        tuned, default = (trial.train if trial else None for trial in (self.best, self.default))
        if tuned is None or default is None or not study.settings.deterministic:
            return False
        gains = tuned > default if study.settings.maximize else tuned < default
        return gains and study.state == "finished"

    def _summary(self, side: int) -> TrialSummary | None:
        if not (trial := self.trials[side]):
            return None
        on_training, on_test = self.training.table.runs[trial], self.test.table.runs[trial]
        runs = {**on_training, **on_test}
        train, train_mean_runs = _mean(self.training, trial)
        test, test_mean_runs = _mean(self.test, trial)
        row = self.stored.trial(trial)
        return TrialSummary(
            params=dict(row.params),
            by_class=by_class(self.stored, row),
            rule=row.rule,
            train=train,
            test=test,
            train_runs=len(on_training),
            test_runs=len(on_test),
            failed_runs=sum(Status(run.status).failed for run in runs.values()),
            train_timeouts=timeouts_of(on_training),
            test_timeouts=timeouts_of(on_test),
            trial=trial,
            train_mean_runs=train_mean_runs,
            test_mean_runs=test_mean_runs,
            train_gap=self.training.gaps[side],
            test_gap=self.test.gaps[side],
        )


def _mean(judged: Judgement[int | None], trial: int) -> tuple[float | None, int]:
    """With the number of runs that it covers. If they share none, only the winner has a mean."""
    means, pairs = judged.table.means()
    if not pairs:
        means, pairs = judged.table.shared([judged.entrant]).means()
    mean = means.get(trial)
    return mean, 0 if mean is None else len(pairs)


class Evidence(NamedTuple):
    """One test of the winner against the default.

    Attributes:
        later: The later test, or `None` for the test phase.
        means: Of the measures that the study judges by: the winner's, then the default's.
        is_unseen: Whether it speaks of other instances than the training ones, if there are any.
    """

    later: LaterTestRow | None
    comparison: Comparison
    means: Sequence[Means]
    is_unseen: bool


class Choice(NamedTuple):
    """What to use, and on what grounds.

    Attributes:
        ground: Why `favoured` is ahead. It is used unless it has `missed` some requirements.
        test: The one that decided, if one did.
    """

    use: Side | Literal["none"]
    ground: Ground
    favoured: Side = "winner"
    test: Evidence | None = None
    missed: Sequence[str] = ()


def choose(answer: Answer) -> Choice:
    """For a study that has a winner."""
    (winner, default), requirements = answer.trials, answer.requirements
    is_wrong = {
        "winner": wrong_answer_of(answer.stored, winner) is not None,
        "default": wrong_answer_of(answer.stored, default) is not None,
    }
    side: Side
    ground: Ground
    test = None
    if is_wrong["winner"] and (default is None or is_wrong["default"]):
        return Choice("none", "both wrong")
    if is_wrong["winner"]:
        side, ground = "default", "winner wrong"
    elif is_wrong["default"]:
        side, ground = "winner", "default wrong"
    elif winner == default:
        side, ground = "default", "unbeaten"
    elif tests := list(_evidence(answer)):
        test = _deciding(tests)
        side, ground = _by_test(test, answer.criteria)
    else:
        is_tested = answer.is_tested or answer.later_results()
        side, ground = "winner", "no default" if is_tested else "untested"
    unmet: dict[Side, list[str]] = {
        "winner": [each.rule for each in requirements if not each.met_by_winner],
        "default": [each.rule for each in requirements if not each.met_by_default],
    }
    if not (missed := unmet[side]):
        return Choice(side, ground, side, test)
    other: Side = "default" if side == "winner" else "winner"
    if is_wrong[other]:
        return Choice("none", ground, side, test, missed)
    if default is None or unmet[other]:
        return Choice("none", "neither meets", missed=[each.rule for each in requirements])
    return Choice(other, ground, side, test, missed)


def _evidence(answer: Answer) -> Iterator[Evidence]:
    """The tests of the winner against the default, oldest first. A change voids older ones."""
    stored, trials, rows = answer.stored, answer.trials, standing_tests(answer.stored)
    trained_on = stored.instances_trained_on() if stored.has_instances() else set()

    def evidence(
        later: LaterTestRow | None, result: Comparison, runs: list[RunsByPair]
    ) -> Evidence:
        means = [mean_measures(own, answer.criteria.goals) for own in runs]
        return Evidence(later, result, means, not trained_on & {i for i, _ in runs[0]})

    if (result := answer.test.comparison) and not (rows and rows[-1].changed):
        yield evidence(None, result, [answer.test.table.runs[t] for t in trials])
    for row in rows:
        result = answer.later_tests[row.number - 1].test.comparison
        if result and row.baseline == trials[1]:
            yield evidence(row, result, [later_runs(stored, t, [row]) for t in trials])


def _deciding(tests: Sequence[Evidence]) -> Evidence:
    """The last with a clear verdict, or else the largest. Those on unseen instances come first.

    A test that meets disasters ends the say of the tests before it, which were too small to.
    """
    doubted = [place for place, test in enumerate(tests) if test.comparison.disasters]
    tests = tests[max(doubted, default=0) :]

    def weight(test: Evidence) -> tuple[bool, bool, int]:
        is_clear = test.comparison.verdict != "inconclusive"
        return test.is_unseen, is_clear, 0 if is_clear else test.comparison.runs

    return max(reversed(tests), key=weight)


def _by_test(test: Evidence, criteria: Criteria) -> tuple[Side, Ground]:
    result = test.comparison
    if result.verdict == "better":
        return "winner", "better"
    if result.verdict == "worse":
        return "default", "worse"
    if (disasters := result.disasters) and disasters.outweigh:
        return "default" if disasters.side == "tuned" else "winner", "disasters"
    lead = _lead(result, criteria.cost_sign)
    if not lead and (tie := criteria.tie_break):
        lead = _gain(test, tie.name, tie.sign)
    if not lead:
        return "default", "level"
    return "winner" if lead > 0 else "default", "ahead"


def _lead(result: Comparison, sign: int) -> float:
    """Positive if the winner has the better result. Failures come first, as in tuning."""
    test, (own, usual) = result.cost_test, result.failures
    if own != usual:
        return usual - own
    if test is None or test.estimate is None:
        return 0.0
    if test.scale == "wins":
        return test.estimate - 0.5
    return -test.estimate * sign


def _gain(test: Evidence, name: str, sign: int) -> float:
    """Of the winner over the default, in the mean of one measure."""
    own, usual = (means.get(name) for means in test.means)
    return 0.0 if own is None or usual is None else sign * (usual - own)
