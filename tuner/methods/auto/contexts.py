"""The model under `per`: an instance's class or feature is one more parameter, its context.

So the runs of every class inform the others, as far as the model finds that they agree.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tuner.methods.auto.params import AutoParams
from tuner.methods.auto.proposals import Proposer
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats, History
from tuner.methods.phase import Phase, PhaseView, Task
from tuner.records import InstanceSeed, Result
from tuner.rules import CLASS, on_instance
from tuner.space import Categorical, Configuration, Parameter, Real, Space

_CONTEXT = "tuner.context"


class Group(NamedTuple):
    """Instances that share a context.

    Attributes:
        context: The number of their class, or their mean position.
        instances: In the task's order.
    """

    context: float
    instances: tuple[int, ...]


class FeatureScale(NamedTuple):
    """Positions run from 0 to 1 over the training values, on a log scale if all are positive."""

    low: float
    high: float

    def positions(self, values: Floats) -> Floats:
        ends, values = np.array(self), np.asarray(values, dtype=float)
        if self.low > 0:
            ends, values = np.log(ends), np.log(values)
        return np.asarray((values - ends[0]) / (ends[1] - ends[0]))

    def values(self, count: int) -> Floats:
        """At evenly spaced positions."""
        return (np.geomspace if self.low > 0 else np.linspace)(self.low, self.high, count)


def feature_scale(task: Task) -> FeatureScale:
    values = np.array(task.traits, dtype=float)
    return FeatureScale(float(values.min()), float(values.max()))


def groups_of(task: Task, most: int) -> list[Group]:
    """The classes by name, or at most so many ranges of the feature, of about equal size."""
    if task.per == CLASS:
        names = sorted(str(trait) for trait in set(task.traits) if trait is not None)
        return [
            Group(number, tuple(i for i in task.order if task.traits[i] == name))
            for number, name in enumerate(names)
        ]
    positions = feature_scale(task).positions(np.array(task.traits))
    distinct, numbers = np.unique(positions, return_inverse=True)
    if len(distinct) > most:
        below = np.searchsorted(np.sort(positions), positions) * most // len(positions)
        numbers = below if below.any() else (positions > 0).astype(int)
    return [
        Group(
            round(float(positions[numbers == number].mean()), 3),
            tuple(i for i in task.order if numbers[i] == number),
        )
        for number in np.unique(numbers)
    ]


class ContextSurrogate(Surrogate):
    """It sees each run as one of its configuration together with its instance's context.

    Attributes:
        coordinates: Each group's context, as the last coordinate of a point.
    """

    def __init__(self, phase: Phase, groups: list[Group], params: AutoParams) -> None:
        task, contexts = phase.task, [group.context for group in groups]
        context: Parameter = Real(_CONTEXT, 0, 1)
        if task.per == CLASS:
            context = Categorical(_CONTEXT, contexts)
        space = Space([*task.space.parameters, context], forbidden=task.space.forbidden)
        # Under `mean` the model would put a change with size down to the instances' scales.
        objective = "gap" if task.objective == "mean" else task.objective
        seen_task = replace(task, space=space, starts=(), objective=objective)
        self.view = PhaseView(phase, seen_task, History(len(task.order)))
        self.view.is_timed = False
        super().__init__(self.view, params)
        self._real, self._copied = phase, dict[tuple[Configuration, InstanceSeed], Result]()
        self._context_of = {i: group.context for group in groups for i in group.instances}
        self.coordinates = np.array([space.encode({_CONTEXT: each})[-1] for each in contexts])

    def update(self, *, refit: bool = False) -> None:
        for configuration, results in self._real.history.results.items():
            for pair, result in results.items():
                is_new = self._copied.get((configuration, pair)) is not result
                if is_new and pair.instance in self._context_of:
                    self._copied[configuration, pair] = result
                    self.view.history.add(self._in_context(configuration, pair), pair, result)
        self.view.pending = {
            (self._in_context(configuration, pair), pair): request
            for (configuration, pair), request in self._real.pending.items()
            if pair.instance in self._context_of
        }
        super().update(refit=refit)

    def _in_context(self, configuration: Configuration, pair: InstanceSeed) -> Configuration:
        values = on_instance(configuration, self._real.task.traits[pair.instance])
        return Configuration({**values, _CONTEXT: self._context_of[pair.instance]})


class ContextProposer(Proposer):
    """Proposes for the group whose `coordinate` is set."""

    def __init__(self, surrogate: ContextSurrogate) -> None:
        super().__init__(surrogate.view, surrogate)
        self.coordinate = 0.0

    def _allowed(self, points: Floats) -> Floats:
        points[:, -1] = self.coordinate
        return super()._allowed(points)

    def _chances(self, points: Floats) -> Floats:
        chances = super()._chances(points)
        chances[:, -1] = 0
        return chances

    def _parents(self, belief: list[Draw]) -> Floats:
        """The best of the points tried, judged in this group wherever they were run."""
        points = self._allowed(self._surrogate.points.copy())
        means = self._surrogate.predict(self._encoder.of_points(points), belief)[0]
        return np.asarray(points[np.argsort(means, kind="stable")[: self._params.parents]])


def without_context(configuration: Configuration) -> Configuration:
    return Configuration({name: v for name, v in configuration.items() if name != _CONTEXT})
