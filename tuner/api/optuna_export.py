"""A study as an SQLite database that Optuna and optuna-dashboard open."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import sqlalchemy as sa
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from tuner.analysis import CostEstimates, Runs, StudyData, estimate_costs, measure_names
from tuner.criteria import Criteria, Goal, mean_measures, measure_of
from tuner.methods import quiet
from tuner.records import InstanceSeed
from tuner.reporting import estimate_name, summarise
from tuner.space import Categorical, Integer, Numeric, Parameter, exact
from tuner.store import StudyReader, TrialRow
from tuner.study import criteria_of

# Where Optuna keeps how far a trial is from meeting each constraint.
_CONSTRAINTS = "constraints"
# On a finer grid, Optuna takes a rounding error for a value that is off it.
_MOST_STEPS = 1e6


def optuna_database(stored: StudyReader) -> bytes:
    """A trial's values are estimates, since Optuna compares values as they stand."""
    study_data, summary = StudyData(stored), summarise(stored)
    criteria = criteria_of(study_data.settings)
    runs = _training_runs(study_data)
    objectives = {
        goal.name: _estimates(study_data.training, runs, goal) for goal in criteria.pareto
    } or {estimate_name(study_data): study_data.cost_estimates}
    tables = list(objectives.values())
    trials = _trials(study_data, runs, tables, criteria)
    best = [point.trial for point in summary.front] or [study_data.single_winner or 0]
    _prune_the_lucky(trials, [trials[n] for n in best if n in trials], [t.sign for t in tables])
    with tempfile.TemporaryDirectory() as folder, quiet():
        path = Path(folder, "optuna.db")
        storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        try:
            # Optuna commits each trial, and this file is only a draft.
            storage.engine.dispose()
            sa.event.listen(
                storage.engine, "connect", lambda c, _: c.execute("PRAGMA synchronous=0")
            )
            study = optuna.create_study(
                storage=storage,
                study_name=stored.study.name,
                directions=["maximize" if table.sign < 0 else "minimize" for table in tables],
            )
            study.set_metric_names(list(objectives))
            for key, value in summary.to_dict().items():
                if key != "settings":
                    study.set_user_attr(key, value)
            study.add_trials(trials.values())
        finally:
            storage.remove_session()
            storage.engine.dispose()
        return path.read_bytes()


def _training_runs(study_data: StudyData) -> list[Any]:
    """In the order of `study_data.training`, with the columns that it lacks."""
    columns = ("number", "trial", "instance", "repeat", "cost", "seconds", "elapsed", "measures")
    stored = {run.number: run for run in study_data.stored.run_figures(columns)}
    return [stored[number] for number in study_data.training["number"].tolist()]


def _estimates(training: Runs, runs: Sequence[Any], goal: Goal) -> CostEstimates:
    measured = training.copy()
    measured["cost"] = np.array([measure_of(goal.name, run) for run in runs], dtype=float)
    return estimate_costs(measured, objective="mean", maximize=goal.sign < 0)


def _trials(
    study_data: StudyData, runs: Sequence[Any], tables: list[CostEstimates], criteria: Criteria
) -> dict[int, FrozenTrial]:
    """Those that have a training run, by their numbers here."""
    runs_of: dict[int, dict[InstanceSeed, Any]] = {}
    for run in runs:
        runs_of.setdefault(run.trial, {})[InstanceSeed(run.instance, run.repeat)] = run
    rows = [row for row in study_data.stored.trials() if row.number in runs_of]
    distributions = {p.name: _distribution(p, rows) for p in study_data.space.parameters}
    trials = {}
    for entry, row in enumerate(rows):
        own = runs_of[row.number]
        values = [float(table.estimates[entry]) for table in tables]
        means = mean_measures(own, [*criteria.goals, *measure_names(list(own.values()))])
        state = TrialState.COMPLETE
        if not all(map(math.isfinite, values)):
            state = TrialState.FAIL
        elif row.number in study_data.rule_trials and row.number != study_data.single_winner:
            state = TrialState.PRUNED  # its cost is not that of its parameters on all instances
        missed = [rule.shortfall(means) for rule in criteria.require]
        trial = trials[row.number] = optuna.trial.create_trial(
            state=state,
            values=None if state == TrialState.FAIL else values,
            params=row.params,
            distributions={name: distributions[name] for name in row.params},
            system_attrs={_CONSTRAINTS: missed} if missed else {},
            user_attrs={
                "trial": row.number,
                "origin": row.origin,
                "runs": int(tables[0].runs[entry]),
                "failed_runs": int(tables[0].failures[entry]),
                "estimated": not all(table.exact[entry] for table in tables),
                "winner": row.number == study_data.winner,
                **({"measures": means} if means else {}),
                **({"rule": row.rule} if row.rule else {}),
            },
        )
        # Pauses of the study are left out.
        began = min(max(0, run.elapsed - run.seconds) for run in own.values())
        trial.datetime_start, trial.datetime_complete = (
            datetime.fromtimestamp(study_data.stored.study.created + elapsed)
            for elapsed in (began, max(run.elapsed for run in own.values()))
        )
    return trials


def _prune_the_lucky(
    trials: Mapping[int, FrozenTrial], chosen: list[FrozenTrial], signs: list[int]
) -> None:
    """Optuna would call a trial best on one lucky run, though the search went on without it."""

    def is_feasible(trial: FrozenTrial) -> bool:
        return not any(trial.system_attrs.get(_CONSTRAINTS, ()))

    def beats(trial: FrozenTrial, other: FrozenTrial) -> bool:
        leads = np.multiply(signs, np.subtract(other.values, trial.values))
        is_earlier = trial.user_attrs["trial"] < other.user_attrs["trial"]
        return is_feasible(trial) and min(leads) >= 0 and (max(leads) > 0 or is_earlier)

    def is_as_proven(trial: FrozenTrial, other: FrozenTrial) -> bool:
        """A front shows only some of the trials that belong on it."""
        own, theirs = trial.user_attrs, other.user_attrs
        return bool(own["runs"] >= theirs["runs"] and own["failed_runs"] <= theirs["failed_runs"])

    chosen = [trial for trial in chosen if trial.state == TrialState.COMPLETE]
    for trial in trials.values() if chosen else ():
        if trial.state == TrialState.COMPLETE and is_feasible(trial):
            is_settled = any(
                trial is other
                or beats(other, trial)
                or (len(signs) > 1 and is_as_proven(trial, other))
                for other in chosen
            )
            trial.state = trial.state if is_settled else TrialState.PRUNED


def _distribution(parameter: Parameter, trials: Sequence[TrialRow]) -> BaseDistribution:
    """Wide enough for every trial: a default may lie outside the range, and bounds may vary."""
    seen = [trial.params[parameter.name] for trial in trials if parameter.name in trial.params]
    if isinstance(parameter, Categorical):
        return CategoricalDistribution(list(dict.fromkeys([*parameter.values, *seen])))
    assert isinstance(parameter, Numeric)
    ends = [*seen, *(b for b in (parameter.low, parameter.high) if not isinstance(b, str))] or [0]
    log = parameter.log and min(ends) > 0
    # Optuna's grid starts at the lower bound, holds every value, and is never logarithmic.
    low, step = exact(min(ends)), None if log else parameter.step
    if step and (
        max(map(abs, ends)) > _MOST_STEPS * step
        or any((exact(end) - low) % exact(step) for end in ends)
    ):
        step = None
    if isinstance(parameter, Integer):
        return IntDistribution(int(min(ends)), int(max(ends)), log=log, step=int(step or 1))
    return FloatDistribution(min(ends), max(ends), log=log, step=step)
