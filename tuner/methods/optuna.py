"""Optuna's TPE sampler, with weak configurations dropped after a few instances.

The tree-structured Parzen estimator (TPE) splits the trials into good and bad ones, and fits a
density to each group. It proposes the point at which the good density most exceeds the bad one, as
a ratio. Trials run by successive halving: after each stage, the best third go on to twice as many
pairs.

Sources:
    Bergstra, Bardenet, Bengio and Kégl (2011). Algorithms for hyper-parameter optimization. NIPS.

    Jamieson and Talwalkar (2016). Non-stochastic best arm identification and hyperparameter
    optimization. AISTATS.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import optuna
from optuna.trial import Trial, TrialState

from tuner.methods.elimination import has_disasters, shortfall, surcharges
from tuner.methods.fronts import dominators, mean_goals
from tuner.methods.history import Floats
from tuner.methods.phase import NOTHING_NEW, Phase, Task
from tuner.methods.racing import Stages, run_stages
from tuner.methods.trials import Trials
from tuner.records import InstanceSeed
from tuner.space import Configuration

_FEWEST_PAIRS = 8
_RUNS_PER_PAIR = 20
# The share of the configurations that reach a stage which go on to the next.
_KEPT = 1 / 3
_RELOAD_GROWTH = 1.5
# Each proposal costs TPE time for every trial that it knows. So when it knows too many, it starts
# again with the best and the latest.
_MOST_KNOWN, _BEST_KEPT, _LATEST_KEPT = 600, 50, 250


def minimum_runs(task: Task) -> int:
    return max(3, len(task.starts)) * min(task.trial_size, _FEWEST_PAIRS)


def default_runs(task: Task) -> int:
    return task.classic_runs


def search(phase: Phase) -> None:
    with phase.under(quiet):
        run_stages(phase, _Tpe(phase).next_batch)
    phase.note = NOTHING_NEW


@contextmanager
def quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class _Tpe:
    """The sampler lives in memory and sees the unit cube. The study's store is the only record."""

    def __init__(self, phase: Phase) -> None:
        self.phase, self.space = phase, phase.space
        pairs = phase.subset(runs_per_pair=_RUNS_PER_PAIR, at_least=_FEWEST_PAIRS)
        self.trials = Trials(phase, pairs, self.keep_strongest)
        self.pareto = phase.task.criteria.pareto
        self.free = set(self.space.free)
        self.disastrous: set[Configuration] = set()
        self.load()

    def next_batch(self, busy: bool) -> Stages | None:
        phase, trials = self.phase, self.trials
        if busy and not trials.can_begin_more:
            return None
        phase.allow_restart(oftener=3)
        asked = [self.ask(start) for start in trials.starts]
        count = phase.task.batch_size - len(asked)
        asked += phase.meanwhile(lambda: [self.ask() for _ in range(count)])
        if all(c is None or c in trials.begun for _, c in asked):
            if (untried := trials.untried()) is None:
                return None
            asked.append(self.ask(untried))
        return self.score(asked)

    def score(self, asked: list[tuple[Trial, Configuration | None]]) -> Stages:
        yield from self.trials.stages((configuration for _, configuration in asked), "tpe")
        # Another batch may have replaced the sampler meanwhile.
        self.tell([(t, c) if t.study is self.study else self.ask(c) for t, c in asked])
        # Gaps and ranks told early were measured against few runs.
        grown = len(self.trials.reached) > self.loaded * _RELOAD_GROWTH
        known = self.latest + 1
        if known > _MOST_KNOWN or (grown and self.phase.task.objective != "mean"):
            self.load()

    def load(self) -> None:
        """Start a sampler that knows the trials so far."""
        seed = int(self.phase.rng.integers(2**32))
        sampler = optuna.samplers.TPESampler(
            seed=seed, multivariate=True, group=True, constant_liar=True
        )
        directions = [optuna.study.StudyDirection.MINIMIZE] * (len(self.pareto) or 1)
        self.study = optuna.create_study(sampler=sampler, directions=directions)
        self.loaded = len(self.trials.reached)
        self.tell([self.ask(configuration) for configuration in self.worth_knowing()])

    def worth_knowing(self) -> list[Configuration]:
        reached = self.trials.reached
        tried = list(reached)
        if len(tried) <= _MOST_KNOWN:
            return tried
        values = self.trials.values(tried)
        if self.pareto:
            whole = [row for row, c in enumerate(tried) if reached[c] == len(self.trials.pairs)]
            values[whole] = self.standings([tried[row] for row in whole], self.trials.pairs)
        ranked = np.lexsort((values, -np.array([*reached.values()])))
        best = [tried[index] for index in ranked[:_BEST_KEPT]]
        return list(dict.fromkeys([*best, *tried[-_LATEST_KEPT:]]))

    def ask(self, given: Configuration | None = None) -> tuple[Trial, Configuration | None]:
        if given is not None:
            point = self.space.encode(given)
            self.study.enqueue_trial({str(i): self.to_sampler(i, point[i]) for i in self.free})
        trial = self.study.ask()
        self.latest = trial.number
        drawn = self.space.build(lambda index: self.suggest(trial, index))
        return trial, drawn if given is None else given

    def to_sampler(self, index: int, unit: float) -> float:
        return int(unit * count) if (count := self.space.choices.get(index)) else unit

    def suggest(self, trial: Trial, index: int) -> float:
        if index not in self.free:
            return 0.5
        if count := self.space.choices.get(index):
            return (trial.suggest_categorical(str(index), range(count)) + 0.5) / count
        return trial.suggest_float(str(index), 0, 1)

    def tell(self, asked: list[tuple[Trial, Configuration | None]]) -> None:
        # A configuration that an eager study proposed twice may still be in its first stage.
        asked = [(trial, c if c in self.trials.reached else None) for trial, c in asked]
        values = self.trials.values([configuration for _, configuration in asked])
        for (trial, configuration), value in zip(asked, values, strict=True):
            reached = 0
            if configuration is not None and not self.is_disastrous(configuration):
                reached = self.trials.reached[configuration]
            if self.pareto:
                self.tell_goals(trial, configuration if reached == len(self.trials.pairs) else None)
                continue
            if reached == len(self.trials.pairs):
                self.study.tell(trial, float(value))
                continue
            # TPE orders pruned trials by how far they got. Forbidden or disastrous ones come last.
            if reached:
                trial.report(float(value), reached)
            self.study.tell(trial, state=TrialState.PRUNED)

    def tell_goals(self, trial: Trial, whole: Configuration | None) -> None:
        if whole is None or shortfall(self.phase, whole):
            self.study.tell(trial, state=TrialState.PRUNED)
        else:
            self.study.tell(trial, mean_goals(self.phase, [whole], self.trials.pairs)[0].tolist())

    def standings(self, field: list[Configuration], pairs: list[InstanceSeed]) -> Floats:
        """The objective, or under `pareto` how many of the others dominate each."""
        phase, objective = self.phase, self.phase.objective()
        extra = surcharges(phase, objective, field, pairs)
        if self.pareto and field:
            return dominators(mean_goals(phase, field, pairs)) + len(field) * (extra > 0) + extra
        return objective.values(pairs, phase.history.costs(field, pairs)) + extra

    def is_disastrous(self, configuration: Configuration) -> bool:
        """Whether it fails more than the best, or meets with disasters that the best avoids."""
        best, phase = self.trials.best, self.phase
        if self.trials.fails_more(configuration) or (
            best is not None
            and not self.pareto
            and self.trials.reached[configuration] > len(self.trials.pairs) // 2
            and has_disasters(phase, configuration)
            and not has_disasters(phase, best)
        ):
            self.disastrous.add(configuration)
        return configuration in self.disastrous

    def keep_strongest(
        self, alive: list[Configuration], pairs: list[InstanceSeed]
    ) -> list[Configuration]:
        trials, history = self.trials, self.phase.history
        # Those that met with disaster later on must not set the bar for the rest.
        reached, failed = trials.reached, history.failed | self.disastrous
        field = [c for c in reached if reached[c] >= len(pairs) and (c in alive or c not in failed)]
        field = list(dict.fromkeys([*field[-_MOST_KNOWN:], *alive]))
        values = self.standings(field, pairs)
        bar = np.quantile(values, _KEPT, method="lower")
        value_of = dict(zip(field, values, strict=True))
        return sorted((c for c in alive if value_of[c] <= bar), key=lambda c: value_of[c])
