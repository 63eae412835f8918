"""A study as an SQLite database that Optuna and optuna-dashboard open."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import optuna
import sqlalchemy as sa
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import StudyDirection
from optuna.trial import TrialState

from tuner.analysis.study_data import StudyData
from tuner.analysis.summary import summarise
from tuner.space import Categorical, Integer, Numeric, Parameter
from tuner.store.models import TrialRow
from tuner.store.reader import StudyReader


def optuna_database(stored: StudyReader) -> bytes:
    """A trial's value is its estimate, since Optuna compares values as they stand."""
    study_data = StudyData(stored)
    table = study_data.cost_estimates
    entries = {trial: entry for entry, trial in enumerate(table.trials.tolist())}
    trials = [trial for trial in stored.trials() if trial.number in entries]
    distributions = {p.name: _distribution(p, trials) for p in study_data.space.parameters}
    times = _times(study_data)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "optuna.db")
        storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        try:
            # Optuna commits each trial, and this file is only a draft.
            storage.engine.dispose()
            sa.event.listen(
                storage.engine, "connect", lambda c, _: c.execute("PRAGMA synchronous=0")
            )
            direction = StudyDirection["MAXIMIZE" if study_data.higher_is_better else "MINIMIZE"]
            study = optuna.create_study(
                storage=storage, study_name=stored.study.name, direction=direction
            )
            summary = summarise(stored).to_dict()
            for key in ("best", "default", "comparison", "phases"):
                study.set_user_attr(key, summary[key])
            for trial in trials:
                entry = entries[trial.number]
                scored = math.isfinite(value := float(table.estimates[entry]))
                frozen = optuna.trial.create_trial(
                    state=TrialState.COMPLETE if scored else TrialState.FAIL,
                    value=value if scored else None,
                    params=trial.params,
                    distributions={name: distributions[name] for name in trial.params},
                    user_attrs={
                        "trial": trial.number,
                        "origin": trial.origin,
                        "runs": int(table.runs[entry]),
                        "failed_runs": int(table.failures[entry]),
                        "estimated": not table.exact[entry],
                        "winner": trial.number == study_data.winner,
                    },
                )
                frozen.datetime_start, frozen.datetime_complete = times[trial.number]
                study.add_trial(frozen)
        finally:
            optuna.logging.set_verbosity(verbosity)
            storage.remove_session()
            storage.engine.dispose()
        return path.read_bytes()


def _distribution(parameter: Parameter, trials: Sequence[TrialRow]) -> BaseDistribution:
    """Wide enough for every trial: a default may lie outside the range, and bounds may vary."""
    seen = [trial.params[parameter.name] for trial in trials if parameter.name in trial.params]
    if isinstance(parameter, Categorical):
        return CategoricalDistribution(list(dict.fromkeys([*parameter.values, *seen])))
    assert isinstance(parameter, Numeric)
    ends = [*seen, *(b for b in (parameter.low, parameter.high) if not isinstance(b, str))] or [0]
    log = parameter.log and min(ends) > 0
    if isinstance(parameter, Integer):
        return IntDistribution(int(min(ends)), int(max(ends)), log=log)
    return FloatDistribution(min(ends), max(ends), log=log)


def _times(study_data: StudyData) -> dict[int, tuple[datetime, datetime]]:
    """When each trial's first run began and its last ended, leaving out pauses of the study."""
    training = set(study_data.training["number"].tolist())
    spans: dict[int, tuple[float, float]] = {}
    columns = ("number", "trial", "elapsed", "seconds")
    for number, trial, ended, seconds in study_data.stored.run_columns(columns, first=0):
        if number in training:
            start, end = spans.get(trial, (math.inf, 0))
            spans[trial] = min(start, max(0, ended - seconds)), max(end, ended)
    created = study_data.stored.study.created
    return {
        trial: (datetime.fromtimestamp(created + start), datetime.fromtimestamp(created + end))
        for trial, (start, end) in spans.items()
    }
