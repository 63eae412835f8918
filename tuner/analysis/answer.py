"""A study's winner beside its default, with all the evidence for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tuner.analysis.comparison import Comparison
from tuner.analysis.front import front_of
from tuner.analysis.judgement import judge
from tuner.analysis.later_results import LaterResult, later_tests
from tuner.analysis.recommendation import Choice, Evidence, choose
from tuner.analysis.requirements import requirement_results
from tuner.analysis.rule import CONTENDERS, by_class, rule_summary
from tuner.analysis.run_table import RunsByPair
from tuner.analysis.runs_of_trials import (
    TrialTable,
    later_runs,
    standing_tests,
    table_of,
    table_of_test,
    timeouts_of,
    trial_runs,
)
from tuner.analysis.wrong_answers import wrong_answer_of
from tuner.criteria import mean_measures
from tuner.records import Status
from tuner.space import Value
from tuner.store import LaterTestRow, StudyReader
from tuner.study import criteria_of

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
    """The winner beside the default."""

    def __init__(self, stored: StudyReader) -> None:
        self.stored, study = stored, stored.study
        trials = winner, default = stored.winner, study.default_trial
        self.is_default = winner == default
        train, test = (
            {trial: trial_runs(stored, trial, on_test=on_test) for trial in trials}
            for on_test in (False, True)
        )
        shared = {pair: train[default][pair] for pair in train[winner] if pair in train[default]}
        train[default] = shared if len(shared) >= _MOST_RUNS * len(train[winner]) else {}
        self._train, self.test = table_of(stored, train), table_of_test(stored, test)
        trained, tested = (judge(table, default)[winner] for table in (self._train, self.test))
        self.best, self.default = (
            self._summary(trial, train_gap, test_gap) if trial else None
            for trial, train_gap, test_gap in zip(
                trials, trained.gaps(), tested.gaps(), strict=True
            )
        )
        self.criteria = criteria_of(study.settings)
        self.front, self.front_default = front_of(stored, self.criteria)
        self.requirements = requirement_results(stored, self.criteria)
        self.tests, self.rule = later_tests(stored), rule_summary(stored)
        self.is_tested = bool(test[winner])
        self.measures = tested.measures("test") if self.is_tested else trained.measures("train")
        self.classes = tested.classes()
        looks = CONTENDERS if self.rule else 1
        self.comparison = judge(self.test, default, comparisons=looks)[winner].comparison

    def choice(self) -> Choice | None:
        stored = self.stored
        if stored.winner is None:
            return None
        return choose(
            stored.winner,
            stored.study.default_trial,
            list(self._evidence()),
            self.criteria,
            self.requirements,
            is_tested=self.is_tested or bool(self.later_results()),
            is_wrong=lambda trial: wrong_answer_of(stored, trial) is not None,
        )

    def _evidence(self) -> Iterator[Evidence]:
        """The tests of the winner against the default. Changing the target voids older ones."""
        stored, rows = self.stored, standing_tests(self.stored)
        trials = stored.winner, stored.study.default_trial
        trained_on = stored.instances_trained_on() if stored.has_instances() else set()

        def evidence(
            later: LaterTestRow | None, result: Comparison, runs: list[RunsByPair]
        ) -> Evidence:
            means = [mean_measures(own, self.criteria.goals) for own in runs]
            return Evidence(later, result, means, not trained_on & {i for i, _ in runs[0]})

        if self.comparison and not (rows and rows[-1].changed):
            yield evidence(None, self.comparison, [self.test.runs[t] for t in trials])
        for row in rows:
            if (result := self.tests[row.number - 1].test.comparison) and row.baseline == trials[1]:
                yield evidence(row, result, [later_runs(stored, t, [row]) for t in trials])

    def _summary(self, trial: int, train_gap: float | None, test_gap: float | None) -> TrialSummary:
        on_training, on_test = self._train.runs[trial], self.test.runs[trial]
        runs = {**on_training, **on_test}
        train, train_mean_runs = _mean(self._train, trial, self.stored.winner)
        test, test_mean_runs = _mean(self.test, trial, self.stored.winner)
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
            train_gap=train_gap,
            test_gap=test_gap,
        )

    def later_results(self) -> list[LaterResult]:
        return [r for test, _ in self.tests for r in test.results if r.trial == self.stored.winner]

    def gain_is_shown(self) -> bool:
        """By a test, with none against it; or by exact costs, if nothing was tested."""
        study = self.stored.study
        results = [self.comparison, *(result.comparison for result in self.later_results())]
        if verdicts := {result.verdict for result in results if result}:
            return "better" in verdicts and "worse" not in verdicts
        tuned, default = (trial.train if trial else None for trial in (self.best, self.default))
        if tuned is None or default is None or not study.settings.deterministic:
            return False
        gains = tuned > default if study.settings.maximize else tuned < default
        return gains and study.state == "finished"


def _mean(table: TrialTable, trial: int, winner: int | None) -> tuple[float | None, int]:
    """With the number of runs that it covers. If they share none, only the winner has a mean."""
    means, pairs = table.means()
    if not pairs:
        means, pairs = table.shared([winner]).means()
    mean = means.get(trial)
    return mean, 0 if mean is None else len(pairs)
