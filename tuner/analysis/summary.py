"""A study's answer, as `tune show` gives it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

from tuner.analysis.cautions import class_warnings, comparison_warnings, untested_warning
from tuner.analysis.comparison import ClassComparison, Comparison
from tuner.analysis.curves import Convergence, convergence, uneven_limits_warning
from tuner.analysis.edges import edge_warnings
from tuner.analysis.front import FrontPoint, front_of
from tuner.analysis.judgement import judge
from tuner.analysis.later_tests import LaterResult, LaterTest, later_tests
from tuner.analysis.measures import MeasureSummary
from tuner.analysis.recommendation import Evidence, Recommendation, recommend
from tuner.analysis.requirements import RequirementResult, requirement_results, requirement_warnings
from tuner.analysis.rule import CONTENDERS, RuleSummary, by_class, rule_summary
from tuner.analysis.run_table import RunsByPair, beating
from tuner.analysis.summary_text import summary_text
from tuner.analysis.trial_runs import (
    TrialTable,
    later_runs,
    standing_tests,
    table_of,
    table_of_test,
    timeouts_of,
    trial_runs,
)
from tuner.analysis.wording import counted, failure_sentences
from tuner.analysis.wrong_answers import wrong_answer_of, wrong_answer_warnings
from tuner.criteria import criteria_of, mean_measures
from tuner.records import Status
from tuner.space import Value
from tuner.store.models import TEST_PHASE, VOID, WARM_START_PHASE, StudyRow
from tuner.store.reader import StudyReader
from tuner.targets.masking import masked_settings
from tuner.targets.threads import Threads

_MOST_RUNS = 0.75
_NO_HELP = "Tuning did not help"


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


def summarise(stored: StudyReader) -> Summary:
    study, counts = stored.study, stored.run_counts()
    tuning = {phase.number: phase for phase in stored.tuning_phases()}
    methods = stored.phase_methods()
    phases = [
        PhaseSummary(
            method=phase.method,
            runs=sum(count.runs for count in counts if count.phase == number),
            note=phase.note,
        )
        for number, phase in tuning.items()
    ]
    reused = [p.number for p in stored.phases() if p.method == WARM_START_PHASE and p.state != VOID]
    answer, offered = _Answer(stored), study.worker_seconds
    return Summary(
        study=study.name,
        state=stored.state,
        message=study.message,
        created=datetime.fromtimestamp(study.created, UTC).isoformat(timespec="seconds"),
        seconds=round(study.elapsed, 3),
        runs=sum(phase.runs for phase in phases),
        failed_runs=sum(c.runs for c in counts if c.phase in tuning and Status(c.status).failed),
        test_runs=sum(c.runs for c in counts if methods[c.phase] == TEST_PHASE),
        reused_runs=sum(c.runs for c in counts if c.phase in reused),
        phases=phases,
        best=answer.best,
        default=answer.default,
        comparison=answer.comparison,
        warnings=list(answer.warnings()),
        settings=masked_settings(study.settings),
        versions=study.versions,
        classes=answer.classes,
        tests=answer.tests,
        busy=round((study.busy_seconds or 0) / offered, 3) if offered else None,
        measures=answer.measures,
        convergence=convergence(stored),
        front=answer.front,
        front_default=answer.front_default,
        requirements=answer.requirements,
        rule=answer.rule,
        recommendation=answer.recommendation(),
        timeouts=sum(c.runs for c in counts if c.phase in tuning and c.status == Status.TIMEOUT),
        changes=study.changes or [],
        threads=_threads(study, answer.best, answer.default),
        read_with=study.origin.get("solver", {}).get("read_with", {}),
    )


def _threads(
    study: StudyRow, best: TrialSummary | None, default: TrialSummary | None
) -> dict[str, Any] | None:
    threads = Threads(*study.origin.get("solver", {}).get("threads", ()))
    if not (any(threads) and best and default):
        return None
    cores = study.settings["cores_per_run"]
    is_added = best.trial != default.trial and threads.to_export(best.params, cores)
    return {
        "tuned": threads.of_run(best.params, cores),
        "default": threads.of_run(default.params, cores),
        "usual": threads.usual,
        "exported": bool(best.params.get(threads.option or "") or is_added),
    }


def recommendation_of(stored: StudyReader) -> Recommendation | None:
    return _Answer(stored).recommendation()


class _Answer:
    """The winner beside the default."""

    def __init__(self, stored: StudyReader) -> None:
        self._stored, study = stored, stored.study
        trials = winner, default = stored.winner, study.default_trial
        self._same = winner == default
        train, test = (
            {trial: trial_runs(stored, trial, on_test=on_test) for trial in trials}
            for on_test in (False, True)
        )
        shared = {pair: train[default][pair] for pair in train[winner] if pair in train[default]}
        train[default] = shared if len(shared) >= _MOST_RUNS * len(train[winner]) else {}
        self._train, self._test = table_of(stored, train), table_of_test(stored, test)
        trained, tested = (judge(table, default)[winner] for table in (self._train, self._test))
        self.best, self.default = (
            self._summary(trial, train_gap, test_gap) if trial else None
            for trial, train_gap, test_gap in zip(
                trials, trained.gaps(), tested.gaps(), strict=True
            )
        )
        self._criteria = criteria_of(study.settings)
        self.front, self.front_default = front_of(stored, self._criteria)
        self.requirements = requirement_results(stored, self._criteria)
        self.tests, self.rule = later_tests(stored), rule_summary(stored)
        self._is_tested = bool(test[winner])
        self.measures = tested.measures("test") if self._is_tested else trained.measures("train")
        self.classes = tested.classes()
        looks = CONTENDERS if self.rule else 1
        self.comparison = judge(self._test, default, comparisons=looks)[winner].comparison

    def recommendation(self) -> Recommendation | None:
        stored = self._stored
        if stored.winner is None:
            return None
        return recommend(
            stored.winner,
            stored.study.default_trial,
            list(self._evidence()),
            self._criteria,
            self.requirements,
            is_tested=self._is_tested or bool(self._later_results()),
            is_wrong=lambda trial: wrong_answer_of(stored, trial) is not None,
        )

    def _evidence(self) -> Iterator[Evidence]:
        """The tests of the winner against the default. Changing the target voids older ones."""
        stored, rows = self._stored, standing_tests(self._stored)
        trials = stored.winner, stored.study.default_trial
        trained_on = stored.instances_trained_on() if stored.has_instances() else set()

        def evidence(name: str, result: Comparison, runs: list[RunsByPair]) -> Evidence:
            means = [mean_measures(own, self._criteria.goals) for own in runs]
            return Evidence(name, result, means, not trained_on & {i for i, _ in runs[0]})

        if self.comparison and not (rows and rows[-1].changed):
            yield evidence("the test", self.comparison, [self._test.runs[t] for t in trials])
        for row in rows:
            if (result := self.tests[row.number - 1].comparison) and row.baseline == trials[1]:
                name = f"later test {row.number}" + " of the changed solver" * bool(row.changed)
                yield evidence(name, result, [later_runs(stored, t, [row]) for t in trials])

    def _summary(self, trial: int, train_gap: float | None, test_gap: float | None) -> TrialSummary:
        on_training, on_test = self._train.runs[trial], self._test.runs[trial]
        runs = {**on_training, **on_test}
        train, train_mean_runs = _mean(self._train, trial, self._stored.winner)
        test, test_mean_runs = _mean(self._test, trial, self._stored.winner)
        row = self._stored.trial(trial)
        return TrialSummary(
            params=dict(row.params),
            by_class=by_class(self._stored, row),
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

    def warnings(self) -> Iterator[str]:
        stored, best = self._stored, self.best
        if best is None:
            return
        yield from wrong_answer_warnings(stored)
        yield from requirement_warnings(self.requirements, is_final=stored.state == "finished")
        # A higher cost may be the price of what else the study asks for.
        is_excused = any(each.met_by_default is False for each in self.requirements)
        is_tied = self.comparison and not self._same and self.comparison.difference == 0
        if not (self._criteria.pareto or is_excused or (self._criteria.tie_break and is_tied)):
            yield from self._verdict_warnings()
            yield from class_warnings(self.classes, "the winner")
        yield from filter(None, [uneven_limits_warning(stored)])
        tested = {instance for instance, _ in self._test.costs[stored.winner]}
        shared = len(tested & stored.instances_trained_on()) if self.comparison else 0
        if shared and stored.instance_count() == 2:
            yield "The test is of the one training instance, on other seeds. Others may fare worse."
        elif shared:
            yield f"The test flatters the winner: {shared} of its instances were trained on."
        for role, trial in (("winner", best), ("default", None if self._same else self.default)):
            if trial and trial.failed_runs:
                yield from failure_sentences(f"The {role}", stored.runs_of(trial.trial or 0))
        yield from self._best_known_warnings(best.trial or 0)
        if self._gain_is_shown():
            yield from edge_warnings(stored.study.settings, best.params)

    def _best_known_warnings(self, winner: int) -> Iterator[str]:
        stored, maximize = self._stored, self._stored.study.settings["maximize"]
        runs = stored.runs_of(winner) if stored.best_known else []
        if better := beating(runs, stored.best_known, maximize=maximize):
            first, count = better[0], counted(len({run.instance for run in better}), "instance")
            instance = stored.instances()[first.instance]
            yield (
                f"The winner beat the best known cost on {count}, as with {first.cost:.10g} "
                f"against {instance.best_known:.10g} on {instance.name}. "
                "Check the solution and the table."
            )

    def _verdict_warnings(self) -> Iterator[str]:
        stored, study, result = self._stored, self._stored.study, self.comparison
        if study.state != "finished":
            return
        if self._same and not stored.has_rivals():
            yield "Nothing was compared: only the default has run. Give a larger budget."
        elif self._same:
            yield f"{_NO_HELP}: no configuration beat the default on the training instances."
        elif result:
            if result.verdict == "worse":
                yield f"{_NO_HELP}: on the test instances, the default does better."
            # Advice to test again has been taken, once there is a later test.
            if result.verdict != "inconclusive" or not self._later_results():
                tuned, default = self._test.costs.values()
                yield from comparison_warnings(result, tuned, default, study.settings, study.name)
        elif not self._is_tested and not self._later_results():
            given = stored.has_instances()
            if warning := untested_warning(study.name, study.settings, has_instances=given):
                yield warning

    def _later_results(self) -> list[LaterResult]:
        return [r for test in self.tests for r in test.results if r.trial == self._stored.winner]

    def _gain_is_shown(self) -> bool:
        """By a test, with none against it; or by exact costs, if nothing was tested."""
        study = self._stored.study
        results = [self.comparison, *(result.comparison for result in self._later_results())]
        if verdicts := {result.verdict for result in results if result}:
            return "better" in verdicts and "worse" not in verdicts
        tuned, default = (trial.train if trial else None for trial in (self.best, self.default))
        if tuned is None or default is None or not study.settings["deterministic"]:
            return False
        gains = tuned > default if study.settings["maximize"] else tuned < default
        return gains and study.state == "finished"


def _mean(table: TrialTable, trial: int, winner: int | None) -> tuple[float | None, int]:
    """With the number of runs that it covers. If they share none, only the winner has a mean."""
    means, pairs = table.means()
    if not pairs:
        means, pairs = table.shared([winner]).means()
    mean = means.get(trial)
    return mean, 0 if mean is None else len(pairs)
