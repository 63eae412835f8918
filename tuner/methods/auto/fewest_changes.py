"""Returning to the default wherever the runs give no reason to differ from it."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats
from tuner.space import Configuration, Space, Value

# A change stays if it gains this much in score for each change there is, since four are easier to
# explain than thirty. It stays too if its gain is so many standard deviations.
_WORTHWHILE, _CERTAIN = 0.0013, 2
_MANY, _MOST_ROUNDS = 16, 12
_ROUNDING = 1e-9

# For each parameter, whether it returns to its default.
_Resets = NDArray[np.bool_]


class Simplifier:
    def __init__(self, space: Space, surrogate: Surrogate) -> None:
        self._space, self._surrogate = space, surrogate
        self._defaults = {
            p.name: cast(Value, p.default)
            for p in space.parameters
            if p.has_default and space.covers({p.name: cast(Value, p.default)})
        }
        self._home = np.clip(space.encode({**(space.default or {}), **self._defaults}), 0, 1)

    def simplest(self, configuration: Configuration) -> Configuration:
        """Undo the changes that gain too little: the weakest first, and many at once if it can."""
        for _ in range(_MOST_ROUNDS):
            if (simpler := self._simpler(configuration)) is None:
                break
            configuration = simpler
        return configuration

    def _simpler(self, configuration: Configuration) -> Configuration | None:
        space, defaults = self._space, self._defaults
        active = [name in configuration for name in space.by_name]
        # An inactive parameter that a reset switches on starts at its default.
        point = np.where(active, space.encode(configuration), self._home)
        changed = {
            name for name, value in configuration.items() if value != defaults.get(name, value)
        }
        alone = np.eye(len(space), dtype=bool)[[name in changed for name in space.by_name]]
        excess_of = partial(self._excess, point, _WORTHWHILE * min(len(changed), _MANY))
        excess = excess_of(alone)
        weak = alone[np.argsort(excess, kind="stable")[: np.count_nonzero(excess < 0)]]
        together = weak.cumsum(axis=0) > 0
        harmless = together[np.logical_and.accumulate(excess_of(together) < 0)]
        # If those together are forbidden, the weakest that is allowed goes alone.
        choices = (self._reset(configuration, point, row) for row in (*harmless[-1:], *weak))
        return next(filter(None, choices), None)

    def _excess(self, point: Floats, worthwhile: float, resets: _Resets) -> Floats:
        """By how much the loss from each row of resets exceeds what counts as no evidence."""
        surrogate, points = self._surrogate, np.vstack([point, np.where(resets, self._home, point)])
        features = surrogate.encoder.of(points, surrogate.encoder.active(points))
        # A change that may avoid disasters stays, even while that is only a suspicion.
        mean = surrogate.predict(features, surrogate.tail.suspicion() or surrogate.tail.belief())[0]
        covariance = surrogate.process.covariance(features)
        apart = np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 0)
        allowed = np.minimum(worthwhile, _CERTAIN * np.sqrt(apart)) + _ROUNDING
        return np.asarray((mean - mean[0] - allowed)[1:])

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
