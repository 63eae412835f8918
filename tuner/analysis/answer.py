"""A study's winner beside the default and the earlier winner, and which of them to use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

from tuner.analysis.comparison import ClassComparison, Comparison
from tuner.analysis.diagnostics import wrong_answer_of
from tuner.analysis.findings import CONTENDERS, by_class, requirement_results, tuned_rule
from tuner.analysis.judgement import Judgement, MeasureSummary, judge
from tuner.analysis.later_test import JudgedTest, LaterResult, later_tests
from tuner.analysis.run_table import (
    standing_tests,
    table_of,
    table_of_test,
    timeouts_of,
    trial_runs,
)
from tuner.criteria import Criteria, Means, mean_measures
from tuner.records import InstanceSeed, Status
from tuner.space import Value
from tuner.store import LaterTestRow, StudyReader
from tuner.study import criteria_of

Side = Literal["winner", "default", "earlier"]
Ground = Literal["wrong", "untested", "better", "worse", "disasters", "level", "ahead"]
_Judged = Judgement[int | None]
# The default has a training mean only if it made this share of the winner's runs.
_MOST_RUNS = 0.75


@dataclass(frozen=True, kw_only=True)
class TrialSummary:
    """The winner, the default or the earlier winner in a `Summary`: its values and mean costs.

    The winner's and the default's means cover the same runs: those in which both gave a cost. The
    earlier winner has a mean only if it gave a cost in all of those.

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
    """The winner beside the others. Each part is worked out once, and only if it is asked for.

    Attributes:
        sides: The trials that could be recommended, each once. A winner that is also the earlier
            winner or the default goes by that name, and the default is always called so.
    """

    def __init__(self, stored: StudyReader) -> None:
        self.stored, self.criteria = stored, criteria_of(stored.study.settings)
        self.trials = winner, default = stored.winner, stored.study.default_trial
        self.is_default, earlier = winner == default, stored.study.earlier_trial
        sides: dict[int | None, Side] = dict.fromkeys([winner, default], "winner")
        sides |= {earlier: "earlier", default: "default"}
        self.sides = {trial: side for trial, side in sides.items() if trial}
        self.requirements = requirement_results(stored, self.criteria)
        self.rule = tuned_rule(stored)
        self.test = self.in_test(winner, default)
        self.is_tested = bool(self.test.table.runs[winner])

    def in_test(self, trial: int | None, other: int | None) -> _Judged:
        """One against the other in the test phase."""
        runs = {each: trial_runs(self.stored, each, on_test=True) for each in (trial, other)}
        contenders = CONTENDERS if self.rule and trial == self.stored.winner else 1
        return judge(table_of_test(self.stored, runs), other, contenders=contenders)[trial]

    @cached_property
    def trained_on(self) -> int:
        """On how many instances of the winner's test the study or a source was tuned."""
        tested = {instance for instance, _ in self.test.table.costs[self.trials[0]]}
        return len(tested & self.stored.instances_trained_on()) if tested else 0

    @cached_property
    def against_earlier(self) -> _Judged | None:
        """The winner's test, if the earlier winner is neither the winner nor the default."""
        earlier = self.stored.study.earlier_trial
        return None if earlier in (None, *self.trials) else self.in_test(self.trials[0], earlier)

    @cached_property
    def training(self) -> _Judged:
        """The default's runs count only if it made most of the winner's."""
        winner, default = self.trials
        runs = {trial: trial_runs(self.stored, trial, on_test=False) for trial in self.trials}
        shared = {pair: runs[default][pair] for pair in runs[winner] if pair in runs[default]}
        runs[default] = shared if len(shared) >= _MOST_RUNS * len(runs[winner]) else {}
        return judge(table_of(self.stored, runs), default)[winner]

    @cached_property
    def best(self) -> TrialSummary | None:
        return self._summary(self.trials[0], self.training, self.test)

    @cached_property
    def default(self) -> TrialSummary | None:
        return self._summary(self.trials[1], self.training, self.test)

    @cached_property
    def earlier(self) -> TrialSummary | None:
        trial = self.stored.study.earlier_trial
        if trial is None or trial in self.trials:
            return self._summary(trial, self.training, self.test)
        return self._summary(trial, *(self._beside_winner(trial, part) for part in (False, True)))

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

    def _beside_winner(self, trial: int, on_test: bool) -> _Judged:
        """A further trial, with costs only where they can stand beside the winner's mean."""
        judged = self.test if on_test else self.training
        table = table_of(self.stored, {trial: trial_runs(self.stored, trial, on_test=on_test)})
        costs = {pair: table.costs[trial].get(pair) for pair in _means(judged)[1]}
        table = replace(table, costs={trial: {} if None in costs.values() else costs})
        return judge(table, trial)[trial]

    def _summary(
        self, trial: int | None, training: _Judged, tested: _Judged
    ) -> TrialSummary | None:
        if not trial:
            return None
        on_training, on_test = training.table.runs[trial], tested.table.runs[trial]
        runs = {**on_training, **on_test}
        train, train_mean_runs = _mean(training, trial)
        test, test_mean_runs = _mean(tested, trial)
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
            train_gap=training.gaps[trial != training.entrant],
            test_gap=tested.gaps[trial != tested.entrant],
        )


def _means(judged: _Judged) -> tuple[dict[int | None, float | None], list[InstanceSeed]]:
    """With the runs that they cover. If the two share none, only the entrant has a mean."""
    means, pairs = judged.table.means()
    return (means, pairs) if pairs else judged.table.shared([judged.entrant]).means()


