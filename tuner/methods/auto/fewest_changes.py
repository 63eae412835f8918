"""Returning to the default wherever the runs give no reason to differ from it."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import NDArray

from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats
from tuner.space import Configuration, Space, Value

# A change stays if it brings this share of the whole gain for each change there is, since four are
# easier to explain than thirty. It stays too if its gain is so many standard deviations.
_WORTHWHILE, _CERTAIN = 0.001, 2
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
        losses, errors = self._losses(point, alone)
        worthwhile = _WORTHWHILE * min(len(changed), _MANY) * max(losses.sum(), 1)
        excess = losses - np.minimum(worthwhile, errors)
        weak = alone[np.argsort(excess, kind="stable")[: np.count_nonzero(excess < _ROUNDING)]]
        together = weak.cumsum(axis=0) > 0
        losses, errors = self._losses(point, together)
        is_harmless = losses < np.minimum(worthwhile, errors) + _ROUNDING
        harmless = together[np.logical_and.accumulate(is_harmless)]
        # If those together are forbidden, the weakest that is allowed goes alone.
        choices = (self._reset(configuration, point, row) for row in (*harmless[-1:], *weak))
        return next(filter(None, choices), None)

    def _losses(self, point: Floats, resets: _Resets) -> tuple[Floats, Floats]:
        """What each row of resets adds to the score, and by how much that could be wrong."""
        surrogate, points = self._surrogate, np.vstack([point, np.where(resets, self._home, point)])
        features = surrogate.encoder.of(points, surrogate.encoder.active(points))
        # A change that may avoid disasters stays, even while that is only a suspicion.
        mean = surrogate.predict(features, surrogate.tail.suspicion() or surrogate.tail.belief())[0]
        covariance = surrogate.process.covariance(features)
        apart = np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 0)
        return mean[1:] - mean[0], _CERTAIN * np.sqrt(apart[1:])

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
