"""Returning to the default wherever the runs give no reason to differ from it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.space import Configuration, Value

# Four changes are easier to explain than thirty. So a change stays only if it brings a share of the
# whole gain: the first figure times the number of changes. It also stays if its gain is at least
# the second figure in standard deviations.
_WORTHWHILE, _CERTAIN = 0.001, 2
# Undoing changes may cost this share of the gain in all, or this much in score if that is more.
_LARGEST_LOSS, _TRIFLE = 0.08, 0.05
# With fewer runs, the model credits a gain to the wrong parameters.
_RUNS_A_PARAMETER = 1.5
_MANY, _MOST_ROUNDS = 16, 12
_ROUNDING = 1e-9

# For each parameter, whether it returns to its default.
_Resets = NDArray[np.bool_]


class Simplifier:
    def __init__(self, phase: Phase, surrogate: Surrogate) -> None:
        self._phase, self._surrogate = phase, surrogate
        self._space = space = phase.space
        self._defaults = {
            p.name: cast(Value, p.default)
            for p in space.parameters
            if p.has_default and space.covers({p.name: cast(Value, p.default)})
        }
        self._home = np.clip(space.encode({**(space.default or {}), **self._defaults}), 0, 1)

    def simplest(self, configuration: Configuration) -> Configuration:
        """Undo the changes that gain too little: the weakest first, and many at once if it can."""
        if self._phase.history.runs < _RUNS_A_PARAMETER * len(self._space.free):
            return configuration
        point, alone = self._changes(configuration)
        gain = float(self._losses(point, alone)[0].sum())
        highest = self._scores(configuration) + max(_LARGEST_LOSS * gain, _TRIFLE)
        for _ in range(_MOST_ROUNDS):
            spare = float((highest - self._scores(configuration)).min())
            choices = self._simpler(configuration, gain, spare)
            # A range that follows another parameter puts a value elsewhere than its point says.
            checked = (each for each in choices if (self._scores(each) <= highest).all())
            if not (simpler := next(checked, None)):
                break
            configuration = simpler
        return configuration

    def _changes(self, configuration: Configuration) -> tuple[Floats, _Resets]:
        """Its point, and a row for each change. What a reset switches on is at its default."""
        space, defaults = self._space, self._defaults
        active = [name in configuration for name in space.by_name]
        changed = {n for n, value in configuration.items() if value != defaults.get(n, value)}
        alone = np.eye(len(space), dtype=bool)[[name in changed for name in space.by_name]]
        return np.where(active, space.encode(configuration), self._home), alone

    def _simpler(
        self, configuration: Configuration, gain: float, spare: float
    ) -> Iterator[Configuration]:
        """Candidates with weak changes undone: many at once, and then each alone as a fallback."""
        point, alone = self._changes(configuration)
        losses, errors = self._losses(point, alone)
        worthwhile = min(_WORTHWHILE * min(len(alone), _MANY) * max(gain, 1), spare)
        excess = losses - np.minimum(worthwhile, errors)
        weak = alone[np.argsort(excess, kind="stable")[: np.count_nonzero(excess < _ROUNDING)]]
        together = weak.cumsum(axis=0) > 0
        losses, errors = self._losses(point, together)
        is_harmless = losses < np.minimum(worthwhile, errors) + _ROUNDING
        harmless = together[np.logical_and.accumulate(is_harmless)]
        rows = (*harmless[-1:], *weak)
        return filter(None, (self._reset(configuration, point, resets) for resets in rows))

    def _scores(self, configuration: Configuration) -> Floats:
        return self._means(self._surrogate.encoder.of_configurations([configuration]))[:, 0]

    def _means(self, features: Floats) -> Floats:
        """A row under what is believed of disasters, and one under what is only suspected."""
        tail = self._surrogate.tail
        views = [tail.belief(), *filter(None, [tail.suspicion()])]
        return np.array([self._surrogate.predict(features, view)[0] for view in views])

    def _losses(self, point: Floats, resets: _Resets) -> tuple[Floats, Floats]:
        """What each row of resets adds to the score, and by how much that could be wrong."""
        surrogate, points = self._surrogate, np.vstack([point, np.where(resets, self._home, point)])
        features = surrogate.encoder.of(points, surrogate.encoder.active(points))
        means, covariance = self._means(features), surrogate.process.covariance(features)
        apart = np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 0)
        return (means[:, 1:] - means[:, :1]).max(axis=0), _CERTAIN * np.sqrt(apart[1:])

    def _reset(
        self, configuration: Configuration, point: Floats, resets: _Resets
    ) -> Configuration | None:
        """Values are taken from the configuration and the defaults, since a point rounds them."""
        space = self._space
        if (decoded := space.decode(np.where(resets, self._home, point))) is None:
            return None
        undone = {name for name, is_reset in zip(space.by_name, resets, strict=True) if is_reset}
        wanted = self._defaults | {
            n: value for n, value in configuration.items() if n not in undone
        }
        exact = Configuration({name: wanted.get(name, value) for name, value in decoded.items()})
        if not space.allows(exact):  # a range may have moved with the parameters that it follows
            moved = {p.name for i, p in enumerate(space.parameters) if not space.fixed_scale(i)}
            exact = Configuration(
                {n: (decoded if n in moved - undone else exact)[n] for n in exact}
            )
        return exact if space.allows(exact) else None
