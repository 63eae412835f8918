"""What the tests made after a study finished show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from tuner.analysis.cautions import class_warnings, comparison_warnings, ignores_seeds
from tuner.analysis.comparison import ClassComparison, Comparison
from tuner.analysis.judgement import judge
from tuner.analysis.measures import MeasureSummary
from tuner.analysis.trial_runs import TrialTable, runs_by_trial, table_of_test, timeouts_of
from tuner.analysis.wording import counted, failure_sentences
from tuner.records import InstanceSeed, Status
from tuner.space import Value
from tuner.store.models import LATER_TEST_PHASE, LaterTestRow, RunRow
from tuner.store.reader import StudyReader, later_test_state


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

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def later_tests(stored: StudyReader) -> list[LaterTest]:
    """Oldest first. A later test never changes the result of an earlier one."""
    rows = stored.later_tests()
    if not rows:
        return []
    runs: dict[int, list[RunRow]] = {row.number: [] for row in rows}
    for run in stored.runs_in(LATER_TEST_PHASE):
        runs[-run.phase].append(run)
    training, own = stored.training_instances(), stored.instance_count()
    # Training instances and unseen ones answer different questions, so each has its own count.
    # The test phase was the first look at unseen ones.
    looks = Counter({False: int(own > training and stored.study.default_trial is not None)})
    tests = []
    for row in rows:
        last = row.instances[-1]
        looks[last < training] += len(set(row.trials) - {row.baseline}) if row.baseline else 0
        rivals = len({*row.trials, row.baseline} - {None})
        test = LaterTest(
            study=stored.study.name,
            number=row.number,
            state=later_test_state(stored.study, row),
            message=row.message,
            on="training" if last < training else "test" if last < own else "new",
            instances=len(row.instances),
            repeats=row.repeats,
            runs=len(runs[row.number]),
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
        )
        is_finished = row.state == "finished"
        tests.append(_judged(stored, row, test, runs[row.number]) if is_finished else test)
    return tests


def _judged(
    stored: StudyReader, row: LaterTestRow, test: LaterTest, runs: Sequence[RunRow]
) -> LaterTest:
    made = runs_by_trial(runs, [*test.trials, test.baseline])
    table = table_of_test(stored, made, row, these_instances=test.on == "training")
    judged = judge(table, test.baseline, comparisons=test.comparisons)
    results, warnings = [], list(_scope_warnings(stored, test, table))
    for trial in test.trials:
        result, classes = judged[trial].comparison, judged[trial].classes()
        means = result.means if result else None
        results.append(
            LaterResult(
                trial=trial,
                params=stored.params(trial),
                cost=means[0] if means else table.shared([trial]).means()[0][trial],
                failed_runs=sum(Status(run.status).failed for run in made[trial].values()),
                comparison=result,
                classes=classes,
                gaps=judged[trial].gaps(),
                measures=judged[trial].measures("test"),
                timeouts=(timeouts_of(made[trial]), timeouts_of(made[test.baseline])),
            )
        )
        # With several trials the table speaks for each.
        if result and len(test.trials) == 1 and trial != test.baseline:
            own, base = table.costs[trial], table.costs[test.baseline]
            warnings += comparison_warnings(result, own, base, stored.study.settings, None)
        warnings += class_warnings(classes, f"trial {trial}")
    for trial in sorted(filter(None, made)):
        warnings += failure_sentences(f"Trial {trial}", list(made[trial].values()))
    winners = (result.comparison for result in results if result.trial == stored.winner)
    return replace(test, results=results, comparison=next(winners, None), warnings=warnings)


def _scope_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> Iterator[str]:
    numbers = table.instances()
    if test.on == "training":
        if stored.has_instances():
            yield (
                "Fresh seeds speak of the training instances only. To learn how others fare, "
                "give some with --instances."
            )
    elif seen := len(numbers & stored.instances_trained_on()):
        yield f"This test flatters the tuning: {seen:,} of its instances were trained on."
    if (
        test.on != "new"
        and not (test.changed or test.effort)
        and ignores_seeds(
            [
                own
                | {
                    InstanceSeed(r.instance, r.repeat): r.cost
                    for r in stored.runs_of(t)
                    if r.instance in numbers
                }
                for t, own in table.costs.items()
                if t
            ]
        )
    ):
        yield "Every seed gave the same cost, so fresh seeds are no new evidence for this target."
    if test.comparisons > len(test.trials):
        earlier = counted(test.comparisons - len(test.trials), "earlier comparison")
        kind = "the training" if test.on == "training" else "unseen"
        yield f"This test allows for {earlier} on {kind} instances. Report them all."
    if len(test.trials) > 1:
        yield "If you choose among these trials by this test, its cost for that one is too hopeful."
