"""A study's answer, as `tune show` gives it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from statistics import fmean
from typing import Any

from tuner.analysis.cautions import edge_warnings, verdict_warnings
from tuner.analysis.comparison import Comparison, compare_runs
from tuner.formats.settings import stored_space
from tuner.runs import Status
from tuner.space import Value
from tuner.store.models import TEST_PHASE, WARM_START_PHASE
from tuner.store.reader import Row, StudyReader

_Runs = dict[tuple[int, int], Row]  # by instance and repeat


@dataclass(frozen=True, kw_only=True)
class PhaseSummary:
    method: str
    runs: int
    note: str | None


@dataclass(frozen=True, kw_only=True)
class TrialSummary:
    """A configuration, and its mean costs over the runs that gave one.

    The default's `train` is over the winner's runs, and `None` unless it made them all.
    """

    params: dict[str, Value]
    train: float | None
    test: float | None
    train_runs: int
    test_runs: int
    failed_runs: int


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A study at one moment. `runs` and `failed_runs` count tuning, without the test phase.

    Attributes:
        state: ``"queued"``, ``"running"``, ``"interrupted"``, ``"failed"`` or ``"finished"``.
        message: Why it failed.
        reused_runs: Copied from the study of a warm start. They cost no budget.
        created: In ISO 8601, UTC.
        seconds: Wall-clock time, over all resumes.
        settings: The keys of a study file, with every default filled in.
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

    def to_dict(self) -> dict[str, Any]:
        """The document that ``--json`` prints."""
        return asdict(self)


def summarise(stored: StudyReader) -> Summary:
    study, counts = stored.study, stored.run_counts()
    tuning = {phase.number: phase for phase in stored.tuning_phases()}
    methods = {phase.number: phase.method for phase in stored.phases()}
    phases = [
        PhaseSummary(
            method=phase.method,
            runs=sum(count.runs for count in counts if count.phase == number),
            note=phase.note,
        )
        for number, phase in tuning.items()
    ]
    best, default, comparison = _answer(stored)
    return Summary(
        study=study.name,
        state=stored.state,
        message=study.message,
        created=datetime.fromtimestamp(study.created, UTC).isoformat(timespec="seconds"),
        seconds=round(study.elapsed, 3),
        runs=sum(phase.runs for phase in phases),
        failed_runs=sum(c.runs for c in counts if c.phase in tuning and Status(c.status).failed),
        test_runs=sum(c.runs for c in counts if methods[c.phase] == TEST_PHASE),
        reused_runs=sum(c.runs for c in counts if methods[c.phase] == WARM_START_PHASE),
        phases=phases,
        best=best,
        default=default,
        comparison=comparison,
        warnings=_warnings(stored, best, default, comparison),
        settings=study.settings,
        versions=study.versions,
    )


def _answer(
    stored: StudyReader,
) -> tuple[TrialSummary | None, TrialSummary | None, Comparison | None]:
    study, winner = stored.study, stored.winner
    training = stored.training_instances()
    tested = study.state == "finished"

    def runs_of(trial: int | None) -> tuple[_Runs, _Runs]:
        runs = [] if trial is None else stored.runs_of(trial)
        whole = {(r.instance, r.repeat): r for r in runs if r.status != Status.CAPPED}
        return (
            {slot: run for slot, run in whole.items() if run.instance < training},
            {slot: run for slot, run in whole.items() if run.instance >= training and tested},
        )

    def trial_summary(trial: int | None, train: _Runs, test: _Runs) -> TrialSummary | None:
        if trial is None:
            return None
        return TrialSummary(
            params=stored.params(trial),
            train=_mean(train.values()),
            test=_mean(test.values()),
            train_runs=len(train),
            test_runs=len(test),
            failed_runs=sum(Status(run.status).failed for run in (train | test).values()),
        )

    best_train, best_test = runs_of(winner)
    default_train, default_test = runs_of(study.default_trial)
    comparable = best_train.keys() <= default_train.keys()
    default_train = {slot: default_train[slot] for slot in best_train} if comparable else {}
    comparison = None
    if best_test and default_test:
        costs = [{slot: r.cost for slot, r in runs.items()} for runs in (best_test, default_test)]
        comparison = compare_runs(
            costs[0], costs[1], study.settings, same=winner == study.default_trial
        )
    return (
        trial_summary(winner, best_train, best_test),
        trial_summary(study.default_trial, default_train, default_test),
        comparison,
    )


def _mean(runs: Iterable[Row]) -> float | None:
    costs = [run.cost for run in runs if run.cost is not None]
    return fmean(costs) if costs else None


def _warnings(
    stored: StudyReader,
    best: TrialSummary | None,
    default: TrialSummary | None,
    comparison: Comparison | None,
) -> list[str]:
    if best is None:
        return []
    found = list(verdict_warnings(comparison)) if comparison else []
    if comparison and (shared := stored.instances_in_both_sets()):
        found.append(f"The test flatters the winner: {shared} of its instances were trained on.")
    for role, trial, number in (
        ("winner", best, stored.winner),
        ("default", default, stored.study.default_trial),
    ):
        if trial and trial.failed_runs and not (role == "default" and trial == best):
            first = next(run for run in stored.runs_of(number or 0) if Status(run.status).failed)
            total = trial.train_runs + trial.test_runs
            found.append(
                f"The {role} failed in {trial.failed_runs} of its {total} runs: {first.message}"
            )
    return [*found, *edge_warnings(stored_space(stored.study.settings), best.params)]
