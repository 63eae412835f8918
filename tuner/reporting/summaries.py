"""From a stored study to its summary: the numbers of `analysis`, with their sentences."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from tuner.analysis import Answer, LaterTest, TrialSummary, TrialTable, convergence
from tuner.records import Status
from tuner.reporting.reasons import recommendation
from tuner.reporting.study_warnings import later_warnings, study_warnings
from tuner.reporting.summary import PhaseSummary, Summary
from tuner.store import TEST_PHASE, VOID, WARM_START_PHASE, StudyReader, StudyRow
from tuner.targets import Threads, masked_settings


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
    answer, offered = Answer(stored), study.worker_seconds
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
        warnings=list(study_warnings(answer)),
        settings=masked_settings(study.settings),
        versions=study.versions,
        classes=answer.classes,
        tests=[with_warnings(stored, *each) for each in answer.tests],
        busy=round((study.busy_seconds or 0) / offered, 3) if offered else None,
        measures=answer.measures,
        convergence=convergence(stored),
        front=answer.front,
        front_default=answer.front_default,
        requirements=answer.requirements,
        rule=answer.rule,
        recommendation=recommendation(answer),
        timeouts=sum(c.runs for c in counts if c.phase in tuning and c.status == Status.TIMEOUT),
        changes=study.changes or [],
        threads=_threads(study, answer.best, answer.default),
        read_with=study.origin.get("solver", {}).get("read_with", {}),
    )


def with_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> LaterTest:
    return replace(test, warnings=list(later_warnings(stored, test, table)))


def _threads(
    study: StudyRow, best: TrialSummary | None, default: TrialSummary | None
) -> dict[str, Any] | None:
    threads = Threads(*study.origin.get("solver", {}).get("threads", ()))
    if not (any(threads) and best and default):
        return None
    cores = study.settings.cores_per_run
    is_added = best.trial != default.trial and threads.to_export(best.params, cores)
    return {
        "tuned": threads.of_run(best.params, cores),
        "default": threads.of_run(default.params, cores),
        "usual": threads.usual,
        "exported": bool(best.params.get(threads.option or "") or is_added),
    }
