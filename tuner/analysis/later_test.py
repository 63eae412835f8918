"""What the tests made after a study finished show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from tuner.analysis.comparison import ClassComparison, Comparison
from tuner.analysis.judgement import MeasureSummary, judge
from tuner.analysis.run_table import (
    RunTable,
    TrialTable,
    grouped,
    runs_by_trial,
    table_of_test,
    timeouts_of,
)
from tuner.records import Status
from tuner.space import Value
from tuner.store import LATER_TEST_PHASE, LaterTestRow, RunRow, StudyReader, later_test_state


@dataclass(frozen=True, kw_only=True)
class LaterResult:
    """One trial's result in a `LaterTest`.

    Attributes:
        trial: The configuration's number, as ``--trial`` takes it.
        params: Its values.
        cost: Its mean cost, over the runs in which the baseline gave one too.
        failed_runs: How many of its runs failed or timed out.
        comparison: This trial minus the baseline, or `None` if there is no baseline.
        classes: That comparison within each class of instances, if there are several.
        gaps: Its own and the baseline's mean gap to the best known, if every instance has one.
        measures: Its mean measures. Their `default` is the baseline's mean.
        timeouts: How many of its own and of the baseline's runs cost the penalty for a timeout.
        against_earlier: This trial minus the earlier winner, if the study has one that is neither
            this trial nor the baseline.
    """

    trial: int
    params: dict[str, Value]
    cost: float | None
    failed_runs: int
    comparison: Comparison | None
    classes: list[ClassComparison]
    gaps: tuple[float | None, float | None] = (None, None)
    measures: list[MeasureSummary] = field(default_factory=list)
    timeouts: tuple[int, int] = (0, 0)
    against_earlier: Comparison | None = None


@dataclass(frozen=True, kw_only=True)
class LaterTest:
    """What `test` found: a test made after its study finished.

    Attributes:
        study: The study's name.
        number: The test's number, from 1, in the order asked for.
        state: ``"queued"``, ``"running"``, ``"interrupted"``, ``"failed"`` or ``"finished"``.
        message: Why it failed, if it did.
        on: ``"new"`` for new instances, or ``"training"`` or ``"test"`` for fresh seeds on those
            instances of the study.
        instances: How many instances it has.
        repeats: Seeds for each instance.
        runs: The runs made so far.
        planned_runs: The runs of the whole test.
        trials: The numbers of the trials that it tests.
        baseline: The trial that they are set against: the default, or else the winner.
        comparisons: How many comparisons its intervals allow for: its own, and the earlier ones of
            their kind.
        comparison: That of the study's present winner, if the winner is among `trials`.
        results: One for each trial. The list is empty until the test is finished.
        warnings: Sentences on what to keep in mind when reading it.
        changed: How its target differs from the one that was tuned, if it does.
        effort: Its `evals`, `time_limit` and `timeout`, if they are not the study's.
        versions: The versions of the solver, the tuner and its libraries when it ran.
        trained_on: How many of its instances the study or a source was tuned on, whatever `on` is.
    """

    study: str
    number: int
    state: str
    message: str | None
    on: Literal["training", "test", "new"]
    instances: int
    repeats: int
    runs: int
    planned_runs: int
    trials: list[int]
    baseline: int | None
    comparisons: int
    comparison: Comparison | None
    results: list[LaterResult]
    warnings: list[str]
    changed: str | None = None
    effort: dict[str, Any] | None = None
    versions: dict[str, str] = field(default_factory=dict)
    trained_on: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


# A test without its warnings, and the runs behind its results.
JudgedTest = tuple[LaterTest, TrialTable]


def later_tests(stored: StudyReader) -> list[JudgedTest]:
    """Oldest first. A later test never changes the result of an earlier one."""
    rows = stored.later_tests()
    if not rows:
        return []
    runs = grouped((-run.phase, run) for run in stored.runs_in(LATER_TEST_PHASE))
    training, own = stored.training_instances, stored.instance_count()
    # Training instances and unseen ones answer different questions, so each has its own count.
    # The test phase was the first look at unseen ones.
    default, earlier = stored.study.default_trial, stored.study.earlier_trial
    looks = Counter({False: int(own > training and bool(default or earlier))})
    tests, trained_on = [], stored.instances_trained_on()
    for row in rows:
        last, baseline = max(row.instances), row.baseline or earlier
        made = runs.get(row.number, [])
        looks[last < training] += len(set(row.trials) - {baseline}) if baseline else 0
        rivals = len({*row.trials, row.baseline, earlier} - {None})
        test = LaterTest(
            study=stored.study.name,
            number=row.number,
            state=later_test_state(stored.study, row),
            message=row.message,
            on="training" if last < training else "test" if last < own else "new",
            instances=len(row.instances),
            repeats=row.repeats,
            runs=len(made),
            planned_runs=rivals * len(row.instances) * row.repeats,
            trials=row.trials,
            baseline=row.baseline,
            comparisons=max(looks[last < training], len(row.trials)),
            comparison=None,
            results=[],
            warnings=[],
            changed=row.changed,
            effort=row.effort,
            versions=row.versions,
            trained_on=len(trained_on.intersection(row.instances)),
        )
        is_over = row.state == "finished"
        tests.append(_judged(stored, row, test, made) if is_over else (test, RunTable({})))
    return tests


def _judged(
    stored: StudyReader, row: LaterTestRow, test: LaterTest, runs: Sequence[RunRow]
) -> JudgedTest:
    earlier = stored.study.earlier_trial
    made = runs_by_trial(runs, [*test.trials, test.baseline, earlier])
    table = table_of_test(stored, made, row, these_instances=test.on == "training")
    judged = judge(table, test.baseline, comparisons=test.comparisons)
    since = judge(table, earlier, comparisons=test.comparisons)
    results = []
    for trial in test.trials:
        result, is_further = judged[trial].comparison, earlier not in (trial, test.baseline)
        means = result.means if result else None
        results.append(
            LaterResult(
                trial=trial,
                params=stored.params(trial),
                cost=means[0] if means else table.shared([trial]).means()[0][trial],
                failed_runs=sum(Status(run.status).failed for run in made[trial].values()),
                comparison=result,
                classes=judged[trial].classes(),
                gaps=judged[trial].gaps,
                measures=judged[trial].measures("test"),
                timeouts=(timeouts_of(made[trial]), timeouts_of(made[test.baseline])),
                against_earlier=since[trial].comparison if is_further else None,
            )
        )
    winners = (result.comparison for result in results if result.trial == stored.winner)
    return replace(test, results=results, comparison=next(winners, None)), table
