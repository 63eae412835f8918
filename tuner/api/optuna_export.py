"""A study as an SQLite database that Optuna and optuna-dashboard open."""

from __future__ import annotations

import json
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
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
    distribution_to_json,
)

from tuner.analysis import CostEstimates, Runs, StudyData, estimate_costs, measure_names
from tuner.criteria import Criteria, Goal, mean_measures, measure_of
from tuner.methods import quiet
from tuner.records import InstanceSeed
from tuner.reporting import estimate_name, summarise
from tuner.space import Categorical, Integer, Numeric, Parameter, exact
from tuner.store import StudyReader, TrialRow
from tuner.study import criteria_of

# On a finer grid, Optuna takes a rounding error for a value that is off it.
_MOST_STEPS = 1e6
# Before its release 5, Optuna stored local times.
_ZONE = UTC if int(optuna.__version__.partition(".")[0]) >= 5 else None


@dataclass
class _Trial:
    """`state` is Optuna's, and `missed` is how far the trial is from meeting each requirement."""

    row: TrialRow
    state: str
    values: list[float]
    missed: list[float]
    user_attrs: dict[str, Any]
    times: dict[str, datetime]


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
            study = optuna.create_study(
                storage=storage,
                study_name=stored.study.name,
                directions=["maximize" if table.sign < 0 else "minimize" for table in tables],
            )
            study.set_metric_names(list(objectives))
            for key, value in summary.to_dict().items():
                if key != "settings":
                    study.set_user_attr(key, value)
            _insert(storage.engine, list(trials.values()), study_data.space.parameters)
        finally:
            storage.remove_session()
            storage.engine.dispose()
        return path.read_bytes()


def _insert(engine: sa.Engine, trials: list[_Trial], parameters: Sequence[Parameter]) -> None:
    """Into the database's one study. `Study.add_trials` would make twenty queries for each."""
    distributions = {p.name: _distribution(p, [trial.row for trial in trials]) for p in parameters}
    as_json = {name: distribution_to_json(each) for name, each in distributions.items()}

    def attributes(values: Mapping[str, Any]) -> list[dict[str, Any]]:
        return [{"key": key, "value_json": json.dumps(value)} for key, value in values.items()]

    def rows_of(number: int, trial: _Trial) -> dict[str, list[dict[str, Any]]]:
        return {
            "trials": [{"study_id": 1, "number": number, "state": trial.state, **trial.times}],
            "trial_values": [
                {"objective": place, "value": value, "value_type": "FINITE"}
                for place, value in enumerate(() if trial.state == "FAIL" else trial.values)
            ],
            "trial_params": [
                {
                    "param_name": name,
                    "param_value": distributions[name].to_internal_repr(value),
                    "distribution_json": as_json[name],
                }
                for name, value in trial.row.params.items()
            ],
            "trial_user_attributes": attributes(trial.user_attrs),
            "trial_system_attributes": attributes(
                {"constraints": trial.missed} if trial.missed else {}
            ),
        }

    tables: dict[str, list[dict[str, Any]]] = {}
    for number, trial in enumerate(trials):
        for name, rows in rows_of(number, trial).items():
            for row in rows:
                tables.setdefault(name, []).append(row | {"trial_id": number + 1})
    with engine.begin() as connection:
        for name, rows in tables.items():
            table = sa.Table(name, sa.MetaData(), autoload_with=connection)
            connection.execute(table.insert(), rows)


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
) -> dict[int, _Trial]:
    """Those that have a training run, by their numbers here."""
    runs_of: dict[int, dict[InstanceSeed, Any]] = {}
    for run in runs:
        runs_of.setdefault(run.trial, {})[InstanceSeed(run.instance, run.repeat)] = run
    rows = [row for row in study_data.stored.trials() if row.number in runs_of]
    created, trials = study_data.stored.study.created, {}
    for entry, row in enumerate(rows):
        own = runs_of[row.number]
        values = [float(table.estimates[entry]) for table in tables]
        means = mean_measures(own, [*criteria.goals, *measure_names(list(own.values()))])
        state = "COMPLETE"
        if not all(map(math.isfinite, values)):
            state = "FAIL"
        elif row.number in study_data.rule_trials and row.number != study_data.single_winner:
            state = "PRUNED"  # its cost is not that of its parameters on all instances
        user_attrs = {
            "trial": row.number,
            "origin": row.origin,
            "runs": int(tables[0].runs[entry]),
            "failed_runs": int(tables[0].failures[entry]),
            "estimated": not all(table.exact[entry] for table in tables),
            "winner": row.number == study_data.winner,
            **({"measures": means} if means else {}),
            **({"rule": row.rule} if row.rule else {}),
        }
        elapsed = {  # Pauses of the study are left out.
            "datetime_start": min(max(0, run.elapsed - run.seconds) for run in own.values()),
            "datetime_complete": max(run.elapsed for run in own.values()),
        }
        times = {key: datetime.fromtimestamp(created + at, _ZONE) for key, at in elapsed.items()}
        missed = [rule.shortfall(means) for rule in criteria.require]
        trials[row.number] = _Trial(row, state, values, missed, user_attrs, times)
    return trials


def _prune_the_lucky(trials: Mapping[int, _Trial], chosen: list[_Trial], signs: list[int]) -> None:
    """Optuna would call a trial best on one lucky run, though the search went on without it."""

    def settles(other: _Trial, trial: _Trial) -> bool:
        leads = np.multiply(signs, np.subtract(trial.values, other.values))
        is_earlier = other.row.number < trial.row.number
        if not any(other.missed) and min(leads) >= 0 and (max(leads) > 0 or is_earlier):
            return True
        # A front shows only some of the trials that belong on it.
        own, theirs = trial.user_attrs, other.user_attrs
        is_as_proven = own["runs"] >= theirs["runs"] and own["failed_runs"] <= theirs["failed_runs"]
        return trial is other or (len(signs) > 1 and is_as_proven)

    chosen = [trial for trial in chosen if trial.state == "COMPLETE"]
    for trial in trials.values() if chosen else ():
        could_be_best = trial.state == "COMPLETE" and not any(trial.missed)
        if could_be_best and not any(settles(other, trial) for other in chosen):
            trial.state = "PRUNED"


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
