"""`--retry-failed`: making a study's failed runs again, and letting them change its answer."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence

from tuner.engine.experiment import Experiment
from tuner.engine.progress import Listener, Meter
from tuner.engine.recorder import StoreRecorder, result_columns
from tuner.engine.setup import Setup
from tuner.executors import Executor
from tuner.methods import RETRY_PHASE, Phase, mean_goals, ranking
from tuner.records import InstanceSeed, Request, Result
from tuner.space import Configuration
from tuner.store import TEST_PHASE, VOID, RunRow, StudyWriter, read_study

_MOST_CHALLENGERS, _FEWEST_CHALLENGERS, _FEWEST_PAIRS = 8, 2, 2


def retry_failed(
    setup: Setup, writer: StudyWriter, executor: Executor, on_progress: Listener
) -> None:
    """For the study's own phases. Those that rest on the failures are made again by the loop."""
    with read_study(writer.database, writer.name) as stored:
        phases = stored.phases()
        counted = [phase.number for phase in phases if phase.state != VOID]
        if not stored.failed_runs(counted):
            return
    for phase in phases:
        # An open phase cannot be replayed on other results than it had.
        is_outdated = phase.state == "finished" and phase.method in (TEST_PHASE, RETRY_PHASE)
        if phase.state == "open" or is_outdated:
            writer.change_phase(phase.number, state="superseded")
    make_again(setup, writer, executor, on_progress, counted)


def make_again(
    setup: Setup,
    writer: StudyWriter,
    executor: Executor,
    on_progress: Listener,
    phases: Iterable[int],
) -> None:
    """Replace the results of these phases' failed runs. Each keeps its number, and costs no run."""
    with read_study(writer.database, writer.name) as stored:
        runs = stored.failed_runs(phases)
        trials = {trial: stored.configuration(trial) for trial in {run.trial for run in runs}}
    if runs:
        meter = Meter.of_runs(writer.name, RETRY_PHASE, len(runs), on_progress)
        experiment = Experiment(
            setup.study,
            setup.workload,
            executor,
            _Replacer(meter, writer, runs),
            numbers=[run.number for run in runs],
            instance_order=setup.task.order,
        )
        experiment.evaluate(
            [
                Request(trials[r.trial], InstanceSeed(r.instance, r.repeat), r.cap, r.trial)
                for r in runs
            ]
        )


class _Replacer(StoreRecorder):
    def __init__(self, meter: Meter, writer: StudyWriter, runs: Sequence[RunRow]) -> None:
        super().__init__(meter, writer)
        self._attempts = {run.number: run.attempts for run in runs}

    def _store(self, number: int, request: Request, result: Result) -> None:
        columns = dict.fromkeys(("measures", "curve", "effort")) | result_columns(result)
        columns["attempts"] = self._attempts[number] + result.attempts
        del columns["elapsed"]  # it keeps its place in the study's course
        self._writer.change_run(number, **columns)


def challenge_winner(phase: Phase, retried: Container[Configuration]) -> None:
    """The method gave these up for their failures. Those now ahead run on the winner's pairs.

    The pairs double from round to round, and only the better half of those still ahead go on.
    """
    history, task, winner = phase.history, phase.task, phase.incumbent
    assert winner is not None
    place = {instance: place for place, instance in enumerate(task.order)}
    pairs = [pair for pair, result in history.results[winner].items() if not result.capped]
    pairs.sort(key=lambda pair: (pair.repeat, place[pair.instance]))
    rivals = [c for c in history.results if c in retried and c != winner]
    rivals = [c for c in rivals if phase.space.allows(c) or c in task.starts]
    rivals = _ahead(phase, winner, rivals, pairs)
    # Those that need no further run stay to the end.
    whole = [c for c in rivals if not history.missing(c, pairs)]
    alive = [c for c in rivals if history.missing(c, pairs)][:_MOST_CHALLENGERS]
    count = _FEWEST_PAIRS
    while alive and count < 2 * max(len(pairs), _FEWEST_PAIRS):
        phase.run([Request(c, pair) for pair in pairs[:count] for c in alive], RETRY_PHASE)
        most = max(math.ceil(len(alive) / 2), _FEWEST_CHALLENGERS)
        alive, count = _ahead(phase, winner, alive, pairs)[:most], 2 * count
    finalists = [winner, *whole, *alive]
    if task.criteria.pareto:
        phase.front = finalists
    else:
        phase.recommend(ranking(phase, finalists, pairs)[0])


def _ahead(
    phase: Phase, winner: Configuration, rivals: list[Configuration], pairs: list[InstanceSeed]
) -> list[Configuration]:
    """Those that the winner does not beat on the pairs that they share, by their lead."""
    history, objective, leads = phase.history, phase.objective(), {}
    for rival in rivals:
        if not (shared := [pair for pair in pairs if not history.missing(rival, [pair])]):
            leads[rival] = 0.0
        elif phase.task.criteria.pareto:
            best, own = mean_goals(phase, [winner, rival], shared)
            if (own < best).any():
                leads[rival] = float(((best - own) / (abs(best) + abs(own) + (own == best))).max())
        elif ranking(phase, [winner, rival], shared)[0] == rival:
            best, own = objective.values(shared, history.costs([winner, rival], shared))
            leads[rival] = best - own
    return sorted(leads, key=lambda rival: -leads[rival])