def _mean(judged: _Judged, trial: int) -> tuple[float | None, int]:
    means, pairs = _means(judged)
    mean = means.get(trial)
    return mean, 0 if mean is None else len(pairs)


class Evidence(NamedTuple):
    """One test of one trial against another.

    Attributes:
        later: The later test, or `None` for the test phase.
        means: Of the measures that the study judges by: the one's, then the other's.
        is_unseen: Whether it speaks of other instances than the training ones, if there are any.
    """

    later: LaterTestRow | None
    comparison: Comparison
    means: Sequence[Means]
    is_unseen: bool


class Duel(NamedTuple):
    """Which of two trials is ahead, on what ground, and by which test if one decided."""

    ahead: int
    behind: int
    ground: Ground
    test: Evidence | None = None


class Choice(NamedTuple):
    """What to use, and why.

    Attributes:
        trial: The one to use, if any is right and meets the requirements.
        duels: Each of `Answer.sides` against each other one, unless both are wrong.
        unmet: For each that gave no wrong answer, the requirements that it is not shown to meet.
    """

    trial: int | None
    duels: Sequence[Duel]
    unmet: Mapping[int, Sequence[str]]


def choose(answer: Answer) -> Choice:
    """For a study that has a winner."""
    sides, winner = answer.sides, answer.stored.winner
    right = [trial for trial in sides if not wrong_answer_of(answer.stored, trial)]
    duels = [_duel(answer, *pair) for pair in combinations(right, 2)]
    duels += [Duel(one, other, "wrong") for one in right for other in sides if other not in right]
    unmet = {}
    for trial in right:
        field = f"met_by_{'winner' if trial == winner else sides[trial]}"
        unmet[trial] = [each.rule for each in answer.requirements if not getattr(each, field)]
    usable = [trial for trial in right if not unmet[trial]]

    def losses(trial: int) -> tuple[int, int, bool]:
        """Leads may run in a circle. A proven loss then counts before any other."""
        lost = [duel.ground for duel in duels if duel.behind == trial and duel.ahead in usable]
        return lost.count("better") + lost.count("worse"), len(lost), sides[trial] != "earlier"

    return Choice(min(usable, key=losses, default=None), duels, unmet)


def recommended_trial(stored: StudyReader) -> int | None:
    return stored.winner and choose(Answer(stored)).trial


def _duel(answer: Answer, one: int, other: int) -> Duel:
    """`one` comes first in `Answer.sides`. A tie goes to the earlier winner, else the default."""
    is_earlier = answer.sides[one] == "earlier"
    if tests := list(_evidence(answer, one, other)):
        test = _deciding(tests)
        lead, ground = _by_test(test, answer.criteria)
        is_ahead = lead > 0 if lead else is_earlier
    elif one == answer.stored.winner:
        test, ground, is_ahead = None, "untested", True
    else:
        both: list[int | None] = [one, other]
        runs = {trial: trial_runs(answer.stored, trial, on_test=False) for trial in both}
        result = judge(table_of(answer.stored, runs), other)[one].comparison
        test, ground = None, "untested"
        is_ahead = result is not None and _lead(result, answer.criteria.cost_sign) > 0
    return Duel(one, other, ground, test) if is_ahead else Duel(other, one, ground, test)


def _evidence(answer: Answer, one: int, other: int) -> Iterator[Evidence]:
    """The tests that ran both, oldest first. A change voids older ones."""
    stored, rows = answer.stored, standing_tests(answer.stored)
    trained_on = stored.instances_trained_on() if stored.has_instances() else set()
    tests: list[tuple[LaterTestRow | None, _Judged]] = []
    if not (rows and rows[-1].changed):
        known = (j for j in (answer.test, answer.against_earlier) if j)
        judged = next((j for j in known if (j.entrant, j.baseline) == (one, other)), None)
        tests.append((None, judged or answer.in_test(one, other)))
    for row in rows:
        test, table = answer.later_tests[row.number - 1]
        if {one, other} <= table.costs.keys():
            tests.append((row, judge(table, other, comparisons=test.comparisons)[one]))
    for later, judged in tests:
        if result := judged.comparison:
            runs = judged.table.runs
            means = [mean_measures(runs[trial], answer.criteria.goals) for trial in (one, other)]
            yield Evidence(later, result, means, not trained_on & {i for i, _ in runs[one]})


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


def _by_test(test: Evidence, criteria: Criteria) -> tuple[float, Ground]:
    """As `_lead`, with the ground."""
    result = test.comparison
    if result.verdict == "better":
        return 1, "better"
    if result.verdict == "worse":
        return -1, "worse"
    if (disasters := result.disasters) and disasters.outweigh:
        return -1 if disasters.side == "tuned" else 1, "disasters"
    lead = _lead(result, criteria.cost_sign)
    if not lead and (tie := criteria.tie_break):
        own, usual = (means.get(tie.name) for means in test.means)
        lead = 0.0 if own is None or usual is None else tie.sign * (usual - own)
    return lead, "ahead" if lead else "level"


def _lead(result: Comparison, sign: int) -> float:
    """Positive if the first has the better result. Failures come first, as in tuning."""
    test, (own, usual) = result.cost_test, result.failures
    if own != usual:
        return usual - own
    if test is None or test.estimate is None:
        return 0.0
    if test.scale == "wins":
        return test.estimate - 0.5
    return -test.estimate * sign
